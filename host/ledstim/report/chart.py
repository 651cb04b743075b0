"""A small line chart as SVG. Every run ends in a report, and Matplotlib takes longer to import than this to draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ledstim.arrays import Floats, Ints
from ledstim.report import wording
from ledstim.report.templates import render

_WIDTH, _HEIGHT = 480, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 466, 24, 164


@dataclass(frozen=True)
class Series:
    x: Floats
    y: Floats
    colour: str
    label: str = ""
    style: Literal["line", "dashed", "dots", "rings"] = "line"


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    first_px: float
    last_px: float

    def px(self, values: "Floats | float") -> Floats:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return self.first_px + np.clip(share, 0, 1) * (self.last_px - self.first_px)

    def ticks(self, most: int, is_log: bool = False) -> list[tuple[int, str]]:
        least = (self.high - self.low) / most
        decade = 10.0 ** math.floor(math.log10(least))
        step = 1 if is_log else next(decade * size for size in (1, 2, 5, 10) if decade * size >= least)
        values = [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return [(round(float(self.px(v))), wording.number(10.0**v if is_log else v, 10)) for v in values]


def chart(
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    shaded: Sequence[tuple[float, float]] = (),
    y_covers: tuple[float, ...] = (),
    is_log: bool = False,
) -> str:
    """`shaded` are ranges of x to mark. If `is_log`, the values of y are logarithms to base 10."""
    across = _Axis(*_limits([one.x for one in series], 0), _LEFT, _RIGHT)
    up = _Axis(*_limits([np.array(y_covers), *(one.y for one in series)], 0.05), _BOTTOM, _TOP)
    bands = [across.px(np.sort(band)) for band in shaded if min(band) <= across.high and max(band) >= across.low]
    return render(
        "chart.svg.j2",
        size=(_WIDTH, _HEIGHT),
        frame=(_LEFT, _RIGHT, _TOP, _BOTTOM),
        paths=[(one, _path(one, across, up)) for one in series],
        legend={one.label: one for one in series if one.label}.values(),
        bands=[(round(float(left) - 1, 1), round(float(right - left) + 2, 1)) for left, right in bands],
        x_ticks=across.ticks(6),
        y_ticks=up.ticks(5, is_log),
        x_label=x_label,
        y_label=y_label,
    )


def _limits(arrays: list[Floats], margin: float) -> tuple[float, float]:
    values = np.concatenate([[], *arrays])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if high - low <= 1e-9 * abs(high):
        half = abs(high) / 10 or 1.0
        return low - half, high + half
    return low - margin * (high - low), high + margin * (high - low)


def _path(series: Series, across: _Axis, up: _Axis) -> str:
    known = np.isfinite(series.x) & np.isfinite(series.y)
    x, y = across.px(series.x[known]), up.px(series.y[known])
    if series.style in ("dots", "rings"):
        points = dict.fromkeys(zip(x.round().tolist(), y.round().tolist(), strict=True))
        shape = "h0" if series.style == "dots" else "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"
        return "".join(f"M{left:.0f} {top:.0f}{shape}" for left, top in points)
    kept = _extremes(x, y)
    pairs = zip(x[kept].tolist(), y[kept].tolist(), strict=True)
    return "M" * bool(len(x)) + " ".join(f"{left:.1f},{top:.1f}" for left, top in pairs)


def _extremes(x: Floats, y: Floats) -> "Ints | slice":
    """The lowest and highest point of each column of pixels, so that thinning loses no glitch."""
    if len(x) <= 2 * _WIDTH:
        return slice(None)
    column = x.astype(int)
    order = np.lexsort((y, column))
    ends = np.flatnonzero(np.diff(column[order]))
    return np.unique(order[np.concatenate([[0, -1], ends, ends + 1])])

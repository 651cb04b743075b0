"""Decoding results in the terminal, as JSON, and as a part of a report."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ledstim.files.text import write_whole
from ledstim.report.figures import drawing
from ledstim.report.page import DECODING
from ledstim.report.picture import INTENDED, MEASURED, Picture
from ledstim.report.tables import console, table
from ledstim.report.templates import render
from ledstim.report.wording import number

REHEARSAL = "SIMULATED EEG: this rehearses the pipeline, and does not predict a person's accuracy"
_MOST_SHOWN = 8


def _snr(result: Any) -> dict[str, float]:
    """At each class's own frequency."""
    targets = dict(zip(result.classes, result.frequencies_hz, strict=False))
    return {
        name: float(snr[np.abs(hz - targets[name]).argmin()])
        for name, (hz, _, snr) in result.spectra.items()
        if name in targets
    }


def to_json(result: Any) -> dict[str, Any]:
    kept = {name: hz <= 130 for name, (hz, _, _) in result.spectra.items()}
    keys = ("frequency_hz", "amplitude_v", "snr")
    spectra = {
        name: {key: part[kept[name]].tolist() for key, part in zip(keys, parts, strict=True)}
        for name, parts in result.spectra.items()
    }
    return asdict(result) | {"snr": _snr(result), "spectra": spectra}


def _headline(result: Any) -> str:
    what = f"{result.trials} trials of {len(result.classes)} targets"
    return f"{result.name}: {result.decoder} on {what}; chance is {result.chance:.1%}"


def _rows(result: Any) -> list[tuple[str, ...]]:
    return [
        (
            f"{s.window_s:g}",
            f"{s.correct} of {result.trials}",
            f"{s.accuracy:.1%}",
            "< 0.001" if s.p_value < 0.001 else number(s.p_value, 2),
            f"{s.itr_bit_min:.1f}",
        )
        for s in result.windows
    ]


_TITLES = ("window (s)", "correct", "accuracy", "p by chance", "ITR (bit/min)")


def print_result(result: Any) -> None:
    screen = console()
    screen.print(_headline(result), table(_TITLES, _rows(result)), "", sep="\n")
    if len(result.classes) <= _MOST_SHOWN:
        snr = _snr(result)
        rows = [
            (name, *map(str, row), f"{snr[name]:.1f}" if name in snr else "–")
            for name, row in zip(result.classes, result.confusion, strict=True)
        ]
        screen.print(table(("true \\ decoded", *result.classes, "SNR"), rows), "", sep="\n")
    screen.print(f"Channels: {' '.join(result.channels)}.", *result.notes, style="dim")


def _picture(result: Any) -> Picture:
    picture = Picture(_headline(result), " ".join([f"Channels: {' '.join(result.channels)}.", *result.notes]))
    with drawing(picture, 4, 3.0) as (accuracy, rate, confusion, spectra):
        windows_s = [score.window_s for score in result.windows]
        accuracy.plot(windows_s, [100 * score.accuracy for score in result.windows], "o-", color=MEASURED)
        accuracy.axhline(100 * result.chance, color=INTENDED, ls="--", label="chance")
        accuracy.set(title="Accuracy", xlabel="window (s)", ylabel="%", ylim=(0, 103))
        accuracy.legend()
        rate.plot(windows_s, [score.itr_bit_min for score in result.windows], "o-", color=MEASURED)
        rate.set(title="Information transfer rate", xlabel="window (s)", ylabel="bit/min", ylim=(0, None))
        confusion.imshow(result.confusion, cmap="Blues", vmin=0)
        ticks = range(0, len(result.classes), len(result.classes) // _MOST_SHOWN + 1)
        names = [result.classes[at] for at in ticks]
        confusion.set(
            title=f"Confusion at {windows_s[-1]:g} s",
            xlabel="decoded",
            ylabel="true",
            xticks=ticks,
            yticks=ticks,
            xticklabels=names,
            yticklabels=names,
        )
        for (row, column), count in np.ndenumerate(result.confusion) if len(result.classes) <= _MOST_SHOWN else ():
            confusion.text(
                column,
                row,
                count,
                ha="center",
                va="center",
                color="white" if 2 * count > np.max(result.confusion) else "black",
            )
        shown = dict(list(result.spectra.items())[:: len(result.spectra) // _MOST_SHOWN + 1])
        for frequencies_hz, amplitude, _ in shown.values():
            spectra.plot(frequencies_hz, 1e6 * amplitude)
        spectra.set(title="Stimulus-locked spectra", xlabel="frequency (Hz)", ylabel="µV", xlim=(0, 70))
        spectra.legend(spectra.lines, list(shown), ncols=2)
    return picture


def write_decoding(
    path: Path, results: Sequence[Any], facts: dict[str, str], simulated: bool, run_report: Path | None
) -> None:
    """A page of its own, and the same section within the run's report."""
    parts = [(_picture(result), _rows(result)) for result in results]
    values = {"parts": parts, "titles": _TITLES, "rehearsal": REHEARSAL if simulated else "", "facts": facts}
    section = render("decoding.html.j2", **values)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(
        path, render("decoded.html.j2", title=facts["Recording"], simulated=simulated, section=section, facts=facts)
    )
    if run_report and run_report.exists():
        write_whole(run_report, re.sub(DECODING, lambda _: section, run_report.read_text(encoding="utf-8"), count=1))

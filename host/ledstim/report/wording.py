"""Figures and lists as people read them, the same in the terminal and in the report."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby

from ledstim.verify.verdict import WORST_FIRST, Check, Verdict

SIMULATED = "SIMULATED: no real device or light took part"
_MOST_DIGITS = 7
_SMALLER_UNITS = {"V": ("mV", "µV"), "A": ("mA", "µA", "nA")}
_EXPONENT = re.compile(r"(?<![\w.])\d(?:\.\d+)?e[-+]\d\d(?!\w)")


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):f}" if math.isfinite(value) else "–"


def plain(text: str) -> str:
    """A message with any exponent written out."""
    return _EXPONENT.sub(lambda found: f"{Decimal(found[0]):f}", text)


def handy_unit(size: float, unit: str) -> tuple[float, str]:
    """A factor, and the unit in which a value of this size needs no leading zeros."""
    factor = 1.0
    for smaller in _SMALLER_UNITS.get(unit, ()):
        if 0 < abs(size) * factor < 0.1:
            factor, unit = factor * 1000, smaller
    return factor, unit


def _known(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else 0.0


def _scale(check: Check) -> tuple[float, str]:
    figures = (check.measured, check.expected, check.tolerance, check.uncertainty)
    return handy_unit(max(abs(_known(value)) for value in figures), check.unit)


def measured(check: Check) -> str:
    """With the digits that the uncertainty warrants, down to a hundredth of the tolerance."""
    if check.measured is None or not math.isfinite(check.measured):
        return "–"
    factor, unit = _scale(check)
    value, spread, tolerance = (factor * _known(x) for x in (check.measured, check.uncertainty, check.tolerance))
    if not spread and value == round(value):
        return f"{round(value)} {unit}".strip()
    size = abs(value) + spread
    decimals = min(
        _places(spread, 2) if spread else _places(size, 4),
        _places(tolerance, 3) if tolerance else _places(size, 5),
        _places(size, _MOST_DIGITS),
    )
    shown = f"{round(value, decimals) + 0:.{max(0, decimals)}f}"
    if spread:  # rounded up, so that the interval still holds the truth
        shown += f" ± {max(1, math.ceil(spread * 10**decimals - 1e-9)) / 10**decimals:.{max(0, decimals)}f}"
    return f"{shown} {unit}".strip()


def _places(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(size))


def allowed(check: Check) -> str:
    if check.expected is None:
        return "–"
    factor, unit = _scale(check)
    # A frequency is asked for exactly; most other expected values are themselves estimates.
    expected = number(factor * check.expected, _MOST_DIGITS if unit in ("Hz", "bit/s") else 4)
    spread = f" ± {number(factor * check.tolerance)}" if check.tolerance else ""
    return f"{expected}{spread} {unit}".strip()


def count(many: int, noun: str) -> str:
    return f"{many:,} {noun}{'s' * (many != 1)}"


def listed(words: Iterable[str]) -> str:
    *first, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def some(words: Iterable[str], most: int = 4) -> str:
    distinct = list(dict.fromkeys(words))
    return listed(distinct if len(distinct) <= most else [*distinct[: most - 1], f"{len(distinct) - most + 1} more"])


def ranges(numbers: Iterable[int], most: int | None = None) -> str:
    """Rising numbers as in "3, 7–12 and 40". Past `most` entries the rest are counted."""
    entries: list[tuple[str, int]] = []
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [value for _, value in pairs]
        entries += [(f"{run[0]}–{run[-1]}", len(run))] if len(run) > 2 else [(str(value), 1) for value in run]
    if most and len(entries) > most:
        entries[most - 1 :] = [(f"{sum(size for _, size in entries[most - 1 :]):,} more", 0)]
    return listed(text for text, _ in entries)


def tally(verdict: Verdict) -> str:
    words = {"fail": "failed", "inconclusive": "inconclusive", "pass": "passed", "not measurable": "not measurable"}
    counts = {status: sum(check.status == status for check in verdict.checks) for status in WORST_FIRST}
    found = [(many, words[status]) for status, many in counts.items() if many]
    if not found:
        return "nothing could be checked"
    (many, word), *rest = found
    return ", ".join([f"{count(many, 'check')} {word}", *(f"{many:,} {word}" for many, word in rest)])

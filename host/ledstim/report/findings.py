"""Checks gathered into lines, so that 36 LEDs with one fault make one finding."""

import math
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

from ledstim.report import wording
from ledstim.verify.verdict import WORST_FIRST, Check, Status, Verdict


@dataclass(frozen=True)
class Finding:
    """Like checks. The figures and the note are those of the worst."""

    checks: tuple[Check, ...]

    @property
    def worst(self) -> Check:
        return max(self.checks, key=_badness)

    @property
    def leds(self) -> str:
        return wording.some(led for check in self.checks for led in leds_in(check.led) or ["all"])

    @property
    def stimuli(self) -> str:
        return wording.some((check.stimulus for check in self.checks if check.stimulus), 3)

    @property
    def measured(self) -> str:
        worst = self.worst
        is_one_of_many = all(len({getattr(check, key) for check in self.checks}) > 1 for key in ("led", "measured"))
        return wording.measured(worst) + (f" ({worst.led or 'all'})" if is_one_of_many else "")

    @property
    def note(self) -> str:
        worst = self.worst
        if not worst.note or all(check.note == worst.note for check in self.checks):
            return wording.plain(worst.note)
        return f"{wording.plain(worst.note)} ({worst.led or 'all'}; {len(self.checks) - 1} more alike)"

    def __str__(self) -> str:
        worst = self.worst
        who = f"{self.leds}: " if any(check.led for check in self.checks) else ""
        figures = f"{self.measured}, where {wording.allowed(worst)} is allowed"
        what = self.note or (worst.status if None in (worst.measured, worst.expected) else figures)
        return f"{who}{what}" if worst.name == "complete" else f"{who}{worst.name}: {what}"


def troubles(verdict: Verdict) -> list[Finding]:
    """What failed, then what was inconclusive."""
    return _gathered(_having(verdict, "fail", "inconclusive"), _cause)


def passed(verdict: Verdict) -> list[Finding]:
    return _gathered(_having(verdict, "pass"), lambda check: check.unit)


def unmeasured(verdict: Verdict) -> list[Finding]:
    return _gathered(_having(verdict, "not measurable"), _cause)


def each(checks: Iterable[Check]) -> list[Finding]:
    return [Finding((check,)) for check in checks]


def leds_in(names: str | None) -> list[str]:
    """The LEDs of a check or an incident, which may name all those that share a sensor."""
    return [name.strip() for name in names.split(",")] if names else []


def gist(message: str, leds: Iterable[str]) -> str:
    """What is left of a message's first clause without its LEDs, figures and place."""
    names = "".join(rf"(?<!\w){re.escape(led)}(?!\w)|" for led in sorted(leds, key=len, reverse=True))
    bare = re.sub(rf"\(target [^)]*\)|{names}[-+]?\d[\d.]*(?: ?[mµ]?s\b)?", "", message.split(";")[0])
    return " ".join(word for word in re.findall(r"\w+", bare) if word not in ("block", "trial", "trials", "and"))


def _cause(check: Check) -> str:
    return gist(check.note, leds_in(check.led))


def _having(verdict: Verdict, *statuses: Status) -> list[Check]:
    found = (check for check in verdict.checks if check.status in statuses)
    return sorted(found, key=lambda check: WORST_FIRST.index(check.status))


def _gathered(checks: list[Check], likeness: Callable[[Check], Hashable]) -> list[Finding]:
    groups: dict[Hashable, list[Check]] = {}
    for check in checks:
        groups.setdefault((check.status, check.name, likeness(check)), []).append(check)
    return [Finding(tuple(group)) for group in groups.values()]


def _badness(check: Check) -> float:
    if check.measured is None or not math.isfinite(check.measured):
        return -math.inf
    if check.expected is None:
        return -abs(check.measured)  # of lights that need only be there, the faintest
    return abs(check.measured - check.expected) / (check.tolerance or 1)

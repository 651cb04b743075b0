"""Where every finding is entered: as a check, as an incident, and against the trials that it touches."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ledstim.stimulus.timeline import Event, Timeline
from ledstim.verify.capture import Capture
from ledstim.verify.explain.account import Account
from ledstim.verify.model.sources import Showing, Source
from ledstim.verify.signals import Estimate, pooled
from ledstim.verify.verdict import WORST_FIRST, Check, Incident, Status, Trial, decide

Times = tuple[float, float]  # start and stop, by the protocol's clock

_MOST_INCIDENTS = 50  # of one kind on one LED
_TRIAL_MARGIN_S = 0.003  # a finding must reach this far into a trial to touch it
_UNSURE = "too uncertain to decide: record for longer, or with less noise"
_TANGLED = "too uncertain to decide: it is hard to tell from the LEDs that share its photodiode, or from noise"


@dataclass(frozen=True)
class Quantity:
    """A named measurement, in the unit that users see."""

    name: str
    expected: float
    tolerance: float
    unit: str
    cause: Callable[[float], str]  # of a measured value that is wrong
    kind: str = "wrong wave"  # of the incident
    if_unsure: str = ""  # why this kind of capture cannot show it finely enough, if that is so
    note: str = ""


@dataclass(frozen=True)
class Measured:
    times: Times
    value: Estimate
    doubt: float = 0.0  # a bias that averaging does not remove, and that must not convict
    is_void: bool = False  # the sensor was saturated


def times_of(showings: Iterable[Showing]) -> list[Times]:
    return [(showing.start_s, showing.stop_s) for showing in showings]


class Docket:
    def __init__(self, timeline: Timeline, capture: Capture) -> None:
        self.capture, self.tolerances = capture, timeline.protocol.tolerances
        self.checks: list[Check] = []
        self.incidents: list[tuple[Incident, Times, Account | None]] = []
        self.notes: list[str] = []
        self.trials = _ledger(timeline)
        self._starts_s, self._stops_s = (
            np.array([(t.onset_s, t.onset_s + t.duration_s) for t in self.trials]).reshape(-1, 2).T
        )
        self._told_from_s = 0.0 if capture.zero_is_true else capture.zero_s or 0.0

    def _touched(self, times: Times) -> range:
        margin_s = min(_TRIAL_MARGIN_S, 0.45 * (times[1] - times[0]))
        first = int(self._stops_s.searchsorted(times[0] + margin_s, "right"))
        return range(first, int(self._starts_s.searchsorted(times[1] - margin_s, "right")))

    def told_s(self, time_s: float) -> float:
        """A time as users are told it."""
        return time_s if self.capture.zero_is_true else max(0.0, time_s + self._told_from_s)

    def mark(self, status: Status, why: str, times: Iterable[Times]) -> None:
        for at in {at for each in times for at in self._touched(each)}:
            if WORST_FIRST.index(status) < WORST_FIRST.index(self.trials[at].status):
                self.trials[at] = replace(self.trials[at], status=status, why=why)

    def enter(self, check: Check, times: Iterable[Times] = ()) -> None:
        self.checks.append(check)
        self.mark(check.status, f"{check.led or 'all'}: {check.name}: {check.note}", times)

    def tell(
        self, source: Source, name: str, status: Status, note: str, unit: str = "", **figures: float | None
    ) -> None:
        """A check that holds for every showing of a source."""
        values = {key: None if value is None else float(value) for key, value in figures.items()}
        check = Check(name, source.output.led, status, unit=unit, stimulus=source.stimulus, note=note, **values)
        self.enter(check, times_of(source.showings))

    def wrong_hz(self, source: Source, name: str, note: str, seen_hz: float, asked_hz: float, doubt_hz: float) -> None:
        figures = {"expected": asked_hz, "tolerance": asked_hz * float(self.tolerances.frequency) / 1e6}
        self.tell(source, name, "fail", note, "Hz", measured=seen_hz, uncertainty=doubt_hz, **figures)

    def incident(
        self, kind: str, led: str, times: Times, cause: str, account: Account | None, size_s: float | None = None
    ) -> Incident:
        first_s, last_s = self.capture.extent_s
        times = max(times[0], first_s), max(first_s, min(times[1], last_s))
        labels = tuple(label for at in self._touched(times) if "trial" in (label := self.trials[at].label))
        size_s = times[1] - times[0] if size_s is None else size_s
        in_capture_s = times[0] + (self.capture.zero_s or 0.0)
        found = Incident(kind, led, float(self.told_s(times[0])), float(in_capture_s), float(size_s), labels, cause)
        self.incidents.append((found, times, account))
        return found

    def count(
        self, check: Check, found: Sequence[tuple[Incident, Times]], unsure: Sequence[Times] = (), doubt: str = ""
    ) -> None:
        """A check of how often something happened. `unsure` is when it could have, unseen."""
        if len(found) > (check.tolerance or 0):
            for incident, times in found:
                self.mark("fail", f"{incident.led}: {replace(incident, trials=())}", [times])
        note = "; ".join(str(incident) for incident, _ in found[:3]) + "; …" * bool(len(found) > 3)
        status: Status = "fail" if len(found) > (check.tolerance or 0) else "inconclusive" if unsure else "pass"
        note = doubt if status == "inconclusive" else note or check.note
        self.checks.append(replace(check, status=status, measured=len(found), note=note))
        self.mark("inconclusive", f"{check.led or 'all'}: {check.name}: {doubt}", unsure)

    def hold(
        self, source: Source, account: Account, what: Quantity, found: Sequence[Measured], whole: Estimate | None = None
    ) -> Status:
        """A measurement that is plainly wrong fails its own time. The others, pooled, stand for all the rest."""
        usable = [each for each in found if not each.is_void]
        fails = [_status(each.value, each.doubt, what) == "fail" for each in usable]
        wrong, rest = (
            [each for each, is_wrong in zip(usable, fails, strict=True) if is_wrong == way] for way in (1, 0)
        )
        odd = [
            m for m in rest if abs(m.value.value - what.expected) > max(what.tolerance, 5 * m.value.widened(m.doubt).sd)
        ]
        value = whole if whole and not wrong and len(usable) == len(found) else pooled(each.value for each in rest)
        status = _status(value, min((each.doubt for each in rest), default=0.0), what)
        doubted = _TANGLED if len({each.output.led for each in account.bench.sources}) > 1 else _UNSURE
        note = what.note if status == "pass" else what.cause(value.value) if status == "fail" else doubted
        if status == "inconclusive" and what.if_unsure:
            status, note = "not measurable", what.if_unsure
        led, everywhere = source.output.led, times_of(source.showings)
        if rest or not found:
            self.mark(status, f"{led}: {what.name}: {note}", everywhere)
        for unsure, why in ((odd, doubted), ([each for each in found if each.is_void], "the sensor is saturated")):
            if unsure:
                self.mark("inconclusive", f"{led}: {what.name}: {why}", [each.times for each in unsure])
                status, note = (status, note) if status == "fail" else ("inconclusive", why)
        if wrong:
            worst = max(wrong, key=lambda each: abs(each.value.value - what.expected))
            status, is_throughout = "fail", len(wrong) > 0.9 * len(usable)
            value = (whole or pooled(each.value for each in wrong)) if is_throughout else worst.value
            value = value if abs(value.value - what.expected) > what.tolerance else worst.value
            note = what.cause(value.value)
            for each in wrong:
                self.mark("fail", f"{led}: {what.name}: {what.cause(each.value.value)}", [each.times])
            if not is_throughout:
                incidents = []
                for times, run in _runs(wrong):
                    peak = max(run, key=lambda each: abs(each.value.value - what.expected))
                    incidents.append(self.incident(what.kind, led, times, what.cause(peak.value.value), account))
                note = "; ".join(map(str, incidents[:3])) + "; …" * bool(len(incidents) > 3)
        measured, doubt = (float(value.value), 2 * float(value.sd)) if value.sd < np.inf else (None, None)
        figures = measured, what.expected, what.tolerance, doubt
        self.checks.append(Check(what.name, led, status, *figures, what.unit, source.stimulus, note))
        return status

    def listed(self) -> list[tuple[Incident, Times, Account | None]]:
        """The incidents in their order, but only the first of each kind on each LED."""
        numbers: dict[tuple[str, str], Iterator[int]] = defaultdict(itertools.count)
        ordered = sorted(self.incidents, key=lambda entry: entry[1])
        return [entry for entry in ordered if next(numbers[entry[0].kind, entry[0].led]) < _MOST_INCIDENTS]

    def ledger(self) -> list[Trial]:
        """With the times that users are told, and no more of a free-running step than was captured."""
        if not self.capture.free_running:
            return self.trials
        last_s = self.told_s(self.capture.extent_s[1])
        ends_s = ((self.told_s(t.onset_s), min(last_s, self.told_s(t.onset_s + t.duration_s))) for t in self.trials)
        return [replace(t, onset_s=a, duration_s=b - a) for t, (a, b) in zip(self.trials, ends_s, strict=True)]


def _status(value: Estimate, doubt: float, what: Quantity) -> Status:
    error = value.value - what.expected
    status = decide(error, what.tolerance, value.sd)
    return decide(error, what.tolerance, float(np.hypot(value.sd, doubt))) if status == "fail" else status


def _runs(found: list[Measured]) -> Iterable[tuple[Times, list[Measured]]]:
    """Those that follow on each other, together."""
    found = sorted(found, key=lambda each: each.times)
    numbers = np.cumsum([not at or each.times[0] > found[at - 1].times[1] + 0.05 for at, each in enumerate(found)])
    for _, pairs in groupby(zip(numbers, found, strict=True), lambda pair: pair[0]):
        run = [each for _, each in pairs]
        yield (run[0].times[0], max(each.times[1] for each in run)), run


def _ledger(timeline: Timeline) -> list[Trial]:
    """A row for each trial or, where the protocol marks none, for each step or live change."""
    rate_hz, rows = float(timeline.rate_hz), []
    if any(event.place.trial for event in timeline.events):
        steps = (event for event in timeline.events if event.place.trial)
        for _, group in groupby(steps, lambda event: (event.place.block, event.place.trial)):
            events = list(group)
            rows.append((events[0].start, max(event.stop for event in events), _label(events)))
    else:
        starts = sorted({event.start for event in timeline.events if event.start < timeline.samples})
        rows = [
            (a, b, f"step {n}")
            for n, (a, b) in enumerate(zip(starts, [*starts[1:], timeline.samples], strict=False), 1)
        ]
    return [Trial(n, a / rate_hz, (b - a) / rate_hz, "pass", None, label) for n, (a, b, label) in enumerate(rows, 1)]


def _label(events: list[Event]) -> str:
    place, targets = events[0].place, {event.target for event in events if event.target}
    target = f" (target {targets.pop()})" if len(targets) == 1 else ""
    return f"{f'block {place.block} ' * bool(place.block)}trial {place.trial}{target}"

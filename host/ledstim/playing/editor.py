"""Changing the timeline while it plays: waits that end, pauses and repeats."""

import gc
import math
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from ledstim.devices.device import WAVES
from ledstim.errors import BadInput
from ledstim.playing.outline import Boundary, Outline, PlannedTrial, is_open
from ledstim.playing.progress import PauseState
from ledstim.playing.session import Session
from ledstim.stimulus.amendments import PAUSE, Amendment, amended
from ledstim.stimulus.protocol import FIXATION
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.steps import Place
from ledstim.stimulus.timeline import Event, Timeline, Wait

_RESUME_MARGIN_S, _RESPONSE_MARGIN_S = 0.1, 0.004


class Editor:
    """Lays the timeline out anew while the stream plays on, and takes the stream's lock only to swap it in.

    The commands return a sentence for the operator.
    """

    def __init__(self, session: Session, honours_waits: bool) -> None:
        self._session, self._stream = session, session.stream
        self._honours_waits = honours_waits
        self._waits_ended: tuple[int, ...] = ()
        self._layout_s = 0.0
        self.outline = Outline(self._stream.timeline)
        self.repeated: set[int] = set()  # by their numbers in the ledger
        if any(honours_waits or wait.step.wait_for for wait in self._stream.timeline.waits):
            self._swap(session.schedule.amendments, math.inf)

    @property
    def pause_state(self) -> PauseState:
        pause, played = self.outline.pauses[-1] if self.outline.pauses else None, self._stream.played
        if not pause or played >= pause.stop:
            return "none"
        return "ending" if not is_open(pause) else "paused" if played >= pause.start else "due"

    @property
    def next_wait(self) -> Wait | None:
        """The first of the protocol's own that is open."""
        return next(
            (wait for wait in self.outline.timeline.waits[len(self._waits_ended) :] if is_open(wait.event)), None
        )

    def end_wait(self, wait: Event, answer: str) -> int:
        """Of the protocol's own, as soon as can be; or where its gate has opened. Returns that sample."""
        before, skipped = self._before(wait)
        schedule, opened_at = self._session.schedule, self._stream.opened_at
        self._session.answers += [*[""] * skipped, answer]

        def ends(length: int) -> Schedule:
            self._waits_ended = (*before, length)
            return schedule

        if opened_at:
            self._swap_in(ends(opened_at - wait.start), math.inf)
            return opened_at
        is_awaited = self.outline.timeline.waits[len(before)].step.wait_for
        return self._end(wait, ends, _RESPONSE_MARGIN_S if is_awaited else _RESUME_MARGIN_S)

    def timeline_if(self, wait: Event, length: int) -> Timeline:
        """As it would be if the next of the protocol's own waits were this long."""
        schedule = self._session.schedule
        lengths = self._wait_lengths(schedule, (*self._before(wait)[0], length))
        return self._laid_out(replace(schedule, wait_samples=lengths)).timeline

    def _before(self, wait: Event) -> tuple[tuple[int, ...], int]:
        """The lengths of the waits before it, and how many of them have been skipped since the last that ended."""
        waits = self.outline.timeline.waits[len(self._waits_ended) :]
        skipped = next(at for at, each in enumerate(waits) if each.event is wait)
        return (*self._waits_ended, *[0] * skipped), skipped

    def shorten(self, step: Event) -> None:
        """End it as soon as can be, unless that has been done."""
        schedule = self._session.schedule
        if step.start not in dict(schedule.shortened):
            self._end(
                step,
                lambda length: replace(schedule, shortened=(*schedule.shortened, (step.start, length))),
                _RESPONSE_MARGIN_S,
            )

    def hold_at_wait(self) -> None:
        """A virtual clock would race through hours of darkness while the operator thinks."""
        wait, awaited = self.outline.open_wait, self.next_wait
        is_operators = wait and not (awaited and awaited.event is wait and awaited.step.wait_for)
        self._stream.hold_at = wait.start if wait and is_operators else math.inf

    def pause(self) -> str:
        if self.pause_state in ("due", "paused"):
            return ""
        session, stream, outline, schedule = self._session, self._stream, self.outline, self._session.schedule
        # A layout can outlast a short trial, so the boundary is first secured with a cheap stand-in.
        with stream.lock:
            # Just behind a pause that is ending, a step must play first: two pauses never share a boundary.
            ended = outline.pauses[-1].stop + 1 if outline.pauses else 0
            found = outline.trial_boundary(max(stream.written, ended))
            if not found or self._is_cut(found[0]):
                return "Too late to pause: the last trial is with the device."
            boundary, where = found
            pause = Amendment(kind="pause", before=boundary.steps, samples=Timeline.OPEN_END)
            amendments = _inserted(schedule, boundary, [pause])
            session.schedule = replace(schedule, amendments=amendments)
            stream.timeline = _held(outline.timeline, boundary.sample)
        try:
            self._swap(amendments, math.inf)
        except BadInput as error:  # as when samples that carry their phase on would run out
            with stream.lock:
                if stream.written > boundary.sample:
                    raise
                session.schedule, stream.timeline = schedule, outline.timeline
            return f"Cannot pause {where}: {error}"
        return f"Pause {where}."

    def go_on(self) -> str:
        if self.pause_state not in ("due", "paused"):
            return ""
        pause, amendments = self.outline.pauses[-1], self._session.schedule.amendments
        at = pause.place.amendment - 1
        before, after = amendments[:at], amendments[at + 1 :]
        if self._stream.written <= pause.start and self._swap((*before, *after), pause.start):
            return "The pause is called off."
        schedule = self._session.schedule

        def ends(length: int) -> Schedule:
            return replace(
                schedule, amendments=(*before, amendments[at].model_copy(update={"samples": length}), *after)
            )

        self._end(pause, ends, _RESUME_MARGIN_S)
        return "Going on."

    def repeat(self, failed: Sequence[PlannedTrial]) -> str:
        if not self.outline.has_trials:
            return "Nothing can be repeated, as the protocol marks no trials."
        if not failed:
            return "No failed trial is left to repeat."
        while (found := self.outline.block_end(self._stream.written)) and not self._is_cut(found[0]):
            boundary, where = found
            schedule = self._session.schedule
            amendments = _inserted(schedule, boundary, _repeats(schedule, self.outline, failed, boundary))
            try:
                if self._swap(amendments, boundary.sample):
                    self.repeated.update(trial.number for trial in failed)
                    others = f" and {len(failed) - 1} more" * (len(failed) > 1)
                    return f"{str(failed[0]).capitalize()}{others} will be repeated {where}."
            except BadInput as error:  # as when two markers would meet
                return f"Cannot repeat: {error}"
        return "Too late to repeat: no block's end lies ahead."

    def _is_cut(self, boundary: Boundary) -> bool:
        """Nothing can follow a step that --duration has cut short."""
        return self._session.schedule.cut_s is not None and boundary is self.outline.boundaries[-1]

    def _end(self, wait: Event, ends: Callable[[int], Schedule], margin_s: float) -> int:
        """The clock runs on through a wait, so it must end far enough ahead to leave time for the layout."""
        stream, timeline = self._stream, self.outline.timeline
        while True:
            margin_s += 1.5 * self._layout_s * (not self._session.on_virtual_clock)
            resume = max(stream.earliest_for(WAVES), wait.start) + round(margin_s * stream.timing.rate_hz)
            # The next step's marker must not run into the last one sent.
            sent = timeline.markers[: bisect_left(timeline.markers, resume, key=lambda event: event.start)][-1:]
            resume = max([resume, *(event.start + timeline.marker_samples + 1 for event in sent)])
            if resume >= wait.stop or self._swap_in(ends(resume - wait.start), resume):
                return resume
            margin_s *= 2

    def _swap(self, amendments: Sequence[Amendment], before: float) -> bool:
        return self._swap_in(replace(self._session.schedule, amendments=tuple(amendments)), before)

    def _swap_in(self, schedule: Schedule, before: float) -> bool:
        """Unless it has become too late to change sample `before`, which is the first that differs."""
        session, stream, began_s = self._session, self._stream, time.monotonic()
        schedule = replace(schedule, wait_samples=self._wait_lengths(schedule, self._waits_ended))
        outline = self._laid_out(schedule)
        schedule = replace(schedule, wait_samples=schedule.wait_samples[: len(outline.timeline.waits)])
        self._layout_s = time.monotonic() - began_s
        with stream.lock:
            if not stream.replace(outline.timeline, before):
                return False
            old, self.outline, session.schedule = self.outline, outline, schedule
            if session.on_virtual_clock:
                self.hold_at_wait()
        del old  # only now is the old timeline freed, which takes a while
        return True

    def _wait_lengths(self, schedule: Schedule, ended: tuple[int, ...]) -> tuple[int, ...]:
        """Those that have ended, and the next that anyone will end. With no operator, only an input ends one."""
        if self._honours_waits:
            return *ended, Timeline.OPEN_END
        steps = amended(schedule.script(), schedule.amendments, self._stream.timing.rate_hz)
        ahead = [bool(step.wait_for) for step, _ in steps if not step.duration][len(ended) :]
        return (*ended, *[0] * ahead.index(True), Timeline.OPEN_END) if any(ahead) else ended

    def _laid_out(self, schedule: Schedule) -> Outline:
        """So many new objects would set off full collections, each of which stops every thread."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return Outline(schedule.timeline(self._stream.timing.rate_hz))
        finally:
            if self._stream.is_alive():  # it thaws them when it ends
                gc.freeze()
            if was_enabled:
                gc.enable()


def _inserted(schedule: Schedule, boundary: Boundary, added: Sequence[Amendment]) -> tuple[Amendment, ...]:
    return (*schedule.amendments[: boundary.amendments], *added, *schedule.amendments[boundary.amendments :])


def _held(timeline: Timeline, sample: int) -> Timeline:
    """As it will be with an open pause at this sample, but for what lies beyond the pause."""

    def begun(events: list[Event]) -> list[Event]:
        return events[: bisect_left(events, sample, key=lambda event: event.start)]

    end, events = sample + Timeline.OPEN_END, begun(timeline.events)
    events.append(Event(sample, end, PAUSE, place=Place(block=events[-1].place.block if events else 0)))
    held = replace(timeline, samples=end, tracks={}, events=events)
    held.probes, held.markers = begun(timeline.probes), begun(timeline.markers)
    for output, track in timeline.tracks.items():
        spans = track.spans[: bisect_left(track.spans, max(sample, output.led == FIXATION), key=lambda s: s.start)]
        if spans and spans[-1].stimulus == FIXATION:
            spans[-1] = replace(spans[-1], stop=end)
        held.track(output).spans = spans
    return held


def _repeats(schedule: Schedule, outline: Outline, failed: Sequence[PlannedTrial], at: Boundary) -> list[Amendment]:
    """Each keeps its block, and is numbered on from that block's last trial."""
    own: dict[int, list[PlannedTrial]] = defaultdict(list)
    last: dict[int, int] = defaultdict(int)
    for trial in outline.trials:
        last[trial.place.block] = max(last[trial.place.block], trial.place.trial)
        own[trial.place.block] += [trial] * (not trial.place.amendment)
    repeats = []
    for trial in failed:
        block, earlier = trial.place.block, trial.place.amendment
        steps = schedule.amendments[earlier - 1].steps if earlier else (trial.start.steps, trial.stop.steps)
        rest = (own[block][0].stop.steps, own[block][1].start.steps) if len(own[block]) > 1 else None
        last[block] += 1
        repeats.append(Amendment(kind="repeat", before=at.steps, steps=steps, rest=rest, trial=last[block]))
    return repeats

"""Ending the steps that wait for an input."""

import math
from bisect import bisect_left

from ledstim.errors import BadInput
from ledstim.files.units import show
from ledstim.playing.editor import Editor
from ledstim.playing.gates import Gates
from ledstim.playing.session import Session
from ledstim.runs.responses import Response
from ledstim.stimulus.timeline import Wait

_PATIENCE_S = 120  # of a simulated bench, which would otherwise fill the disk with darkness
_PROMPT_S = 0.001  # within which a device with a gate is to end a wait


class Reactions:
    def __init__(self, session: Session, editor: Editor) -> None:
        self._session, self._editor, self._seen = session, editor, 0
        self._gates = Gates(session, editor)
        self._press: Response | None = None  # for which the gate opens
        self._late_s: list[float] = []
        self._unseen = 0
        self._is_needed = bool(session.schedule.protocol.inputs)
        if self._is_needed:
            session.news_at = 0
        if self._is_needed and session.on_virtual_clock:  # it would race on while this thread makes up its mind
            session.on_news = lambda: setattr(session.stream, "hold_at", -math.inf)

    def attend(self) -> None:
        session, stream = self._session, self._session.stream
        session.news.clear()
        if not self._is_needed:
            return
        with stream.lock:
            fresh, sensed = session.responses[self._seen :], session.sensed
        self._seen += len(fresh)
        for response in fresh:
            self._react(response)
        if sensed >= (stream.opened_at or math.inf):
            # The device takes a moment to look at an edge, by when the wait may have begun.
            self._press = self._press or next(
                (r for r in reversed(session.responses) if self._ends_wait(r, _PROMPT_S)), None
            )
            self._unseen += self._press is None
            self._pass_gate()
        wait = self._awaited()
        session.news_at = self._gates.set_before(wait) if wait and self._seen == len(session.responses) else math.inf
        if session.on_virtual_clock:
            with stream.lock:
                if self._seen == len(session.responses) and session.sensed < (stream.opened_at or math.inf):
                    self._editor.hold_at_wait()
            if wait and stream.played - wait.event.start > _PATIENCE_S * stream.timing.rate_hz:
                names = " or ".join(wait.step.wait_for or ())
                raise BadInput(f"the simulated bench did not press {names} for {_PATIENCE_S} s; see simulation.presses")

    def finish(self) -> None:
        """Once the stream has ended, for whatever reason."""
        session = self._session
        if session.stream.opened_at:
            self._press = self._press or next(filter(self._ends_wait, session.responses[self._seen :]), None)
            self._pass_gate()
        rate_hz = session.stream.timing.rate_hz
        if session.rig.inputs and session.played - session.sensed > session.stream.timing.block_samples:
            session.note(f"Any presses after {show(max(0, session.sensed) / rate_hz, 's')} could not be collected.")
        if self._late_s:
            why = self._gates.hindrance or "their input came before the device had what follows"
            count, most_ms = len(self._late_s), 1000 * max(self._late_s)
            session.note(f"Of the waits for an input, {count} ended late, by up to {most_ms:.1f} ms: {why}.")
        if self._unseen:
            why = "a pulse shorter than a sample, or noise on the line"
            session.note(
                f"Of the waits for an input, {self._unseen} ended on an edge that is no recorded press: {why}."
            )

    def _awaited(self) -> Wait | None:
        wait = self._editor.next_wait
        return wait if wait and wait.step.wait_for else None

    def _ends_wait(self, response: Response, early_s: float = 0) -> bool:
        wait, sample = self._awaited(), response.sample + early_s * self._session.stream.timing.rate_hz
        return bool(wait and sample >= wait.event.start and response.input in (wait.step.wait_for or ()))

    def _react(self, response: Response) -> None:
        stream = self._session.stream
        if self._ends_wait(response) and stream.sequel:
            self._press = self._press or response
            stream.open_gate()
        elif self._ends_wait(response):
            self._end_wait(response)
        else:
            ending = stream.timeline.until
            for step, event in ending[bisect_left(ending, response.sample + 1, key=lambda each: each.event.stop) :][:1]:
                if event.start <= response.sample and response.input in (step.until or ()):
                    self._editor.shorten(event)

    def _pass_gate(self) -> None:
        press, self._press = self._press, None
        self._end_wait(press)
        self._session.take_presses()

    def _end_wait(self, press: Response | None) -> None:
        wait, timing = self._awaited(), self._session.stream.timing
        assert wait
        end = self._editor.end_wait(wait.event, press.input if press else " or ".join(wait.step.wait_for or ()))
        late_s = float((end - press.sample) / timing.rate_hz) if press else 0
        if timing.gate_debounce_samples >= 0 and late_s > _PROMPT_S:
            self._late_s.append(late_s)

"""Letting the device end a wait for an input by itself, with no round trip through this computer.

The timeline keeps the wait open, and the device gets what follows it behind a gate. Once that has opened, the wait is
given the length that it had.
"""

import math

from ledstim.devices.device import GATE_SAMPLES, WAVES, Gate
from ledstim.playing.editor import Editor
from ledstim.playing.session import Session
from ledstim.playing.stream import Sequel
from ledstim.stimulus.timeline import Timeline, Wait

_AHEAD_S = 1.0  # of a wait, when what follows is laid out


class Gates:
    def __init__(self, session: Session, editor: Editor) -> None:
        self._session, self._editor, self._stream = session, editor, session.stream
        self._prepared: tuple[Wait, Sequel | None] | None = None
        self.hindrance = ""  # why the latest wait could have no gate

    def set_before(self, wait: Wait) -> float:
        """If it is time for that. Returns the sample at which to ask again."""
        stream, start = self._stream, wait.event.start
        timing = stream.timing
        if timing.gate_debounce_samples < 0 or stream.sequel:
            return math.inf
        # Until a step that a response can end is over, the wait may yet move.
        movable = max((each.event.stop for each in stream.timeline.until if each.event.stop <= start), default=0)
        due = max(start - timing.queue_samples - round(_AHEAD_S * timing.rate_hz), 0)
        if self._session.sensed < movable or stream.played < due:
            return max(movable, due)
        if not self._prepared or self._prepared[0] is not wait:
            self._prepared = wait, self._sequel(wait)
        if not (sequel := self._prepared[1]):
            return math.inf
        with stream.lock:
            at = max(sequel.start, stream.earliest_for(WAVES) + GATE_SAMPLES)
            if stream.written > at and stream.put_behind(
                Gate(wait.step.wait_for or (), at - start), sequel._replace(gate=at)
            ):
                return math.inf
        return max(stream.played + 1, at - timing.queue_samples + 2 * timing.block_samples)

    def _sequel(self, wait: Wait) -> Sequel | None:
        timeline, start = self._stream.timeline, wait.event.start
        marked = (event.start + timeline.marker_samples for event in timeline.markers if event.start <= start)
        end = max([start, *marked]) + GATE_SAMPLES
        sequel = self._editor.timeline_if(wait.event, end - start)
        self.hindrance = self._hindrance(wait, sequel, end)
        return None if self.hindrance else Sequel(sequel, end, end)

    def _hindrance(self, wait: Wait, sequel: Timeline, end: int) -> str:
        session, timing = self._session, self._stream.timing
        debounce_s = max((session.rig.inputs or {})[name].debounce for name in wait.step.wait_for or ())
        if debounce_s * timing.rate_hz > timing.gate_debounce_samples:
            return "its debounce is longer than the device can look back"
        if session.drive.block(sequel, end - GATE_SAMPLES, end).volts.any():
            return "a dimmable LED is lit during the wait"
        if any(step.carry_phase for step, _ in session.schedule.script()):
            later = self._editor.timeline_if(wait.event, end + 1 - wait.event.start)
            if _phases(sequel, end) != _phases(later, end + 1):
                return "a phase is carried across the wait"
        return ""


def _phases(timeline: Timeline, sample: int) -> list[object]:
    """Of all that begins from this sample until the next wait that is open."""
    stop = next((wait.event.start for wait in timeline.waits if wait.event.stop >= Timeline.OPEN_END), math.inf)
    spans = (span for _, span in timeline.spans() if sample <= span.start < stop)
    return [(span.wave, span.start - span.clock.origin_s * timeline.rate_hz) for span in spans]

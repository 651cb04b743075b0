"""Playing a protocol to its end, with an operator for its pauses and questions."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

from ledstim.playing.session import Options, Session
from ledstim.rig.rig import Rig
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.steps import Step
from ledstim.stimulus.timeline import Event, Timeline

_POLL_S = 0.05
_RESUME_MARGIN_S = 0.1


@dataclass(frozen=True)
class Progress:
    done_s: float  # pauses aside
    total_s: float
    event: Event | None


class Operator:
    """Whoever watches the run. This one is absent: pauses take no time, and questions go unanswered."""

    is_present = False

    def begin(self, session: Session) -> None:
        """All is checked, and the first sample is about to leave."""

    def show(self, progress: Progress) -> None:
        """May be slow: the light does not wait for it."""

    def respond(self, step: Step) -> str:
        """Return when a pause is over, or with the answer to a question."""
        return ""


def play(schedule: Schedule, rig: Rig, options: Options, operator: Operator) -> Path:
    """Returns the run folder. Raises KeyboardInterrupt or a DeviceFault if the run did not reach its end."""
    with Session(schedule, rig, options) as session:
        stream = session.stream
        total = stream.timeline.samples
        waits = len(stream.timeline.waits) if operator.is_present else 0
        if waits:
            _set_waits(session, (Timeline.OPEN_END,), math.inf)
        operator.begin(session)
        session.start()
        while stream.is_alive():
            stream.join(_POLL_S)
            timeline, played = stream.timeline, session.played
            waited = sum(max(0, min(played, wait.event.stop) - wait.event.start) for wait in timeline.waits)
            rate_hz = float(timeline.rate_hz)
            operator.show(Progress((played - waited) / rate_hz, total / rate_hz, timeline.event_at(played)))
            pending = timeline.waits[len(session.answers)] if len(session.answers) < waits else None
            if pending and stream.played >= pending.event.start and stream.is_alive():
                with session.interrupts.allowed():
                    session.answers.append(operator.respond(pending.step))
                _end_wait(session, pending.event, more=len(session.answers) < waits)
    return session.path


def _end_wait(session: Session, wait: Event, more: bool) -> None:
    """The clock runs on through a pause, so the rest of the timeline is laid out anew behind it."""
    stream, margin_s = session.stream, _RESUME_MARGIN_S
    while True:
        began_s = time.monotonic()
        resume = stream.written + round(margin_s * stream.timing.rate_hz)
        lengths = (*session.schedule.wait_samples[:-1], resume - wait.start, *[Timeline.OPEN_END] * more)
        if _set_waits(session, lengths, resume):
            return
        margin_s = 2 * (margin_s + time.monotonic() - began_s)


def _set_waits(session: Session, lengths: tuple[int, ...], before: float) -> bool:
    """Swap the timeline, unless the stream has gone past sample `before` in the meantime."""
    stream, schedule = session.stream, replace(session.schedule, wait_samples=lengths)
    timeline = schedule.timeline(stream.timing.rate_hz)
    with stream.lock:
        if stream.written > before:
            return False
        session.schedule, stream.timeline = schedule, timeline
        if session.on_virtual_clock:  # which would otherwise race through hours of darkness
            is_open = lengths[-1] == Timeline.OPEN_END
            stream.hold_at = timeline.waits[len(lengths) - 1].event.start if is_open else math.inf
    return True

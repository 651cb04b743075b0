"""Playing a protocol to its end, with an operator for its pauses and questions."""

import time
from contextlib import ExitStack
from pathlib import Path

from ledstim.playing.checker import LONGEST_PART_S, Checker
from ledstim.playing.controls import Controls
from ledstim.playing.editor import Editor
from ledstim.playing.outline import PlannedTrial
from ledstim.playing.progress import Progress, Provisional
from ledstim.playing.reactions import Reactions
from ledstim.playing.session import Options, Session
from ledstim.rig.rig import Rig
from ledstim.runs.record import Action
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.steps import Step

_POLL_S = 0.05
_VERDICT_S = 2  # for so long a prompt to go on, or the end, waits for the verdict on the trial before it
_CHECKER_START_S = 5


class Operator:
    """Whoever watches the run. This one is absent: pauses take no time, and questions go unanswered."""

    is_present = False
    wants_verdicts = False  # provisional ones, which only a run in real time has

    def begin(self, session: Session) -> None:
        """All is checked, and the first sample is about to leave."""

    def take(self, controls: Controls) -> None:
        """Follows `begin`."""

    def show(self, progress: Progress) -> None:
        """May be slow: the light does not wait for it."""

    def respond(self, step: Step) -> str:
        """Return when a pause is over, or with the answer to a question."""
        return ""


def play(schedule: Schedule, rig: Rig, options: Options, operator: Operator) -> Path:
    """Returns the run folder. Raises KeyboardInterrupt or a DeviceFault if the run did not reach its end."""
    with ExitStack() as after_session:
        with Session(schedule, rig, options) as session:
            run = _Run(session, operator)
            if operator.wants_verdicts and not session.on_virtual_clock:
                run.start_checker(after_session)
            run.play()
        run.await_verdicts()
    return session.path


class _Run:
    """The caller's thread during a run."""

    def __init__(self, session: Session, operator: Operator) -> None:
        self._session, self._operator = session, operator
        self._editor, self._controls = Editor(session, operator.is_present), Controls(session)
        self._reactions = Reactions(session, self._editor)
        self._checker: Checker | None = None
        self._trouble = ""
        self._failed: tuple[tuple[Provisional, ...], list[PlannedTrial]] = (), []  # and of which verdicts

    def start_checker(self, stack: ExitStack) -> None:
        session, trials = self._session, self._editor.outline.trials
        record, _ = session.state()
        is_brief = len(trials) < 2 and session.stream.timeline.duration_s <= LONGEST_PART_S
        if is_brief or record.rehearsal or not record.capture.inputs:  # the run's notes tell of the last two
            return
        if not record.capture.synchronous:
            self._trouble = "the inputs have a clock of their own"
            return
        self._checker = checker = stack.enter_context(Checker(session.path))
        if trials and trials[0].stop.sample < _CHECKER_START_S * record.rate_hz:  # else it can start meanwhile
            deadline_s = time.monotonic() + _CHECKER_START_S
            while not checker.await_ready(_POLL_S) and time.monotonic() < deadline_s:
                session.interrupts.check()

    def play(self) -> None:
        session, stream = self._session, self._session.stream
        self._operator.begin(session)
        self._operator.take(self._controls)
        session.start()
        session.on_stopped = self._reactions.finish
        while stream.is_alive():
            session.news.wait(_POLL_S) if session.rig.inputs else stream.join(_POLL_S)
            if stream.is_alive():
                self._reactions.attend()
            if stream.is_alive() and not stream.sequel:  # what lies behind a gate cannot be changed
                self._carry_out_commands()
            self._show()
            self._ask_if_due()

    def await_verdicts(self) -> None:
        session, deadline_s = self._session, time.monotonic() + _VERDICT_S
        played = session.played
        while self._checker and self._checker.is_behind(self._editor.outline, played):
            if time.monotonic() > deadline_s or session.interrupts.pending:
                return
            time.sleep(_POLL_S)
            self._show()

    def _carry_out_commands(self) -> None:
        session, editor = self._session, self._editor
        for command in self._controls.given():
            sample = session.played
            if command == "repeat":
                outcome = editor.repeat(self._repeatable())
            else:
                outcome = editor.pause() if command == "pause" else editor.go_on()
            if outcome:
                session.actions.append(Action(command=command, sample=sample, outcome=outcome))

    def _repeatable(self) -> list[PlannedTrial]:
        verdicts = self._checker.verdicts if self._checker else ()
        if verdicts is not self._failed[0]:
            self._failed = verdicts, [verdict.trial for verdict in verdicts if verdict.status == "fail"]
        return [trial for trial in self._failed[1] if trial.number not in self._editor.repeated]

    def _show(self) -> None:
        session, outline, checker = self._session, self._editor.outline, self._checker
        timeline, played, rate_hz = outline.timeline, session.played, float(outline.timeline.rate_hz)
        if checker:
            checker.attend(outline, session.schedule, session.stream.played)
        progress = Progress(
            outline.timed_samples(played) / rate_hz,
            outline.timed_samples(timeline.samples) / rate_hz,
            timeline.event_at(played),
            trials=outline.trials,
            ended=outline.ended_by(played),
            verdicts=checker.verdicts if checker else (),
            is_judging=bool(checker and not checker.trouble),
            trouble=checker.trouble if checker else self._trouble,
            pause=self._editor.pause_state,
            repeatable=len(self._repeatable()) * outline.has_trials,
            actions=tuple(session.actions),
        )
        self._operator.show(progress)

    def _ask_if_due(self) -> None:
        session, stream = self._session, self._session.stream
        wait = self._editor.next_wait
        if not wait or wait.step.wait_for or stream.played < wait.event.start or not stream.is_alive():
            return
        if wait.step.pause:  # a question is for the participant, and cannot wait
            self.await_verdicts()
        with session.interrupts.allowed():
            answer = self._operator.respond(wait.step)
        self._editor.end_wait(wait.event, answer)

"""One run from set-up to clean-up: device, checks, stream and folder."""

import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Self

from ledstim.arrays import Floats
from ledstim.bench.connect import guarded
from ledstim.bench.plan import drive_for
from ledstim.devices.device import Device, MayBeLit, Timing
from ledstim.errors import BadInput, DeviceFault, DiskFault, LedstimError, Underrun
from ledstim.files.documents import is_preset
from ledstim.files.units import show
from ledstim.playing.computer import kept_awake
from ledstim.playing.interrupts import Interrupts
from ledstim.playing.lsl import MarkerOutlet
from ledstim.playing.recorder import Recorder
from ledstim.playing.stream import Stream
from ledstim.rig.drive import Channels
from ledstim.rig.inputs import Debouncer
from ledstim.rig.rig import DEFAULT_RATE_HZ, Rig
from ledstim.rig.screen.notes import notes_on
from ledstim.runs import folder
from ledstim.runs.killed import mark_killed
from ledstim.runs.record import OPERATOR_STOP, Action, CaptureLayout, Ending, Parent, Record, Status, versions
from ledstim.runs.responses import Response
from ledstim.stimulus.agenda import Agenda
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.timeline import Output, Timeline

SEIZURE_WARNING = (
    "Flickering light can provoke seizures, also in people who have never had one. "
    "Screen the participant, and stay where you can stop the run."
)
_FAULTS: tuple[tuple[type[Exception], Status], ...] = (
    (Underrun, "underrun"),
    (DiskFault, "disk fault"),
    (DeviceFault, "device fault"),
)


@dataclass(frozen=True)
class Options:
    out: Path | None = None
    realtime: bool = False
    acknowledged: bool = False
    confirm: Callable[[], bool] | None = None  # asks the operator to acknowledge the seizure risk
    queue_s: Fraction | None = None
    responsive: bool = False  # changes will come at short notice
    calibrated: bool = True
    lsl_wait_s: float | None = None  # send markers to LSL, after waiting this long for someone to listen
    also: tuple[Output, ...] = ()  # kept ready, and watched, beside the outputs that the protocol lights
    resumed_from: Parent | None = None


def acknowledgement(rig: Rig, device: Device, options: Options, interrupts: Interrupts) -> str:
    """How the seizure risk was acknowledged. Refuses if it was not."""
    if options.acknowledged:
        return "flag"
    if rig.seizure_risk_acknowledged:
        return "rig setting"
    if device.simulated:
        return "not needed: simulated"
    with interrupts.allowed():
        if options.confirm and options.confirm():
            return "prompt"
    raise BadInput(
        "flicker can provoke seizures, and the risk was not acknowledged; answer the prompt, pass "
        "--acknowledge-risk (acknowledge_risk=True in Python), or set seizure_risk_acknowledged = true in the rig"
    )


class Session:
    """Entering checks everything and lights nothing. However it is left, the LEDs go dark and the folder says so."""

    def __init__(self, schedule: Schedule, rig: Rig, options: Options) -> None:
        self.schedule, self.rig, self.options = schedule, rig.showing(schedule.protocol), options
        self.interrupts = Interrupts()
        self.answers: list[str] = []
        self.actions: list[Action] = []
        self.agenda = Agenda()
        self.responses: list[Response] = []
        self.sensed = 0  # the sample before which `responses` is whole
        self.news = threading.Event()  # of a response, of a gate that has opened, or that `news_at` has been played
        self.news_at: float = math.inf
        self.on_news: Callable[[], None] = lambda: None  # in the stream's thread, under its lock
        self.on_stopped: Callable[[], None] = lambda: None  # once it is dark, before the folder's last word
        self._presses: deque[tuple[int, str]] = deque()
        self.on_capture: Callable[[tuple[int, Floats]], None] = lambda block: None
        """Gets each block's first sample in the capture, and its volts. In the stream's thread: only hand it on."""
        self._captured = 0
        self._ending: Ending | None = None
        self._leaving = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self.interrupts)
            try:
                self._set_up(stack)
            except OSError as error:
                raise DiskFault(error) from error
            self._stack = stack.pop_all()
        return self

    def _set_up(self, stack: ExitStack) -> None:
        rig, options = self.rig, self.options
        if options.out:
            folder.check_free(options.out)
        # Whatever can be refused without the device is refused before it is touched.
        timeline = self.schedule.timeline(rig.device.rate or DEFAULT_RATE_HZ)
        # A DAQ's outputs share its FIFO, so the more of them run, the sooner a step can end.
        is_hurried = rig.device.type == "nidaq" and timeline.protocol.inputs
        spare = [output for output in rig.outputs if is_hurried and rig.is_analog(output)]
        self.drive = drive_for(rig, self.schedule, [*timeline.tracks, *options.also, *spare], options.calibrated)
        self.drive.check(timeline)
        device, guardian = stack.enter_context(guarded(rig, options.realtime))
        self.device, device.is_responsive = device, options.responsive or bool(timeline.protocol.inputs)
        # A screen's window may cover the terminal, so there the operator is asked before it opens.
        acknowledged = acknowledgement(rig, device, options, self.interrupts) if rig.screen else ""
        timing = device.configure(self.drive.channels, options.queue_s)
        notes = _notes(device, timeline, timing, self.drive.channels)
        if timing.rate_hz != timeline.rate_hz:
            timeline = self.schedule.timeline(timing.rate_hz)
        device.check(timeline, self.drive)
        notes += tuple(notes_on(timeline, rig)) if rig.screen else ()
        acknowledged = acknowledged or acknowledgement(rig, device, options, self.interrupts)
        self.interrupts.check()

        if not self.on_virtual_clock and not stack.enter_context(kept_awake()) and not device.simulated:
            notes += ("The computer could not be kept awake; see that it is not set to sleep during the run.",)
        self.stream = stream = Stream(device, timing, self.drive, timeline)
        stream.is_urgent = not self.on_virtual_clock
        has_outlet, responses = options.lsl_wait_s is not None, self.responses if rig.inputs else None
        self._outlet = stack.enter_context(MarkerOutlet(stream, rig.name, responses)) if has_outlet else None
        self._record = Record(
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            simulated=device.simulated,
            rehearsal=device.rehearsal,
            device=device.description,
            rate_hz=float(timing.rate_hz),
            exact_rate=timing.rate_hz,
            queue_s=float(timing.queue_samples / timing.rate_hz),
            seed=self.schedule.seed,
            cut=self.schedule.cut_s,
            first_block=self.schedule.first_block,
            resumed_from=options.resumed_from,
            seizure_risk_acknowledged=acknowledged,
            capture=CaptureLayout(
                inputs=self.drive.channels.inputs,
                lead_samples=stream.lead,
                limits_v=timing.input_limits_v,
                synchronous=timing.synchronous,
                rate_hz=timing.input_rate_hz,
            ),
            notes=notes,
            versions=versions(),
            protocol=self.schedule.protocol,
            rig=rig,
            rig_source=rig.path and (rig.path.stem if is_preset(rig.path) else str(rig.path)),
            calibration={str(output): curve for output, curve in self.drive.curves.items()},
        )
        self.path = folder.create(options.out, self.schedule.protocol.name)
        block_s = float(timing.block_samples / timing.rate_hz)
        self._recorder = Recorder(self.path, self.state, self.agenda.settled, self.responses, device.journal, block_s)
        self._debouncer = Debouncer(rig.inputs or {}, timing.rate_hz)
        stack.push(self._finish)
        stream.on_samples = self._take
        stream.should_stop = lambda: bool(self._leaving or self.interrupts.pending or self._recorder.error)
        self._recorder.open()
        if guardian:
            guardian.leave_word(partial(mark_killed, self.path.absolute()))

    def _take(self, volts: Floats) -> None:
        if self.rig.inputs:
            self.take_presses()
        self._recorder.add(volts)
        if volts.size and not self.rig.screen:  # whose capture is of the patch, and at another rate
            self.on_capture((self._captured, volts))
            self._captured += volts.shape[1]

    def take_presses(self) -> None:
        """Those behind a gate wait until the timeline says what they answer."""
        stream = self.stream
        with stream.lock:
            self._presses += ((at - stream.lead, name) for at, name in self._debouncer.presses(self.device.edges()))
            known, count = stream.opened_at or math.inf, len(self.responses)
            while self._presses and self._presses[0][0] < known:
                sample, name = self._presses.popleft()
                if 0 <= sample < stream.timeline.samples:
                    self.responses.append(Response.at(sample, name, stream.timeline))
            self.sensed = self.device.sensed - stream.lead
            if len(self.responses) > count or self.sensed >= known or stream.played >= self.news_at:
                self.on_news()
                self.news.set()

    def start(self) -> None:
        if self._outlet and not self._outlet.await_consumer(self.options.lsl_wait_s or 0, self.interrupts):
            self.note("No one was listening to the LSL markers at the start.")
        self.stream.start()

    def note(self, text: str) -> None:
        self._record = self._record.with_(notes=(*self._record.notes, text))

    @property
    def fault(self) -> BaseException | None:
        """What has stopped the stream, if anything."""
        return self.stream.error or self._recorder.error

    @property
    def on_virtual_clock(self) -> bool:
        return bool(self.rig.simulation) and not self.options.realtime

    @property
    def played(self) -> int:
        return max(0, min(self.stream.vouched, self.stream.timeline.samples))

    def state(self) -> tuple[Record, Timeline]:
        with self.stream.lock:
            ending = self._ending or Ending(samples_played=self.played)
            self.agenda.settle(ending.samples_played)
            record = self._record.with_(
                ending=ending,
                live_changes=len(self.agenda.settled),
                wait_samples=self.schedule.wait_samples,
                amendments=self.schedule.amendments,
                shortened=self.schedule.shortened,
                responses=len(self.responses),
                journal_entries=len(self.device.journal),
                answers=tuple(self.answers),
                actions=tuple(self.actions),
            )
            return record, self.stream.timeline

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, traceback: object) -> None:
        self.interrupts.raising = False
        self._stack.__exit__(kind, error, traceback)  # type: ignore[arg-type]

    def _finish(self, _kind: object, caller_error: BaseException | None, _traceback: object) -> None:
        stream, recorder = self.stream, self._recorder
        self._leaving = True
        if stream.ident:
            stream.join()
            self.on_stopped()
        recorder.drain()
        fault = self.fault
        status, message = self._how_it_ended(fault or caller_error)
        self._ending = Ending(status=status, message=message, samples_played=self.played, dark=not stream.dark_error)
        try:
            recorder.close()
        except OSError as error:
            fault = fault or DiskFault(error)
        if unsure := stream.dark_error:
            cause = (str(fault or unsure) or repr(unsure)).splitlines()[0]
            fault = MayBeLit(cause, unsure.advice) if isinstance(unsure, MayBeLit) else MayBeLit(cause)
        if not fault and not caller_error and self.interrupts.pending:
            fault = KeyboardInterrupt()
        if isinstance(told := fault or caller_error, LedstimError | KeyboardInterrupt):
            dark = "" if stream.dark_error else "The screen is blank. " if self.rig.screen else "The LEDs are dark. "
            stopped = show(self.played / stream.timing.rate_hz, "s")
            who = "The operator stopped it. " * (message == OPERATOR_STOP)
            told.add_note(f"{who}{dark}The run up to {stopped} is in {self.path}")
            if stream.timeline.events and stream.timeline.events[-1].place.block:
                told.add_note(f"To go on: ledstim run --resume {self.path}")
        if fault and fault is not caller_error:
            raise fault

    def _how_it_ended(self, error: BaseException | None) -> tuple[Status, str]:
        if self.stream.completed and not self._recorder.error:
            return "completed", ""
        if error is None or isinstance(error, KeyboardInterrupt):
            return "interrupted", self.interrupts.pending or str(error or "")
        for kind, status in _FAULTS:
            if isinstance(error, kind):
                return status, str(error)
        return "error", f"{type(error).__name__}: {error}"


def _notes(device: Device, nominal: Timeline, timing: Timing, channels: Channels) -> tuple[str, ...]:
    """Whatever differs from what the files might lead one to expect."""
    rig, notes = device.rig, list(timing.notes)
    if device.rehearsal:
        notes.append("NI MAX simulates this device, so this is a rehearsal: no light is judged.")
    if rig.device.type == "nidaq" and not rig.device.guardian:
        notes.append("The rig has device.guardian = false: if this program is killed, the LEDs stay lit.")
    if timing.rate_hz != nominal.rate_hz:
        notes.append(
            f"The device gives {float(timing.rate_hz):.4f} Hz, not {show(nominal.rate_hz, 'Hz')}; "
            "the waveforms are computed for that rate."
        )
    if nominal.markers and not rig.marker_lines:
        notes.append("The rig has no marker lines: no TTL code is sent, and markers are in events.tsv only.")
    if nominal.protocol.inputs and not timing.rewrite_samples:
        late_s = float((timing.queue_samples + 2 * timing.block_samples) / timing.rate_hz)
        advice = "lower device.queue" if rig.screen else "'ledstim doctor' says how"
        notes.append(f"A step ends about {late_s:.2g} s after its input; {advice} to shorten that.")
    if not channels.inputs and not rig.screen:
        notes.append("No photodiode watches these LEDs: the light was not verified.")
    return tuple(notes)

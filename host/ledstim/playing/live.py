"""Live control: changing the light while it plays."""

import atexit
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self

from ledstim.devices.device import Extent
from ledstim.errors import BadInput, LedstimError, suggest
from ledstim.files import units
from ledstim.files.display import Shown
from ledstim.files.documents import BadKey
from ledstim.playing.changer import Changer, has_waves
from ledstim.playing.session import Options, Session
from ledstim.rig.rig import Rig
from ledstim.runs.responses import Response
from ledstim.stimulus.changes import LIVE, Lit
from ledstim.stimulus.protocol import FIXATION, Protocol
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.stimuli import spread
from ledstim.stimulus.timeline import SYNC, Timeline
from ledstim.stimulus.wave import Steady, Wave
from ledstim.verify.verdict import Verdict

_POLL_S = 0.002

_P = ParamSpec("_P")
Leds = str | Sequence[str]


def _announced(change: Callable[Concatenate["Live", _P], int]) -> Callable[Concatenate["Live", _P], int]:
    @wraps(change)
    def announcing(live: "Live", /, *arguments: _P.args, **keywords: _P.kwargs) -> int:
        # Before all else, or a block could still get onto the link. A named sample is worth a try with no margin.
        live._announce(0 if keywords.get("at") is None else math.inf)
        try:
            live._check()
            with live._stream.changing():
                return change(live, *arguments, **keywords)
        finally:
            live._announce(None)

    return announcing


@lru_cache  # as validating one would take a third of a flash's preparation
def _steady(colour: str, level: str) -> Steady:
    return Steady(colour=colour, level=units.Level.parse(level))


def idle_schedule(rig: Rig) -> Schedule:
    """Darkness until further notice."""
    leds = [led for led in rig.leds if led != FIXATION]
    protocol = Protocol.model_validate(
        {"name": LIVE, "leds": leds, "stimuli": {}, "steps": [{"pause": LIVE, "name": LIVE}]}
    )
    return Schedule(protocol, wait_samples=(Timeline.OPEN_END,))


class Live(Shown):
    """An open rig. Each change returns the sample at which it takes effect, counted from time zero.

    That is the earliest possible one, or exactly `at`. If it is too late for that, the error has `earliest`.
    """

    def __init__(self, schedule: Schedule, rig: Rig, options: Options, judge: Callable[[Path], Verdict]) -> None:
        if schedule.protocol.inputs:
            why = "has steps that wait for an input; under live control, use wait_for_response"
            raise BadInput(f"{schedule.protocol.name} {why}")
        self._answered = 0  # how many responses `wait_for_response` has gone through
        also = tuple(output for output in rig.outputs if output != SYNC)
        self._session = Session(schedule, rig, replace(options, also=also, responsive=True))
        self._is_open, self._judge = False, judge
        self._verdict: Verdict | None = None
        self._announce: Callable[[float | None], None] = lambda ago_s: None

    def open(self) -> Self:
        """For where a `with` block does not fit. The LEDs go dark at `close`, or else when the program ends."""
        import scipy.special  # noqa: F401  (loading it at the first FM change would stall the stream)

        if self._is_open:
            return self
        if hasattr(self, "_stream"):
            raise BadInput("this run is over; for another, call ledstim.open_rig again")
        session = self._session.__enter__()
        self._stream, self._changer, self._is_open = session.stream, Changer(session), True
        self._announce = session.stream.announce
        if session.on_virtual_clock:
            self._stream.hold_at = 0
        session.interrupts.raising = True
        atexit.register(self._abandon)
        return self

    def close(self) -> Verdict:
        """End the run as `stop` does, let go of the rig, and verify the light. Harmless when repeated."""
        self.__exit__(None, None, None)
        if not hasattr(self, "_stream"):
            self._check()
        self._verdict = self._judge(self.run_dir) if self._verdict is None else self._verdict
        return self._verdict

    def _abandon(self) -> None:
        try:
            self.__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)
        except LedstimError as fault:  # nobody is left to catch it
            print(f"ledstim: {fault}", file=sys.stderr)

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, traceback: object) -> None:
        if not self._is_open:
            return
        atexit.unregister(self._abandon)
        try:
            if kind is None and self._stream.is_alive():
                self.stop()
        except BaseException as failure:
            kind, error = type(failure), failure
            raise
        finally:
            self._is_open = False
            self._session.__exit__(kind, error, traceback)

    def _facts(self) -> dict[str, object]:
        session = self._session
        state = {"sample": session.played, "run_dir": str(session.path)} if hasattr(self, "_stream") else {}
        return {"rig": session.rig.name, "protocol": session.schedule.protocol.name, "open": self._is_open, **state}

    @property
    def session(self) -> Session:
        """For ledstim's own use."""
        return self._session

    @property
    def run_dir(self) -> Path:
        return self._session.path

    @property
    def rate_hz(self) -> float:
        return float(self._stream.timing.rate_hz)

    @property
    def latency_s(self) -> float:
        """The longest that a change takes to reach the light, unless the computer stalls."""
        timing = self._stream.timing
        return min(timing.rewrite_samples or math.inf, timing.queue_samples + timing.block_samples) / self.rate_hz

    @property
    def sample(self) -> int:
        """How many samples have been played."""
        self._check()
        return self._session.played

    @property
    def earliest(self) -> int:
        """The first sample that can be changed just now. On a Pico, a new wave needs up to `latency_s`."""
        self._check()
        return self._stream.earliest

    def sample_at(self, time_s: float) -> int:
        """The sample that is played nearest this time of time.perf_counter()."""
        if not math.isfinite(time_s):
            raise BadInput(f"{time_s} is no time")
        near = self.sample  # as a screen's refresh may be a little off its rate
        return near + round((time_s - self.time_of(near)) * self.rate_hz)

    def time_of(self, sample: int) -> float:
        """When a sample was or will be played, by time.perf_counter()."""
        self.wait_for(0)
        return self._stream.time_of(sample)

    def start(self) -> None:
        """Begin to play, and return at once. Changes made before this take effect at sample 0."""
        self._check()
        if not self._stream.ident:
            self._session.start()

    @_announced
    def show(
        self, leds: Leds, *, keep_phase: bool = True, marker: int = 0, at: int | None = None, **settings: Any
    ) -> int:
        """Give LEDs a wave, with a protocol's keys; without `wave`, alter the one that they have.

        A setting is one value for all, or a list with one for each. Phase carries on unless `phase` is given.
        """
        names = self._names(leds)
        own = {} if "wave" in settings else {led: self._changer.settings_kept(led, settings, at) for led in names}
        try:
            waves = spread(settings | own | {"leds": names}, tuple(names), None)
        except BadKey as mistake:
            raise BadInput(": ".join([*map(str, mistake.key), str(mistake)])) from None
        self._changer.try_out(waves, at)

        def carried(sample: int) -> dict[str, Any]:
            lit = {}
            for led, wave in waves.items():
                before, elapsed_s = self._changer.shown(led, sample), Fraction(0)
                if before and keep_phase and "phase" not in settings:
                    clock = before.clock
                    wave, elapsed_s = wave.continuing(before.wave, sample / clock.rate_hz - clock.origin_s)
                lit[led] = Lit.model_construct(wave=wave, elapsed=elapsed_s)
            return {"lit": lit}

        return self._changer.apply("show", marker, at, carried, Extent(len(waves), has_waves=has_waves(waves)))

    @_announced
    def flash(
        self,
        leds: Leds,
        duration: float | str = 0.5,
        *,
        colour: str | None = None,
        level: str | None = None,
        marker: int = 0,
        at: int | None = None,
    ) -> int:
        """Light LEDs steadily for a time; by default as the protocol's cue, which is red."""
        cue, rate_hz = self._session.schedule.protocol.cue, self._stream.timing.rate_hz
        self._session.drive.check_duration(duration_s := units.parse(duration, "s"), rate_hz)
        if (samples := round(duration_s * rate_hz)) < 1:
            raise BadInput(f"a flash of {duration!r} is shorter than one sample")
        wave = _steady((colour or cue.colour).lower(), str(level or cue.level))
        waves: dict[str, Wave] = dict.fromkeys(self._names(leds), wave)
        self._changer.try_out(waves, at)
        details = {"lit": {led: Lit(wave=wave) for led in waves}, "samples": samples}
        return self._changer.apply("cue", marker, at, lambda _: details, Extent(len(waves), samples))

    @_announced
    def off(self, leds: Leds | None = None, *, marker: int = 0, at: int | None = None) -> int:
        """Darken these LEDs, or all. Changes that are scheduled for later still come."""
        names = self._names(leds or list(self._session.rig.leds))
        return self._changer.apply("off", marker, at, lambda _: {"leds": names}, Extent(len(names)))

    @_announced
    def marker(self, code: int, *, at: int | None = None) -> int:
        if not code:
            raise BadInput("a marker is a whole number from 1 to 255, not 0")
        return self._changer.apply("marker", code, at, extent=Extent(leds=0))

    def wait(self, seconds: float | str) -> None:
        """Let this much more be played. A fault of the stream is raised here, as in every other call."""
        self.wait_for(self.sample + round(units.parse(seconds, "s") * self._stream.timing.rate_hz))

    def wait_for(self, sample: int) -> None:
        """Return once this sample has been played, or the protocol is over."""
        self.start()
        if self._session.on_virtual_clock:
            self._stream.hold_at = max(self._stream.hold_at, sample + 1)
        while self._stream.played <= sample and self._stream.is_alive():
            time.sleep(_POLL_S)
        self._check()

    @property
    def responses(self) -> list[Response]:
        """Every press so far, each with its `input`, `sample` and `reaction_time_s`."""
        return list(self._session.responses)

    def wait_for_response(
        self, timeout: float | str, inputs: Leds = (), *, since: int | None = None
    ) -> Response | None:
        """The next press of these inputs, or of any, from sample `since` on; by default from that of the last change.

        None if it has not come `timeout` after that sample, or after now if that is later.
        """
        session, names = self._session, [name.lower() for name in ([inputs] if isinstance(inputs, str) else inputs)]
        if not session.rig.inputs:
            raise BadInput(f"rig {session.rig.name} has no inputs; wire some under [inputs]")
        for name in names:
            session.drive.check_input(name)
        with self._stream.lock:
            since = (
                max([0, *(c.sample for c in session.agenda.until(Timeline.OPEN_END)[-1:])]) if since is None else since
            )
        last = max(since, self.sample) + round(units.parse(timeout, "s") * self._stream.timing.rate_hz)
        while True:
            is_over = session.device.sensed - self._stream.lead > last + self._stream.timing.block_samples
            is_over |= bool(self._stream.ident) and not self._stream.is_alive()
            for response in session.responses[self._answered :]:
                if response.sample > last:
                    return None
                self._answered += 1
                if response.sample >= since and (not names or response.input in names):
                    return response
            if is_over:
                return None
            self.wait_for(self._stream.played)

    def stop(self) -> int:
        """End the run as soon as can be, and wait until it is dark. Returns the run's length in samples."""
        self.start()
        with self._stream.lock:
            agenda = self._session.agenda
            scheduled = len(agenda.settled) + len(agenda)
            end = self._changer.apply("stop", 0, None)
            if dropped := scheduled - sum(change.kind != "stop" for change in agenda.until(end)):
                self._session.note(f"The run was stopped before {dropped} of its scheduled changes.")
        self._stream.hold_at = math.inf
        while self._stream.is_alive():
            self._stream.join(0.05)  # which, unlike a wait without end, Ctrl-C can break on Windows
        self._check()
        return self._stream.timeline.samples

    def _check(self) -> None:
        if not self._is_open:
            raise BadInput("the rig is not open; use it inside 'with ledstim.open_rig(...) as rig:', or call open()")
        if fault := self._session.fault:
            raise fault

    def _names(self, leds: Leds) -> list[str]:
        names, known = [name.lower() for name in ([leds] if isinstance(leds, str) else leds)], self._session.rig.leds
        for name in names:
            if name not in known:
                raise BadInput(f"rig {self._session.rig.name} has no LED '{name}'; {suggest(name, known)}")
        return names

"""A Raspberry Pi Pico as a device."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ledstim.arrays import Floats
from ledstim.devices.device import Device, Extent, Gate, MayBeLit, Timing
from ledstim.devices.pico import ports, ripple
from ledstim.devices.pico.feeder import Feeder, Wait
from ledstim.devices.pico.forecast import Forecast
from ledstim.devices.pico.frames import Frames
from ledstim.devices.pico.link import Link
from ledstim.errors import BadInput, DeviceFault, Underrun
from ledstim.files.units import show
from ledstim.rig import terminals
from ledstim.rig.drive import Block, Channels, Drive
from ledstim.rig.rig import DEFAULT_RATE_HZ, Rig
from ledstim.stimulus.timeline import Output, Timeline
from ledstim_firmware import wire

ADC_LIMITS_V = (0.0, 3.3)
_LATENCY_S = Fraction(3, 100)
_LONGEST_DEBOUNCE = wire.RING_FRAMES // 2  # that the board can look back on, well within a millisecond
_SELF_DARKENING = (
    "The board darkens itself within half a second, but could not confirm it: check that the LEDs are off."
)


class Pico(Device):
    def __init__(self, rig: Rig, port: str | None = None, now: Callable[[], float] = time.perf_counter) -> None:
        """`port` is a pyserial name or URL; by default the rig's board is looked for. `now` is the port's time."""
        super().__init__(rig)
        self._port_name = port
        self._connection: Link | None = None
        self._greeted = False
        self._now, self._heard_s = now, 0.0
        self._feeder: Feeder | None = None  # while it streams
        self._wait: tuple[int, int] | None = None  # its frame, and those spent in the waits before it

    @property
    def link(self) -> Link:
        assert self._connection, "the device is not open"
        return self._connection

    def open(self) -> None:
        self._port_name = self._port_name or ports.choose(self.rig.device.name)
        self._connection = Link(ports.open_port(self._port_name), self._now)
        self._identity = self.link.greet()
        self._greeted = True
        self.description = self._identity.machine
        self.simulated = "simulated" in self.description.lower()

    def configure(self, channels: Channels, queue_s: Fraction | None = None) -> Timing:
        for name, own in (self.rig.inputs or {}).items():
            if self.rig.device.wait_for_trigger and (own.terminal, own.active) == (f"gp{wire.TRIGGER_PIN}", "low"):
                raise BadInput(
                    f"rig {self.rig.name}: inputs.{name}: {own.terminal} is also the start trigger, which is active "
                    "high; use another pin"
                )
        asked_hz, longest = self.rig.device.rate or DEFAULT_RATE_HZ, self._identity.longest_queue
        queue_s = queue_s or self.rig.device.queue or min(Fraction(2, 5), (longest - 10) / asked_hz)
        self._frames = frames = Frames(
            self.rig, channels, self._identity.clock_hz, asked_hz, queue_s, self.is_responsive
        )
        if frames.queue > longest:
            raise BadInput(
                f"rig {self.rig.name}: device.queue: a Pico holds at most {show(longest / frames.rate_hz, 's')}"
            )
        self._coder, self._queue, self._block = frames.coder(), frames.queue, frames.block
        self._pins = [terminals.number(terminal) for terminal in channels.inputs]
        self._sensed_bits = [terminals.number(terminal) - wire.INPUT_PINS[0] for terminal in channels.sensed]
        self._levels: int | None = None
        self._most_frames = self._identity.most_transfers // max(1, len(self._pins)) - 2 * longest
        note = f"Levels are rounded to the nearest of {frames.period} PWM steps."
        notes = (note, *ripple.calibration_notes(self.rig, channels.analog)) if channels.analog else ()
        rewrite = round(_LATENCY_S * frames.rate_hz)
        timing = Timing(frames.rate_hz, frames.block, frames.queue, ADC_LIMITS_V, notes=notes, rewrite_samples=rewrite)
        return replace(timing, gate_debounce_samples=_LONGEST_DEBOUNCE)

    def check(self, timeline: Timeline, drive: Drive) -> tuple[str, ...]:
        super().check(timeline, drive)
        if self._most_frames < timeline.samples < Timeline.OPEN_END:
            most = show(self._most_frames / timeline.rate_hz / 3600, "h")
            raise BadInput(f"a Pico can play for {most} at a time; split the protocol")
        return (f"It takes {self._frames.check_link(timeline, drive):.0%} of what the link can carry.",)

    def _begin(self) -> Feeder:
        link, frames, on_trigger = self.link, self._frames, self.rig.device.wait_for_trigger
        link.greet()  # the operator's prompt may have outlasted the board's patience
        mask = sum(1 << pin - wire.ADC_PINS[0] for pin in self._pins)
        wired = zip(self._sensed_bits, (self.rig.inputs or {}).values(), strict=False)
        pulled_up = sum(1 << bit for bit, own in wired if own.active == "low")
        pins = sum(1 << bit for bit in self._sensed_bits), pulled_up, self.rig.has_chain
        link.configure(frames.period, mask, frames.conversions, on_trigger, float(self._block / frames.rate_hz), pins)
        forecast = Forecast(float(frames.rate_hz), self._now)

        def heard(at_s: float) -> None:
            self._heard_s = at_s
            forecast.heard(at_s, link.status.played, link.status.waited)

        link.on_status, link.on_settled = heard, forecast.settled
        self._feeder = Feeder(link, frames, forecast)
        return self._feeder

    def has_room(self) -> bool:
        feeder, link = self._feeder or self._begin(), self.link
        if not feeder.has_room:
            link.await_bytes()
        with self.lock:
            link.listen(wait=False)
            self._raise_failure()
            link.mend()
            feeder.send(makes_way=self._is_asked)
            if link.status.state == wire.READY and link.is_settled and not feeder.has_credit:
                link.command(wire.START, b"", wire.ARMED)
            return feeder.has_room

    def _is_asked(self) -> bool:
        return self.asked_s is not None

    def _raise_failure(self) -> None:
        link, status = self.link, self.link.status
        if status.is_running:
            return
        link.fetch_last_samples()
        cable = f"its link was damaged {link.damages} times; try another cable"
        is_cable = link.was_damaged_since(status.accepted - 2 * self._queue)
        if status.state == wire.UNDERRUN:
            cause = cable if is_cable else "this computer fell behind: close other programs, or lengthen device.queue"
            frame = status.accepted + status.waited
            raise Underrun(f"the Pico ran out of samples at frame {frame} and went dark (underrun); {cause}")
        if status.state == wire.SAMPLES_LOST:
            cause = cable if is_cable else "close other programs, or lower device.rate"
            raise DeviceFault(f"photodiode samples could not be collected in time, so the Pico went dark; {cause}")
        if status.state == wire.HOST_SILENT:
            cause = cable if is_cable else "close other programs, and keep this computer awake"
            raise DeviceFault(f"the Pico heard nothing from this computer for 3 s, and gave up the run; {cause}")
        if status.state == wire.TORN:
            raise DeviceFault(
                f"the Pico was too slow to store a change for frame {status.accepted}, and went dark; "
                "remove any code of your own that runs on it"
            )
        raise DeviceFault(f"the Pico broke off (state {status.state}) and went dark; run 'ledstim firmware install'")

    def write(self, block: Block) -> None:
        while not (self._feeder and self._feeder.has_credit):
            self.has_room()
        if self._feeder.written + self.link.status.waited > self._most_frames:
            raise DeviceFault("the Pico has played for as long as its counters allow; start a new run")
        with self.lock:
            self._feeder.append(self._coder.values(block))
            self._feeder.send(makes_way=self._is_asked)

    def rewritable(self, extent: Extent) -> int:
        with self.lock:
            spent_s = time.perf_counter() - self.asked_s if self.asked_s is not None else 0
            return max(0, self._feeder.written - self._feeder.earliest(extent, spent_s)) if self._feeder else 0

    def rewrite(self, block: Block, kept: Sequence[Output] = ()) -> bool:
        return self._rewrite(block, None, [terminals.number(self.rig.outputs[output]) for output in kept])

    def rewrite_behind(self, block: Block, gate: Gate) -> bool:
        inputs = self.rig.inputs or {}
        pins = sum(1 << terminals.number(inputs[name].terminal) - wire.INPUT_PINS[0] for name in set(gate.inputs))
        calm = round(max(inputs[name].debounce for name in gate.inputs) * self._frames.rate_hz)
        with self.lock:
            if not self._feeder:
                return False
            first, waited = self._feeder.written - len(block), self.link.status.waited
            if is_set := self._rewrite(block, Wait(pins, min(gate.early, 0xFFFF), calm)):
                self._wait, self.waited = (first, waited), None
            return is_set

    def open_gate(self) -> None:
        with self.lock:
            if self._feeder and self._wait:
                self.link.proceed(self._wait[0])

    def _rewrite(self, block: Block, wait: Wait | None, kept_pins: Sequence[int] = ()) -> bool:
        with self.lock:
            if not self._feeder:
                return False
            if self._feeder.rewrite(self._coder.values(block), wait, kept_pins):
                self._feeder.send()
                return True
            self._raise_failure()
            return False

    def read(self) -> Floats:
        with self.lock:
            self.played_at_s = time.perf_counter() - (self._now() - self._heard_s)
            self._find_edges()
            return self._read()

    def _find_edges(self) -> None:
        for frame, pins in self.link.runs:
            levels = sum((pins >> bit & 1) << place for place, bit in enumerate(self._sensed_bits))
            if levels != self._levels:
                self._edges.append((frame, levels))
                self._levels = levels
        self.link.runs.clear()
        self.sensed = self.link.sensed

    def _read(self) -> Floats:
        status, samples, inputs = self.link.status, self.link.samples, len(self._pins)
        if self._wait and not status.is_waiting:
            self.waited, self._wait = status.waited - self._wait[1], None
        if status.state == wire.UNDERRUN:
            self.played = status.accepted + status.waited
        else:  # during a wait only the input pins tell the time
            self.played = max(self.played, status.played + status.waited, self.sensed)
        whole = len(samples) // (2 * inputs) * 2 * inputs if inputs else 0
        if not whole:
            return np.empty((inputs, 0))
        codes = np.frombuffer(bytes(samples[:whole]), "<u2").reshape(-1, inputs).T
        del samples[:whole]
        return codes[np.argsort(np.argsort(self._pins))] * (ADC_LIMITS_V[1] / 2**wire.SAMPLE_BITS)

    def glance(self, inputs: Sequence[str]) -> Floats:
        with ports.open_port(str(self._port_name)) as port:
            levels = Link(port).glance()
        return np.array([levels[wire.ADC_PINS.index(terminals.number(pin))] for pin in inputs]) * (
            ADC_LIMITS_V[1] / 2**16
        )

    def close(self) -> None:
        with self.lock:
            link, self._connection, self._feeder = self._connection, None, None
        if not link:
            return
        try:
            if self._greeted:
                link.part()
        except DeviceFault as fault:
            raise MayBeLit(str(fault), _SELF_DARKENING) from fault
        finally:
            with suppress(OSError):
                link.port.close()

"""The modelled chip's pins, wired to the simulated bench."""

import math
from collections.abc import Callable

import numpy as np

from ledstim.rig import terminals
from ledstim.rig.rig import Rig
from ledstim.sim.bench import Bench, quantize
from ledstim.sim.pico.world import CLOCK_HZ, World, require

_ADC_V, _ADC_BITS = 3.3, 12
_CHAIN_ENABLE = 7
_FIRST_FRAME = -2  # frame 0 shows from the second wrap


class BenchWorld(World):
    def __init__(self, rig: Rig, now: Callable[[], float]) -> None:
        self.bench = Bench(rig)
        self.zero_s = math.inf  # when, by the clock, the protocol's time was zero
        self._rig, self._now = rig, now
        self._sensed = {terminals.number(own.terminal): own.active == "high" for own in (rig.inputs or {}).values()}
        self._names = [terminals.qualified(rig.device.name, f"gp{pin}") for pin in range(30)]
        self.has_chain = rig.has_chain
        self._chain = [terminals.qualified(rig.device.name, f"q{number}") for number in range(64 * rig.has_chain)]
        self._trigger_s = now() + float(self.bench.settings.trigger_at)
        self._limit_per_duty = float(rig.device.full_scale / rig.limits.max)

    def now(self) -> float:
        return self._now()

    def is_triggered(self) -> bool:
        return self.now() >= self._trigger_s

    def begin(self, period: int, conversions: list[tuple[int, int]]) -> None:
        self._period, self.zero_s = period, self.now() + float(self._rig.lead_s) - _FIRST_FRAME * period / CLOCK_HZ
        inputs = list(dict.fromkeys(number for number, _ in conversions))
        phases = np.array([[clock / period for number, clock in conversions if number == own] for own in inputs])
        names = [self._names[26 + number] for number in inputs]
        self.bench.begin(CLOCK_HZ / period, names, phases if inputs else None, _FIRST_FRAME)

    def play(self, levels: list[bytes], lines: bytes) -> bytes:
        counts = np.frombuffer(b"".join(levels), "<u2").reshape(4, -1, 2).transpose(0, 2, 1).reshape(8, -1)
        bits = np.frombuffer(lines, "<u2") >> np.arange(16)[:, None] & 1
        shares = np.vstack([np.minimum(counts / self._period, 1) * self._limit_per_duty, bits])
        driven = dict(zip(self._names, shares, strict=False))
        if self.has_chain:
            driven = {name: row for name, row in driven.items() if name not in self._names[4:8]}
            driven |= zip(self._chain, (counts[4:, None] >> np.arange(16)[:, None] & 1).reshape(64, -1), strict=True)
        volts = self.bench.run(counts.shape[1], driven)
        stepped = quantize(volts, (0, _ADC_V), min(_ADC_BITS, self.bench.settings.adc_bits or _ADC_BITS))
        in_turn = np.moveaxis(stepped, 0, -1)  # [frame, conversion, input]
        return np.rint(in_turn * (2**_ADC_BITS / _ADC_V)).astype("<u2").tobytes()

    def sense(self, count: int, pulled_up: list[int]) -> bytes:
        """A button at rest is open, so that only the pin's pull gives it a level."""
        pins = np.zeros(count, np.uint8)
        for (pin, active), levels in zip(self._sensed.items(), self.bench.input_levels, strict=True):
            pins |= np.where(levels == active, active, pin in pulled_up).astype(np.uint8) << pin - 18
        return pins.tobytes()

    def edges(self, frame: int, count: int) -> list[tuple[int, int, bool]]:
        levels, pins = self.bench.inputs_at(np.arange(frame - 1, frame + count)), list(self._sensed)
        changes = np.argwhere((levels[:, 1:] != levels[:, :-1]).T).tolist()
        return [(frame + at, pins[row], bool(levels[row, at + 1])) for at, row in changes]

    def drive(self, pin: int) -> None:
        require(pin not in self._sensed, "a pin driven against what is wired to it")

    def glance(self, pin: int) -> int:
        return int(np.clip(self.bench.glance([self._names[pin]])[0] / _ADC_V, 0, 1) * 65_535)

    def hold(self, pin: int, share: float) -> None:
        self.bench.held[self._names[pin]] = share
        if pin == _CHAIN_ENABLE:
            self.bench.held |= dict.fromkeys(self._chain, 0.0)

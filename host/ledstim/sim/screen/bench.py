"""The bench of a Pico or DAQ whose photodiode lies on a simulated screen."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np
from scipy.signal import lfilter

from ledstim.arrays import Floats
from ledstim.rig.rig import Rig
from ledstim.sim.bench import Bench

_LONG_BEFORE_S = 60.0


class Watched(Protocol):
    @property
    def zero_s(self) -> float:
        """When the protocol's time is zero, by the clock. Infinite until that is known."""

    def light(self, times_s: Floats, sample_s: float) -> Floats: ...


class ScreenBench(Bench):
    """To the rest of the bench the screen is part of the room, since no output of the device drives it."""

    def __init__(self, rig: Rig, screen: Watched, now: Callable[[], float]) -> None:
        super().__init__(rig)
        self._screen, self._now = screen, now

    def begin(self, rate_hz: float, inputs: Sequence[str], pwm_phases: Floats | None = None, first: int = 0) -> None:
        super().begin(rate_hz, inputs, pwm_phases, first)
        self._next_s = self._now() + (pwm_phases is not None) * 0.5 / rate_hz  # a Pico's sample is a period's mean
        self._pole = float(np.exp(-2 * np.pi * float(self.settings.photodiode_bandwidth) / rate_hz))
        self._state = np.zeros(1)

    def run(self, count: int, driven: Mapping[str, Floats]) -> Floats:
        # Buttons are pressed by the protocol's time, which the screen keeps, and not this device.
        protocol_s = max(-_LONG_BEFORE_S, self._next_s - self._screen.zero_s)
        self._sample = round((protocol_s + float(self._rig.lead_s)) * self._rate_hz)
        self._times_s = self._next_s + np.arange(count) / self._rate_hz
        self._next_s += count / self._rate_hz
        return super().run(count, driven)

    def _room(self, time_s: Floats) -> Floats:
        if not len(time_s):
            return time_s
        light = self._screen.light(self._times_s, 1 / self._rate_hz)
        seen, self._state = lfilter([1 - self._pole], [1, -self._pole], light, zi=self._state)
        return super()._room(self._times_s) + float(self.settings.photodiode_gain) * seen

"""The bench of a Pico or DAQ whose photodiode lies on a simulated screen."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy.signal import lfilter

from ledstim.arrays import Bools, Floats
from ledstim.rig.rig import Rig
from ledstim.rig.simulation import Simulation
from ledstim.sim.bench import Bench
from ledstim.sim.participant import Participant


class Watched(Protocol):
    @property
    def zero_s(self) -> float:
        """When the protocol's time is zero, by the clock. Infinite until that is known."""

    def light(self, times_s: Floats, sample_s: float) -> Floats: ...


class _Viewer(Participant):
    """Presses by the protocol's time, which the screen keeps, and not the device that has the buttons."""

    def __init__(self, rig: Rig, settings: Simulation, rate_hz: float, ahead_s: Callable[[], float]) -> None:
        super().__init__(rig, settings, rate_hz)
        self._ahead_s = ahead_s

    def levels(self, time_s: Floats) -> Bools:
        return super().levels(np.maximum(time_s - self._ahead_s(), -1))


class ScreenBench(Bench):
    """To the rest of the bench the screen is part of the room, since no output of the device drives it."""

    def __init__(self, rig: Rig, screen: Watched, now: Callable[[], float]) -> None:
        super().__init__(rig)
        self._screen, self._now = screen, now

    def begin(self, rate_hz: float, inputs: Sequence[str], pwm_phases: Floats | None = None, first: int = 0) -> None:
        super().begin(rate_hz, inputs, pwm_phases, first)
        middle = 0.0 if pwm_phases is None else 0.5  # a Pico's sample is the mean of a period
        self._zero_s = self._now() + float(self._rig.lead_s) + (middle - first) / rate_hz
        self._participant = _Viewer(self._rig, self.settings, rate_hz, lambda: self._screen.zero_s - self._zero_s)
        self._pole = float(np.exp(-2 * np.pi * float(self.settings.photodiode_bandwidth) / rate_hz))
        self._state = np.zeros(1)

    def _room(self, time_s: Floats) -> Floats:
        if not len(time_s):
            return time_s
        light = self._screen.light(self._zero_s + time_s, 1 / self._rate_hz)
        seen, self._state = lfilter([1 - self._pole], [1, -self._pole], light, zi=self._state)
        return super()._room(time_s) + float(self.settings.photodiode_gain) * seen

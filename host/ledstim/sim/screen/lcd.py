"""The light of a spot on an LCD: pixels that lag and turn slowly, before a backlight that PWM dims."""

import math
from bisect import bisect_right

import numpy as np

from ledstim.arrays import Floats, Ints
from ledstim.rig.simulation import Monitor

_BLACK = 0.001  # of white, which gets through all the same
_TIME_CONSTANTS = math.log(9)  # in a rise from 10 to 90 %
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # of red, green and blue


class Spot:
    def __init__(self, monitor: Monitor) -> None:
        self._lag_s, self._pwm_hz, self._duty = float(monitor.lag), float(monitor.pwm), float(monitor.duty) / 100
        self._rise_s, self._fall_s = (float(time_s) / _TIME_CONSTANTS for time_s in (monitor.rise, monitor.fall))
        self._light = _BLACK + (1 - _BLACK) * np.linspace(0, 1, 256) ** float(monitor.gamma)
        # Of each turn: when it begins, from what, towards what, and its time constant.
        self._turns = [(-1e9, _BLACK, _BLACK, 1.0)]

    def set(self, swap_s: float, pixel: Ints | None) -> None:
        """`pixel` has the values of red, green and blue."""
        began_s, origin, aim, constant_s = self._turns[-1]
        at_s, wanted = swap_s + self._lag_s, _BLACK if pixel is None else float(self._light[pixel] @ _LUMINANCE)
        now = aim + (origin - aim) * math.exp((began_s - at_s) / constant_s)
        self._turns.append((at_s, now, wanted, self._rise_s if wanted > now else self._fall_s))

    def light(self, times_s: Floats, sample_s: float) -> Floats:
        """From 0 to 1, for samples of this length around these times. What lies before them is forgotten."""
        del self._turns[: max(0, bisect_right(self._turns, times_s[0], key=lambda turn: turn[0]) - 1)]
        turns = np.array(self._turns)
        began_s, origin, aim, constant_s = turns[np.maximum(0, turns[:, 0].searchsorted(times_s, "right") - 1)].T
        passed = aim + (origin - aim) * np.exp(np.minimum(0, began_s - times_s) / constant_s)
        return passed * (self._lit_s(times_s + sample_s / 2) - self._lit_s(times_s - sample_s / 2)) / sample_s

    def _lit_s(self, times_s: Floats) -> Floats:
        """For how long the backlight has been on by then."""
        periods, part = np.divmod(times_s * self._pwm_hz, 1)
        return (periods * self._duty + np.minimum(part, self._duty)) / self._pwm_hz

"""Measuring a display's refresh, and counting refreshes, from the times at which swaps return."""

import math
from collections.abc import Sequence

import numpy as np

from ledstim.errors import DeviceFault

DAWDLE = 0.4
"""Of a frame. While it measures, the loop waits so long before each odd swap, which a true refresh must hide."""

_EVEN = 0.1  # of a frame, by which most intervals may differ
_MOST = 0.8
_EARLY = 0.25  # of a frame. A swap can return late by any amount, but seems early only by the grid's own error
_GAIN, _MOST_LATE = 0.05, 0.02  # which let the grid follow a refresh that is up to 1000 ppm slower than measured


class Refresh:
    """The grid on which a display's refreshes lie."""

    def __init__(self, swaps_s: Sequence[float], dawdle_s: float) -> None:
        """Refuses a display that does not wait for them."""
        times_s = np.array(swaps_s) - swaps_s[0]
        intervals_s = np.diff(times_s)
        usual_s, prompt_s, dawdled_s = (float(np.median(intervals_s[part])) for part in np.s_[:, 1::2, ::2])
        if dawdled_s - prompt_s > dawdle_s / 2:
            raise DeviceFault(
                f"the display does not wait for its refresh (a swap takes {1000 * prompt_s:.2g} ms), so frames cannot "
                "be timed; switch vertical sync on and variable refresh off, and use no virtual or remote desktop"
            )
        if (share := np.mean(np.abs(intervals_s - usual_s) < _EVEN * usual_s)) < _MOST:
            raise DeviceFault(
                f"the display does not wait for its refresh reliably: only {share:.0%} of swaps came evenly; switch "
                "vertical sync on and variable refresh off, and close other programs"
            )
        # A swap that returns late must not miscount those after it, so each is placed on the grid so far.
        self.period_s, self.latest_s = float(intervals_s[np.abs(intervals_s - usual_s) < _EVEN * usual_s].mean()), 0.0
        numbers = np.cumsum([self.passed(time_s, gain=0.5) for time_s in times_s])
        is_prompt = np.ones(len(times_s), bool)
        for _ in range(3):
            line = np.polyfit(numbers[is_prompt], times_s[is_prompt], 1)
            late_s = times_s - np.polyval(line, numbers)
            is_prompt = late_s <= np.quantile(late_s, 0.7)
        self.period_s, self.latest_s = float(line[0]), swaps_s[0] + float(np.polyval(line, numbers[-1]))

    def passed(self, swap_s: float, gain: float = _GAIN) -> int:
        """How many refreshes there have been since the swap before. One, if all is well."""
        count = math.floor((swap_s - self.latest_s) / self.period_s + _EARLY)
        self.latest_s += count * self.period_s
        self.latest_s += gain * min(swap_s - self.latest_s, _MOST_LATE * self.period_s)
        return count

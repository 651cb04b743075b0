"""A window on a simulated monitor. It keeps its own time, as a loop with a processor to itself would."""

import math
from collections import deque
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ledstim.rig.rig import Rig
from ledstim.rig.screen.places import Ruler
from ledstim.rig.simulation import Monitor, Simulation
from ledstim.sim.screen.lcd import Spot

_DRAW_S = 0.0004
_WAKE_S = 0.00004  # the mean time that a program takes to learn of a refresh


class MockWindow:
    name = "a simulated LCD"

    def __init__(self, rig: Rig, now_s: float) -> None:
        settings, ruler = rig.simulation or Simulation(), Ruler(rig)
        self._monitor, self._faults = settings.monitor or Monitor(), settings.faults
        self._stated_hz = rig.device.rate or Fraction(60)
        self.period_s = 1 / float(self._monitor.refresh or self._stated_hz)
        self.size, self.now_s = ruler.screen.resolution, now_s
        self.zero_s = math.inf
        """When the protocol's frame 0 is swapped in, by which faults are timed. Whoever runs the loop must set it."""
        x, y = ruler.patch.centre
        self.spot, self._spot_at = Spot(self._monitor), (min(y, self.size[1] - 1), min(x, self.size[0] - 1))
        """Under the photodiode."""
        self.is_watched = bool(rig.sensors)
        self.entries = np.zeros(self.size[::-1], np.uint16)
        self.palette: NDArray[Any] | None = None
        """Of the latest swap. With `entries` it gives every pixel."""
        self._random = np.random.default_rng([settings.seed, 3])
        self._under_way: deque[Any] = deque()  # to the panel
        faults = self._faults
        self._held_up = self._frames(faults.dropped_frame_at)
        self._late, self._lost = self._frames(faults.late_frame_at), self._frames(faults.unnoticed_drop_at)
        slip = faults.slip
        self._slipping = range(0)
        if slip:
            first = math.floor(slip.at * self._stated_hz)
            self._slipping = range(first, first + max(1, round(slip.length * self._stated_hz)))

    def _frames(self, times_s: Iterable[Fraction] | None) -> set[int]:
        return {math.floor(time_s * self._stated_hz) for time_s in times_s or ()}

    def _frame(self, time_s: float) -> float:
        return round((time_s - self.zero_s) / self.period_s) if self.zero_s < math.inf else -math.inf

    def paint(self, left: int, top: int, entries: NDArray[Any]) -> None:
        self.entries[top : top + entries.shape[0], left : left + entries.shape[1]] = entries

    def show(self, palette: NDArray[Any] | None, delay_s: float = 0.0) -> float:
        swap_s = self.now_s + _DRAW_S + delay_s
        if self._monitor.vsync:
            swap_s = math.ceil(swap_s / self.period_s) * self.period_s
        while self._frame(swap_s) in self._late:
            swap_s += self.period_s
        frame, self.palette = self._frame(swap_s), palette
        self._under_way.append(None if palette is None else palette[self.entries[self._spot_at]])
        if frame == -math.inf or frame not in self._slipping:  # else one more frame stays under way, for good
            pixel = self._under_way.popleft()
            if self.is_watched and frame not in self._lost:
                self.spot.set(swap_s, pixel)
        while self._frame(swap_s + self.period_s) in self._held_up:
            swap_s += self.period_s
        self.now_s = swap_s + self._random.exponential(_WAKE_S)
        return self.now_s

    def is_dismissed(self) -> bool:
        return self._faults.escape_at is not None and self.now_s >= self.zero_s + self._faults.escape_at

"""The real drawing loop above a simulated window, in place of the process that it has on a real screen."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.signal import resample_poly

from ledstim.arrays import Floats
from ledstim.devices.device import Device
from ledstim.devices.screen.link import Link
from ledstim.devices.screen.loop import MEASURE_S, SETTLE_S, Loop
from ledstim.devices.screen.messages import Close, Order, Queue, Report, Shown, Start
from ledstim.rig.rig import Rig
from ledstim.rig.screen.colours import Gamma
from ledstim.rig.screen.patch import patch_light
from ledstim.rig.screen.places import Ruler
from ledstim.sim.clock import VirtualClock
from ledstim.sim.screen.bench import ScreenBench
from ledstim.sim.screen.window import MockWindow

_FINER = 8  # than an amplifier samples, before its filter


class MockLink(Link):
    """The loop catches up with the clock whenever anyone looks, so only frames that come too late can trouble it."""

    simulated = True

    def __init__(self, rig: Rig, clock: VirtualClock) -> None:
        self._rig, self._clock = rig, clock
        self._stall = rig.simulation and rig.simulation.faults.stall
        self._orders: deque[Order] = deque()
        self._reports: deque[Report] = deque()
        self._lock = threading.RLock()  # a simulated Pico looks from a thread of its own
        self._is_running = False

    def open(self) -> None:
        self.window = MockWindow(self._rig, self.now() - SETTLE_S - MEASURE_S)  # so that no one waits for those
        self._swaps = Loop(self.window, float(self._rig.device.rate or 0), self._orders, self._tell).run()
        self._is_running = True

    def _tell(self, report: Report) -> None:
        if isinstance(report, Shown):
            self.window.zero_s = report.at_s - report.frame * self.window.period_s
        self._reports.append(report)

    def _catch_up(self, time_s: float) -> None:
        while self._is_running and self.window.now_s + self.window.period_s <= time_s:
            self._is_running = next(self._swaps, False) is None

    def now(self) -> float:
        return self._clock.now()

    def send(self, order: Order) -> None:
        if self._stall and self.now() >= self.zero_s + self._stall.at:
            stall, self._stall = self._stall, None
            self._clock.sleep(float(stall.length))
        with self._lock:
            self._catch_up(self.now())
            self._orders.append(order)

    def receive(self, wait_s: float = 0.0) -> Report | None:
        deadline_s = self.now() + wait_s
        while True:
            with self._lock:
                self._catch_up(self.now())
            if self._reports or self.now() >= deadline_s:
                return self._reports.popleft() if self._reports else None
            self._clock.sleep(self.window.period_s)

    def close(self) -> None:
        with self._lock:
            self._catch_up(self.now())
            self._orders.append(Close())
            self.run_out()

    def run_out(self) -> None:
        """Until the loop ends, whatever the clock says."""
        self._catch_up(float("inf"))

    @contextmanager
    def beside(self, rig: Rig) -> Iterator[Device]:
        """The real driver of a simulated Pico or DAQ, whose photodiode lies on this screen."""
        if rig.device.type == "pico":
            from ledstim.devices.pico.device import Pico
            from ledstim.sim.pico.board import Board
            from ledstim.sim.pico.protocol_simpico import plugged_in

            board = Board(rig, self._clock)  # in this process, where it can see the screen
            board.world.bench = ScreenBench(rig, self, board.world.now)
            with plugged_in(board) as url, Pico(rig, url, self.now) as pico:
                yield pico
            return
        from ledstim.devices.nidaq.device import NiDaq
        from ledstim.sim.daq.card import MockCard
        from ledstim.sim.daq.channel import DirectChannel
        from ledstim.sim.daq.service import Service

        card = MockCard(rig, self._clock)
        card.bench = ScreenBench(rig, self, self.now)
        with NiDaq(rig, DirectChannel(Service(card))) as daq:
            yield daq

    @property
    def zero_s(self) -> float:
        return self.window.zero_s

    def light(self, times_s: Floats, sample_s: float) -> Floats:
        """At the photodiode."""
        with self._lock:
            self._catch_up(times_s[-1] + self.window.period_s)
            return self.window.spot.light(times_s, sample_s)


def replayed_patch(rig: Rig, seed: int, frames: range, at: Floats) -> Floats:
    """The patch's light in a simulated run, faults and all, as an amplifier would record it.

    `at` are evenly spaced times, counted in refreshes from the swap of frame 0.
    """
    link, gamma = MockLink(rig, VirtualClock()), Gamma(Ruler(rig).screen)
    link.open()
    link.window.is_watched = True
    palettes = np.repeat(gamma.encoded(patch_light(np.array(frames), seed))[:, None, None], 3, axis=2)
    link.send(Queue(frames[0], palettes, {}))
    link.send(Start(frames[0]))
    link.run_out()
    step_s = (at[1] - at[0]) * link.window.period_s / _FINER
    times_s = link.zero_s + at[0] * link.window.period_s + step_s * np.arange(_FINER * len(at))
    return resample_poly(link.window.spot.light(times_s, step_s), 1, _FINER)

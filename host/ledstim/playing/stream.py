"""The thread that keeps a device fed. Signals never reach it, and it alone ends the light."""

import gc
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext, suppress

from ledstim.arrays import Floats
from ledstim.devices.device import Device, Timing
from ledstim.errors import LedstimError
from ledstim.playing.computer import raised_priority
from ledstim.rig.drive import Drive
from ledstim.stimulus.timeline import DARK_MARGIN_S, Timeline

_CLOCK_MEMORY_S = 10  # short enough that two crystals cannot drift a millisecond apart
_SWITCH_INTERVAL_S = 0.0002


class Stream(threading.Thread):
    def __init__(self, device: Device, timing: Timing, drive: Drive, timeline: Timeline) -> None:
        super().__init__(name="ledstim stream")
        self.timing, self.timeline = timing, timeline
        self._device, self._drive = device, drive
        self._tail = round(DARK_MARGIN_S * timing.rate_hz)
        self.lead = timing.lead_samples or round(device.rig.lead_s * timing.rate_hz)
        self.lock = device.lock
        """Held while a block is rendered. Whoever holds it may change the timeline from `written` on, or `rewrite`."""
        self.written = -self.lead
        self.hold_at: float = math.inf
        """Where to stop feeding for now. Only a device on a virtual clock can bear that."""
        self.on_samples: Callable[[Floats], None] = lambda volts: None
        self.should_stop: Callable[[], bool] = lambda: False
        self.is_urgent = False
        """The device keeps real time, so this thread asks for priority."""
        self.completed = False
        self.error: BaseException | None = None
        self.dark_error: BaseException | None = None
        self._captured = 0
        self._rate_hz = float(timing.rate_hz)
        self._zeros_s: deque[float] = deque(
            maxlen=max(2, round(_CLOCK_MEMORY_S * timing.rate_hz / timing.block_samples))
        )

    @property
    def played(self) -> int:
        """Samples from the protocol's time zero that have left the device."""
        return self._device.played - self.lead

    @property
    def earliest(self) -> int:
        """The first sample for a flash, darkness or a marker."""
        return self.earliest_for(waves=False)

    def earliest_for(self, waves: bool) -> int:
        """The first sample for a change that is made at once. New waves take longer to reach a device."""
        with self.lock:
            return max(0, self.written - self._device.rewritable(waves))

    def rewrite(self, sample: int) -> bool:
        """The holder of `lock` has changed the timeline from this sample on. True once the device has the change.

        False if it was too late: the light goes on as it was, and the caller must put the timeline back before it lets
        go of the lock; as it must if this raises. It can then try a later sample. From `written` on, none is too late.
        """
        if sample >= self.written:
            return True
        if sample <= self.played or not self.timing.rewrite_samples:
            return False
        block = self._drive.block(self.timeline, sample, self.written)
        try:
            return self._device.rewrite(block)
        except BaseException as error:  # what the device now holds is unknown, so the run must end
            self.error = self.error or error
            raise

    def time_of(self, sample: int) -> float:
        """When a sample left, by time.perf_counter(). News from a device is only ever late, so the earliest counts."""
        return self._device.time_of(sample + self.lead) or min(self._zeros_s.copy()) + sample / self._rate_hz

    def run(self) -> None:
        # Python would otherwise let a busy thread keep this one waiting 5 ms, many times in each block.
        usual_s = sys.getswitchinterval()
        sys.setswitchinterval(min(usual_s, _SWITCH_INTERVAL_S))
        gc.freeze()  # a full collection of all that is loaded would stop every thread for a tenth of a second
        try:
            with raised_priority() if self.is_urgent else nullcontext():
                self._play()
        finally:
            gc.unfreeze()
            sys.setswitchinterval(usual_s)

    def _play(self) -> None:
        last: Floats | None = None
        try:
            self._feed()
        except BaseException as error:
            self.error = self.error or error
        with suppress(LedstimError):
            last = self._read()
        try:
            self._device.close()
        except BaseException as error:
            self.dark_error = error
        if last is not None:
            self.on_samples(last)  # may wait for the disk, so only once it is dark

    def _feed(self) -> None:
        while not self.should_stop() and not self.error and threading.main_thread().is_alive():
            if self.played >= self.hold_at:
                time.sleep(0.001)
                continue
            if has_room := self._device.has_room():
                self._write()
            volts = self._read()
            if self._device.played:
                self._zeros_s.append((self._device.played_at_s or time.perf_counter()) - self.played / self._rate_hz)
            if has_room or volts.size:
                self.on_samples(volts)
            # Dark blocks go on past the end, so the device never runs dry while it is being stopped.
            captured = self._captured - self.lead if len(volts) else self.played  # samples may lag behind the count
            if min(self.played, captured) >= self.timeline.samples + self._tail:
                self.completed = True
                return

    def _write(self) -> None:
        with self.lock:
            start, self.written = self.written, self.written + self.timing.block_samples
            block = self._drive.block(self.timeline, start, self.written)
            if self.timing.rewrite_samples:  # no rewrite may overtake it, and such a device does not keep it waiting
                self._device.write(block)
                return
        self._device.write(block)

    def _read(self) -> Floats:
        volts = self._device.read()
        self._captured += volts.shape[1]
        return volts

"""The thread that keeps a device fed. Signals never reach it, and it alone ends the light."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import NamedTuple

from ledstim.arrays import Floats
from ledstim.devices.device import STEADY, Device, Extent, Gate, Timing
from ledstim.errors import LedstimError
from ledstim.priority import no_collection, prompt_interpreter, raised_priority, real_time
from ledstim.rig.drive import Block, Drive
from ledstim.stimulus.timeline import DARK_MARGIN_S, Output, Timeline

_CLOCK_MEMORY_S = 10  # short enough that two crystals cannot drift a millisecond apart


class Sequel(NamedTuple):
    """What a device is given behind a gate, while the timeline cannot yet say when that will be."""

    timeline: Timeline
    start: int  # its first sample behind the gate
    gate: int  # the stream's, if the gate opens at once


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
        self.sequel: Sequel | None = None
        self.hold_at: float = math.inf
        """Where to stop feeding for now. Only a device on a virtual clock can bear that."""
        self.on_samples: Callable[[Floats], None] = lambda volts: None
        self.should_stop: Callable[[], bool] = lambda: False
        self.is_urgent = False
        """The device keeps real time, so priority is asked for."""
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
    def opened_at(self) -> int | None:
        """The first sample behind the gate, once that has opened."""
        sequel, waited = self.sequel, self._device.waited
        return None if sequel is None or waited is None else sequel.gate + waited

    @property
    def vouched(self) -> int:
        """Of the samples played, those that `timeline` tells truly."""
        played = self.played  # first, as a device tells of its gate before it counts on
        return min(played, self.opened_at or played)

    @property
    def earliest(self) -> int:
        """The first sample for a flash, darkness or a marker."""
        return self.earliest_for(STEADY)

    def earliest_for(self, extent: Extent) -> int:
        """The first sample for a change that is made at once."""
        with self.lock:
            return max(0, self.written - self._device.rewritable(extent))

    def announce(self, ago_s: float | None) -> None:
        """A change that was asked for so long ago is being prepared; or none is. Needs no lock."""
        self._device.asked_s = time.perf_counter() - ago_s if ago_s is not None and self.is_urgent else None

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Around all that a thread does for such a change."""
        with no_collection(), self._hurried(rank=1):
            yield

    def rewrite(self, sample: int, kept: Collection[Output] = ()) -> bool:
        """The holder of `lock` has changed the timeline from this sample on, but for the outputs that are `kept`.

        True once the device has the change. False if it was too late: the light goes on as it was, and the caller must
        put the timeline back before it lets go of the lock; as it must if this raises. It can then try a later sample.
        From `written` on, none is too late.
        """
        if sample >= self.written:
            return True
        if sample <= self.played or not self.timing.rewrite_samples:
            return False
        kept = [output for output in self._drive.channels.analog if output in kept]
        block = self._block(sample, self.written, kept)
        with self._ending_on_error():
            return self._device.rewrite(block, kept)

    def put_behind(self, gate: Gate, sequel: Sequel) -> bool:
        """As `rewrite` does. The timeline must then stay as it is, until the gate has opened."""
        block = self._drive.block(sequel.timeline, sequel.start, sequel.start + self.written - sequel.gate)
        with self._ending_on_error():
            if self._device.rewrite_behind(block, gate):
                self.sequel = sequel
        return bool(self.sequel)

    def open_gate(self) -> None:
        with self._ending_on_error():
            self._device.open_gate()

    def replace(self, timeline: Timeline, sample: float) -> bool:
        """For the holder of `lock`: one that differs from this sample on, or that has taken the sequel in."""
        if self.sequel:
            self.timeline, self.written, self.sequel = timeline, self.written + (self._device.waited or 0), None
            return True
        old, self.timeline, is_taken = self.timeline, timeline, False
        try:
            is_taken = sample >= self.written or self.rewrite(int(sample))
        finally:
            self.timeline = timeline if is_taken else old
        return is_taken

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:  # what the device now holds is unknown, so the run must end
            self.error = self.error or error
            raise

    def _block(self, start: int, stop: int, skipped: Collection[Output] = ()) -> Block:
        sequel = self.sequel
        timeline, shift = (sequel.timeline, sequel.start - sequel.gate) if sequel else (self.timeline, 0)
        if skipped:
            timeline = replace(timeline, tracks={o: track for o, track in timeline.tracks.items() if o not in skipped})
        return self._drive.block(timeline, start + shift, stop + shift)

    def time_of(self, sample: int) -> float:
        """When a sample left, by time.perf_counter(). News from a device is only ever late, so the earliest counts."""
        return self._device.time_of(sample + self.lead) or min(self._zeros_s.copy()) + sample / self._rate_hz

    def run(self) -> None:
        with raised_priority() if self.is_urgent else nullcontext(), self._hurried(rank=2), prompt_interpreter():
            self._play()

    def _hurried(self, rank: int) -> AbstractContextManager[object]:
        """Only where a millisecond tells."""
        is_quick = self.is_urgent and self._device.is_responsive and self.timing.rewrite_samples
        return real_time(rank) if is_quick else nullcontext()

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
            block = self._block(start, self.written)
            if self.timing.rewrite_samples:  # no rewrite may overtake it, and such a device does not keep it waiting
                self._device.write(block)
                return
        self._device.write(block)

    def _read(self) -> Floats:
        volts = self._device.read()
        self._captured += volts.shape[1]
        return volts

"""The Pico or DAQ beside a screen. It plays only markers, by its own clock, and so must be told when frames are due."""

import math
import time
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ledstim.arrays import Floats
from ledstim.devices.device import Device
from ledstim.rig.drive import Block, Channels
from ledstim.rig.rig import Rig
from ledstim.rig.screen.drive import Frames
from ledstim.rig.screen.journal import Entry

_CLOCK_MEMORY_S = 3  # in which two crystals part by a few tenths of a millisecond at most


def io_rig(rig: Rig) -> Rig:
    """That device as a rig of its own. It needs an analog output for its clock, which stays at zero."""
    assert rig.io
    wires = {"green": "gp0" if rig.io.type == "pico" else "ao0", "photodiode": rig.io.photodiode}
    device = {key: value for key, value in rig.io.stored().items() if key != "photodiode"}
    tables: dict[str, Any] = rig.stored() | {
        "screen": None,
        "io": None,
        "limits": {},
        "device": device | {"guardian": False},
    }
    tables["leds"] = {"patch": {key: terminal for key, terminal in wires.items() if terminal}}
    if rig.simulation:
        tables["simulation"] |= {"monitor": None, "faults": {}}
    return rig.with_tables(tables)


class _Change(NamedTuple):
    frame: float
    code: int
    sync: bool


class Io:
    def __init__(self, device: Device, queue_s: Fraction, now: Callable[[], float]) -> None:
        self.device, self._now = device, now
        self._channels = Channels.of(device.rig, device.rig.outputs)
        self.timing = timing = device.configure(self._channels, queue_s)
        self.rate_hz = float(timing.rate_hz)
        self.ahead_s = (timing.queue_samples + 2 * timing.block_samples) / self.rate_hz
        """How long before its time a marker must be known."""
        self._zeros_s: deque[float] = deque(maxlen=round(_CLOCK_MEMORY_S * self.rate_hz / timing.block_samples) + 2)
        self._changes: deque[_Change] = deque()
        self._last_asked = self._last_sent = _Change(-math.inf, 0, False)
        self._written = 0

    @property
    def zero_s(self) -> float:
        """When its first sample left. News from a device is only ever late, so the earliest counts."""
        return min(self._zeros_s)

    @property
    def is_running(self) -> bool:
        return bool(self._zeros_s)

    def expect(self, frames: Frames) -> None:
        """A marker lasts whole frames, and a sync pulse half of one."""
        pulses = [bool(pulse) for pulse in frames.lines.sum(axis=0)]
        for frame, (code, sync) in enumerate(zip(frames.marker.tolist(), pulses, strict=True), frames.start):
            if sync or code != self._last_asked.code:
                self._changes += [_Change(frame, code, sync), *[_Change(frame + 0.5, code, False)] * bool(sync)]
                self._last_asked = self._changes[-1]

    def feed(self, time_of: Callable[[float], float] | None) -> list[Entry]:
        """Waits a moment for room, and writes a block if there is. Returns the markers in it.

        `time_of` says when a frame's light is due, once that is known.
        """
        if not self.device.has_room():
            return []
        start, count, sent = self._written, self.timing.block_samples, []
        codes = np.full(count, self._last_sent.code, np.uint8)
        lines = np.full((len(self._channels.digital), count), self._last_sent.sync)
        while time_of and self._changes:
            at = max(0, round((time_of(self._changes[0].frame) - self.zero_s) * self.rate_hz) - start)
            if at >= count:
                break
            before, self._last_sent = self._last_sent, self._changes.popleft()
            frame, codes[at:], lines[:, at:] = self._last_sent
            if self._last_sent.code not in (0, before.code) and self.device.rig.marker_lines:
                sent.append(Entry(kind="marker", frame=int(frame), sample=start + at))
        self.device.write(Block(start, np.zeros((1, count)), lines, codes))
        self._written += count
        return sent

    def read(self) -> Floats:
        before, asked_s, volts = self.device.played, time.perf_counter(), self.device.read()
        if self.device.played > before:
            age_s = max(0.0, asked_s - (self.device.played_at_s or asked_s))
            self._zeros_s.append(self._now() - age_s - self.device.played / self.rate_hz)
        return volts

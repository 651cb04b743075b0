"""A screen as a device: a sample is a frame."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from fractions import Fraction

import numpy as np

from ledstim.arrays import Floats
from ledstim.devices.device import Device, Timing
from ledstim.devices.screen.io import Io
from ledstim.devices.screen.link import Link
from ledstim.devices.screen.messages import Ended, Paint, Queue, Ready, Report, Shown, Start
from ledstim.errors import BadInput, DeviceFault
from ledstim.files.units import show
from ledstim.rig.drive import Block, Channels, Drive
from ledstim.rig.rig import Rig
from ledstim.rig.screen.drive import Canvas, Frames
from ledstim.rig.screen.journal import Entry
from ledstim.stimulus.timeline import Timeline

FindFrame = Callable[[Floats, float, float, range, int], float | None]
"""From volts, their rate, the refresh rate, the frames in them and the code's seed: when the first of those lit up."""

_QUEUE_S, _RESPONSIVE_QUEUE_S = Fraction(2, 5), Fraction(1, 4)
_BLOCKS_IN_QUEUE, _LONGEST_BLOCK_S, _POLL_S = 8, Fraction(1, 16), 0.02
_LAG_CODE_S, _LAG_CODE_FRAMES = 1.25, 75  # the least of the frame code that is read for the lag, before time zero
_LONGEST_LAG_S = 0.25
_OPENING_S, _SILENCE_S = 30.0, 3.0
_SAME_RATE = 0.01  # a display that is further from device.rate is in another mode


class Screen(Device):
    def __init__(self, rig: Rig, link: Link, io: AbstractContextManager[Device] | None, find_frame: FindFrame) -> None:
        super().__init__(rig)
        self.simulated, self.description = link.simulated, "a screen"
        self._link, self._unopened_io, self._find_frame = link, io, find_frame
        self._opened = ExitStack()
        self._io: Io | None = None
        self._shown: Shown | None = None  # the latest
        self._written, self._text = 0, ""
        self._heard_s = 0.0
        self._lag_s = float((rig.screen and rig.screen.lag) or 0)
        self._unread: list[Floats] = []
        self._lead_in: list[Floats] | None = []  # the capture, until the lag has been measured

    def open(self) -> None:
        """The window waits for `configure`, as it may cover the terminal in which the operator is asked to begin."""

    def configure(self, channels: Channels, queue_s: Fraction | None = None) -> Timing:
        assert isinstance(channels, Canvas)
        self._canvas = channels
        queue_s = queue_s or self.rig.device.queue or (_RESPONSIVE_QUEUE_S if self.is_responsive else _QUEUE_S)
        self._open_window()
        if self._unopened_io:
            device = self._opened.enter_context(self._unopened_io)
            self._io, self.rehearsal = Io(device, queue_s, self._link.now), device.rehearsal
            self.description += f", and {device.description}"
        io, self._block = self._io, max(1, round(min(queue_s / _BLOCKS_IN_QUEUE, _LONGEST_BLOCK_S) * self._rate_hz))
        ahead_s = io.ahead_s if io else float(queue_s)
        self._queue = math.ceil(ahead_s * self.refresh_hz) + 2 * self._block
        # Time zero waits until the lag is known, and a marker could still be sent for it.
        self._lag_code = max(_LAG_CODE_FRAMES, round(_LAG_CODE_S * self.refresh_hz))
        self._lead = self._lag_code + math.ceil((2 * _LONGEST_LAG_S + ahead_s) * self.refresh_hz)
        return Timing(
            self._rate_hz,
            self._block,
            self._queue,
            io.timing.input_limits_v if io else (0.0, 0.0),
            synchronous=False,
            notes=self._notes(),
            lead_samples=self._lead,
            input_rate_hz=io.rate_hz if io else None,
        )

    def _open_window(self) -> None:
        self._link.open()
        ready = self._checked(self._link.receive(_OPENING_S))
        if not isinstance(ready, Ready):
            raise DeviceFault(f"the screen did not open within {_OPENING_S:g} s; check its graphics driver")
        self.refresh_hz, self._rate_hz = ready.refresh_hz, self._rate_for(ready)
        self.description = f"{ready.monitor}, {ready.size[0]} × {ready.size[1]} px"
        self._link.send(Paint(0, 0, self._canvas.picture.entries))

    def _rate_for(self, ready: Ready) -> Fraction:
        """The rig's, if the protocol allows for the difference. Half its tolerance is left for other clocks."""
        stated_hz, size = self.rig.device.rate or Fraction(0), self._canvas.picture.ruler.screen.resolution
        error = abs(ready.refresh_hz / stated_hz - 1)
        if error > _SAME_RATE:
            raise BadInput(
                f"rig {self.rig.name}: device.rate: {ready.monitor} refreshes at {ready.refresh_hz:.2f} Hz, not "
                f"{show(stated_hz, 'Hz')}; change the display's mode, or the rig"
            )
        if ready.size != size:
            raise BadInput(
                f"rig {self.rig.name}: screen.resolution: {ready.monitor} has {list(ready.size)} pixels, not "
                f"{list(size)}; change the display's mode, or the rig"
            )
        return stated_hz if 2e6 * error <= self._canvas.tolerance_ppm else Fraction(f"{ready.refresh_hz:.3f}")

    def _notes(self) -> tuple[str, ...]:
        note, off = f"The refresh was measured as {self.refresh_hz:.3f} Hz", self.refresh_hz / self._rate_hz - 1
        if abs(off) > 1e-4:
            note += (
                f": the protocol plays as at {show(self._rate_hz, 'Hz')}, frame for frame, so all of it runs "
                f"{abs(off):.2%} {'fast' if off > 0 else 'slow'}, which its tolerances.frequency allows"
            )
        return (f"{note}.",)

    def check(self, timeline: Timeline, drive: Drive) -> tuple[str, ...]:
        try:
            drive.check(timeline)
        except BadInput as error:
            if self._rate_hz == (stated_hz := self.rig.device.rate or Fraction(0)):
                raise
            needed = 2.5 * abs(100 * self.refresh_hz / stated_hz - 100)
            raise BadInput(
                f"{error}\nThat is the measured refresh: write it as device.rate too. Or, to play frame for frame as "
                f'at {show(stated_hz, "Hz")}, set tolerances.frequency = "{needed:.2g} %" in the protocol.'
            ) from None
        return ()

    def time_of(self, sample: int) -> float:
        return self._lit_s(sample - self._lead) + time.perf_counter() - self._link.now()

    def _swap_s(self, frame: float) -> float:
        shown = self._shown
        assert shown, "no frame has been shown yet"
        return shown.at_s + (frame - shown.frame) / self.refresh_hz

    def _lit_s(self, frame: float) -> float:
        return self._swap_s(frame) + self._lag_s

    def has_room(self) -> bool:
        if self._is_full:
            self._wait()
        return not self._is_full

    @property
    def _is_full(self) -> bool:
        return self._written - self.played + self._block > self._queue

    def write(self, block: Block) -> None:
        assert isinstance(block, Frames)
        picture, paints = self._canvas.picture, {}
        for frame, label in sorted(block.spelt.items()):
            assert picture.line
            self._text += label
            paints[frame] = Paint(picture.line.left, picture.line.top, picture.spelt(self._text))
        self._link.send(Queue(block.start, block.palettes, paints))
        if self._io:
            self._io.expect(block)
        self._written += len(block)
        if self._is_full and not self._shown:
            self._start()

    def _start(self) -> None:
        while self._io and not self._io.is_running:
            self._io.feed(None)
            self._unread.append(self._io.read())
        self._link.send(Start(-self._lead))
        self._heard_s = self._link.now()

    def _wait(self) -> None:
        """For a moment, in which the device beside the screen is fed."""
        if io := self._io:
            self.journal += io.feed(self._lit_s if self._shown else None)
            self._unread.append(io.read())
        wait_s = 0.0 if io else _POLL_S
        while report := self._checked(self._link.receive(wait_s)):
            assert isinstance(report, Shown)
            self._take(report)
            wait_s = 0.0
        if self._link.now() - self._heard_s > _SILENCE_S:
            raise DeviceFault(f"the screen has shown no frame for {_SILENCE_S:g} s; keep its window in front")

    def _checked(self, report: Report | None) -> Report | None:
        if isinstance(report, Ended):
            raise report.error or KeyboardInterrupt("Escape")
        return report

    def _take(self, shown: Shown) -> None:
        before, self._shown, self._heard_s = self._shown, shown, self._link.now()
        self.played = shown.frame + self._lead + 1
        if shown.skipped:
            self.journal.append(Entry(kind="late", frame=shown.frame - shown.skipped + 1, frames=shown.skipped))
        if self._io and before and shown.frame // self._rate_hz > before.frame // self._rate_hz:
            sample = round((shown.at_s - self._io.zero_s) * self._io.rate_hz, 2)
            self.journal.append(Entry(kind="swap", frame=shown.frame, sample=sample))

    def read(self) -> Floats:
        volts = np.hstack([np.empty((len(self._canvas.inputs), 0)), *self._unread])
        self._unread.clear()
        if (io := self._io) and self._lead_in is not None and volts.size:
            self._lead_in.append(volts[0])
            if self.played > self._lag_code + _LONGEST_LAG_S * self.refresh_hz:
                self._measure_lag(io, np.concatenate(self._lead_in))
        if io and self._shown:
            self._edges += [(self._frame_at(io, sample), levels) for sample, levels in io.device.edges()]
            self.sensed = self._frame_at(io, io.device.sensed)
        return volts

    def _measure_lag(self, io: Io, volts: Floats) -> None:
        self._lead_in, frames = None, range(-self._lead, self._lag_code - self._lead)
        lit_s = self._find_frame(volts, io.rate_hz, self.refresh_hz, frames, self._canvas.seed)
        if lit_s is not None:
            self._lag_s = io.zero_s + lit_s - self._swap_s(frames[0])
            self.journal.append(Entry(kind="lag", frame=self.played - self._lead, lag_s=round(self._lag_s, 6)))

    def _frame_at(self, io: Io, sample: int) -> int:
        """That was to be seen at this sample of the other device; counted as `played` is."""
        return math.floor((io.zero_s + sample / io.rate_hz - self._lit_s(-self._lead)) * self.refresh_hz)

    def glance(self, inputs: Sequence[str]) -> Floats:
        raise BadInput("a screen that is closed shows its desktop, so there is no darkness to prove")

    def close(self) -> None:
        try:
            self._link.close()  # the light goes first
        finally:
            self._opened.close()

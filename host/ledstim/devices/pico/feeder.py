"""When each packet of frames leaves.

The board reads its packets in turn, and slowly, so a rewrite waits behind all that is on its way. For a quick answer,
blocks therefore go one at a time; but all at once whenever so little is queued that a stall would empty it.
"""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ledstim.arrays import Ints
from ledstim.devices.device import Extent
from ledstim.devices.pico.forecast import Forecast
from ledstim.devices.pico.frames import Frames
from ledstim.devices.pico.link import Link
from ledstim.devices.pico.queue import Part, Queue
from ledstim_firmware import wire

_SAFE_S = 0.2  # of a new wave leave with its rewrite, so that a stall of this computer cannot come between them
# From a command until its rewrite leaves. A command that was held up keeps its frame, while that can still be met.
_PREPARING_S, _PREPARING_WAVES_S = 0.0037, 0.0125
_LEAST_PREPARING_S, _LEAST_PREPARING_WAVES_S = 0.0002, 0.003
_CODING_S = 0.004  # of that, for waves
_BRIEF_BYTES, _WAVES_BYTES = 40, 1100
_COLOURS = 2  # of an LED that a flash or darkness is reckoned to change: the one that goes out, and another
_BRIEF_CHANNELS = 4  # at the most, from end to end


class Wait(NamedTuple):
    pins: int  # a mask
    early: int  # frames before the first, from which a press counts
    calm: int  # frames of rest before a press

    def before(self, part: Part) -> Part:
        coded = part.coded + struct.pack(wire.WAIT_FORMAT, self.early, self.calm)
        return part._replace(channels=part.channels | self.pins << wire.AWAITED, coded=coded)


class Feeder:
    def __init__(self, link: Link, frames: Frames, forecast: Forecast) -> None:
        self._link, self._frames, self._forecast = link, frames, forecast
        self._queue = Queue(frames.block, frames.is_responsive)
        self._safe = min(round(_SAFE_S * frames.rate_hz), frames.queue // 2)
        self._refilled = 0  # the frame by which a queue that was cut short should be half full again
        self._missed = -1  # the last frame for which the board found a rewrite late

    @property
    def written(self) -> int:
        return self._queue.written

    @property
    def has_credit(self) -> bool:
        return self.written + self._frames.block - self._link.played <= self._frames.queue

    @property
    def has_room(self) -> bool:
        return self.has_credit and self._queue.sent == self.written

    def append(self, values: Ints) -> None:
        self._queue.append(values, self._link.status.played)

    def send(self, makes_way: Callable[[], bool] = lambda: False) -> None:
        """Whatever is due; or, to make way for a rewrite, only what is urgent."""
        queue, link = self._queue, self._link
        while queue.sent < queue.written:
            if not (is_urgent := self._is_urgent()) and (makes_way() or not link.is_settled):
                return
            ends, part = list(queue.ends), queue.next_block()
            if not is_urgent and makes_way():  # for one that was asked for while this was coded
                queue.ends = ends
                return
            is_followed = self._frames.is_responsive and (queue.sent < queue.written or self.has_credit)
            answer = is_followed and not self._is_urgent()
            left_s = self._forecast.now()  # first, as a change may take the interpreter before the write returns
            self._forecast.sent(1, link.send_frames([part], answer), left_s)

    def _is_urgent(self) -> bool:
        sent, status = self._queue.sent, self._link.status
        if status.state == wire.READY or not self._frames.is_responsive:
            return True
        if status.played < self._refilled:
            return sent < self._forecast.frame_in(0) + self._safe * 3 // 4
        return sent < status.played + self._frames.queue // 2

    def earliest(self, extent: Extent, spent_s: float) -> int:
        now_s = self._forecast.now()
        if extent.has_waves:
            leaves_s = now_s + max(_PREPARING_WAVES_S - spent_s, _LEAST_PREPARING_WAVES_S)
            frame = self._forecast.earliest(leaves_s, _WAVES_BYTES, _WAVES_BYTES)
        else:
            leaves_s = now_s + max(_PREPARING_S - spent_s, _LEAST_PREPARING_S)
            queue = self._frames.queue
            frames = min(_COLOURS * extent.leds * min(extent.samples, queue), _BRIEF_CHANNELS * queue)
            frame = self._forecast.earliest(leaves_s, _BRIEF_BYTES, int(frames))
        return max(frame, self._missed + 1)

    def rewrite(self, values: Ints, wait: Wait | None, kept: Sequence[int]) -> bool:
        """The last frames written, of all channels but those. Returns once the board has said whether it took them."""
        first, forecast = self.written - values.shape[1], self._forecast
        if first <= max(self._missed, self._link.status.played):
            forecast.learn(False)
            return False
        if wait and first > self._queue.sent:  # the board can only wait at a frame that it has
            return False
        draft = self._queue.copy()
        most_bytes = max(_BRIEF_BYTES, min(forecast.bytes_before(first, _CODING_S), _WAVES_BYTES))
        part = draft.rewrite(first, values, most_bytes, kept)
        part = wait.before(part or Part(first, 0, 0, b"")) if wait else part
        is_taken = not part or self._offer(part, draft)
        forecast.learn(is_taken)
        if is_taken:
            if draft.ends != self._queue.ends:
                self._refilled = first + 2 * self._frames.queue
            self._queue = draft
        return is_taken

    def _offer(self, part: Part, draft: Queue) -> bool:
        refills, forecast = [], self._forecast
        # A brief change adds nothing to the link's load, even while an earlier wave is still being refilled.
        while draft.ends != self._queue.ends and draft.sent < min(draft.written, forecast.frame_in(0) + self._safe):
            refills.append(draft.next_block(in_burst=True))
        if forecast.is_hopeless(part):
            return False
        timed = part._replace(frames=forecast.storing_frames(part))
        forecast.sent(1 + len(refills), self._link.send_frames(refills, True, timed), forecast.now())
        if self._link.await_rewrite():
            return True
        self._missed = part.first
        return False

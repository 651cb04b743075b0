"""The host's copy of the board's queue, from which blocks, rewrites and refills are cut."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ledstim.arrays import Ints
from ledstim.devices.pico.packets import encode_channels, encode_start
from ledstim_firmware import wire

_USUAL_WAVES = 4  # so many channels fill most of the link, and fewer can go in longer blocks


class Part(NamedTuple):
    """What one packet carries."""

    first: int
    channels: int  # a mask
    frames: int  # of each channel in a block; of all together in a rewrite
    coded: bytes


@dataclass
class Queue:
    block: int  # frames
    packs: bool
    start: int = 0
    values: Ints = field(default_factory=lambda: np.zeros((wire.CHANNELS, 0), np.int32))  # to be played, from `start`
    ends: list[int] = field(default_factory=lambda: [0] * wire.CHANNELS)  # how far each channel has been sent

    @property
    def written(self) -> int:
        return self.start + self.values.shape[1]

    @property
    def sent(self) -> int:
        """With no more packets, the board goes dark at this frame."""
        return min(self.ends)

    def copy(self) -> "Queue":
        return replace(self, values=self.values.copy(), ends=list(self.ends))

    def append(self, values: Ints, played: int) -> None:
        self.values, self.start = np.hstack([self.values[:, played - self.start :], values]), played

    def next_block(self, in_burst: bool = False) -> Part:
        """More of the channels that are furthest behind, until they are level with others.

        No rewrite can come between the blocks of a burst, so these are longer, which saves the board time.
        """
        first = self.sent
        behind = [channel for channel, end in enumerate(self.ends) if end == first]
        most = self.block * max(1, _USUAL_WAVES * (2 if in_burst else 1) // len(behind))
        stop = min(first + most, self.written, *(end for end in self.ends if end > first))
        for channel in behind:
            self.ends[channel] = stop
        coded = b"".join(encode_channels(self.values[behind, first - self.start : stop - self.start], self.packs))
        return Part(first, _mask(behind), stop - first, coded)

    def rewrite(self, first: int, values: Ints, most_bytes: int, kept: Sequence[int] = ()) -> Part | None:
        """Take these for all frames from `first` on. Returns what must go at once, unless nothing sent has changed.

        A channel whose change fits stays as long as it was. Any other is cut short, and `next_block` refills it.
        """
        lengths = {}
        for channel in [channel for channel in range(wire.CHANNELS) if channel not in kept]:
            held, sent = self.values[channel, first - self.start :], max(0, self.ends[channel] - first)
            # As bytes, since NumPy would hand the interpreter to another thread for each channel.
            if held.tobytes() != values[channel].tobytes():
                if len(changed := np.flatnonzero(held[:sent] != values[channel, :sent])):
                    lengths[channel] = int(changed[-1]) + 1
                held[:] = values[channel]
        if not lengths:
            return None
        rows = {channel: values[channel, :length] for channel, length in lengths.items()}
        share = most_bytes // max(1, sum(bool((row != row[0]).any()) for row in rows.values()))
        coded, total = b"", 0
        for channel, row in rows.items():
            frames, data = encode_start(row, share, self.block)
            if frames < len(row):
                self.ends[channel] = first + frames
            coded += struct.pack("<H", frames | wire.KEEP * (frames == len(row))) + data
            total += frames
        return Part(first, _mask(list(rows)), total, coded)


def _mask(channels: list[int]) -> int:
    return sum(1 << channel for channel in channels)

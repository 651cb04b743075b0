"""What the board tells the host: how far it is, and the samples and input pins that the host has yet to get."""

import struct

import micropython

from ledstim_firmware import coding, memory, wire
from ledstim_firmware.sampler import Sampler

_DATA = wire.HEADER + wire.STATUS_BYTES
_PACKING_FRAMES = 64  # of the pins' ring, which may be overwritten between counting and packing them
_END = len(memory.OUTBOX) - wire.TRAILER


class Status:
    def __init__(self) -> None:
        self.refusals = self.sequence = self.played = self.rewritten = self.waited = 0
        self.is_waiting = False
        self.forget_samples()

    def forget_samples(self) -> None:
        self.sampled = self.sensed = self._samples_sent = self._sensed_sent = 0

    def is_behind(self) -> bool:
        return self._samples_sent < self.sampled or self._sensed_sent < self.sensed

    def rewind(self, sample: int, frame: int) -> None:
        self._samples_sent, self._sensed_sent = min(self._samples_sent, sample), min(self._sensed_sent, frame)

    # The bytecode of a function with many names takes its frame from the heap, which is slow.
    @micropython.native
    def pack(self, state: int, accepted: int, sampler: Sampler) -> int:
        """Into the outbox. Returns the payload's length, or -1 if samples were overwritten, which are then given up."""
        outbox, end = memory.OUTBOX, _DATA
        first, first_frame = self._samples_sent, self._sensed_sent
        if self.sensed - first_frame > wire.RING_FRAMES - _PACKING_FRAMES * (state == wire.PLAYING):
            self.sensed = first_frame
            return -1
        if frames := min(self.sensed - first_frame, wire.MOST_SENSED):
            end = coding.pack_runs(memory.SENSED, first_frame, frames, outbox, end)
        count = min(self.sampled - first, (_END - end) >> 1)
        if count and not sampler.copy(first, count, outbox, end):
            self.sampled = first
            return -1
        struct.pack_into(
            wire.STATUS_FORMAT,
            outbox,
            wire.HEADER,
            state,
            self.refusals,
            self.sequence,
            self.played,
            accepted,
            self.rewritten,
            first,
            first_frame,
            (end - _DATA) >> 1,
            self.is_waiting,
            self.waited,
        )
        self._samples_sent, self._sensed_sent = first + count, first_frame + frames
        return end - wire.HEADER + 2 * count

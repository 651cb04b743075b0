"""The host's side of the wire format: making packets, coding blocks, and finding packets in a stream."""

import struct
from collections.abc import Iterator

import numpy as np

from ledstim.arrays import Ints
from ledstim_firmware import wire

_LONGEST_RUN = 255
_SPARE_BYTES = 8  # for a mode and three whole values
_RUN = np.dtype([("length", "u1"), ("value", "<u2")])


def packet(kind: int, payload: bytes = b"") -> bytes:
    framed = bytearray(wire.HEADER) + payload + bytes(wire.TRAILER)
    wire.seal(framed, kind, len(payload))
    return bytes(framed)


def frames_packet(kind: int, sequence: int, first_frame: int, channels: int, frames: int, coded: bytes) -> bytes:
    return packet(kind, struct.pack(wire.BLOCK_FORMAT, sequence & 0xFFFF, first_frame, channels, frames) + coded)


def block_packet(first_frame: int, values: Ints, sequence: int = 0, packs: bool = False) -> bytes:
    """`values` is [channel, frame], each from 0 to 65535."""
    coded = b"".join(encode_channels(values, packs))
    return frames_packet(wire.BLOCK, sequence, first_frame, (1 << len(values)) - 1, values.shape[1], coded)


def encode_channels(values: Ints, packs: bool = False) -> Iterator[bytes]:
    """Each row in whichever lossless form is shortest. Packing costs this computer time, and saves the board's."""
    steps = values[:, 1:] - values[:, :-1]
    for row, step, changes in zip(values, steps, np.count_nonzero(steps, axis=1).tolist(), strict=True):
        if changes:
            yield (packs and _pack(row, step, 3 * (changes + 1))) or _encode(row, step, 3 * (changes + 1))
        else:
            yield struct.pack("<BH", wire.STEADY, row[0])


def _pack(row: Ints, step: Ints, runs_bytes: int) -> bytes | None:
    if not wire.FEWEST_FRAMES <= len(row) <= min(wire.MOST_PACKED, runs_bytes):
        return None
    bend = step[1:] - step[:-1]
    residual = bend[1:] - bend[:-1]
    bits = max(int(residual.max()), ~int(residual.min())).bit_length() + 1
    if bits >= 8:
        return None
    spread = np.unpackbits(
        (residual + (1 << bits - 1)).astype(np.uint8)[:, None], axis=1, count=bits, bitorder="little"
    )
    return (
        bytes([wire.PACKED + bits]) + row[:3].astype("<u2").tobytes() + np.packbits(spread, bitorder="little").tobytes()
    )


def _encode(row: Ints, step: Ints, runs_bytes: int) -> bytes:
    residual = step
    for order in (1, 2, 3):
        if runs_bytes <= len(row) + order or len(row) <= order:
            break
        if residual.min() >= -128 and residual.max() < 128:
            return bytes([order]) + row[:order].astype("<u2").tobytes() + (residual + 128).astype(np.uint8).tobytes()
        residual = residual[1:] - residual[:-1]
    if runs_bytes >= 2 * len(row):
        return bytes([wire.RAW]) + row.astype("<u2").tobytes()
    starts = np.append(0, np.flatnonzero(step) + 1)
    if len(row) > _LONGEST_RUN:
        starts = np.union1d(starts, np.arange(0, len(row), _LONGEST_RUN))
    runs = np.empty(len(starts), _RUN)
    runs["length"], runs["value"] = np.diff(starts, append=len(row)), row[starts]
    return bytes([wire.RUNS]) + runs.tobytes()


def encode_start(row: Ints, most_bytes: int, fewest_frames: int) -> tuple[int, bytes]:
    """As much of a row as fits in about so many bytes. Returns its length too."""
    changes = np.flatnonzero(row[1:] != row[:-1])
    runs = most_bytes // 3
    frames = max(most_bytes * 4 // 3, int(changes[runs]) + 1 if runs < len(changes) else len(row))  # FM takes 6 bits
    while True:
        frames = min(max(frames, fewest_frames), len(row))
        coded = next(encode_channels(row[None, :frames], packs=True))
        if frames <= fewest_frames or len(coded) <= most_bytes + _SPARE_BYTES:
            return frames, coded
        frames = frames * most_bytes // len(coded)


class Deframer:
    """Takes bytes as they come, and gives whole packets. After damage it looks for the next header."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self.text = bytearray()  # the last of what was not in a packet: a REPL's prompt, or a traceback
        self.damaged = 0  # packets since the last whole one

    def packets(self) -> Iterator[tuple[int, bytes]]:
        buffer = self.buffer
        while buffer:
            start = buffer.find(wire.SYNC)
            self._skip(start if start >= 0 else len(buffer))
            if len(buffer) < wire.HEADER:
                return
            length = wire.payload_length(buffer)
            is_short = length >= 0 and len(buffer) < wire.HEADER + length + wire.TRAILER
            if is_short and not self._has_later_header():
                return
            if is_short or length < 0 or not wire.is_whole(buffer, length):
                self.damaged += length >= 0
                self._skip(1)
                continue
            self.damaged = 0
            kind, payload = buffer[2], bytes(buffer[wire.HEADER : wire.HEADER + length])
            del buffer[: wire.HEADER + length + wire.TRAILER]
            yield kind, payload

    def _has_later_header(self) -> bool:
        """A board that is not read drops the rest of a packet. Its next ones could take seconds to make up for it."""
        at = 0
        while (at := self.buffer.find(wire.SYNC, at + 1)) > 0 and at + wire.HEADER <= len(self.buffer):
            if wire.payload_length(self.buffer[at : at + wire.HEADER]) >= 0:
                return True
        return False

    def _skip(self, count: int) -> None:
        if count:
            self.text = (self.text + self.buffer[:count])[-1000:]
            del self.buffer[:count]

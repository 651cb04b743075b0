"""The firmware's inner loops in NumPy, as `thumb` has them in assembler. A test holds them to `plain`.

In plain Python they would take the interpreter away from the host that is being timed.
"""

from collections.abc import Sequence

import numpy as np

from ledstim.arrays import Ints


def _put(ring: memoryview, job: Sequence[int], values: Ints) -> int:
    slot, stride, mask, count = job[:4]
    np.frombuffer(ring, "<u2")[np.arange(slot, slot + stride * count, stride) & mask] = values
    return 0


def fill(ring: memoryview, job: Sequence[int]) -> int:
    slot, stride, _, count, value = job[:5]
    np.frombuffer(ring, "<u2")[slot : slot + stride * count : stride] = value
    return 0


def integrate(ring: memoryview, job: Sequence[int], source: bytearray) -> int:
    values = np.frombuffer(source, np.uint8, job[3], job[8]).astype(np.int64) - 128
    for start in reversed(job[4 : 4 + job[7]]):
        values = start + values.cumsum()
    return _put(ring, job, values & 0xFFFF)


def unpack(target: bytearray, job: Sequence[int], source: bytearray, bits: int) -> int:
    count = job[3]
    spread = np.unpackbits(np.frombuffer(source, np.uint8, (count * bits + 7) // 8, job[8]), bitorder="little")
    residuals = spread[: count * bits].reshape(count, bits) @ (1 << np.arange(bits))
    np.frombuffer(target, np.uint8)[:count] = residuals + 128 - (1 << bits - 1)
    return 0


def average(codes: memoryview, slot: int, inputs: int, conversions: int, frames: int, ring: memoryview, at: int) -> int:
    taken = np.frombuffer(codes, "<u2")[np.arange(slot, slot + frames * conversions * inputs) & 4095]
    totals = taken.reshape(frames, conversions, inputs).sum(axis=1, dtype=np.int64).ravel()
    target = np.frombuffer(ring, "<u2")
    target[np.arange(at, at + len(totals)) % len(target)] = (totals * ((1 << 19) // conversions) + (1 << 14)) >> 15
    return (at + len(totals)) % len(target)

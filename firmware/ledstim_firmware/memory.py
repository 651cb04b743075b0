"""Every large buffer, allocated once, at start."""

_block = bytearray(120 * 1024)  # before any import, while the heap is in one piece

import uctypes  # noqa: E402

from ledstim_firmware import wire  # noqa: E402

_SMALL = 2 * wire.RING_FRAMES
_LARGE = 2 * _SMALL
# DMA wraps an address only in a ring that is aligned to its size.
_skipped = -uctypes.addressof(_block) % _SMALL
_free = [memoryview(_block)[_skipped:]]


def _take(size: int) -> memoryview:
    view = _free[0]
    assert len(view) >= size
    _free[0] = view[size:]
    return view[:size]


# A small ring goes in front where that aligns the large ones.
_in_front = [_take(_SMALL)] if uctypes.addressof(_free[0]) % _LARGE else []
ALL_LEVELS = _take(_LARGE * len(wire.PWM_PINS) // 2)
LEVELS = [ALL_LEVELS[at : at + _LARGE] for at in range(0, len(ALL_LEVELS), _LARGE)]
LINES, GATE, CONVERSIONS = _in_front + [_take(_SMALL) for _ in range(3 - len(_in_front))]
# Enough for the longest queue, so that a host which stalls finds the samples of all that was played.
SAMPLES = _take(len(wire.ADC_PINS) * _SMALL)
# Aligning has left one small ring's worth over, of which half or more lies on one side.
_before = _skipped - wire.RING_FRAMES
SENSED = memoryview(_block)[_before:_skipped] if _before >= 0 else _take(wire.RING_FRAMES)
# And of what is left then, likewise. It also holds residuals while they are unpacked, when no status is in it.
_rest = memoryview(_block)[: _before if _before >= 0 else _skipped]
OUTBOX = _rest[: wire.MOST_PACKED] if len(_rest) >= wire.MOST_PACKED else _take(wire.MOST_PACKED)

INBOX = bytearray(wire.HEADER + wire.LONGEST_PAYLOAD + wire.TRAILER)

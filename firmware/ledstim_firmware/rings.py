"""The queue: a ring for each channel, how far each is filled, and the dark frames behind the shortest.

A rewrite can leave one channel shorter than the others. What lies behind its end is old, and must never be played, so
the guard stands at the shortest channel's end, and keeps aside the frames of the others that it covers.
"""
# Viper's pointers are both types and casts, and its loops have a twin for each processor.
# pyright: reportInvalidTypeForm=false, reportArgumentType=false, reportAssignmentType=false, reportRedeclaration=false

from array import array

from ledstim_firmware import memory
from ledstim_firmware.coding import decode_channel
from ledstim_firmware.wire import BLOCK_BYTES, CHANNELS, HEADER, KEEP, RING_FRAMES, micropython, ptr8, ptr16, ptr32

# A level written at one wrap shows from the next, so the third dark frame is the first safe place to stop.
GUARD = 3
_LINES = CHANNELS - 1
_RINGS = tuple([memory.LEVELS[channel >> 1] for channel in range(_LINES)] + [memory.LINES])
_LEVELS, _SPARE = memory.ALL_LEVELS, memory.OUTBOX
_ends = array("i", range(CHANNELS))
_covered = array("i", range(CHANNELS * GUARD))


def empty() -> None:
    for channel in range(CHANNELS):
        _ends[channel] = 0


@micropython.viper
def guard(frame: int, is_put: int) -> int:
    """Darken the frames from this one on, or else give them back."""
    ends = ptr32(_ends)
    covered = ptr32(_covered)
    mask = int(RING_FRAMES) - 1
    lines = ptr16(_RINGS[_LINES])
    levels = ptr16(_LEVELS)
    last = int(_LINES)
    at = 0
    for ahead in range(frame, frame + int(GUARD)):
        slot = ahead & mask
        if is_put:
            covered[at] = lines[slot] if ahead < ends[last] else 0
            lines[slot] = 0
        else:
            lines[slot] = covered[at]
        at += 1
        for channel in range(last):
            place = (channel >> 1) * 2 * (mask + 1) + 2 * slot + (channel & 1)
            if is_put:
                covered[at] = levels[place] if ahead < ends[channel] else 0
                levels[place] = 0
            else:
                levels[place] = covered[at]
            at += 1
    return 0


@micropython.viper
def darken(frame: int) -> int:
    """As `guard` does, but quicker, where no channel reaches beyond this frame or the last guard's."""
    ring = int(RING_FRAMES)
    lines = ptr16(_RINGS[_LINES])
    levels = ptr16(_LEVELS)
    end = int(_LINES) * ring
    for ahead in range(frame, frame + int(GUARD)):
        slot = ahead & (ring - 1)
        lines[slot] = 0
        place = 2 * slot
        while place < end:
            levels[place] = 0
            levels[place + 1] = 0
            place += 2 * ring
    return 0


@micropython.viper
def store(packet: object, end: int, first: int, channels: int, frames: int) -> int:
    """Decode so many frames behind these channels' ends or, with none, a rewrite's own number over each.

    Returns the shortest channel's end, or -1 if the packet is malformed.
    """
    source = ptr8(packet)
    ends = ptr32(_ends)
    at = int(HEADER) + int(BLOCK_BYTES)
    slot = first & (int(RING_FRAMES) - 1)
    lines = int(_LINES)
    shortest = 0x3FFFFFFF
    for channel in range(lines + 1):
        if (channels >> channel) & 1:
            count = frames
            if frames == 0:
                word = source[at] | source[at + 1] << 8
                at += 2
                count = word & (int(KEEP) - 1)
                if count == 0 or first + count > ends[channel]:
                    return -1
                if count == word:
                    ends[channel] = first + count
            elif first == ends[channel]:
                ends[channel] = first + count
            else:
                return -1
            if channel < lines:
                at = int(decode_channel(packet, at, end, _RINGS[channel], 2 * slot + (channel & 1), 2, count, _SPARE))
            else:
                at = int(decode_channel(packet, at, end, _RINGS[channel], slot, 1, count, _SPARE))
            if at < 0:
                return -1
        if ends[channel] < shortest:
            shortest = ends[channel]
    return shortest if at == end else -1

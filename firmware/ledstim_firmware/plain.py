"""The busiest loops for a processor that is not ARM, and what `thumb` must equal. A Pico never loads this file."""
# Viper's pointers are both types and casts, and its loops have a twin for each processor.
# pyright: reportInvalidTypeForm=false, reportArgumentType=false, reportAssignmentType=false, reportRedeclaration=false

from ledstim_firmware.wire import micropython, ptr8, ptr16, ptr32


@micropython.viper
def fill(ring: object, job: object) -> int:
    """One value, at least once, and not past the ring's end."""
    target = ptr16(ring)
    own = ptr32(job)
    slot = own[0]
    for _ in range(own[3]):
        target[slot] = own[4]
        slot += own[1]
    return 0


@micropython.viper
def integrate(ring: object, job: object, source: ptr8) -> int:
    """At least one residual: the first, second or third difference, stored with 128 added."""
    target = ptr16(ring)
    own = ptr32(job)
    slot = own[0]
    stride = own[1]
    mask = own[2]
    value = own[4]
    step = own[5]
    bend = own[6]
    keeps_bend = -1 if own[7] == 3 else 0
    keeps_step = -1 if own[7] >= 2 else 0
    at = own[8]
    end = at + own[3]
    while at < end:
        bend = (bend & keeps_bend) + source[at] - 128
        step = (step & keeps_step) + bend
        value += step
        target[slot] = value & 0xFFFF
        slot = (slot + stride) & mask
        at += 1
    return 0


@micropython.viper
def unpack(target: ptr8, job: object, source: ptr8, bits: int) -> int:
    """At least one narrow residual, the lowest bit first, into a byte. Each is stored with half its range added."""
    own = ptr32(job)
    at = own[8]
    mask = (1 << bits) - 1
    added = 127 - (mask >> 1)
    word = 0
    held = 0
    for index in range(own[3]):
        if held < bits:
            word |= source[at] << held
            held += 8
            at += 1
        target[index] = (word & mask) + added
        word >>= bits
        held -= bits
    return 0


@micropython.viper
def average(codes: object, slot: int, inputs: int, conversions: int, frames: int, ring: object, at: int) -> int:
    """Each input's mean in each frame, from 12-bit conversions that take turns in a ring of 4096, to another ring.

    Returns the half-word of that at which they end.
    """
    source = ptr16(codes)
    target = ptr16(ring)
    size = int(len(ring)) >> 1  # noqa: RUF046
    span = inputs * conversions
    scale = (1 << 19) // conversions  # as large as 31 bits allow
    end = slot + frames * span
    while slot < end:
        frame_end = slot + span
        turn_end = slot + inputs
        while slot < turn_end:
            total = 0
            while slot < frame_end:
                total += source[slot & 4095]
                slot += inputs
            slot += 1 - span
            target[at] = (total * scale + (1 << 14)) >> 15
            at += 1
            if at == size:
                at = 0
        slot = frame_end
    return at

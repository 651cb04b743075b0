"""Decoding frames and packing samples. Both interpreters import this file.

Nothing here allocates on MicroPython. Viper's words are 32 bits wide on ARM and 64 on a PC, hence the masks.
"""
# Viper's pointers are both types and casts, and its loops have a twin for each processor.
# pyright: reportInvalidTypeForm=false, reportArgumentType=false, reportAssignmentType=false, reportRedeclaration=false

from array import array

from ledstim_firmware.wire import IS_ARM, MOST_PACKED, PACKED, RAW, RING_FRAMES, STEADY, micropython, ptr8, ptr16, ptr32

if IS_ARM:
    from ledstim_firmware.thumb import average, fill, integrate, unpack
else:
    from ledstim_firmware.plain import average, fill, integrate, unpack  # noqa: F401

# The assembler takes four arguments, so the rest go here: slot, stride, mask, count, value, step, bend, order, byte.
_job = array("i", range(9))


@micropython.viper
def decode_channel(
    packet: object, at: int, end: int, ring: object, slot: int, stride: int, count: int, spare: object
) -> int:
    """Write `count` values, one or more, into every first or second half-word of a ring, from `slot` on.

    Returns where the next channel begins, or -1 if the bytes up to `end` do not hold one. `spare` is room for
    MOST_PACKED bytes.
    """
    source = ptr8(packet)
    target = ptr16(ring)
    job = ptr32(_job)
    mask = int(RING_FRAMES) * stride - 1
    if at >= end:
        return -1
    mode = source[at]
    at += 1
    job[1] = stride
    job[2] = mask
    if mode == 0 or mode == int(STEADY):
        while count > 0:
            run = count
            if mode == 0:
                run = source[at]
                at += 1
            if at + 2 > end or run == 0 or run > count:
                return -1
            value = source[at] | (source[at + 1] << 8)
            at += 2
            count -= run
            while run > 16:  # worth a call
                part = ((mask - slot) >> (stride - 1)) + 1
                part = run if run < part else part
                job[0] = slot
                job[3] = part
                job[4] = value
                fill(ring, _job)
                slot = (slot + part * stride) & mask
                run -= part
            while run > 0:
                target[slot] = value
                slot = (slot + stride) & mask
                run -= 1
        return at
    bits = 8
    if mode > int(PACKED) and mode < int(PACKED) + 8 and count <= int(MOST_PACKED):
        bits = mode - int(PACKED)
        mode = 3
    whole = count if mode == int(RAW) else mode  # values that are given whole
    length = ((count - whole) * bits + 7) >> 3
    if mode > int(RAW) or whole > count or at + 2 * whole + length > end:
        return -1
    value = 0
    step = 0
    bend = 0
    count -= whole
    while whole > 0:
        given = source[at] | (source[at + 1] << 8)
        bend = given - value - step
        step = given - value
        value = given
        target[slot] = value
        slot = (slot + stride) & mask
        at += 2
        whole -= 1
    if count:
        job[0] = slot
        job[3] = count
        job[4] = value
        job[5] = step
        job[6] = bend
        job[7] = mode
        job[8] = at
        if bits < 8:
            unpack(spare, _job, packet, bits)
            job[8] = 0
        integrate(ring, _job, spare if bits < 8 else packet)
    return at + length


@micropython.viper
def copy_samples(ring: object, slot: int, size: int, packet: object, at: int, count: int) -> int:
    """Half-words out of a ring of that `size`, to half-word `at` of a packet. Returns where they end."""
    source = ptr16(ring)
    target = ptr16(packet)
    end = at + count
    while at < end:
        target[at] = source[slot]
        slot += 1
        if slot == size:
            slot = 0
        at += 1
    return at


@micropython.viper
def pack_runs(ring: ptr8, frame: int, count: int, packet: ptr8, at: int) -> int:
    """Bytes out of a ring with one to a frame, as pairs of length and value. Returns where they end."""
    mask = int(RING_FRAMES) - 1
    end = frame + count
    while frame < end:
        value = ring[frame & mask]
        run = 0
        while frame < end and run < 255 and ring[frame & mask] == value:
            frame += 1
            run += 1
        packet[at] = run
        packet[at + 1] = value
        at += 2
    return at

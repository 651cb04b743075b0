"""The busiest loops in ARM assembler, which is faster than viper, and supplies the names."""
# The assembler takes no annotations.
# ruff: noqa: F821, ANN001, ANN201, ANN202
# pyright: reportUndefinedVariable=false, reportCallIssue=false, reportArgumentType=false

from array import array

import micropython

_settings = array("i", range(8))


# The CRC of r1 bytes at r0, by the table at r2, into the word at r3.
@micropython.asm_thumb
def crc(r0, r1, r2, r3):
    add(r1, r1, r0)
    mov(r4, 0)
    mvn(r4, r4)
    mov(r6, 0xFF)
    label(BYTE)
    ldrb(r5, [r0, 0])
    eor(r5, r4)
    and_(r5, r6)
    lsl(r5, r5, 2)
    add(r5, r5, r2)
    ldr(r5, [r5, 0])
    lsr(r4, r4, 8)
    eor(r4, r5)
    add(r0, 1)
    cmp(r0, r1)
    bcc(BYTE)
    mvn(r4, r4)
    str(r4, [r3, 0])


# As `plain.fill`, four at a time, since a rewrite's delay hangs on it. r3 is the stride in bytes, and r5 the count.
@micropython.asm_thumb
def fill(r0, r1):
    ldr(r2, [r1, 0])
    lsl(r2, r2, 1)
    add(r0, r0, r2)
    ldr(r3, [r1, 4])
    lsl(r3, r3, 1)
    ldr(r5, [r1, 12])
    ldr(r6, [r1, 16])
    b(COUNT)
    label(FOUR)
    strh(r6, [r0, 0])
    add(r0, r0, r3)
    strh(r6, [r0, 0])
    add(r0, r0, r3)
    strh(r6, [r0, 0])
    add(r0, r0, r3)
    strh(r6, [r0, 0])
    add(r0, r0, r3)
    label(COUNT)
    sub(r5, 4)
    bgt(FOUR)
    add(r5, 4)
    label(ONE)
    strh(r6, [r0, 0])
    add(r0, r0, r3)
    sub(r5, 1)
    bgt(ONE)
    mov(r0, 0)


# As `plain.integrate`. r3 is the slot, and r4 to r6 the value, step and bend. The job's count becomes r2's end.
@micropython.asm_thumb
def integrate(r0, r1, r2):
    ldr(r3, [r1, 32])
    add(r2, r2, r3)
    ldr(r3, [r1, 12])
    add(r3, r3, r2)
    str(r3, [r1, 12])
    ldr(r3, [r1, 0])
    ldr(r4, [r1, 16])
    ldr(r5, [r1, 20])
    ldr(r6, [r1, 24])
    label(RESIDUAL)
    ldr(r7, [r1, 28])
    cmp(r7, 2)
    bgt(KEPT)
    beq(SECOND)
    mov(r5, 0)
    label(SECOND)
    mov(r6, 0)
    label(KEPT)
    ldrb(r7, [r2, 0])
    sub(r7, 128)
    add(r6, r6, r7)
    add(r5, r5, r6)
    add(r4, r4, r5)
    lsl(r7, r3, 1)
    add(r7, r7, r0)
    strh(r4, [r7, 0])
    ldr(r7, [r1, 4])
    add(r3, r3, r7)
    ldr(r7, [r1, 8])
    and_(r3, r7)
    add(r2, 1)
    ldr(r7, [r1, 12])
    cmp(r2, r7)
    bcc(RESIDUAL)
    mov(r0, 0)


# As `plain.unpack`. r1 becomes the target's end; r4 holds r5 bits, and r6 is the mask.
@micropython.asm_thumb
def unpack(r0, r1, r2, r3):
    ldr(r4, [r1, 32])
    add(r2, r2, r4)
    ldr(r1, [r1, 12])
    add(r1, r1, r0)
    mov(r6, 1)
    lsl(r6, r3)
    sub(r6, 1)
    mov(r4, 0)
    mov(r5, 0)
    label(RESIDUAL)
    cmp(r5, r3)
    bge(HELD)
    ldrb(r7, [r2, 0])
    lsl(r7, r5)
    orr(r4, r7)
    add(r5, 8)
    add(r2, 1)
    label(HELD)
    mov(r7, r4)
    and_(r7, r6)
    lsl(r7, r7, 1)  # add 128, less half the range
    add(r7, 255)
    sub(r7, r7, r6)
    lsr(r7, r7, 1)
    strb(r7, [r0, 0])
    lsr(r4, r3)
    sub(r5, r5, r3)
    add(r0, 1)
    cmp(r0, r1)
    bcc(RESIDUAL)
    mov(r0, 0)


# From the ring at r0 to that at r1, by the settings at r2. r3 is the slot, r4 the total, and r6 the frame's end.
@micropython.asm_thumb
def _average(r0, r1, r2):
    ldr(r3, [r2, 0])
    ldr(r5, [r2, 4])
    label(FRAME)
    ldr(r6, [r2, 8])
    add(r6, r6, r3)
    add(r7, r3, r5)
    str(r7, [r2, 28])  # where every input has had its turn
    label(INPUT)
    mov(r4, 0)
    label(CONVERSION)
    lsl(r7, r3, 19)  # within a ring of 8192 bytes
    lsr(r7, r7, 19)
    add(r7, r7, r0)
    ldrh(r7, [r7, 0])
    add(r4, r4, r7)
    add(r3, r3, r5)
    cmp(r3, r6)
    blt(CONVERSION)
    ldr(r7, [r2, 16])  # scale and round
    mul(r4, r7)
    lsr(r4, r4, 14)
    add(r4, 1)
    lsr(r4, r4, 1)
    ldr(r7, [r2, 20])  # store, and go on round the target
    add(r7, r7, r1)
    strh(r4, [r7, 0])
    sub(r7, r7, r1)
    add(r7, 2)
    ldr(r4, [r2, 24])
    cmp(r7, r4)
    blt(STORED)
    mov(r7, 0)
    label(STORED)
    str(r7, [r2, 20])
    ldr(r7, [r2, 8])  # back to the next input's first conversion
    sub(r3, r3, r7)
    add(r3, 2)
    ldr(r7, [r2, 28])
    cmp(r3, r7)
    blt(INPUT)
    mov(r3, r6)
    ldr(r7, [r2, 12])
    sub(r7, 1)
    str(r7, [r2, 12])
    bgt(FRAME)


@micropython.viper
def average(codes: object, slot: int, inputs: int, conversions: int, frames: int, ring: object, at: int) -> int:
    """As `plain.average`, for one frame or more. The settings count in bytes."""
    settings = ptr32(_settings)
    settings[0] = 2 * slot
    settings[1] = 2 * inputs
    settings[2] = 2 * inputs * conversions
    settings[3] = frames
    settings[4] = (1 << 19) // conversions
    settings[5] = 2 * at
    settings[6] = int(len(ring))  # noqa: RUF046
    _average(codes, ring, _settings)
    return settings[5] >> 1

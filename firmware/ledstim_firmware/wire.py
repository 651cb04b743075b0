"""The link between host and board. CPython and MicroPython both import this file; see docs/pico.md.

Nothing here allocates on MicroPython. Viper's words are 32 bits wide on ARM and 64 on a PC, hence the masks.
"""
# Viper's pointers are both types and casts, and its loops have a twin for each processor.
# pyright: reportInvalidTypeForm=false, reportArgumentType=false, reportAssignmentType=false, reportRedeclaration=false

import sys

VERSION = 3

PWM_PINS = range(8)
LINE_PINS = range(8, 20)
INPUT_PINS = range(18, 23)
TRIGGER_PIN = 22
ADC_PINS = range(26, 29)
# A chain of shift registers takes the place of the last four PWM pins, and each of their channels holds 16 outputs.
CHAIN_DATA, CHAIN_CLOCK, CHAIN_LATCH, CHAIN_ENABLE = 4, 5, 6, 7
CHAIN_OUTPUTS = 64

SYNC = 0xA5
HEADER = 8  # SYNC, 0x5A, kind, length (2), then those three bytes inverted
TRAILER = 4  # CRC-32 of header and payload

# From the host. HELLO, BYE and GLANCE hold no control character, as a board may take them with Ctrl-C enabled.
HELLO = 0x48
BYE = 0x51
GLANCE = 0x47
CONFIGURE = 0x43
BLOCK = 0x42
REWRITE = 0x57
START = 0x53
REWIND = 0x52
PROCEED = 0x50
# From the board.
IDENTITY = 0x69
STATUS = 0x73
LEVELS = 0x6C

IDENTITY_FORMAT = "<HIIH"  # version, clock in Hz, most transfers in a run, longest queue; the machine's name follows
# Clocks a frame, mask of ADC inputs, conversions of each in a frame, wait for the trigger, ms between statuses, mask of
# INPUT_PINS that are read, and of those that are pulled up, whether there is a chain.
CONFIGURE_FORMAT = "<HBBBBBBB"
# State, count of refusals, next sequence number, frames played, frames accepted, the last rewrite's frame (inverted if
# it came too late), index of the first sample, first frame of the input pins, runs of those, whether a wait is set, and
# the frames spent in those that are over. Runs and samples follow.
STATUS_FORMAT = "<BBHIIiIIHHI"
STATUS_BYTES = 32
# Sequence number, first frame, mask of channels, frames: a block's own, or those that pass while a rewrite is stored.
BLOCK_FORMAT = "<HIHH"
BLOCK_BYTES = 10
ANSWER = 1 << 15  # in that mask: send a status as soon as nothing waits to be read
# From this bit of a rewrite's mask on: the INPUT_PINS for which its frames wait. It then ends with how many frames
# before its first a press counts, and how many of rest must come before a press.
AWAITED, WAIT_FORMAT, WAIT_BYTES = 9, "<HH", 4
KEEP = 1 << 15  # in the count of a rewritten channel: the frames behind these stay

IDLE, CONNECTED, READY, ARMED, PLAYING, UNDERRUN, MALFORMED, SAMPLES_LOST, HOST_SILENT, TORN = range(10)

CHANNELS = 9  # eight PWM levels, then one word of digital lines
FEWEST_FRAMES = 8
MOST_FRAMES = 250
MOST_SENSED = 512  # frames of the input pins in a status
SAMPLE_BITS = 16  # the ADC has 12, and a mean of several conversions more
RING_FRAMES = 4096
# A channel is coded as runs, as the residuals of a predictor of order 1 to 3, raw, or as one value.
RUNS = 0
RAW = 4
STEADY = 5
PACKED = 8  # plus the bits, 1 to 7, that each residual of order 3 has
MOST_PACKED = 2048
LONGEST_PAYLOAD = BLOCK_BYTES + CHANNELS * (3 + 2 * MOST_FRAMES)

ptr8 = ptr16 = ptr32 = bytearray  # for CPython; viper knows these names itself

if sys.implementation.name == "micropython":
    from array import array

    import micropython

    def _crc_table() -> "array":
        table = array("I", range(256))
        for index in range(256):
            for _ in range(8):
                table[index] = table[index] >> 1 ^ (0xEDB88320 if table[index] & 1 else 0)
        return table

    _CRC_TABLE = _crc_table()

    @micropython.viper
    def put_crc(packet: ptr8, end: int, target: ptr8, at: int) -> int:
        # binascii.crc32 would allocate its 32-bit result.
        table = ptr32(_CRC_TABLE)
        crc = -1
        index = 0
        while index < end:
            crc = table[(crc ^ packet[index]) & 0xFF] ^ ((crc >> 8) & 0xFFFFFF)
            index += 1
        for index in range(4):
            target[at + index] = ((crc >> (8 * index)) & 0xFF) ^ 0xFF
        return at + 4

    _scratch = bytearray(TRAILER)

    @micropython.viper
    def is_whole(packet: object, length: int) -> bool:
        end = int(HEADER) + length
        put_crc(packet, end, _scratch, 0)
        given = ptr8(packet)
        found = ptr8(_scratch)
        difference = 0
        for index in range(4):
            difference |= given[end + index] ^ found[index]
        return difference == 0

else:
    from binascii import crc32
    from types import SimpleNamespace

    micropython = SimpleNamespace(viper=lambda function: function)

    def ptr16(buffer: object) -> memoryview:
        return memoryview(buffer).cast("B").cast("H")

    ptr8 = ptr32 = memoryview

    def put_crc(packet: ptr8, end: int, target: ptr8, at: int) -> int:
        target[at : at + 4] = crc32(memoryview(packet)[:end]).to_bytes(4, "little")
        return at + 4

    def is_whole(packet: bytearray, length: int) -> bool:
        """With no scratch buffer, which threads would share."""
        end = HEADER + length
        return crc32(packet[:end]).to_bytes(4, "little") == packet[end : end + TRAILER]


@micropython.viper
def seal(packet: object, kind: int, length: int) -> int:
    """Frame the payload that lies at packet[HEADER:]. Returns the packet's whole length."""
    head = ptr8(packet)
    head[0] = int(SYNC)
    head[1] = 0x5A
    head[2] = kind
    head[3] = length & 0xFF
    head[4] = length >> 8
    for index in range(2, 5):
        head[index + 3] = head[index] ^ 0xFF
    end = int(HEADER) + length
    return int(put_crc(packet, end, packet, end))


@micropython.viper
def payload_length(packet: ptr8) -> int:
    """From the header alone, or -1 if that is damaged: a wrong length must never be waited for."""
    for index in range(2, 5):
        if packet[index + 3] != packet[index] ^ 0xFF:
            return -1
    length = packet[3] | packet[4] << 8
    return length if packet[0] == int(SYNC) and packet[1] == 0x5A and length <= int(LONGEST_PAYLOAD) else -1


@micropython.viper
def index_at(packet: ptr8, at: int) -> int:
    """A frame or sample index: 30 bits, which is what a small int holds."""
    return packet[at] | packet[at + 1] << 8 | packet[at + 2] << 16 | (packet[at + 3] & 0x3F) << 24


IS_ARM = False
if sys.implementation.name == "micropython":
    try:
        from ledstim_firmware import thumb
    except SyntaxError:  # not an ARM processor, so the loops above must do
        pass
    else:
        IS_ARM, _crc = True, bytearray(TRAILER)

        @micropython.viper
        def put_crc(packet: object, end: int, target: ptr8, at: int) -> int:
            thumb.crc(packet, end, _CRC_TABLE, _crc)
            crc = ptr8(_crc)
            for index in range(4):
                target[at + index] = crc[index]
            return at + 4

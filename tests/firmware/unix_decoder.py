"""Run by both interpreters: decode one block packet with the firmware's own code."""

import binascii
import sys

from ledstim_firmware import coding, wire


def decode(packet, slot):
    """The nine channels' half-words, or nothing if the packet is refused."""
    packet = bytearray(packet) + bytearray(wire.LONGEST_PAYLOAD + 16)
    length = wire.payload_length(packet)
    if length < wire.BLOCK_BYTES or not wire.is_whole(packet, length):
        return b""
    at, frames, decoded = wire.HEADER + wire.BLOCK_BYTES, packet[wire.HEADER + 8], bytearray()
    for _ in range(wire.CHANNELS):
        ring, values = bytearray(2 * wire.RING_FRAMES), bytearray(2 * frames)
        at = coding.decode_channel(packet, at, wire.HEADER + length, ring, slot, 1, frames, bytearray(wire.MOST_PACKED))
        if at < 0:
            return b""
        coding.copy_samples(ring, slot, wire.RING_FRAMES, values, 0, frames)
        decoded += values
    return bytes(decoded) if at == wire.HEADER + length else b""


if __name__ == "__main__":
    for line in sys.stdin:
        slot, text = line.split(",")
        print(binascii.hexlify(decode(binascii.unhexlify(text.strip()), int(slot))).decode())

"""Where the RP2040 and the RP2350 differ, from the Pico SDK's register headers. The RP2350 is UNTESTED."""

import sys

DMA = 0x50000000
DMA_CREDITS = DMA + 0x800  # DBG_CTDREQ of channel 0; each channel has 0x40 bytes
DMA_COUNT_AND_START = DMA + 0x1C  # its AL1_TRANS_COUNT_TRIG
# The first PIO's state machines serve the lines, the start trigger, the chain and the input pins.
PIO_TX_0, PIO_RX_1, PIO_TX_2, PIO_RX_3 = 0x50200010, 0x50200024, 0x50200018, 0x5020002C
DREQ_PIO_RX_1 = 5
SET, CLEAR = 0x2000, 0x3000  # a register's aliases that change only the bits written


class Chip:
    def __init__(self, name: str) -> None:
        later = "RP2350" in name
        self.name = name
        self.pwm = 0x400A8000 if later else 0x40050000
        self.pwm_enable = self.pwm + (0xF0 if later else 0xA0)
        self.adc = 0x400A0000 if later else 0x4004C000
        self.watchdog = 0x400D8000 if later else 0x40058000
        self.dreq_pwm = 32 if later else 24
        self.dreq_adc = 48 if later else 36
        # The RP2350 keeps the count's top four bits for a mode; the RP2040's limit is MicroPython's small int.
        self.most_transfers = 0x0FFFFFFF if later else 0x3FFFFFFF


def this_chip() -> Chip:
    return Chip(sys.implementation._machine)

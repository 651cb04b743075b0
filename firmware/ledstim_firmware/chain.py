"""On/off LEDs on a chain of shift registers. A low or floating enable pin darkens them all."""

import time

import rp2
from machine import Pin, freq

from ledstim_firmware import programs, wire

FAR_SLICE, NEAR_SLICE = 3, 2  # pace the words of the outputs from 32 on, and of those before
NEAR_LAG = 256  # clocks, which keep the two words in order
_STEPS = 192  # of the PIO in a frame, of which a frame's words take 131


def start(period: int) -> rp2.StateMachine:
    """Leaves it dark and enabled, between a frame's two words."""
    data, clock = Pin(wire.CHAIN_DATA), Pin(wire.CHAIN_CLOCK)
    machine = rp2.StateMachine(
        2, programs.shift_chain, freq=freq() // (period // _STEPS), out_base=data, sideset_base=clock
    )
    machine.active(1)
    for _ in range(3):  # the registers hold anything at all until zeros have been latched
        machine.put(0)
    time.sleep_ms(2)
    Pin(wire.CHAIN_ENABLE, Pin.OUT, value=1)
    return machine

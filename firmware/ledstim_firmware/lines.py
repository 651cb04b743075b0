"""The digital lines, which change as their frame begins."""

import rp2
from machine import Pin

from ledstim_firmware import programs, wire

_FIRST_LINE, _FIRST_INPUT = wire.LINE_PINS[0], wire.INPUT_PINS[0]


class Lines:
    def __init__(self) -> None:
        self._machine: rp2.StateMachine | None = None
        self._sensed = 0  # a mask of the input pins

    def darken(self) -> None:
        for pin in wire.LINE_PINS:
            # Another device may be driving a pin that can be an input, unless it has just been a line.
            if pin < _FIRST_INPUT or (self._machine and not self._sensed >> pin - _FIRST_INPUT & 1):
                Pin(pin, Pin.OUT, value=0)
            if pin >= _FIRST_INPUT:
                Pin(pin, Pin.IN, Pin.PULL_DOWN)

    def stop(self) -> None:
        if self._machine:
            self._machine.active(0)
        self._machine = None

    def configure(self, sensed: int) -> None:
        self._sensed = sensed
        self._machine = machine = rp2.StateMachine(0, programs.show_lines, out_base=Pin(_FIRST_LINE))
        machine.put(0xFFF & ~(sensed << _FIRST_INPUT - _FIRST_LINE))
        machine.active(1)

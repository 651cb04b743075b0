"""The digital lines and the input pins. They share a PIO program, so an input is read as its frame begins."""
# The stubs lack DMA.count.
# pyright: reportAttributeAccessIssue=false

import rp2
import uctypes
from machine import Pin

from ledstim_firmware import chips, memory, programs, transfers, wire

_FIRST_LINE, _FIRST_INPUT = wire.LINE_PINS[0], wire.INPUT_PINS[0]


class Lines:
    def __init__(self, chip: chips.Chip) -> None:
        self._chip = chip
        self.dmas: list[rp2.DMA] = []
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
        for dma in self.dmas:
            dma.active(0)
        if self._machine:
            self._machine.active(0)
        self._machine = None

    def configure(self, sensed: int, pulled_up: int) -> None:
        self._sensed = sensed
        self._machine = machine = rp2.StateMachine(
            0, programs.show_lines, out_base=Pin(_FIRST_LINE), in_base=Pin(_FIRST_INPUT)
        )
        while machine.rx_fifo():  # left by a run without inputs, they would make every press late
            machine.get()
        machine.put(0xFFF & ~(sensed << _FIRST_INPUT - _FIRST_LINE))
        machine.active(1)
        if not sensed:
            return
        for bit, pin in enumerate(wire.INPUT_PINS):
            if sensed >> bit & 1:
                Pin(pin, Pin.IN, Pin.PULL_UP if pulled_up >> bit & 1 else Pin.PULL_DOWN)
        self.dmas = self.dmas or [rp2.DMA()]  # claimed only now, since a Pico W's radio needs the last two
        # They are read as the lines are written, so they too begin a frame before the first.
        last = uctypes.addressof(memory.SENSED) + wire.RING_FRAMES - 1
        ring = {"size": 0, "inc_read": False, "ring_sel": True, "ring_size": 12, "treq_sel": chips.DREQ_PIO_RX_0}
        transfers.start(self.dmas[0], chips.PIO_RX_0, last, self._chip.most_transfers, **ring)

    def sensed(self) -> int:
        """Frames for which the input pins have been read."""
        return max(0, self._chip.most_transfers - self.dmas[0].count - 1) if self._sensed else 0

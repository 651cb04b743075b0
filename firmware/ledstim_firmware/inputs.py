"""The input pins, read as each frame begins, and waits for one of them.

At a wait the gate stops the outputs' slices, in darkness, while those of the ADC and of these pins run on. A pin's
hard interrupt starts them again, in step with the others, so a wait lasts a whole number of frames.
"""
# The stubs lack DMA.count. Viper's pointers are both types and casts.
# pyright: reportAttributeAccessIssue=false, reportInvalidTypeForm=false

import micropython
import rp2
import uctypes
from machine import Pin, disable_irq, enable_irq, freq, mem32

from ledstim_firmware import chips, memory, programs, transfers, wire
from ledstim_firmware.wire import RING_FRAMES, ptr8

SLICE = 7
RUNNING, WAITING = 0xFF, 0xC0  # words for the gate
_LAG = 5  # readings in the PIO's FIFO and shift register


@micropython.viper
def _has_rested(ring: ptr8, stop: int, count: int, bit: int, rest: int) -> bool:
    while count > 0:
        if (ring[(stop - count) & (int(RING_FRAMES) - 1)] ^ rest) & bit:
            return False
        count -= 1
    return True


class Inputs:
    def __init__(self, chip: chips.Chip, gate: rp2.DMA) -> None:
        self._chip, self._gate, self._counter = chip, gate, chip.pwm + 20 * SLICE + 8
        self.dmas: list[rp2.DMA] = []
        self._machine: rp2.StateMachine | None = None
        self._pins: list[Pin] = []
        self._counters: list[tuple[int, int]] = []
        self.awaited = self.waited = 0  # a mask of pins; the frames spent in waits that are over
        self._frame = self._since = self._calm = self._pulled_up = self._recent = 0

    def configure(self, period: int, sensed: int, pulled_up: int, counters: "list[tuple[int, int]]") -> None:
        """`counters` are the registers of the outputs' slices, each with its count as a frame begins."""
        self.waited, self._pulled_up, self._counters = 0, pulled_up, counters
        self._recent = freq() // period // 1000  # frames that may already show the press which is being handled
        if not sensed:
            return
        for number, pin in enumerate(wire.INPUT_PINS):
            if sensed >> number & 1:
                is_low = pulled_up >> number & 1
                self._pins.append(own := Pin(pin, Pin.IN, Pin.PULL_UP if is_low else Pin.PULL_DOWN))
                edge = Pin.IRQ_FALLING if is_low else Pin.IRQ_RISING
                own.irq(lambda _, bit=1 << number: self._on_edge(bit), edge, hard=True)
        self._machine = machine = rp2.StateMachine(3, programs.read_inputs, in_base=Pin(wire.INPUT_PINS[0]))
        machine.active(1)
        self.dmas = self.dmas or [rp2.DMA()]  # claimed only now, since a Pico W's radio needs the last two
        first = uctypes.addressof(memory.SENSED) + RING_FRAMES - 1 - _LAG
        ring = {
            "size": 0,
            "inc_read": False,
            "ring_sel": True,
            "ring_size": 12,
            "treq_sel": self._chip.dreq_pwm + SLICE,
        }
        transfers.start(self.dmas[0], chips.PIO_RX_3, first, self._chip.most_transfers, **ring)

    def stop(self) -> None:
        while self._pins:
            self._pins.pop().irq(None)
        for dma in self.dmas:
            dma.active(0)
        if self._machine:
            self._machine.active(0)
        self._machine = None

    # From here on, nothing allocates.

    @micropython.native
    def sensed(self) -> int:
        """Frames for which the pins have been read, those of waits included."""
        return max(0, self._chip.most_transfers - self.dmas[0].count - 1 - _LAG) if self._machine else 0

    def expect(self, frame: int, pins: int, early: int, calm: int) -> None:
        """The gate is set to stop before this frame."""
        self._frame, self._since, self._calm = frame, frame - early, calm
        self.awaited = pins

    def proceed(self, frame: int) -> None:
        """For a press that came before the wait was set."""
        state = disable_irq()
        if self.awaited and frame == self._frame:
            self._end_wait()
        enable_irq(state)

    @micropython.native
    def _on_edge(self, bit: int) -> None:
        if self.awaited & bit and self._chip.most_transfers - self._gate.count - 2 > self._since:
            sensed = self.sensed() - self._recent
            if _has_rested(memory.SENSED, sensed, min(sensed, self._calm), bit, self._pulled_up):
                self._end_wait()

    @micropython.native
    def _end_wait(self) -> None:
        chip, frame = self._chip, self._frame
        if chip.most_transfers - self._gate.count > frame - 3:  # too near to be called off
            while chip.most_transfers - self._gate.count < frame:
                self._enable_at_wrap(0)
            for register, count in self._counters:
                mem32[register] = count
            self._enable_at_wrap(RUNNING)
            self.waited = chip.most_transfers - self.dmas[0].count - frame
        memory.GATE[2 * ((frame - 1) % RING_FRAMES)] = RUNNING
        self.awaited = 0

    @micropython.native
    def _enable_at_wrap(self, slices: int) -> None:
        registers, counter, enable = mem32, self._counter, self._chip.pwm_enable  # a tuple of four would be allocated
        last = -1
        while (count := registers[counter]) > last:
            last = count
        if slices:
            registers[enable] = slices

"""The hardware that plays frames: PWM wraps pace DMA, and no Python is in the timing path.

Seven PWM slices run in step. Slices 0 to 3 drive the LEDs, 4 paces the digital lines, 5 the gate, 6 the ADC.
Each frame, the gate's DMA copies a word from its ring into the PWM enable register. That word keeps the slices
running, but for one that lies just past the last whole frame, behind dark ones. So a board that runs dry goes
dark and stops its own clock, whatever the processor is doing, and a ring never comes round to old frames.
"""
# The stubs lack DMA.count.
# pyright: reportAttributeAccessIssue=false

import time

import micropython
import rp2
import uctypes
from machine import Pin, mem32

from ledstim_firmware import chips, lines, memory, programs, rings, sampler, transfers, wire

_RING = wire.RING_FRAMES
_LED_SLICES = 4
_LINES_SLICE, _GATE_SLICE = 4, 5
_RUNNING = 0x7F
_GUARD = rings.GUARD
LONGEST_QUEUE = _RING - 2 * _GUARD - 2
LATE = -1


class Engine:
    def __init__(self, chip: chips.Chip) -> None:
        self.chip = chip
        self.accepted = 0
        self.sampler, self.lines = sampler.Sampler(chip), lines.Lines(chip)
        self._dmas = [rp2.DMA() for _ in range(7)]
        self._waiter: rp2.StateMachine | None = None
        self._levels, self._lines, self._gate = memory.LEVELS, memory.LINES, memory.GATE
        self.darken()

    def darken(self) -> None:
        """Pins first, since that alone is certain; then stop all that drove them."""
        for pin in wire.PWM_PINS:
            Pin(pin, Pin.OUT, value=0)
        self.lines.darken()
        # Before MicroPython 1.27, closing a channel leaves it running.
        for dma in self._dmas:
            dma.active(0)
        mem32[self.chip.pwm_enable] = 0
        if self._waiter:
            self._waiter.active(0)
        self.lines.stop()
        self.sampler.stop()

    def close(self) -> None:
        self.darken()
        for dma in self._dmas + self.sampler.dmas + self.lines.dmas:
            dma.close()

    def configure(self, period: int, input_mask: int, conversions: int, sensed: int, pulled_up: int) -> None:
        """Make ready for frame 0, with `period` clocks to a frame, and so many `conversions` of each input in it."""
        self.darken()
        self.accepted = 0
        for slot in range(_RING):
            self._gate[2 * slot] = _RUNNING
        self._lines[-1] = self._lines[-2] = 0
        rings.empty()
        rings.guard(0, 1)
        self._gate[2 * (_GUARD - 1)] = 0
        self._configure_slices(period, max(1, bin(input_mask).count("1") * conversions))
        pwm, dmas = self.chip.pwm, self._dmas
        for number in range(_LED_SLICES):
            self._feed(dmas[number], self._levels[number], 0, pwm + 20 * number + 12, 2, number)
        # The lines have no latch, so they read one frame behind to change with the light.
        self._feed(dmas[4], self._lines, len(self._lines) - 2, chips.PIO_TX_0, 1, _LINES_SLICE)
        self._feed(dmas[5], self._gate, 0, self.chip.pwm_enable, 1, _GATE_SLICE)
        self.sampler.configure(period, input_mask, conversions)
        for pin in wire.PWM_PINS:
            Pin(pin, Pin.ALT, alt=Pin.ALT_PWM)
        self.lines.configure(sensed, pulled_up)

    def _configure_slices(self, period: int, adc_steps: int) -> None:
        slices = [self.chip.pwm + 20 * number for number in range(sampler.SLICE + 1)]
        for base in slices:
            mem32[base] = 0
            mem32[base + 4] = 1 << 4  # no divider
            mem32[base + 12] = 0
            mem32[base + 16] = period - 1
        mem32[slices[sampler.SLICE] + 16] = period // adc_steps - 1
        # A slice that was stopped while high stays so until it wraps, so let each wrap before its pins see it.
        mem32[self.chip.pwm_enable] = _RUNNING
        time.sleep_ms(2)
        mem32[self.chip.pwm_enable] = 0
        for base in slices:
            mem32[base + 8] = 0

    def _feed(self, dma: rp2.DMA, ring: memoryview, offset: int, register: int, size: int, pace: int) -> None:
        source, dreq = uctypes.addressof(ring) + offset, self.chip.dreq_pwm + pace
        count = self.chip.most_transfers
        transfers.start(dma, source, register, count, size=size, inc_write=False, ring_size=12 + size, treq_sel=dreq)

    def start(self, on_trigger: bool) -> None:
        if not on_trigger:
            mem32[self.chip.pwm_enable] = _RUNNING
            return
        waiter = rp2.StateMachine(1, programs.pass_on_trigger, in_base=Pin(wire.TRIGGER_PIN, Pin.IN, Pin.PULL_DOWN))
        self._waiter = waiter
        fixed = {"inc_read": False, "inc_write": False, "treq_sel": chips.DREQ_PIO_RX_1}
        transfers.start(self._dmas[6], chips.PIO_RX_1, self.chip.pwm_enable, 1, **fixed)
        waiter.put(_RUNNING)
        waiter.active(1)

    # From here on, nothing allocates.

    def taken(self) -> int:
        """Frames that the DMA has fetched. The last two of them are not over yet."""
        return self.chip.most_transfers - self._dmas[5].count

    @micropython.native
    def store(self, packet: bytearray, end: int, first: int, channels: int, frames: int, is_rewrite: bool) -> int:
        """Put a block behind the last one, or a rewrite over what is queued: all of it, or none.

        Returns 0, LATE if nothing was changed, or the state that says what went wrong.
        """
        old, taken = self.accepted, self.taken()
        if taken > old:
            return wire.UNDERRUN
        if is_rewrite:
            if taken + frames > first:
                return LATE
        elif not frames or first + frames - taken > LONGEST_QUEUE:
            return wire.MALFORMED
        rings.guard(old, 0)
        new = rings.store(packet, end, first, channels, 0 if is_rewrite else frames)
        if new < 0:
            return wire.MALFORMED
        rings.guard(new, 1)
        self._gate[2 * ((new + _GUARD - 1) % _RING)] = 0
        taken = self.taken()
        if is_rewrite and taken > first:  # it took longer than the host allowed for
            self.accepted = min(old, first)
            return wire.TORN
        if taken > old:
            return wire.UNDERRUN
        if new != old:
            self._gate[2 * ((old + _GUARD - 1) % _RING)] = _RUNNING
            if self.taken() >= old + _GUARD:  # the gate may have closed in between
                return wire.UNDERRUN
        self.accepted = new
        return 0

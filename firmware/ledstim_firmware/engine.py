"""The hardware that plays frames: PWM wraps pace DMA, and no Python is in the timing path.

The PWM slices run in step: 0 to 3 drive the LEDs, 4 paces the lines, 5 the gate, 6 the ADC, 7 the inputs.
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

from ledstim_firmware import chain, chips, inputs, lines, memory, programs, rings, sampler, transfers, wire

_RING = wire.RING_FRAMES
_LED_SLICES = 4
_LINES_SLICE, _GATE_SLICE = 4, 5
_RUNNING = inputs.RUNNING
_GUARD = rings.GUARD
_ALL = (1 << wire.CHANNELS) - 1
LONGEST_QUEUE = _RING - 2 * _GUARD - 2
LATE = -1


class Engine:
    def __init__(self, chip: chips.Chip) -> None:
        self.chip = chip
        self.accepted = 0
        self.sampler, self.lines = sampler.Sampler(chip), lines.Lines()
        self._dmas = [rp2.DMA() for _ in range(7)]
        self.inputs = inputs.Inputs(chip, self._dmas[5])
        self._machines: list[rp2.StateMachine] = []
        self._levels, self._lines, self._gate = memory.LEVELS, memory.LINES, memory.GATE
        self.darken()

    def darken(self) -> None:
        """Pins first, since that alone is certain; then stop all that drove them."""
        for pin in wire.PWM_PINS:
            Pin(pin, Pin.OUT, value=0)
        self.lines.darken()
        self.inputs.stop()  # before the clock, on which its interrupt waits
        # Before MicroPython 1.27, closing a channel leaves it running.
        for dma in self._dmas:
            dma.active(0)
        mem32[self.chip.pwm_enable] = 0
        while self._machines:
            self._machines.pop().active(0)
        self.lines.stop()
        self.sampler.stop()

    def close(self) -> None:
        self.darken()
        for dma in self._dmas + self.sampler.dmas + self.inputs.dmas:
            dma.close()

    def configure(
        self, period: int, input_mask: int, conversions: int, sensed: int, pulled_up: int, has_chain: int
    ) -> None:
        """Make ready for frame 0, with `period` clocks to a frame, and so many `conversions` of each input in it."""
        self.darken()
        self.accepted = self.inputs.awaited = 0
        for slot in range(_RING):
            self._gate[2 * slot] = _RUNNING
        self._lines[-1] = self._lines[-2] = 0
        rings.empty()
        rings.guard(0, 1)
        self._gate[2 * (_GUARD - 1)] = 0
        self._configure_slices(period, max(1, bin(input_mask).count("1") * conversions))
        pwm, dmas = self.chip.pwm, self._dmas
        dimmed, starts = chain.NEAR_SLICE if has_chain else _LED_SLICES, [0] * sampler.SLICE
        for number in range(dimmed):
            self._feed(dmas[number], self._levels[number], 0, pwm + 20 * number + 12, 2, number)
        if has_chain:
            starts[chain.NEAR_SLICE] = period - chain.NEAR_LAG
            self._feed_chain(period)
        counters = [(pwm + 20 * number + 8, start) for number, start in enumerate(starts)]
        for register, start in counters:
            mem32[register] = start
        # The lines have no latch, so they read one frame behind to change with the light.
        self._feed(dmas[4], self._lines, len(self._lines) - 2, chips.PIO_TX_0, 1, _LINES_SLICE)
        self._feed(dmas[5], self._gate, 0, self.chip.pwm_enable, 1, _GATE_SLICE)
        self.sampler.configure(period, input_mask, conversions)
        for pin in range(2 * dimmed):
            Pin(pin, Pin.ALT, alt=Pin.ALT_PWM)
        self.lines.configure(sensed)
        self.inputs.configure(period, sensed, pulled_up, counters)

    def _feed_chain(self, period: int) -> None:
        """The near word's slice lags, and so wraps once before all others: it reads one frame behind."""
        self._machines.append(chain.start(period))
        near = self._levels[chain.NEAR_SLICE]
        near[-4:] = bytes(4)
        for number, offset in ((chain.FAR_SLICE, 0), (chain.NEAR_SLICE, len(near) - 4)):
            self._feed(self._dmas[number], self._levels[number], offset, chips.PIO_TX_2, 2, number)

    def _configure_slices(self, period: int, adc_steps: int) -> None:
        slices = [self.chip.pwm + 20 * number for number in range(inputs.SLICE + 1)]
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
        self._machines.append(waiter)
        fixed = {"inc_read": False, "inc_write": False, "treq_sel": chips.DREQ_PIO_RX_1}
        transfers.start(self._dmas[6], chips.PIO_RX_1, self.chip.pwm_enable, 1, **fixed)
        waiter.put(_RUNNING)
        waiter.active(1)

    # From here on, nothing allocates.

    def taken(self) -> int:
        """Frames that the DMA has fetched. The last two of them are not over yet."""
        return self.chip.most_transfers - self._dmas[5].count

    def store_behind_wait(self, packet: bytearray, end: int, first: int, channels: int, frames: int) -> int:
        """A rewrite whose frames wait for an input. The gate is set first, so that they can never show without it."""
        end -= wire.WAIT_BYTES
        if self.taken() + frames + _GUARD > first:
            return LATE
        if self.inputs.awaited or first > self.accepted:
            return wire.MALFORMED
        self._gate[2 * ((first - 1) % _RING)] = inputs.WAITING
        if self.taken() >= first or (failure := self.store(packet, end, first, channels, 0, True)) == LATE:
            return wire.TORN
        early, calm = packet[end] | packet[end + 1] << 8, packet[end + 2] | packet[end + 3] << 8
        self.inputs.expect(first, channels >> wire.AWAITED & 0x1F, early, calm)
        return failure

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
        is_level = not is_rewrite and channels & _ALL == _ALL  # before and after, so the guard covers nothing
        if not is_level:
            rings.guard(old, 0)
        new = rings.store(packet, end, first, channels, 0 if is_rewrite else frames)
        if new < 0:
            return wire.MALFORMED
        if is_level:
            rings.darken(new)
        else:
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

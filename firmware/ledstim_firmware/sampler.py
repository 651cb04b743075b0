"""The ADC: a sample is the mean of conversions spread evenly over its frame.

A photodiode shows the ripple of the PWM. One conversion a frame would always meet the same point of that ripple,
and take it for light.
"""
# The stubs lack DMA.count, DMA.ctrl and DMA.channel.
# pyright: reportAttributeAccessIssue=false

import struct

import micropython
import rp2
import uctypes
from machine import ADC, Timer, freq, mem32

from ledstim_firmware import chips, coding, memory, transfers, wire

SLICE = 6  # of the PWM; each of its wraps starts a conversion
_CONVERSIONS = len(memory.CONVERSIONS) // 2
_SAMPLES = len(memory.SAMPLES) // 2
_MOST_WAITING = _CONVERSIONS * 7 // 8  # beyond this, the DMA might reach the oldest before it has been read
# A run has more conversions than a DMA channel can count, so they go in laps. A power of two.
LAP = 1 << 27


class Sampler:
    def __init__(self, chip: chips.Chip) -> None:
        self._chip = chip
        self.count = 0  # samples from frame 0 on, all inputs counted
        self.is_overrun = False
        self._starter, self._fetcher, self._restarter = self.dmas = [rp2.DMA() for _ in range(3)]
        self._words = bytearray(struct.pack("<II", 1 << 2, LAP))  # START_ONCE, and a lap's count
        self._timer = Timer(-1)
        self._inputs = self._conversions = self._next = 0
        self._is_collecting = False

    def configure(self, period: int, input_mask: int, conversions: int) -> None:
        """With the PWM at a standstill. `conversions` of each input must share the `period` evenly."""
        wanted = [number for number in range(len(wire.ADC_PINS)) if input_mask >> number & 1]
        self.count = -2 * len(wanted)  # frame 0 shows from the second wrap
        self._conversions, self._next, self.is_overrun = conversions, 0, False
        if not wanted:
            return
        adc, counter = self._chip.adc, self._chip.pwm + 20 * SLICE + 8
        step = period // (len(wanted) * conversions)
        # Half a step ahead, so that no conversion meets the frame's edge, where the lines change.
        mem32[counter] = step // 2
        for number in wanted:
            ADC(wire.ADC_PINS[number])
        mem32[adc] = input_mask << 16 | wanted[0] << 12 | 1  # round robin, first input, enable
        while not mem32[adc + 8] & 1 << 8:  # until the FIFO is empty
            _ = mem32[adc + 12]
        mem32[adc + 8] = 1 << 24 | 1 << 3 | 1  # a request for each conversion
        self._start_transfers()
        self._inputs = len(wanted)
        # A timer's callback runs even while the main loop waits on USB, for far longer than the ring lasts.
        self._timer.init(period=_CONVERSIONS * step // 3 // (freq() // 1000), callback=self.collect)

    def _start_transfers(self) -> None:
        chip, words, fixed = self._chip, uctypes.addressof(self._words), {"inc_read": False, "inc_write": False}
        # At the end of a lap the fetcher calls on the restarter, which sets it going again, and then the starter.
        again = chips.DMA_COUNT_AND_START + 0x40 * self._fetcher.channel
        transfers.prepare(self._restarter, words + 4, again, 1, chain_to=self._starter.channel, **fixed)
        transfers.start(
            self._fetcher,
            chip.adc + 12,
            uctypes.addressof(memory.CONVERSIONS),
            LAP,
            size=1,
            inc_read=False,
            ring_sel=True,
            ring_size=13,
            treq_sel=chip.dreq_adc,
            chain_to=self._restarter.channel,
        )
        transfers.start(self._starter, words, chip.adc + chips.SET, LAP, treq_sel=chip.dreq_pwm + SLICE, **fixed)

    # From here on, nothing allocates.

    def stop(self) -> None:
        """With the PWM at a standstill. The samples stay."""
        self._timer.deinit()
        self.collect()  # now, since an abort clears the count
        if self._inputs:
            self._inputs = 0
            mem32[self._chip.adc] = 1  # no round robin, for whoever reads it next
        for dma in self.dmas:
            dma.ctrl &= ~1  # not enabled, or on an RP2350 an abort can set off the chain (erratum E5)
        for dma in self.dmas:
            dma.active(0)

    @micropython.native
    def collect(self, _timer: object = None) -> None:
        """Turn the conversions of each frame that is over into samples."""
        if self._is_collecting or self.is_overrun or not self._inputs:
            return
        self._is_collecting = True  # the timer may interrupt the main loop's call
        inputs, conversions = self._inputs, self._conversions
        waiting = (LAP - self._fetcher.count - self._next) & (LAP - 1)
        frames = waiting // (inputs * conversions)
        if waiting > _MOST_WAITING:
            self.is_overrun = True
        elif frames:
            slot = self.count % _SAMPLES
            coding.average(memory.CONVERSIONS, self._next, inputs, conversions, frames, memory.SAMPLES, slot)
            self._next = (self._next + frames * inputs * conversions) & (LAP - 1)
            self.count += frames * inputs
        self._is_collecting = False

    def copy(self, first: int, count: int, packet: memoryview, at: int) -> bool:
        """False if the ring has come round over them."""
        coding.copy_samples(memory.SAMPLES, first % _SAMPLES, _SAMPLES, packet, at // 2, count)
        return self.count - first <= _SAMPLES

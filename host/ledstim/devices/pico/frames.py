"""Blocks as the board's frames, and whether they fit through the link."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ledstim.arrays import Ints
from ledstim.devices.pico.packets import block_packet
from ledstim.errors import BadInput
from ledstim.files.documents import BadKey
from ledstim.files.units import show
from ledstim.rig import terminals
from ledstim.rig.drive import Block, Channels, Drive
from ledstim.rig.rig import Rig
from ledstim.stimulus.timeline import Timeline, Track
from ledstim_firmware import wire

# MicroPython takes about 8 µs to read a byte, so this leaves over a third of the processor for all else.
LINK_BYTES_PER_S = 56_000
_PERIODS = range(4096, 65_536)  # at least 12 bits, within a 16-bit counter
# Conversions a second. At the fewest, of each input, the ripple behind the shield's filter bends a level by about 1 %.
# The most, of all inputs together, is what the processor has time to add up.
_FEWEST_CONVERSIONS_HZ, _MOST_CONVERSIONS_HZ = 40_000, 210_000
_BLOCKS_IN_QUEUE = 6
_RESPONSIVE_BLOCK_S = Fraction(1, 80)  # shorter ones load the board more; longer ones keep it from a rewrite
_PROBE_S = 1
_LOWER_RATES_HZ = (25_000, 20_000, 12_500, 10_000, 8000, 6250, 5000, 4000, 3125, 2500, 2000)


@dataclass(frozen=True)
class Frames:
    rig: Rig
    channels: Channels
    clock_hz: int
    asked_hz: Fraction
    queue_s: Fraction
    is_responsive: bool = False

    @cached_property
    def _division(self) -> tuple[int, int]:
        """The period and the conversions, which must share it evenly: the fewest that leave the rate as it is."""
        inputs = max(1, len(self.channels.inputs))
        wanted = inputs * round(self.clock_hz / self.asked_hz / inputs)
        if wanted not in _PERIODS:
            low, high = self.clock_hz // _PERIODS[-1] + 1, self.clock_hz // _PERIODS[0]
            raise BadInput(f"rig {self.rig.name}: device.rate: a Pico gives {low} to {high} Hz at 12 bits or more")
        if not self.channels.inputs:
            return wanted, 0
        fewest = math.ceil(_FEWEST_CONVERSIONS_HZ / self.asked_hz)
        choices = [
            (period, conversions)
            for conversions in range(fewest, max(fewest, _MOST_CONVERSIONS_HZ // (inputs * self.asked_hz)) + 1)
            for period in (wanted - wanted % (inputs * conversions), wanted + -wanted % (inputs * conversions))
            if period in _PERIODS
        ]
        return min(choices, key=lambda choice: abs(choice[0] - wanted))

    @property
    def period(self) -> int:
        """Clocks to a frame, which is also the number of PWM steps."""
        return self._division[0]

    @property
    def conversions(self) -> int:
        """Of each input in a frame. Their mean is its sample."""
        return self._division[1]

    @cached_property
    def rate_hz(self) -> Fraction:
        return Fraction(self.clock_hz, self.period)

    @cached_property
    def queue(self) -> int:
        return round(self.queue_s * self.rate_hz)

    @cached_property
    def block(self) -> int:
        return (
            min(self._long_block, round(_RESPONSIVE_BLOCK_S * self.rate_hz)) if self.is_responsive else self._long_block
        )

    @property
    def _long_block(self) -> int:
        """The link's budget is for these, so that what can be played at all can be played under live control."""
        return min(max(self.queue // _BLOCKS_IN_QUEUE, wire.FEWEST_FRAMES), wire.MOST_FRAMES)

    def coder(self) -> "Coder":
        return Coder(self.rig, self.channels, self.period)

    def check_link(self, timeline: Timeline, drive: Drive) -> float:
        """Returns the share of the link that it takes."""
        needed = self.link_load(timeline, drive)
        if needed <= LINK_BYTES_PER_S:
            return needed / LINK_BYTES_PER_S
        slower = (replace(self, asked_hz=Fraction(hz)) for hz in _LOWER_RATES_HZ if hz < self.rate_hz)
        fitting = next((frames for frames in slower if frames._fits(timeline, drive)), None)
        mend = (
            f'set device.rate = "{fitting.asked_hz} Hz", where it fits'
            if fitting
            else "no rate fits; use fewer LEDs or a DAQ"
        )
        raise BadInput(
            f"{timeline.protocol.name} needs {needed / 1000:.0f} kB/s at {show(self.rate_hz, 'Hz')}, and the Pico's "
            f"link carries {LINK_BYTES_PER_S // 1000} kB/s; {mend}"
        )

    def _fits(self, timeline: Timeline, drive: Drive) -> bool:
        try:
            return self.link_load(_at_rate(timeline, self.rate_hz), drive) <= LINK_BYTES_PER_S
        except (BadKey, BadInput):
            return False

    def link_load(self, timeline: Timeline, drive: Drive) -> float:
        """Bytes a second at the worst of it. Waves that repeat are tried once; the others throughout."""
        coder, probe = self.coder(), min(timeline.samples, round(_PROBE_S * self.rate_hz)) or 1
        starts: dict[object, int] = {}
        for _, span in timeline.spans():
            for start in range(span.start, min(span.stop, timeline.samples), probe):
                lit = tuple(shown and shown.wave for shown in (track.at(start) for track in timeline.tracks.values()))
                wave = span.wave
                repeats = (wave.cycle_hz and not wave.is_unsteady) or wave.levels[0] == wave.levels[1]
                starts.setdefault((lit, span.fade_s, None if repeats else start - span.start), start)
                if repeats and start > span.start + span.fade_s * self.rate_hz:
                    starts.setdefault((lit, "after the fade"), start)
                    break
        worst, count = 0, -(-probe // self._long_block) * self._long_block
        for start in starts.values():
            values = coder.values(drive.block(timeline, start, start + count))
            worst = max(worst, sum(len(block_packet(0, part)) for part in np.hsplit(values, count // self._long_block)))
        return float(worst * self.rate_hz / count)


def _at_rate(timeline: Timeline, rate_hz: Fraction) -> Timeline:
    scale = rate_hz / timeline.rate_hz
    resampled = Timeline(timeline.protocol, rate_hz, round(timeline.samples * scale))
    for output, span in timeline.spans():
        span.wave.check_rate(rate_hz)
        moved = replace(
            span,
            start=round(span.start * scale),
            stop=round(span.stop * scale),
            clock=replace(span.clock, rate_hz=rate_hz),
        )
        resampled.tracks.setdefault(output, Track()).spans.append(moved)
    return resampled


class Coder:
    def __init__(self, rig: Rig, channels: Channels, period: int) -> None:
        wired = rig.outputs
        self._pwm_pins = [terminals.number(wired[output]) for output in channels.analog]
        self._counts_per_volt = period / float(rig.device.full_scale)

        self._line_weights = _weights([wired[output] for output in channels.digital])
        bits = np.arange(256)[:, None] >> np.arange(len(rig.marker_lines)) & 1
        self._marker_words = bits @ _weights(rig.marker_lines)[-1]

    def values(self, block: Block) -> Ints:
        """[channel, frame]: each PWM pin's level, to the nearest step, or a word of the chain; then the lines."""
        values = np.zeros((wire.CHANNELS, len(block)), np.int32)
        values[self._pwm_pins] = np.rint(block.volts * self._counts_per_volt)
        for channel in np.flatnonzero(self._line_weights.any(axis=1)):
            values[channel] = self._line_weights[channel] @ block.lines
        values[-1] += self._marker_words[block.marker]
        return values


def _weights(switched: list[str]) -> Ints:
    """[channel, terminal]: the bit that each sets."""
    weights = np.zeros((wire.CHANNELS, len(switched)), int)
    for column, terminal in enumerate(switched):
        number = terminals.number(terminal)
        if terminals.is_on_chain(terminal):
            weights[wire.CHAIN_DATA + number // 16, column] = 1 << number % 16
        else:
            weights[-1, column] = 1 << number - wire.LINE_PINS[0]
    return weights

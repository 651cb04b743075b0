"""Smooth waveforms. SIN and FM follow Dreyer, Herrmann and Rieger 2017 (doi 10.3389/fnhum.2017.00391)."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Self

import numpy as np
from pydantic import model_validator

from ledstim.arrays import Floats
from ledstim.files.documents import BadKey
from ledstim.files.units import Degrees, Duration, Hertz, Number, Percent, show
from ledstim.stimulus.clock import Clock, Sampler
from ledstim.stimulus.wave import Modulated, Wave

Lines = dict[Fraction, complex]
"""A spectrum: the shape is the sum of Re(phasor · exp(2πi·f·t)) over these frequencies and phasors."""

_FAINTEST_LINE = 1e-3  # of the span; anything weaker does not count against the Nyquist limit
_HIGHEST_INDEX = 20


class Tone(Modulated):
    """A waveform made of a few spectral lines."""

    phase: Degrees = Fraction(0)

    def lines(self, harmonic: int = 1) -> Lines:
        """The shape's spectrum; for a higher `harmonic`, that of the distortion of that order."""
        raise NotImplementedError

    @property
    def frequency_hz(self) -> Fraction:
        raise NotImplementedError

    @property
    def highest_hz(self) -> float:
        return float(max(f for f, phasor in self.lines().items() if abs(phasor) >= _FAINTEST_LINE))

    def in_general(self) -> Self:
        return self.model_copy(update={"phase": Fraction(0)})

    def turns(self, elapsed_s: Fraction) -> Fraction:
        return (self.frequency_hz * elapsed_s + self.phase / 360) % 1

    def continuing(self, previous: Wave, elapsed_s: Fraction) -> tuple[Self, Fraction]:
        return self.model_copy(update={"phase": 360 * previous.turns(elapsed_s)}), Fraction(0)


def _sines(terms: Iterable[tuple[Fraction, float, Fraction]]) -> Lines:
    """Lines of Σ a·sin(2πft + φ): negative frequencies fold over, and lines that coincide add."""
    lines: Lines = defaultdict(complex)
    for frequency_hz, amplitude, phase_deg in terms:
        phasor = amplitude * cmath.exp(1j * math.radians(phase_deg - 90))
        folded = phasor if frequency_hz > 0 else phasor.conjugate() if frequency_hz else phasor.real
        lines[abs(frequency_hz)] += folded
    return dict(lines)


class Sin(Tone):
    """sin(2π·F·t + phase)"""

    wave: str = "sin"
    frequency: Hertz

    @property
    def frequency_hz(self) -> Fraction:
        return self.frequency

    def shape(self, clock: Clock) -> Sampler:
        return clock.oscillator(self.frequency, self.phase).sine

    def lines(self, harmonic: int = 1) -> Lines:
        return _sines([(harmonic * self.frequency, 1.0, harmonic * self.phase)])


class Carried(Tone):
    """A modulated carrier, whose lower sideband F = Fc − Fm is the target frequency.

    `phase` is that of the target line: the modulator carries its negative.
    """

    frequency: Hertz | None = None
    modulation: Hertz | None = None
    carrier: Hertz = Fraction(100)
    carrier_phase: Degrees = Fraction(0)

    @model_validator(mode="after")
    def _settle_modulation(self) -> Self:
        carrier = show(self.carrier, "Hz")
        if self.frequency and self.frequency >= self.carrier:
            raise BadKey(
                ("frequency",),
                f"the target {show(self.frequency, 'Hz')} must be below the carrier, {carrier}, "
                "as F = Fc − Fm; raise the carrier",
            )
        if self.modulation and self.modulation >= self.carrier:
            raise BadKey(
                ("modulation",),
                f"Fm = {show(self.modulation, 'Hz')} leaves no target frequency F = Fc − Fm; "
                f"keep it below the carrier, {carrier}",
            )
        if bool(self.frequency) == bool(self.modulation):
            raise BadKey(("frequency",), "give either frequency (the target F) or modulation (Fm = Fc − F)")
        self.__dict__.update(frequency=self.frequency_hz, modulation=None)
        return self

    @property
    def frequency_hz(self) -> Fraction:
        return self.frequency or self.carrier - (self.modulation or 0)

    @property
    def modulation_hz(self) -> Fraction:
        return self.carrier - self.frequency_hz

    def in_general(self) -> Self:
        return self.model_copy(update={"phase": Fraction(0), "carrier_phase": Fraction(0)})

    def continuing(self, previous: Wave, elapsed_s: Fraction) -> tuple[Self, Fraction]:
        phases = {"phase": 360 * previous.turns(elapsed_s)}
        if isinstance(before := previous.bare, Carried):
            phases["carrier_phase"] = (360 * before.carrier * elapsed_s + before.carrier_phase) % 360
        return self.model_copy(update=phases), Fraction(0)

    def _modulator(self, clock: Clock) -> Sampler:
        return clock.oscillator(self.modulation_hz, self.carrier_phase - self.phase).sine

    def _sideband(self, harmonic: int, order: int, amplitude: float) -> tuple[Fraction, float, Fraction]:
        phase_deg = harmonic * self.carrier_phase + order * (self.carrier_phase - self.phase)
        phase_deg += 0 if harmonic % 2 else 90  # even powers of a sine are cosines
        return harmonic * self.carrier + order * self.modulation_hz, amplitude, phase_deg


def _reach(index: float) -> int:
    """The highest order of an FM's lines that counts."""
    return math.ceil(index + 4 * index ** (1 / 3)) + 2


class FM(Carried):
    """sin(2π·Fc·t + M·sin(2π·Fm·t))"""

    wave: str = "fm"
    index: Number = Fraction(2)

    @model_validator(mode="after")
    def _index_in_range(self) -> Self:
        if not 0 < self.index <= _HIGHEST_INDEX:
            raise BadKey(("index",), f"must be above 0 and at most {_HIGHEST_INDEX}")
        return self

    def shape(self, clock: Clock) -> Sampler:
        modulator, index = self._modulator(clock), float(self.index)
        carrier = clock.oscillator(self.carrier, self.carrier_phase)
        return lambda start, stop: np.sin(carrier.angle(start, stop) + index * modulator(start, stop))

    def check_rate(self, rate_hz: Fraction) -> None:
        # The lines take a millisecond to find, which a live change would wait for.
        if abs(self.carrier) + _reach(float(self.index)) * abs(self.modulation_hz) >= rate_hz / 2:
            super().check_rate(rate_hz)

    def lines(self, harmonic: int = 1) -> Lines:
        from scipy.special import jv

        index = harmonic * float(self.index)
        orders = range(-_reach(index), _reach(index) + 1)
        return _sines(
            self._sideband(harmonic, k, bessel) for k, bessel in zip(orders, jv(orders, index).tolist(), strict=True)
        )

    def unit_line(self, order: int) -> Lines:
        """The line of this order, were its Bessel value one."""
        return _sines([self._sideband(1, order, 1.0)])


class AM(Carried):
    """sin(2π·Fc·t) · (1 + m·sin(2π·Fm·t)) / (1 + m)"""

    wave: str = "am"
    depth: Percent = Fraction(100)

    @model_validator(mode="after")
    def _depth_in_range(self) -> Self:
        if not 1 <= self.depth <= 100:
            raise BadKey(("depth",), 'must be from 1 % to 100 %, as in "80 %"')
        return self

    def shape(self, clock: Clock) -> Sampler:
        modulator, depth = self._modulator(clock), float(self.depth) / 100
        carrier = clock.oscillator(self.carrier, self.carrier_phase)
        return lambda start, stop: carrier.sine(start, stop) * (1 + depth * modulator(start, stop)) / (1 + depth)

    def lines(self, harmonic: int = 1) -> Lines:
        depth = float(self.depth) / 100
        envelope = np.polynomial.polynomial.polypow([0.5j * depth, 1, -0.5j * depth], harmonic)
        terms = []
        for order, weight in enumerate(envelope / (1 + depth) ** harmonic, start=-harmonic):
            frequency_hz, amplitude, phase_deg = self._sideband(harmonic, order, abs(weight))
            terms.append((frequency_hz, amplitude, phase_deg + round(np.angle(weight, deg=True))))
        return _sines(terms)


class Sweep(Modulated):
    """A sine whose frequency goes linearly from `start` to `stop` in the time `over`, and then begins again."""

    wave: str = "sweep"
    start: Hertz
    stop: Hertz
    over: Duration
    phase: Degrees = Fraction(0)

    @property
    def highest_hz(self) -> float:
        return float(max(self.start, self.stop))

    def shape(self, clock: Clock) -> Sampler:
        return lambda start, stop: self._at(clock.seconds(start, stop))

    def _at(self, time_s: Floats) -> Floats:
        passes, within_s = np.divmod(time_s, float(self.over))
        slope = float((self.stop - self.start) / self.over)
        turns = passes * float((self.start + self.stop) / 2 * self.over % 1) + float(self.phase / 360)
        turns += within_s * (float(self.start) + slope / 2 * within_s)
        return np.sin(2 * np.pi * (turns % 1))

    def turns(self, elapsed_s: Fraction) -> Fraction:
        passes, within_s = divmod(elapsed_s, self.over)
        within = within_s * (self.start + (self.stop - self.start) / self.over / 2 * within_s)
        return (passes * (self.start + self.stop) / 2 * self.over + within + self.phase / 360) % 1

    def continuing(self, previous: Wave, elapsed_s: Fraction) -> tuple[Self, Fraction]:
        return self.model_copy(update={"phase": 360 * previous.turns(elapsed_s)}), Fraction(0)

    def describe(self) -> str:
        return f"sweep {show(self.start)} to {show(self.stop, 'Hz')}"

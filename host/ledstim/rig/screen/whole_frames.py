"""A screen changes only between frames. What would change at other times is refused, with the nearest that fit."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from ledstim.errors import BadInput
from ledstim.files.units import show, spell
from ledstim.stimulus.noise import BinaryNoise
from ledstim.stimulus.sums import Sum
from ledstim.stimulus.switching import Framed, Pattern, Square, Switching
from ledstim.stimulus.wave import Wave

_BRIEF_FRAMES = 10  # rounding would change a flash that is shorter by more than a twentieth
_AS_GOOD = 0.002  # as whole, like 100 ms at 59.94 Hz


def check_wave(whole: Wave, rate_hz: Fraction) -> None:
    parts = list(_parts(whole))
    for wave in parts:
        if not isinstance(wave, Switching):
            wave.check_rate(rate_hz)
        elif advice := _advice(wave, rate_hz):
            raise BadInput(f"{wave.describe()} does not fall on whole frames at {show(rate_hz, 'Hz')}; {advice}")
    # On their grid, edges may come a single sample apart.
    whole.check_rate(rate_hz * (2 if any(isinstance(wave, Switching) for wave in parts) else 1))


def check_duration(duration_s: Fraction, rate_hz: Fraction) -> None:
    """Of a lit step. One that is not brief may end at the nearest frame."""
    frames = duration_s * rate_hz
    if frames < _BRIEF_FRAMES and abs(frames - round(frames)) > _AS_GOOD * frames:
        nearest = _either(_quotient(count, rate_hz, "s") for count in _around(frames))
        raise BadInput(
            f"{show(1000 * duration_s, 'ms')} does not fall on whole frames at {show(rate_hz, 'Hz')}; "
            f"the nearest that do: duration = {nearest}"
        )


def _parts(wave: Wave) -> Iterator[Wave]:
    if isinstance(bare := wave.bare, Sum):
        for part in bare.waves:
            yield from _parts(part)
    else:
        yield bare


def _advice(wave: Switching, rate_hz: Fraction) -> str:
    """Nothing, if it fits."""
    if isinstance(wave, Square):
        nearest = _nearest_squares(wave, rate_hz)
    elif isinstance(wave, Pattern | BinaryNoise):
        nearest = _nearest_patterns(wave, rate_hz)
    else:
        return 'its edges come at any time; for random flicker on frames, use wave = "binary-noise"'
    return nearest and f"the nearest that do: {nearest}"


def _nearest_patterns(wave: Pattern | BinaryNoise, rate_hz: Fraction) -> str:
    frames_a_tick, ticks = rate_hz / wave.tick_hz, 1
    if isinstance(wave, Pattern):  # only its edges need to fall on frames
        ticks = math.gcd(len(wave.pattern), *np.flatnonzero(wave.pattern != np.roll(wave.pattern, 1)).tolist())
    if (ticks * frames_a_tick).denominator == 1:
        return ""
    if not isinstance(wave, Framed):
        return f"bit_rate = {_either(_quotient(rate_hz, count, 'bit/s') for count in _around(frames_a_tick))}"
    periods = (f"{n} ({show(rate_hz / n, 'Hz')})" for n in _around(wave.period_frames * frames_a_tick, least=2))
    return f'frame_rate = "{spell(rate_hz, "Hz")}" with frames = {_either(periods)}'


def _nearest_squares(wave: Square, rate_hz: Fraction) -> str:
    period = rate_hz / wave.frequency
    lit, lead = period * wave.duty / 100, period * wave.phase / 360
    if period.denominator != 1 or period < 2:
        return _either(_square(wave, rate_hz, count) for count in _around(period, least=2))
    if lit.denominator != 1 and wave.width:
        return f"width = {_either(_quotient(n, rate_hz, 's') for n in _around(lit) if n < period)}"
    if lit.denominator != 1:
        duties = _either(f'"{spell(100 * n / period, "%")}"' for n in _around(lit) if n < period)
        others = (_square(wave, rate_hz, n) for n in (int(period) - 1, int(period) + 1) if n * wave.duty % 100 == 0)
        return _either([f"duty = {duties}", *others])
    if lead.denominator != 1:
        phases = (spell(360 * n / period, "deg") for n in (math.floor(lead), math.ceil(lead)))
        return "phase = " + _either(f'"{phase}"' for phase in phases)
    return ""


def _square(wave: Square, rate_hz: Fraction, period: int) -> str:
    """With this many frames to a cycle, and a duty that suits them."""
    wanted = wave.width * rate_hz if wave.width else period * wave.duty / 100
    lit = min(period - 1, max(1, round(wanted)))
    own = (
        f"width = {_quotient(lit, rate_hz, 's')}"
        if wave.width
        else f'duty = "{spell(Fraction(100 * lit, period), "%")}"'
    )
    return f"frequency = {_quotient(rate_hz, period, 'Hz')}" + f" with {own}" * (lit != wanted)


def _around(frames: Fraction, least: int = 1) -> list[int]:
    """The whole numbers on either side, the nearer first."""
    return sorted({max(least, math.floor(frames)), max(least, math.ceil(frames))}, key=lambda n: abs(n - frames))


def _quotient(above: Fraction | int, below: Fraction | int, unit: str) -> str:
    """As it can be typed, exactly."""
    value = Fraction(above) / below
    if (1000 * value).denominator == 1:
        return f'"{spell(value, unit)}"'
    parts = [spell(Fraction(part), "") for part in (above, below)]
    return f'"{value if "/" in "".join(parts) else "/".join(parts)} {unit}" ({float(value):.4g})'


def _either(choices: Iterable[str]) -> str:
    return " or ".join(choices)

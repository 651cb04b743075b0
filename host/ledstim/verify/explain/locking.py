"""Moving the pieces of a guess onto the light: by small steps, or by a search."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ledstim.arrays import Floats
from ledstim.stimulus.switching import Square
from ledstim.stimulus.tones import FM, Carried, Sin
from ledstim.verify.model.fit import Fit
from ledstim.verify.model.light import Piece
from ledstim.verify.model.room import line_rows
from ledstim.verify.signals import TINY, boxcar, peak_at, sliding_products, spectral_lines

_MOST_STEPS = 6
_WORTH_A_STEP = 0.06  # of a piece's swing; below it, a change is as good as linear
_LOCKED = 0.2  # the most variance that is left beside a locked wave, over its amplitude squared
_FARTHEST_FREQUENCY = 0.15  # a wave farther off than this is another wave
_FARTHEST_LAG_S = 10.0
FARTHEST_SHIFT_S = 0.2
_PREFERENCE = 1.02  # for the wave as it was asked, over one that fits no better


def settled(fit: Fit) -> Fit:
    """Gauss–Newton steps, until the fit's linear terms can carry what remains."""
    window = fit.window
    for _ in range(_MOST_STEPS):
        pieces = tuple(_edges_stepped(fit, _stepped(fit, number)) for number in range(len(fit.pieces)))
        if all(new is old for new, old in zip(pieces, fit.pieces, strict=True)):
            break
        is_redrawn = any(replace(new, gain=old.gain) != old for new, old in zip(pieces, fit.pieces, strict=True))
        moved = Fit(window, replace(fit.guess, pieces=pieces), None if is_redrawn else fit.light)
        if moved.variance > 1.3 * fit.variance and all(piece.gain for piece in fit.pieces) and not _is_sine(fit):
            break
        fit, is_stuck = moved, is_redrawn and moved.variance > 0.98 * fit.variance > 0.01 * window.amplitude**2
        if is_stuck and not _is_sine(fit):
            break
    return fit


def _is_sine(fit: Fit) -> bool:
    """A sine's phase is a linear matter however wrong it is, so turning it gains nothing but the right weights."""
    return all(isinstance(piece.wave, Sin) or not piece.source.flickers for piece in fit.pieces)


def _stepped(fit: Fit, number: int) -> Piece:
    piece, gain = fit.pieces[number], fit.weight("gain", number)
    twins = [n for n, timer in enumerate(fit.light.timers) if timer == fit.light.timers[number]]
    is_stale = any(
        abs(fit.weight("gain", n) - fit.pieces[n].gain) > 0.2 * abs(fit.weight("gain", n)) + 0.02 * fit.window.full
        for n in twins
    )
    if not piece.gain or (is_stale and len(twins) > 1):
        return replace(piece, gain=gain or TINY)
    moved = piece
    if piece.source.flickers:
        moved, gain = _wave_stepped(fit, number, len(twins) > 1)
    if max(abs(gain), *(abs(fit.weight("gain", n)) for n in twins)) < 0.05 * fit.window.full:  # too dim to follow
        return piece
    return replace(moved, gain=gain) if moved is not piece or is_stale else piece


def _edges_stepped(fit: Fit, piece: Piece) -> Piece:
    """Pieces that meet go on meeting, as they share that edge's term."""
    for name, at_s in (("start_s", piece.start_s), ("stop_s", piece.stop_s)):
        late, step_s = fit.estimate("edge", at_s), fit.grid.step_s
        fade_s = max(other.fade_s for other in fit.pieces if at_s in (other.start_s, other.stop_s))
        if abs(late.value) > max(0.1 * step_s, 0.003 * fade_s, (4 if fade_s else 2) * late.sd):
            reach_s = max(1.5 * step_s, 0.3 * fade_s)
            piece = replace(piece, **{name: at_s + float(np.clip(fit.weight("edge", at_s), -reach_s, reach_s))})  # type: ignore[arg-type]
    return piece


def _wave_stepped(fit: Fit, number: int, has_twin: bool) -> tuple[Piece, float]:
    piece, gain, timer = fit.pieces[number], fit.weight("gain", number), fit.light.timers[number]
    source, middle_s, part = piece.source, fit.light.middles_s[timer], fit.light.parts[number]
    swing = abs(fit.pieces[timer].gain) * source.amplitude * (part.stop - part.start) ** 0.5
    keys = {name: (name, timer if name in ("later", "slope", "wider") else number) for name in _STEPPED}
    steps = {
        name: fit.weight(*key)
        for name, key in keys.items()
        if key in fit.keys
        and abs(fit.weight(*key)) * np.linalg.norm(fit.row(*key)) > _WORTH_A_STEP * swing
        and abs(fit.weight(*key)) > 3 * fit.estimate(*key).sd
    }
    if isinstance(piece.wave, Carried) and fit.variance > _LOCKED * (gain * source.amplitude) ** 2:
        return piece, gain  # with so many settings, it would bend itself to any light
    if not steps.keys() - {"wider"} and not (steps and isinstance(piece.wave, Square)):
        return piece, gain
    # Those that are not worth a step still go along, since the terms lean on each other.
    later_s, slope, carrier_deg, faster_hz, index, wider_s = (fit.weight(*keys[name]) for name in _STEPPED)
    if isinstance(piece.wave, Sin) and not has_twin:
        omega = 2 * np.pi * source.frequency_hz
        phasor = gain / piece.gain + 1j * omega * later_s
        slope = slope * np.cos(np.angle(phasor)) / max(abs(phasor), 0.05) if "slope" in steps else 0.0
        return piece.retimed(middle_s, np.angle(phasor) / omega, slope), piece.gain * abs(phasor)
    scale = 1.0 if has_twin else float(np.clip(piece.gain / (gain or np.inf), -2, 2))
    if isinstance(piece.wave, Carried):
        piece = piece.recarried(middle_s, scale * carrier_deg, scale * faster_hz)
    if isinstance(piece.wave, FM):
        seen, asked = float(piece.wave.index), float(source.wave.index)  # type: ignore[attr-defined]
        piece = piece.altered(index=float(np.clip(seen + scale * index, 0.4 * asked, 2.5 * asked)) - seen)
    if isinstance(piece.wave, Square) and "wider" in steps and 1 < piece.wave.duty + _duty(piece, scale * wider_s) < 99:
        piece = piece.altered(duty=_duty(piece, scale * wider_s))
        later_s -= wider_s / 2  # a longer duty moves only the falling edge
    return piece.retimed(middle_s, scale * later_s, float(np.clip(scale * slope, -0.01, 0.01))), gain


_STEPPED = ("later", "slope", "carrier", "carrier slope", "index", "wider")


def _duty(piece: Piece, wider_s: float) -> float:
    return 100 * wider_s * piece.source.frequency_hz


def polarity(fit: Fit) -> float:
    """Which way light moves the sensor's reading; zero until darkness, or a lopsided wave, has shown it."""
    if known := [fit.window.gains[p.source.output] for p in fit.pieces if p.source.output in fit.window.gains]:
        return float(np.sign(sum(known)))
    grid = fit.grid
    means = sum((rows["mean"] for rows in fit.light.terms), np.zeros(grid.count))
    if grid.binning.capture.synchronous or np.ptp(means) <= 0.5 * means.max():
        return 0.0
    cycle = grid.bins(max(0.02, *(piece.source.pace_s for piece in fit.pieces)))
    expected, seen = (
        boxcar(row, cycle) - boxcar(row, 4 * cycle + grid.bins(0.2 + 2 * fit.pieces[0].fade_s))
        for row in (means, fit.window.samples)
    )
    return float(np.sign(expected @ seen))


def _sizes(fit: Fit, pieces: Sequence[Piece]) -> list[float]:
    """Their gains, or guesses that do not let an LED's two colours cancel."""
    first = {piece.source.output.led: piece.source.output for piece in reversed(pieces) if piece.source.flickers}
    guesses = (1 if piece.source.output in first.values() else 0.5 for piece in pieces)
    return [
        abs(fit.window.gains.get(p.source.output, g * fit.window.full)) for p, g in zip(pieces, guesses, strict=True)
    ]


def relocked(fit: Fit, numbers: Sequence[int]) -> dict[int, Piece]:
    """These pieces, which share a cycle, at the frequency, form and lag that match best."""
    pieces, grid, part = [fit.pieces[number] for number in numbers], fit.grid, fit.light.parts[numbers[0]]
    if part.stop - part.start < 8:
        return {}
    source, gate = pieces[0].source, pieces[0].gate(grid.time_s[part], grid.step_s)
    light = (fit.alone(*numbers) + (0 if fit.window.lines.are_bounded else fit.lines))[part]
    light = (light - gate * (light @ gate) / (gate @ gate + TINY)) * gate
    if isinstance(source.wave, FM) and not fit.window.lines.are_bounded:  # a lamp's line may lie on its carrier
        carrier = line_rows(float(source.wave.carrier), len(light), grid.step_s)
        light = light - np.linalg.lstsq(carrier.T, light)[0] @ carrier
    farthest_s = _FARTHEST_LAG_S if grid.binning.capture.free_running else FARTHEST_SHIFT_S
    reach = grid.bins(min(source.cycle_s / 2, _FARTHEST_LAG_S) or farthest_s) + 1
    time_s = grid.time_s[part.start] + np.arange(-reach, len(light) + reach) * grid.step_s
    sign, sizes, best, least = polarity(fit), _sizes(fit, pieces), pieces, 0.0
    for variant in _variants(pieces, light, grid.step_s, fit.light.middles_s[numbers[0]]):
        shape = np.dot(sizes, [piece.shape(time_s, grid.step_s) for piece in variant])
        score, shift, way = _best_match(shape, light, gate**2, sign)
        if score > least:
            best = [
                replace(p.retimed(0, shift * grid.step_s), gain=way * s) for p, s in zip(variant, sizes, strict=True)
            ]
            least = score * (_PREFERENCE if not least else 1.001)
        if least > np.linalg.norm(light):
            break
    return dict(zip(numbers, best, strict=True))


def _best_match(expected: Floats, light: Floats, weights: Floats, sign: float) -> tuple[float, float, float]:
    """The best normalized correlation, the bins by which `expected` is early for it, and which way up it is."""
    reach = (len(expected) - len(light)) // 2
    if 20 * reach < len(light):  # so many cycles that the energy hardly depends on the lag
        energy = np.full(1, np.var(expected) * weights.sum())
    else:
        total, energy = sliding_products(np.array([expected, expected**2]), weights)
        energy = energy - total**2 / (weights.sum() + TINY)
    match = sliding_products(expected, light) / np.sqrt(np.maximum(energy, 0.05 * energy.max()) + TINY)
    sign = sign or (-1.0 if -match.min() > _PREFERENCE * match.max() else 1.0)
    match = sign * match * (1 - 1e-3 * np.abs(np.arange(len(match)) - reach) / reach)  # of equals, the nearest
    return float(match.max()), reach - peak_at(match, int(match.argmax())), sign


def _variants(pieces: list[Piece], light: Floats, step_s: float, middle_s: float) -> Iterator[list[Piece]]:
    """The wave as asked, first; then at the frequency that is seen, and with other duties or carrier phases."""
    source, asked = pieces[0].source, [replace(p, wave=p.showing.span.wave) for p in pieces]
    nominal_hz = source.frequency_hz or float(getattr(source.wave, "bit_rate", 0))
    lines = spectral_lines(light if source.frequency_hz else np.abs(np.diff(light)), 1 / step_s)
    near = [(hz, amplitude) for hz, amplitude in lines if abs(hz - nominal_hz) < _FARTHEST_FREQUENCY * nominal_hz]
    seen_hz = min((hz for hz, size in near if size > 0.5 * near[0][1]), key=lambda f: abs(f - nominal_hz), default=0)
    is_off = seen_hz and abs(seen_hz - nominal_hz) * len(light) * step_s > 0.01
    for slope in [0.0, 1 - seen_hz / nominal_hz] if is_off else [0.0]:
        base = [piece.retimed(middle_s, 0, slope - piece.slope) for piece in asked]
        yield base
        if len(base) == 1 and isinstance(base[0].wave, Square) and bool(slope) == bool(is_off):
            yield from (
                [base[0].altered(duty=duty - float(base[0].wave.duty))] for duty in (5, *range(10, 100, 10), 95)
            )
        if all(isinstance(piece.wave, Carried) for piece in base):
            # Either the whole clock is off, or the target alone.
            for faster_hz in {0.0, float(base[0].wave.carrier) * slope / (1 - slope)}:
                yield from ([p.recarried(middle_s, deg, faster_hz) for p in base] for deg in range(0, 360, 45))


def best_shift(fit: Fit) -> tuple[float, list[float]]:
    """How much later all pieces match best, edges and all; and their gains if so."""
    grid, window, sizes = fit.grid, fit.window, _sizes(fit, fit.pieces)
    reach = grid.bins(FARTHEST_SHIFT_S)
    time_s = grid.time_s[0] + np.arange(-reach, grid.count + reach) * grid.step_s
    expected = np.dot(sizes, [ungated(p, time_s, grid.step_s) * p.gate(time_s, grid.step_s) for p in fit.pieces])
    light = fit.alone(*range(len(fit.pieces))) + fit.drift
    known = [window.gains[p.source.output] for p in fit.pieces if p.source.output in window.gains]
    # Slow changes are taken out of both, since the room and AC coupling make them too.
    width = grid.bins(max(0.15, *(piece.source.pace_s for piece in fit.pieces))) | 1
    expected, light = (row - uniform_filter1d(row, width) for row in (expected, light))
    _, shift, sign = _best_match(expected, light, np.ones(grid.count), float(np.sign(sum(known))))
    return shift * grid.step_s, [sign * size for size in sizes]


def ungated(piece: Piece, time_s: Floats, step_s: float) -> Floats:
    """Its light at a gain of one, were it always on."""
    source = piece.source
    shape = piece.shape(time_s, step_s) if source.flickers else np.ones(len(time_s))
    return source.low + (source.high - source.low) * (shape + 1) / 2

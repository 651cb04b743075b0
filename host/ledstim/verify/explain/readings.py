"""Reading measurements off a window's fit."""

from collections.abc import Iterator

import numpy as np

from ledstim.arrays import Floats
from ledstim.stimulus.switching import Code, Switching
from ledstim.stimulus.tones import FM, Carried
from ledstim.verify.explain.account import Break, Departure, Edge, Reading, Sideband
from ledstim.verify.explain.leftover import Leftover
from ledstim.verify.model.fit import Fit
from ledstim.verify.model.light import HARMONICS, Piece
from ledstim.verify.model.sources import Source
from ledstim.verify.signals import TINY, UNKNOWN, Estimate, boxcar, spectral_lines

_CELL_S, _SLOW_S = 0.05, 0.3
_EDGE_REACH_S = 0.004
_EDGE_SHAPE = 0.03  # of its light: how well a sensor's rounding of an edge is modelled
_LIT = 0.25  # of the usual gain: dimmer light is not timed
_WEAKEST_SIDEBAND = 0.04
_SIDEBANDS_NEED_S = 0.3


def _is_lit(fit: Fit, number: int) -> bool:
    gain, usual = fit.gain(number), fit.window.gains.get(fit.pieces[number].source.output)
    return abs(fit.weight("gain", number)) > max(
        _LIT * abs(usual or 0.1 * fit.window.full), 4 * min(gain.sd, 0.1 * fit.window.full)
    )


def _scaled(fit: Fit, number: int, *key: object) -> Estimate:
    """A term is drawn at the gain that its piece was thought to have."""
    value, sd = fit.estimate(*key)
    return Estimate(value * _scale(fit, number), sd * abs(_scale(fit, number)))


def _scale(fit: Fit, number: int) -> float:
    has_twin = fit.light.timers.count(fit.light.timers[number]) > 1
    return 1.0 if has_twin else fit.pieces[number].gain / fit.weight("gain", number)


def reading(
    fit: Fit, number: int, core: slice, left: Leftover, saturated: bool, with_sidebands: bool
) -> Reading | None:
    piece, grid, own = fit.pieces[number], fit.grid, fit.light.parts[number]
    part = slice(max(own.start, core.start), min(own.stop, core.stop))
    core_s = grid.time_s[core.start] - grid.step_s / 2, grid.time_s[core.stop - 1] + grid.step_s / 2
    start_s, stop_s = max(piece.start_s, core_s[0]), min(piece.stop_s, core_s[1])
    if start_s >= stop_s:
        return None
    gain, trend = fit.gain(number), fit.weight("trend", number)
    gain = gain._replace(value=gain.value + trend * ((start_s + stop_s) / 2 - fit.light.middles_s[number]))
    if (
        piece.fade_s and fit.light.timers.count(fit.light.timers[number]) > 1
    ):  # only a mean that the room can mimic tells them apart
        gain = gain._replace(sd=float(np.hypot(gain.sd, 0.02 * fit.window.full)))
    pedestal = fit.estimate("pedestal", fit.light.companies[number]) if fit.pedestal(number) else UNKNOWN
    pedestal = Estimate(*(each * piece.gain / (fit.weight("gain", number) or TINY) for each in pedestal))
    found = Reading(piece, start_s, stop_s, gain, trend, pedestal, left.worst, left.blindness, left.is_clean, saturated)
    if not piece.source.flickers or part.stop - part.start < 4 or not _is_lit(fit, number):
        return found
    wave, asked = piece.wave, piece.showing.span.wave
    found.lags = _lags(fit, number, part, left)
    if piece.source.is_smooth:
        found.harmonics = np.array([_scaled(fit, number, name, number) for name in HARMONICS])
    if isinstance(wave, FM):
        value, sd = _scaled(fit, number, "index", number)
        found.index = Estimate(float(wave.index) + value, sd)
    if isinstance(wave, Carried):
        faster, slope = _scaled(fit, number, "carrier slope", number), fit.weight("slope", fit.light.timers[number])
        found.carrier_hz = Estimate(float(wave.carrier) * (1 - piece.slope - slope) + faster.value, faster.sd)
        if with_sidebands and stop_s - start_s > _SIDEBANDS_NEED_S:
            found.sideband = _sideband(fit, number, part)
    if isinstance(asked, Switching):
        value, sd = _scaled(fit, number, "wider", fit.light.timers[number])
        found.wider_s = Estimate(
            value * (-1 if asked.inverted else 1) + (wave.lit_share - asked.lit_share) * piece.source.cycle_s, sd
        )
        found.worst_edge_s = _worst_edge_s(fit, number, part)
    return found


def _lags(fit: Fit, number: int, part: slice, left: Leftover) -> Floats:
    """What was fitted of the lag, plus what the residual still holds of it in each cell."""
    piece, timer, time_s = fit.pieces[number], fit.light.timers[number], fit.grid.time_s[part]
    scale = _scale(fit, number)
    whole = fit.row("later", timer) / scale
    if ("carrier", number) in fit.keys:  # the target line is timed, whatever the carrier does
        carrier = fit.row("carrier", number)
        whole = whole - carrier * (whole @ carrier) / (carrier @ carrier + TINY)
    later = whole[part].copy()
    from_edge_s = np.minimum(time_s - piece.start_s, piece.stop_s - time_s)
    later *= from_edge_s > 3 * fit.grid.step_s  # the edges are timed apart
    for start, stop in left.bursts:
        later[max(0, start - part.start) : max(0, stop - part.start)] = 0
    later = later if fit.guess.masked is None else later * ~fit.guess.masked[part]
    cell = fit.grid.bins(max(_CELL_S, piece.source.cycle_s * bool(piece.source.frequency_hz)))
    starts = np.linspace(0, len(later), max(2, len(later) // cell), endpoint=False).astype(int)
    strength, moment, match = np.add.reduceat(
        later * np.array([later, later * time_s, fit.residual[part]]), starts, axis=1
    )
    timed = strength > 0.05 * strength.mean() + TINY
    at_s, strength = moment[timed] / strength[timed], strength[timed]
    fitted_s = fit.weight("later", timer) + fit.weight("slope", timer) * (at_s - fit.light.middles_s[timer])
    # Other terms that look like this one make every cell that much less certain.
    inflation = max(1.0, min(1e6, (scale * fit.estimate("later", timer).sd) ** 2 * (whole @ whole) / fit.noise))
    noise = max(
        fit.variance, 0.7 * fit.slow_variance * (piece.source.pace_s > 0.025), (1e-5 * fit.window.amplitude) ** 2
    )
    variance = noise * inflation / strength
    if piece.source.is_smooth and piece.source.pace_s > _SLOW_S:  # a passing shadow is like a part of so slow a wave
        room = fit.drift + fit.residual
        room -= np.polynomial.Polynomial.fit(fit.grid.time_s, room, 1)(fit.grid.time_s)
        variance += max(0.0, np.var(room) - (0.03 * fit.window.amplitude) ** 2) / np.mean(whole**2) / 4
    return np.array([at_s, piece.lag_at(at_s) + scale * fitted_s + match[timed] / strength, variance])


def _sideband(fit: Fit, number: int, part: slice) -> Sideband | None:
    piece, grid = fit.pieces[number], fit.grid
    asked, seen = piece.showing.span.wave, piece.wave
    assert isinstance(asked, Carried)
    lines = [(float(hz), abs(phasor)) for hz, phasor in asked.lines().items() if hz and abs(phasor) > _WEAKEST_SIDEBAND]
    frequencies_hz, expected = np.array(lines).T
    frequencies_hz = frequencies_hz * (1 - piece.slope)
    taper, passed = np.hanning(part.stop - part.start), np.abs(fit.window.response.at(frequencies_hz))
    turns = np.exp(-2j * np.pi * np.outer(frequencies_hz, grid.time_s[part])) * taper
    gain, source = fit.weight("gain", number), piece.source
    light = fit.alone(number)[part] - (gain + fit.pedestal(number)) * fit.light.terms[number]["mean"][part]
    light -= sum(
        fit.weight(name, number) * fit.row(name, number)[part] for name in HARMONICS if (name, number) in fit.keys
    )
    passed *= np.sinc(frequencies_hz * grid.step_s) / np.sinc(frequencies_hz / grid.binning.capture.rate_hz)
    size = abs(gain) * source.amplitude * (taper @ piece.gate(grid.time_s[part], grid.step_s)) * passed / 2
    measured, sds = np.abs(turns @ light) / size, (fit.variance * (taper @ taper) / 2) ** 0.5 / size
    # Lines that fold onto each other add by the carrier's phase, which is free.
    if (2 * asked.carrier / asked.modulation_hz).denominator == 1:
        like = asked.model_copy(update={"carrier_phase": seen.carrier_phase}).lines()
        expected = np.array(
            [abs(like[hz]) for hz, phasor in asked.lines().items() if hz and abs(phasor) > _WEAKEST_SIDEBAND]
        )
    is_apart = np.sum(np.abs(frequencies_hz[:, None] - frequencies_hz) * len(taper) * grid.step_s < 3, axis=1) == 1
    shown = is_apart & (passed > 0.5) & (frequencies_hz < 0.45 / grid.step_s)
    if not shown.any():
        return None
    worst = int(np.argmax(np.abs(measured - expected) * shown))
    return Sideband(
        float(frequencies_hz[worst]), Estimate(float(measured[worst]), float(sds[worst])), float(expected[worst])
    )


def _worst_edge_s(fit: Fit, number: int, part: slice) -> Estimate:
    """An edge is late by the area that it leaves in the residual, over its height."""
    piece, grid = fit.pieces[number], fit.grid
    edges = part.start + np.flatnonzero(np.diff(fit.light.terms[number]["swing"][part] > 0))
    edges = edges[
        np.minimum(grid.time_s[edges] - piece.start_s, piece.stop_s - grid.time_s[edges])
        > piece.fade_s / 2 + 2 * grid.step_s
    ]
    if not len(edges):
        return Estimate(0.0, np.inf)
    width = grid.bins(min(_EDGE_REACH_S, piece.showing.briefest_s)) + 1
    height = 2 * abs(fit.weight("gain", number)) * piece.source.amplitude * piece.fade(grid.time_s[edges])
    late_s = np.abs(boxcar(fit.residual, width)[edges]) * width * grid.step_s / height
    noise = 1.5 * float(np.median(np.abs(fit.residual)))
    return Estimate(float(late_s.max()), noise * width**0.5 * grid.step_s / float(np.min(height)))


def edges(fit: Fit, start_s: float, stop_s: float) -> list[Edge]:
    """Those that lie in this time."""
    found: dict[float, Edge] = {}
    for piece in fit.pieces:
        showing = piece.showing
        ends = (piece.is_first, piece.start_s, showing.start_s), (piece.is_last, piece.stop_s, showing.stop_s)
        for is_start, (is_own, at_s, due_s) in zip((True, False), ends, strict=True):
            if (
                is_own
                and start_s - 0.02 <= at_s < stop_s
                and (lag_s := _edge_lag_s(fit, piece, at_s, due_s)).sd < np.inf
            ):
                edge = found.setdefault(at_s, Edge(due_s, lag_s, [], []))
                (edge.starting if is_start else edge.stopping).append(showing)
    return sorted(found.values(), key=lambda edge: edge.due_s)


def _edge_lag_s(fit: Fit, piece: Piece, at_s: float, due_s: float) -> Estimate:
    late, moved_s = _lateness(fit, at_s), abs(at_s - due_s - piece.lag_at(at_s))
    # Where lights nearly cancel, or a wave begins at its trough, the edge's shape outweighs its time.
    height = np.linalg.norm(fit.row("edge", at_s)) + TINY if late.sd < np.inf else TINY
    blur_s = _EDGE_SHAPE * abs(piece.gain) * piece.source.high / height
    sd_s = float(np.linalg.norm([late.sd, blur_s, 0.08 * piece.fade_s, 0.3 * late.value]))
    # It may have been moved, past missing or extra light, to where no edge shows.
    if sd_s > 0.1 * moved_s and moved_s > _EDGE_REACH_S and not (piece.fade_s or fit.grid.binning.capture.free_running):
        return Estimate(at_s - due_s, 0.1 * moved_s)
    return Estimate(at_s + late.value - due_s, sd_s)


def _lateness(fit: Fit, at_s: float) -> Estimate:
    """Where noise allows, the area that an edge still leaves is added, since that does not depend on its shape."""
    late, near = fit.estimate("edge", at_s), fit.grid.between(at_s - 3 * fit.grid.step_s, at_s + 4 * fit.grid.step_s)
    height = float(fit.row("edge", at_s)[near].sum()) if late.sd < np.inf else 0.0
    if 3 * fit.variance**0.5 < 0.03 * fit.grid.step_s * abs(height):
        return Estimate(late.value + float(fit.residual[near].sum()) / height, late.sd)
    return late


def breaks(fit: Fit) -> Iterator[Break]:
    for number, after in enumerate(fit.pieces):
        for other, before in enumerate(fit.pieces):
            if before.showing is after.showing and before.stop_s == after.start_s:
                later = None
                if _is_lit(fit, number) and _is_lit(fit, other):
                    (early_s, early_sd), (late_s, late_sd) = (_lag_s(fit, n, after.start_s) for n in (other, number))
                    later = Estimate(late_s - early_s, float(np.hypot(early_sd, late_sd)))
                yield Break(after.start_s, before, after, later)


def _lag_s(fit: Fit, number: int, at_s: float) -> Estimate:
    timer = fit.light.timers[number]
    later = _scaled(fit, number, "later", timer)
    drifted_s = fit.weight("slope", timer) * (at_s - fit.light.middles_s[timer])
    return Estimate(fit.pieces[number].lag_at(at_s) + later.value + drifted_s, 2 * later.sd)


def is_spike(fit: Fit, start: int, stop: int) -> bool:
    """One sample alone departs, which light behind this sensor's filters cannot; or the filters had not yet settled."""
    grid, sizes = fit.grid, np.sort(np.abs(fit.residual[max(0, start - 2) : stop + 2]))
    is_slow = grid.binning.width == 1 and fit.window.response.delay_s > 0.5 * grid.step_s
    return bool((is_slow and sizes[-2] < 0.25 * sizes[-1]) or grid.first + stop <= grid.bins(0.002))


def departures(
    fit: Fit, core: slice, bursts: list[tuple[int, int]], left: Leftover, is_doubtful: bool
) -> Iterator[Departure]:
    time_s, half_s = fit.grid.time_s, fit.grid.step_s / 2
    # Light that is wrong all along peaks again and again; those peaks are not news.
    lasting = [(start, stop) for start, stop, _ in left.excess if stop - start > fit.grid.bins(0.1)]
    brief = [(*burst, 0.0) for burst in bursts if not any(a < burst[1] and burst[0] < b for a, b in lasting)]
    excess = [e for e in left.excess if e[:2] in lasting or not any(a < e[1] and e[0] < b for a, b in left.bursts)]
    for first, last, share in brief + excess:
        start, stop = max(first, core.start), min(last, core.stop)
        if start >= stop:
            continue
        lit = [n for n, part in enumerate(fit.light.parts) if part.start < stop - 1 and start + 1 < part.stop]
        lines = spectral_lines(fit.unexplained[first:last], 1 / fit.grid.step_s) if share and last - first > 8 else []
        strongest_hz = min((hz for hz, amplitude in lines if amplitude > 0.7 * lines[0][1]), default=0.0)
        bits = tuple(bit for n in lit if not share for bit in _wrong_bits(fit, n, start, stop))
        sources = list(dict.fromkeys(fit.pieces[n].source for n in lit))
        yield Departure(
            time_s[start] - half_s,
            time_s[stop - 1] + half_s,
            share,
            sources,
            strongest_hz,
            bits,
            is_doubtful or 0 < share < left.noise_share,
        )


def _wrong_bits(fit: Fit, number: int, start: int, stop: int) -> Iterator[tuple[Source, float]]:
    """Bits whose middle half is on the wrong side, and by about one swing."""
    piece, grid = fit.pieces[number], fit.grid
    if not isinstance(piece.wave, Code):
        return
    bit_s = 1 / float(piece.wave.bit_rate)
    origin_s = float(piece.showing.span.clock.origin_s) + piece.lag_at(grid.time_s[start])
    for bit in range(*(round((grid.time_s[at] - origin_s) / bit_s) for at in (start, stop - 1))):
        middle = grid.between(origin_s + (bit + 0.25) * bit_s, origin_s + (bit + 0.75) * bit_s + grid.step_s / 2)
        swing = fit.weight("gain", number) * fit.light.terms[number]["swing"][middle].sum()
        if swing and -3 < fit.residual[middle].sum() / swing < -1:
            yield piece.source, origin_s + bit * bit_s

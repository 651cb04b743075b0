"""Finding the protocol in a capture that has a clock of its own."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ledstim.arrays import Bools, Floats, Ints, true_runs
from ledstim.stimulus.samples import Samples
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.timeline import Timeline
from ledstim.stimulus.tones import Sweep
from ledstim.verify.capture import Capture, Sensor
from ledstim.verify.explain.bench import FEWEST_BINS, Bench
from ledstim.verify.explain.locking import FARTHEST_SHIFT_S, best_shift
from ledstim.verify.explain.repairs import halved
from ledstim.verify.markers import pulses
from ledstim.verify.model.fit import Fit
from ledstim.verify.model.grid import Binning
from ledstim.verify.model.sources import Showings, Source, sources_of
from ledstim.verify.model.window import Guess, as_intended
from ledstim.verify.signals import TINY, boxcar, sliding_products, spectrogram

_FRAME_S, _HOP_S = 0.2, 0.025
_CHUNK_S = 20
_MOST_SENSORS = 4
_BANDS = 60
_FIRST_MINUTE_S = 60  # over which the two clocks cannot drift apart by much
_UNSEEN_S = 1.0  # by which flicker that was on all along is taken to outlast the capture
_MARKER_REACH_S = 0.3
_SLOW_CYCLE_S = 0.4


def _bands(binning: Binning, light: "Sensor | Showings", stop_s: float, frame_s: float) -> Floats:
    """[frame, band]: amplitudes of a sensor's or of intended light, in frames centred a hop apart from time zero."""
    hop, half = round(_HOP_S / binning.step_s) or 1, round(frame_s / binning.step_s / 2) + 1
    count, found = int(stop_s / binning.step_s), []
    edges = _band_edges(half)
    for first in range(0, count, chunk := hop * round(_CHUNK_S / _HOP_S)):
        start, stop = first - half, min(count, first + chunk) + half - 1
        if isinstance(light, Sensor):
            grid = binning.grid(start * binning.step_s, stop * binning.step_s)
            padding = grid.first - start, stop - grid.first - grid.count
            samples = np.pad(grid.read(light.samples), padding, "reflect")
        else:
            grid = replace(binning.grid(0, 0), first=start, count=stop - start)
            rows = as_intended(light, grid, 0).items()  # at equal gains an LED's two colours would cancel
            samples = sum((row * (0.5 if output.colour == "red" else 1) for output, row in rows), np.zeros(grid.count))
        found.append(np.add.reduceat(spectrogram(samples, 2 * half, hop), edges, axis=1).astype(np.float32) ** 0.5)
    return np.vstack(found) if found else np.zeros((0, len(edges)))


def _band_edges(half_frame: int) -> Ints:
    return np.unique(np.geomspace(1, half_frame, _BANDS).astype(int))


def _bands_of(binning: Binning, frame_s: float, frequency_hz: float) -> Bools:
    """Those that a line reaches."""
    edges = _band_edges(round(frame_s / binning.step_s / 2) + 1)
    return (edges < frequency_hz * frame_s + 2) & (np.append(edges[1:], np.inf) > frequency_hz * frame_s - 1)


def _seen_by(sensor: Sensor, sources: list[Source]) -> list[Source]:
    return [source for source in sources if source.output.led in sensor.leds]


def aligned(timeline: Timeline, capture: Capture) -> Capture:
    """Match the pattern of flicker and rest, then the light itself at one onset."""
    sources = sources_of(timeline, capture.full_scale_v)
    capture = replace(capture, zero_s=0.0)
    sensors = [sensor for sensor in capture.sensors if _seen_by(sensor, sources)][:_MOST_SENSORS]
    binning = Binning.of(capture, sources)
    if not sensors or capture.duration_s < FEWEST_BINS * binning.step_s:
        return capture
    hop_s, scores = (round(_HOP_S / binning.step_s) or 1) * binning.step_s, []
    lead_s = round(_FRAME_S / hop_s) * hop_s  # so that the protocol's first edge has its frames
    for sensor in sensors:
        early = replace(binning, capture=replace(capture, zero_s=lead_s))
        expected = _bands(early, Showings(_seen_by(sensor, sources)), timeline.duration_s + 2 * lead_s, _FRAME_S)
        seen = _bands(binning, sensor, capture.duration_s, _FRAME_S)
        seen = (seen - np.percentile(seen, 3, axis=0)).clip(0)  # less what the room adds all along
        opening = expected[: int(np.argmax(expected.any(axis=1))) + round(_FIRST_MINUTE_S / hop_s)]
        scores.append([_matches(seen, part, len(expected)) for part in (expected, opening)])
    whole, opening = np.sum(scores, axis=0)
    best = int(whole.argmax())
    near = slice(max(0, best - (reach := int(300e-6 * len(expected)))), best + reach + 1)
    zero_s = (near.start + int(opening[near].argmax()) - len(expected)) * hop_s + lead_s
    capture = replace(capture, zero_s=zero_s)
    bench = _bench(timeline, capture)
    grid = next(bench.excerpts(bench.showings.all), None)
    return replace(capture, zero_s=zero_s + (_shift_s(bench.drawn(grid)) if grid else 0.0))


def _shift_s(fit: Fit) -> float:
    """A wave matches as well a cycle off, or upside down and half a cycle off; only its edges, once fitted, tell."""

    def misfit(later_s: float) -> float:
        return Fit(fit.window, Guess(tuple(piece.shifted(later_s) for piece in fit.pieces))).variance

    later_s, gains = best_shift(fit)
    cycle_s = min(max(piece.source.cycle_s for piece in fit.pieces), FARTHEST_SHIFT_S)
    other_s = min(best_shift(fit, -np.sign(sum(gains)))[0], later_s - cycle_s, later_s + cycle_s, key=misfit)
    return other_s if misfit(other_s) < 0.5 * misfit(later_s) else later_s


def _matches(seen: Floats, expected: Floats, reach: int) -> Floats:
    """For each place of the protocol, from `reach` frames before the capture: how much of the capture it explains.

    Of equal places the one that the capture covers wins, or a run whose last trials are dark would be taken for one
    that began before the capture did.
    """
    padded = np.pad(np.vstack([seen.T, np.ones(len(seen))]), ((0, 0), (reach, len(expected))))
    match = sum(sliding_products(row, band) for row, band in zip(padded, expected.T, strict=False))
    energy = np.sum(expected**2, axis=1)
    covered = sliding_products(padded[-1], energy) / (energy.sum() + TINY)
    return match / np.sqrt(energy.sum() * np.sum(seen**2) + TINY) * (1 + 0.05 * covered + 0.02 * (covered > 0.999))


def free_running(timeline: Timeline, capture: Capture) -> tuple[Timeline, Capture, tuple[float | None, float | None]]:
    """A steady protocol, made to last as long as its flicker does; and when that starts and stops, if it is seen to."""
    capture, fade_s = replace(capture, zero_s=0.0, free_running=True), float(timeline.protocol.fade or 0)
    start_s, stop_s = _lit_part(timeline, capture)
    if fade_s:
        by_mean = _risen_part(timeline, capture)
        start_s, stop_s = by_mean[0] or start_s, by_mean[1] or stop_s
        start_s, stop_s = _fades_s(timeline, capture, start_s and start_s - fade_s / 2, stop_s and stop_s + fade_s / 2)
    else:
        bench = _bench(_lasting(timeline, capture.duration_s + 2 * _UNSEEN_S), replace(capture, zero_s=-_UNSEEN_S))
        start_s, stop_s = _edge_s(bench, start_s, 1), _edge_s(bench, stop_s, -1)
    rises_s = [rise_s for rise_s, _ in pulses(capture)]
    marked_s = next((at_s for at_s in rises_s if start_s is not None and abs(at_s - start_s) < _MARKER_REACH_S), None)
    if capture.marker is not None and marked_s is None:
        capture = replace(capture, marker=None, notes=(*capture.notes, "No marker was found near the flicker's start."))
    zero_s = -fade_s - _UNSEEN_S if start_s is None else start_s if marked_s is None else marked_s
    length_s = (capture.duration_s + fade_s + _UNSEEN_S if stop_s is None else stop_s) - zero_s
    capture = replace(capture, zero_s=zero_s, zero_is_true=marked_s is not None)
    return _lasting(timeline, max(length_s, 2 * fade_s, 0.01)), capture, (start_s, stop_s)


def _lasting(timeline: Timeline, duration_s: float) -> Timeline:
    duration = Fraction(round(duration_s * timeline.rate_hz) + 1) / timeline.rate_hz
    return Schedule(timeline.protocol.model_copy(update={"duration": duration})).timeline(timeline.rate_hz)


def _lit_part(timeline: Timeline, capture: Capture) -> tuple[float | None, float | None]:
    """Roughly when the flicker first and last has half its strength, if the capture shows darkness beyond."""
    sources = sources_of(timeline, capture.full_scale_v)
    binning, strengths = Binning.of(capture, sources), []
    frame_s = max(_FRAME_S, *((4 if timeline.protocol.fade else 2) * source.pace_s for source in sources))
    if capture.duration_s < 2 * frame_s:
        return None, None
    for sensor in [sensor for sensor in capture.sensors if _seen_by(sensor, sources)][:_MOST_SENSORS]:
        if own := [source for source in _seen_by(sensor, sources) if source.flickers]:
            expected = _bands(binning, Showings(own), min(timeline.duration_s, 5 * frame_s), frame_s)
            strength = _strength(own, expected, _bands(binning, sensor, capture.duration_s, frame_s), binning, frame_s)
            strengths.append(strength / (np.median(strength[strength >= np.percentile(strength, 95) / 3]) + TINY))
    strength = np.max(strengths or [np.ones(1)], axis=0)
    hop_s = (round(_HOP_S / binning.step_s) or 1) * binning.step_s
    runs = true_runs(strength > (1 + min(strength.min(), 0.3)) / 2)
    # A click, such as a filter's at the start, fills one frame or less.
    if not (lit := [(first, stop) for first, stop in runs if (stop - first) * hop_s > frame_s] or runs):
        return None, None
    return lit[0][0] * hop_s or None, None if lit[-1][1] == len(strength) else (lit[-1][1] - 1) * hop_s


def _strength(sources: list[Source], expected: Floats, seen: Floats, binning: Binning, frame_s: float) -> Floats:
    """Of these waves in each frame: by the bands that they fill, or by all that they may pass through."""
    is_lamp = np.any([_bands_of(binning, frame_s, hz) for hz in (50, 60, 100, 120)], axis=0)
    if sweeps := [source.wave for source in sources if isinstance(source.wave, Sweep)]:
        passed_hz = np.concatenate([np.linspace(float(wave.start), float(wave.stop), 200) for wave in sweeps])
        return np.linalg.norm(seen * np.any([_bands_of(binning, frame_s, hz) for hz in passed_hz], axis=0), axis=1)
    if any(isinstance(source.wave, Samples) for source in sources):
        return np.linalg.norm(seen * ~is_lamp, axis=1)
    weights = np.median(expected, axis=0)
    weights *= ~is_lamp if weights[~is_lamp].sum() > 0.4 * weights.sum() else 1
    return np.sum(seen * weights, axis=1)


def _risen_part(timeline: Timeline, capture: Capture) -> tuple[float | None, float | None]:
    """The same for a wave too slow to show in a spectrum, by its mean: darkness lies outside the range of its light."""
    bench = _bench(timeline, capture)
    grid, cycle_s = bench.binning.grid(*capture.extent_s), max(source.cycle_s for source in bench.sources)
    if not _SLOW_CYCLE_S < cycle_s < capture.duration_s / 3 or capture.duration_s > _FIRST_MINUTE_S:
        return None, None
    light = boxcar(np.pad(grid.read(bench.sensor.samples), pad := grid.bins(cycle_s), "edge"), grid.bins(0.05))
    middle, mean = light[len(light) // 2 - pad // 2 :][:pad], boxcar(light, pad)[pad:-pad]

    def half_way_s(dark: float, way: int) -> float | None:
        is_lit = np.abs(mean - middle.mean()) < abs(dark - middle.mean()) / 2
        is_dark = abs(dark - middle.mean()) > 0.53 * np.ptp(middle) and is_lit.any()
        return float(grid.time_s[is_lit][way]) if is_dark else None

    return half_way_s(light[pad + grid.bins(0.1)], 0), half_way_s(light[-pad - grid.bins(0.1)], -1)


def _fades_s(
    timeline: Timeline, capture: Capture, start_s: float | None, stop_s: float | None
) -> tuple[float | None, float | None]:
    """These rough ends, each fitted to its fade."""
    fade_s = float(timeline.protocol.fade or 0)
    zero_s = start_s or -fade_s - _UNSEEN_S
    rough = _lasting(timeline, max(2 * fade_s, (stop_s or capture.duration_s + fade_s + _UNSEEN_S) - zero_s))
    bench = _bench(rough, replace(capture, zero_s=zero_s))
    if len(grids := list(bench.excerpts(bench.showings.all[:1]))) < 2:
        return start_s, stop_s
    first, last = (bench.calibrated(grid)[0].pieces[0] for grid in grids)
    return start_s and zero_s + first.start_s, stop_s and zero_s + last.stop_s


def _bench(timeline: Timeline, capture: Capture) -> Bench:
    """Of the first sensor that sees any light."""
    sources = sources_of(timeline, capture.full_scale_v)
    sensor = next(sensor for sensor in capture.sensors if _seen_by(sensor, sources))
    return Bench(Binning.of(capture, sources), sensor, sources, timeline.protocol.tolerances)


def _edge_s(bench: Bench, near_s: float | None, inward: int) -> float | None:
    """Where the flicker starts or stops, by splitting a window around that time; None if it does not."""
    capture = bench.binning.capture
    at_s = capture.extent_s[inward < 0] if near_s is None else near_s + _UNSEEN_S
    length_s = bench.showings.window_s(at_s)
    inside, around = (
        bench.binning.grid(*sorted([at_s + inward * way * length_s, at_s + inward * 1.4 * length_s]))
        for way in (0.4, -0.35)
    )
    if inside.count < FEWEST_BINS:
        return near_s
    fit = bench.drawn(around, (bench.locked(inside, ()) if bench.full else bench.calibrated(inside))[0].pieces)
    # A code's strength varies so much that a weak frame or two at an end prove nothing.
    near_s = near_s if abs(at_s - capture.extent_s[inward < 0]) > 0.35 * length_s else None
    if not (cut := halved(fit, 0)):
        return near_s
    parted = Fit(fit.window, replace(fit.guess, pieces=cut))
    outer = [number for number, piece in enumerate(cut) if piece.is_first == (inward > 0)]
    part = parted.light.parts[outer[0]]
    due = sum(abs(cut[number].gain) * parted.light.terms[number]["swing"][part] for number in outer)
    is_still = np.std((parted.alone(*outer) + parted.drift)[part]) < 0.5 * np.std(due)

    cut_s = max(piece.start_s for piece in cut) - _UNSEEN_S
    is_near = near_s is not None and (abs(cut_s - near_s) < 1.5 * _FRAME_S or bench.leftover(parted).is_clean)
    return cut_s if parted.variance < 0.7 * fit.variance and (is_still or is_near) else near_s

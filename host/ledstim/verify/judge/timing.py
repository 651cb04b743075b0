"""Frequency, slips, phase and delay."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.ndimage import median_filter

from ledstim.stimulus.switching import Code
from ledstim.stimulus.tones import Tone
from ledstim.verify.explain.account import Account
from ledstim.verify.judge.clock import Clock, sampling_doubt_s
from ledstim.verify.judge.docket import Docket, Measured, Quantity, Times, times_of
from ledstim.verify.judge.series import Series
from ledstim.verify.model.sources import Showing, Source
from ledstim.verify.signals import UNKNOWN, Estimate, pooled
from ledstim.verify.verdict import Check, Status

_SMALLEST_SLIP_S, _SMALLEST_SLIP_TURNS = 0.0005, 20 / 360
_SLIP_TO_RULE_OUT_S = 0.001
_MODEL_TURNS = 0.3 / 360  # what a slightly bent LED, or a sensor's settling, may feign of phase
_SLOW_SENSOR_S = 0.0003  # a pole that can go unnoticed
_FLASH_WIDTH = 0.2  # the most that a flash may be off, where the edges' tolerance would be more


def wrapped(lag_s: float, cycle_s: float) -> float:
    return (lag_s + cycle_s / 2) % cycle_s - cycle_s / 2 if cycle_s else lag_s


@dataclass(frozen=True)
class Timing:
    """One source's lag over all of its showings."""

    source: Source
    series: Series
    parts: dict[Showing, slice]
    slips: list[tuple[float, float]]  # time and size
    slope: Estimate
    wander_s: float

    def lag_s(self, showing: Showing) -> tuple[float, Estimate]:
        """A time in that showing before any slip, and the lag then."""
        own = self.series.part(self.parts[showing])
        own = own.part(np.cumsum(own.begins) == 1)
        total = float(np.sum(1 / own.variance))
        return float(own.time_s @ (1 / own.variance)) / total, Estimate(
            float(own.lag_s @ (1 / own.variance)) / total, total**-0.5
        )


def least_slip_s(source: Source, account: Account) -> float:
    least_s = min(_SMALLEST_SLIP_S, _SMALLEST_SLIP_TURNS / (source.frequency_hz or 1))
    return (
        least_s
        if source.is_smooth
        else max(least_s, 5 * sampling_doubt_s(account), 1.5 / account.bench.binning.capture.rate_hz)
    )


def timing_of(source: Source, account: Account) -> Timing | None:
    readings = [
        reading for reading in account.readings.get(source, ()) if reading.lags is not None and reading.lags.size
    ]
    columns, parts, count = [], {}, 0
    for showing, group in groupby(
        sorted(readings, key=lambda r: (r.piece.showing.start_s, r.start_s)), lambda r: r.piece.showing
    ):
        cells = np.hstack([reading.lags for reading in group])  # type: ignore[misc]
        cells[1] = np.unwrap(cells[1], period=source.cycle_s) if source.cycle_s else cells[1]
        columns.append(np.vstack([cells, np.arange(cells.shape[1]) == 0]))
        parts[showing], count = slice(count, count + cells.shape[1]), count + cells.shape[1]
    if not count:
        return None
    time_s, lag_s, variance, begins = np.hstack(columns)
    least_s, slips, begins = least_slip_s(source, account), [], begins > 0
    for cut in (cut for cut in account.breaks if cut.after.source is source):
        size_s = wrapped(cut.later_s.value, source.cycle_s) if cut.later_s else 0.0
        if cut.later_s and abs(size_s) > max(least_s, 4 * cut.later_s.sd):
            slips.append((cut.time_s, size_s))
            begins[min(count - 1, time_s.searchsorted(cut.time_s))] = True
    series, steps = Series(time_s, lag_s, variance, begins).with_steps(least_s, 3)
    slips += [((time_s[at - 1] + time_s[at]) / 2, size_s) for at, size_s in steps]
    roughness, wander_s = series.roughness()
    series = replace(series, variance=variance * roughness)
    return Timing(source, series, parts, sorted(slips), series.fitted()[0], wander_s)


def judge_frequency(docket: Docket, account: Account, timing: Timing, clock: Clock) -> Status:
    source, capture, wave = timing.source, docket.capture, timing.source.wave
    nominal = float(wave.bit_rate) if isinstance(wave, Code) else source.frequency_hz
    unit = "bit/s" if isinstance(wave, Code) else "Hz" if nominal else "ppm"
    size, tolerance = nominal or 1e6, float(docket.tolerances.frequency) / 1e6
    # What averaging does not remove: sampled edges, a slightly wrong model, and a lag that wanders like a random walk.
    edge_s = max(
        _MODEL_TURNS / 3 * source.pace_s if source.is_smooth else sampling_doubt_s(account), 2 * timing.wander_s
    )

    def measured(slope: Estimate, lasting_s: float) -> Estimate:
        return Estimate(
            nominal - size * slope.value,
            size * float(np.linalg.norm([slope.sd, edge_s / lasting_s, capture.rate_doubt / 2])),
        )

    found, lengths_s = [], []
    for showing, part in timing.parts.items():
        own = timing.series.part(part)
        lengths_s.append(float(np.ptp(own.time_s)) + 1e-3)
        doubt = size * _MODEL_TURNS * source.pace_s / lengths_s[-1]
        found.append(Measured((showing.start_s, showing.stop_s), measured(own.fitted()[0], lengths_s[-1]), doubt))
    # Where a step is too short to show so fine an error, that error cannot turn the wave out of phase either.
    longest_s = max(showing.duration_s for showing in timing.parts)
    beyond_clock = abs(timing.slope.value) + 2 * timing.slope.sd if timing.slope.sd < np.inf else 0.0
    is_harmless = 360 * beyond_clock * longest_s / 2 / source.pace_s < docket.tolerances.phase
    is_harmless |= timing.slope.sd > tolerance / 4 and longest_s < 3 * source.pace_s
    unsure = "its steps are too short to show so small an error" if is_harmless and not capture.free_running else ""

    def cause(value: float) -> str:
        off = (value - nominal) / size
        amount = f"{abs(off):.2%}" if abs(off) >= 1e-3 else f"{1e6 * abs(off):.0f} ppm"
        whose = "" if capture.synchronous else "; the stimulator's clock or rounding, or else the capture's rate"
        return f"it runs {amount} {'fast' if off > 0 else 'slow'}{whose}"

    what = Quantity("frequency", nominal, size * tolerance, unit, cause, "timing error", unsure)
    return docket.hold(source, account, what, found, measured(timing.slope, sum(lengths_s)))


def judge_slips(docket: Docket, account: Account, timing: Timing, clock: Clock) -> None:
    source, series, found = timing.source, timing.series, []
    for time_s, size_s in timing.slips:
        cause = "the wave jumps: a frame or buffer was held, repeated or skipped, or the recorder lost samples"
        times = clock.due(time_s, time_s + 1e-4)
        found.append((docket.incident("slip", source.output.led, times, cause, account, size_s), times))
    # A lag may also stray and come back, with no step to show for it.
    harmless_s = float(docket.tolerances.phase) / 360 * (source.cycle_s if source.frequency_hz else 0.001)
    unsure = []
    for showing, part in timing.parts.items():
        variance = series.variance[part]
        if 8 / np.sum(1 / variance) ** 0.5 > max(_SLIP_TO_RULE_OUT_S, 2 / docket.capture.rate_hz, harmless_s):
            unsure += times_of([showing]) * bool(showing.duration_s > 3 * source.pace_s)
        noise_s = np.median(np.abs(np.diff(series.lag_s[part]))) if len(variance) > 5 else np.inf
        strayed = np.abs(median_filter(series.part(part).fitted()[1], 5, mode="constant")) * (
            variance < 10 * variance.min()
        )
        worst = int(strayed.argmax())
        is_news = not any(showing.start_s <= times[0] < showing.stop_s for _, times in found)
        if is_news and strayed[worst] > max(
            harmless_s, 2 * least_slip_s(source, account), 4 * noise_s
        ) + 2e-6 * showing.duration_s * (not docket.capture.synchronous):
            times = clock.due(series.time_s[part][worst], series.time_s[part][worst] + 1e-4)
            cause = "the wave's timing wanders, as software timing does"
            found.append(
                (docket.incident("slip", source.output.led, times, cause, account, float(strayed[worst])), times)
            )
    check = Check("slips", source.output.led, "pass", None, 0, docket.tolerances.slips, stimulus=source.stimulus)
    docket.count(check, found, unsure, "too noisy to rule one out")


def _net_lags_s(timing: Timing, account: Account, clock: Clock, is_free: bool) -> dict[Showing, Estimate]:
    """Each showing's lag against the capture's clock."""
    found = {}
    for showing in timing.parts:
        time_s, lag = timing.lag_s(showing)
        # With no edge to go by, the wave's own slope tells how the clocks drift.
        drift_s = 0.0 if account.bench.binning.capture.synchronous else timing.slope.value * time_s
        own_s = (
            clock.lag_s(time_s)
            if clock.slope.sd < np.inf and timing.source.is_smooth and not is_free
            else clock.lag_s(0) + drift_s
        )
        found[showing] = Estimate(lag.value - own_s, lag.sd)
    return found


def judge_phase(
    docket: Docket, account: Account, timing: Timing, clock: Clock, peers: list[tuple[Timing, Account]]
) -> None:
    """Against the light's own edges, or else against the other LEDs; and each showing against the others."""
    source, capture = timing.source, docket.capture
    if not source.cycle_s:
        return
    lags, offset, against = _net_lags_s(timing, account, clock, capture.free_running), UNKNOWN, ""
    doubt_s = sampling_doubt_s(account)
    peers = [
        (t, a)
        for t, a in peers
        if t.source.stimulus == source.stimulus
        and (t.source.cycle_s == source.cycle_s or (t.source.cycle_s and not capture.free_running))
    ]
    has_peers = len({t.source.output.led for t, _ in peers}) > 1
    is_sharp = 4 * clock.sd_s * 360 / source.cycle_s < docket.tolerances.phase
    if (
        clock.is_known
        and not capture.free_running
        and ((is_sharp and source.is_smooth) or not (has_peers or (capture.synchronous and not source.is_smooth)))
    ):
        offset, against = (
            Estimate(0.0, float(np.hypot(clock.sd_s, _filter_doubt_s(source, account, clock)))),
            "the light's own onset",
        )
    elif has_peers:
        first = next(iter(timing.parts))
        time_s, own = timing.lag_s(first)
        theirs = [_lag_at_s(t, time_s, capture.synchronous) - _slower_s(a, account) for t, a in peers]
        middle = int(np.argmin([sum(abs(wrapped(a - b, source.cycle_s)) for b in theirs) for a in theirs]))
        apart_s = 0.3 * _slower_s(peers[middle][1], account)
        filters_s = [_filter_doubt_s(t.source, a, clock) for t, a in peers if t.source.cycle_s != source.cycle_s]
        filter_s = max(filters_s) + _filter_doubt_s(source, account, clock) if filters_s else 0.0
        sd_s = float(
            np.linalg.norm([own.sd / len(lags) ** 0.5, apart_s, filter_s, 0 if source.is_smooth else doubt_s / 2])
        )
        offset, against = (
            Estimate(theirs[middle] - own.value + lags[first].value, sd_s),
            f"LED {peers[middle][0].source.output.led}",
        )
    usual = next(iter(lags.values())).value
    usual += float(np.median([wrapped(lag.value - usual, source.cycle_s) for lag in lags.values()]))
    to_deg, tolerance = 360 / source.cycle_s, float(docket.tolerances.phase)
    is_coarse = 2 * to_deg * offset.sd > tolerance / 2
    # What cannot be told of the phase as a whole can still be told of one showing beside the others.
    is_relative = offset.sd == np.inf or (
        is_coarse and abs(wrapped(offset.value - usual, source.cycle_s)) < tolerance / to_deg + 4 * offset.sd
    )
    reference_s, shared_s = (usual, 0.0) if is_relative else offset
    if not capture.synchronous and (is_relative or clock.slope.sd == np.inf or not source.is_smooth) and len(lags) > 1:
        lags = _levelled(lags, timing, source.cycle_s, usual)
    jitter_s = (0.0 if capture.synchronous else clock.sd_s if clock.slope.sd < np.inf else 0.0) + (
        0.3 / capture.rate_hz if len(lags) > 1 else 0.0
    ) * capture.synchronous
    found = [
        Measured(
            (s.start_s, s.stop_s),
            Estimate(to_deg * wrapped(reference_s - lag.value, source.cycle_s), to_deg * lag.sd),
            to_deg * float(np.linalg.norm([shared_s, jitter_s, _MODEL_TURNS * source.pace_s])),
        )
        for s, lag in lags.items()
    ]
    whole = pooled(each.value for each in found)
    whole = Estimate(whole.value, np.inf if is_relative else float(np.hypot(whole.sd, to_deg * shared_s)))
    unsure = (
        "there is no onset or other LED to hold it against"
        if offset.sd == np.inf
        else "the capture's samples are too far apart for this frequency"
    )

    def cause(error_deg: float) -> str:
        return f"the wave is {abs(error_deg):.3g}° {'ahead of' if error_deg > 0 else 'behind'} {'its other steps' if is_relative else against}"

    what = Quantity(
        "phase",
        0,
        tolerance,
        "deg",
        cause,
        "timing error",
        unsure * bool(is_relative or is_coarse),
        f"the error against {against}",
    )
    docket.hold(source, account, what, found, whole)


def _levelled(lags: dict[Showing, Estimate], timing: Timing, cycle_s: float, usual_s: float) -> dict[Showing, Estimate]:
    """Less the drift that the showings themselves share, which is better known than that within them."""
    time_s = np.array([showing.start_s for showing in lags])
    lag_s = np.unwrap([lag.value for lag in lags.values()], period=cycle_s)
    slope = float(np.median(np.diff(lag_s) / np.diff(time_s)))
    level = lag_s - np.clip(slope, -4 * timing.slope.sd - 1e-5, 4 * timing.slope.sd + 1e-5) * time_s
    near = [np.median(level[max(0, min(at - 4, len(level) - 9)) :][:9]) for at in range(len(level))]
    return {
        s: Estimate(usual_s + value, 2 * lag.sd) for (s, lag), value in zip(lags.items(), level - near, strict=True)
    }


def _filter_doubt_s(source: Source, account: Account, clock: Clock) -> float:
    """A sensor's filters hold a wave back by another time than they do a step, and are known only roughly."""
    response, omega = account.bench.response, 2 * np.pi / source.pace_s
    if not source.is_smooth:
        return 0.0 if account.bench.binning.capture.synchronous else account.bench.binning.step_s / 2
    unseen = omega * _SLOW_SENSOR_S * (0.5 if clock.is_known else 1)
    bent = max(abs(float(np.angle(response.at(np.array([1 / source.pace_s]))[0]))), unseen - np.arctan(unseen))
    return (
        float(
            np.hypot(bent / 2, (0.1 if clock.is_known else 0.5) * np.arctan(2 * np.pi * response.highpass_hz / omega))
        )
        / omega
    )


def _slower_s(one: Account, other: Account) -> float:
    """How much slower one sensor is, if that is more than the doubt about their poles."""
    apart_s = one.bench.response.delay_s - other.bench.response.delay_s
    return apart_s if abs(apart_s) > 0.15 * one.bench.binning.step_s else 0.0


def _lag_at_s(timing: Timing, time_s: float, synchronous: bool) -> float:
    showing = min(timing.parts, key=lambda showing: abs((showing.start_s + showing.stop_s) / 2 - time_s))
    at_s, lag = timing.lag_s(showing)
    return lag.value + (0.0 if synchronous else timing.slope.value * (time_s - at_s))


def judge_delay(
    docket: Docket, account: Account, source: Source, timing: Timing | None, clock: Clock, markers: dict[float, float]
) -> None:
    """Each start and stop, and a pattern's edges, against the marker; with none, against the other steps."""
    capture, response = docket.capture, account.bench.response
    if capture.free_running and not markers:
        if source.flickers:
            docket.tell(source, "delay", "not measurable", "the capture shows no marker")
        return
    is_absolute, doubt_s = (
        capture.synchronous or bool(markers),
        float(np.hypot(sampling_doubt_s(account), 0.3 / capture.rate_hz)),
    )
    behind = [lag_s - (0 if capture.synchronous else clock.lag_s(due_s)) for due_s, lag_s in markers.items()]
    usual_s = sorted(behind, key=abs)[(len(behind) - 1) // 2] if markers else 0.0
    is_flash, tolerance_ms = all(showing.is_flash for showing in source.showings), 1e3 * float(docket.tolerances.delay)

    def measured(times: Times, due_s: float, lag: Estimate, cycle_s: float = 0.0) -> Measured:
        marked_s = markers.get(due_s, usual_s + (0 if capture.synchronous else clock.lag_s(due_s)))
        delay_s = wrapped(lag.value - marked_s, cycle_s)
        # What the sensor's own filters add is no fault of the light.
        excused_s = np.clip(delay_s - 0.8e-3 * tolerance_ms, 0, response.delay_s) * is_absolute
        return Measured(times, Estimate(1e3 * (delay_s - excused_s), 1e3 * lag.sd), 1e3 * doubt_s)

    found, lags = [], {}
    for edge in account.edges:
        for showing in (showing for showing in edge.starting + edge.stopping if showing.source is source):
            lags[showing, showing in edge.starting] = edge.lag_s
            has_slipped = timing and any(showing.start_s < at_s < showing.stop_s for at_s, _ in timing.slips)
            if showing in edge.starting or not (showing.is_flash or capture.free_running or has_slipped):
                found.append(measured((showing.start_s, showing.stop_s), edge.due_s, edge.lag_s))
    if timing and (not isinstance(source.wave, Tone) or (capture.synchronous and not clock.is_known)):
        for showing in timing.parts:
            time_s, lag = timing.lag_s(showing)
            lag = lag._replace(
                value=lag.value - (0 if capture.synchronous else timing.slope.value * (time_s - showing.start_s))
            )
            lag = (
                lag
                if capture.synchronous
                else lag._replace(sd=float(np.hypot(lag.sd, timing.slope.sd * (time_s - showing.start_s))))
            )
            if is_absolute or clock.slope.sd < np.inf:
                found.append(measured((showing.start_s, showing.stop_s), showing.start_s, lag, source.cycle_s))
    whole = pooled(each.value._replace(sd=max(each.value.sd, 0.01)) for each in found)
    whole = Estimate(whole.value, float(np.hypot(whole.sd, 1e3 * doubt_s)) if is_absolute or is_flash else np.inf)
    reference = (
        "its marker" if markers else "the clock edge that sends the marker" if is_absolute else "the other steps imply"
    )

    def cause(delay_ms: float) -> str:
        other = f"; or the marker is {'early' if delay_ms > 0 else 'late'}" * bool(markers)
        return f"the light switches {abs(delay_ms):.3g} ms {'later' if delay_ms > 0 else 'earlier'} than {reference}{other}"

    unsure = (
        "the capture shows no marker"
        if not (is_absolute or is_flash)
        else "the light has no edge that the capture can time so finely"
    )
    what = Quantity(
        "onset" if is_flash else "delay",
        0,
        tolerance_ms,
        "ms",
        cause,
        "timing error",
        unsure * bool(2 * whole.sd > tolerance_ms / 2),
        f"against {reference}",
    )
    docket.hold(source, account, what, found, whole)
    if is_flash:
        _judge_width(docket, account, source, lags)


def _judge_width(docket: Docket, account: Account, source: Source, lags: dict[tuple[Showing, bool], Estimate]) -> None:
    widths_ms = sorted({round(1e3 * showing.duration_s, 1) for showing in source.showings})
    doubt_ms, found = 1.5e3 * sampling_doubt_s(account), []
    for showing in source.showings:
        start, stop = (lags.get((showing, side), UNKNOWN) for side in (True, False))
        width = Estimate(widths_ms[0] + 1e3 * (stop.value - start.value), 1e3 * float(np.hypot(start.sd, stop.sd)))
        found.append(Measured((showing.start_s, showing.stop_s), width, doubt_ms))
    tolerance_ms = min(1e3 * float(docket.tolerances.edges), _FLASH_WIDTH * widths_ms[0])
    whole = pooled(each.value for each in found)
    whole = whole._replace(sd=float(np.hypot(whole.sd, doubt_ms / len(found) ** 0.5)))
    is_coarse = max(account.bench.binning.step_s, 3 * account.bench.response.delay_s) > widths_ms[0] / 4e3

    def cause(width_ms: float) -> str:
        return (
            f"the flash is {abs(width_ms - widths_ms[0]):.3g} ms too {'long' if width_ms > widths_ms[0] else 'short'}"
        )

    unsure = "the sensor is too slow to tell its width from its height" * bool(is_coarse)
    docket.hold(
        source,
        account,
        Quantity("width", widths_ms[0], tolerance_ms, "ms", cause, "timing error", unsure),
        found,
        whole,
    )

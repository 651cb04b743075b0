"""A wave's phase."""

import numpy as np

from ledstim.verify.explain.account import Account
from ledstim.verify.judge.clock import Clock, sampling_doubt_s
from ledstim.verify.judge.docket import Docket, Measured, Quantity
from ledstim.verify.judge.timing import MODEL_TURNS, Timing, wrapped
from ledstim.verify.model.sources import Showing, Source
from ledstim.verify.signals import UNKNOWN, Estimate, pooled

_SLOW_SENSOR_S = 0.0003  # a pole that can go unnoticed
_CLOCKS_APART = 1e-4


def _net_lags_s(timing: Timing, account: Account, clock: Clock, is_free: bool) -> dict[Showing, Estimate]:
    """Each showing's lag against the capture's clock."""
    found = {}
    for showing in timing.parts:
        time_s, lag = timing.lag_s(showing)
        # With no edge to go by, the wave's own slope tells how the clocks drift.
        drift_s = 0.0 if account.bench.binning.capture.synchronous else timing.slope.value * time_s
        has_edges = clock.slope.sd < np.inf and timing.source.is_smooth and not is_free
        own_s = clock.lag_s(time_s) if has_edges else clock.lag_s(0) + drift_s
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
    to_deg = 360 / (source.pace_s if source.is_smooth else source.cycle_s)  # of a sum's slowest part, not of its beat
    is_sharp = 4 * clock.sd_s * to_deg < docket.tolerances.phase
    has_other = has_peers or (capture.synchronous and not source.is_smooth)
    if clock.is_known and not capture.free_running and ((is_sharp and source.is_smooth) or not has_other):
        offset = Estimate(0.0, float(np.hypot(clock.sd_s, _filter_doubt_s(source, account, clock))))
        against = "the light's own onset"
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
        offset = Estimate(theirs[middle] - own.value + lags[first].value, sd_s)
        against = f"LED {peers[middle][0].source.output.led}"
    usual = next(iter(lags.values())).value
    usual += float(np.median([wrapped(lag.value - usual, source.cycle_s) for lag in lags.values()]))
    tolerance = float(docket.tolerances.phase)
    is_coarse = 2 * to_deg * offset.sd > tolerance / 2
    # What cannot be told of the phase as a whole can still be told of one showing beside the others.
    is_relative = offset.sd == np.inf or (
        is_coarse and abs(wrapped(offset.value - usual, source.cycle_s)) < tolerance / to_deg + 4 * offset.sd
    )
    reference_s, shared_s = (usual, 0.0) if is_relative else offset
    if not capture.synchronous and (is_relative or clock.slope.sd == np.inf or not source.is_smooth) and len(lags) > 1:
        before, lags = next(iter(lags.values())), _levelled(lags, timing, source.cycle_s, usual)
        if against.startswith("LED") and not is_relative:  # they were compared in the first showing, so move with it
            reference_s += next(iter(lags.values())).value - before.value
    jitter_s = (0.0 if capture.synchronous else clock.sd_s if clock.slope.sd < np.inf else 0.0) + (
        0.3 / capture.rate_hz if len(lags) > 1 else 0.0
    ) * capture.synchronous
    found = [
        Measured(
            (s.start_s, s.stop_s),
            Estimate(to_deg * wrapped(reference_s - lag.value, source.cycle_s), to_deg * lag.sd),
            to_deg * float(np.linalg.norm([shared_s, jitter_s, MODEL_TURNS * source.pace_s])),
        )
        for s, lag in lags.items()
    ]
    whole = pooled(each.value for each in found)
    whole = Estimate(whole.value, np.inf if is_relative else float(np.hypot(whole.sd, to_deg * shared_s)))
    unsure = (
        "there is no onset or other LED to hold it against"
        if offset.sd == np.inf
        else "the capture cannot time this wave finely enough"
    )

    def cause(error_deg: float) -> str:
        way = "ahead of" if error_deg > 0 else "behind"
        return f"the wave is {abs(error_deg):.3g}° {way} {'its other steps' if is_relative else against}"

    unsure *= bool(is_relative or is_coarse)
    what = Quantity("phase", 0, tolerance, "deg", cause, "timing error", unsure, f"the error against {against}")
    docket.hold(source, account, what, found, whole)


def _levelled(lags: dict[Showing, Estimate], timing: Timing, cycle_s: float, usual_s: float) -> dict[Showing, Estimate]:
    """Less the drift that the showings themselves share, which is better known than that within them."""
    time_s = np.array([showing.start_s for showing in lags])
    lag_s = np.unwrap([lag.value for lag in lags.values()], period=cycle_s)
    slope = float(np.median(np.diff(lag_s) / np.diff(time_s)))
    most = 4 * timing.slope.sd + _CLOCKS_APART
    level = lag_s - np.clip(slope, -most, most) * time_s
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
    coupled = (0.1 if clock.is_known else 0.5) * np.arctan(2 * np.pi * response.highpass_hz / omega)
    return float(np.hypot(bent / 2, coupled)) / omega


def _slower_s(one: Account, other: Account) -> float:
    """How much slower one sensor is, if that is more than the doubt about their poles."""
    apart_s = one.bench.response.delay_s - other.bench.response.delay_s
    return apart_s if abs(apart_s) > 0.15 * one.bench.binning.step_s else 0.0


def _lag_at_s(timing: Timing, time_s: float, synchronous: bool) -> float:
    showing = min(timing.parts, key=lambda showing: abs((showing.start_s + showing.stop_s) / 2 - time_s))
    at_s, lag = timing.lag_s(showing)
    return lag.value + (0.0 if synchronous else timing.slope.value * (time_s - at_s))

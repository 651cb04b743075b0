"""Is each LED's light there, as deep as asked, as bright as in the rest of the run, and as at calibration?"""

from dataclasses import dataclass, replace

import numpy as np

from ledstim.arrays import Floats, Ints
from ledstim.stimulus.timeline import Output
from ledstim.verify.explain.account import Account, Reading
from ledstim.verify.judge.clock import Clock
from ledstim.verify.judge.docket import Docket, Measured, Quantity, Times, times_of
from ledstim.verify.model.sources import Source, showings_of
from ledstim.verify.signals import UNKNOWN, Estimate, pooled

_FAINT_BESIDE_NEIGHBOUR = 0.1  # of the same colour on one sensor
_FAINT_BESIDE_BRIGHTEST = 0.02  # on any: no more than crosstalk
_MAY_BE_CROSSTALK = 0.3
DARK = 0.2  # of the usual gain: dimmer light has dropped out
_MOST_SAG, _SAG_FITS = 0.25, 0.025
_SAG_TIMES_S = 2.0 ** np.arange(-2, 10, 0.5)
_CURVE, _DEAD_ZONE = 0.1, 0.015  # by which an LED's gain may differ between levels, unless it is calibrated
_SENSOR_POLE_HZ = 800  # of a sensor whose own is not known to be lower


def best_gain(source: Source, account: Account) -> Estimate:
    """Of the reading in which it is most surely lit."""
    gains = [reading.gain for reading in account.readings.get(source, ())]
    best = max(gains, key=lambda gain: abs(gain.value) - 5 * gain.sd, default=UNKNOWN)
    return Estimate(abs(best.value), best.sd)


def is_present(docket: Docket, source: Source, account: Account, accounts: list[Account]) -> bool:
    """If not, enters why."""
    bench, gain, readings = account.bench, best_gain(source, account), account.readings.get(source, [])
    name = "amplitude" if source.flickers else "cue" if source.stimulus == "cue" else "steady"
    if source.frequency_hz > 0.45 * docket.capture.rate_hz or not readings:
        why = "the capture's rate is too low for this frequency" if readings else "too little of it was captured"
        docket.tell(source, "frequency" if source.flickers else name, "inconclusive", why)
        return False
    surely = {
        (a.bench.sensor, output): abs(g)
        for a in accounts
        for output, g in a.bench.gains.items()
        if output.led in a.bench.sensor.leds
    }
    beside = max(
        (
            g
            for (sensor, output), g in surely.items()
            if sensor is bench.sensor and output.colour == source.output.colour
        ),
        default=0,
    )
    brightest = max(surely.values(), default=0.0)
    least = max(_FAINT_BESIDE_NEIGHBOUR * beside, _FAINT_BESIDE_BRIGHTEST * brightest)
    strays = [d for d in account.departures if d.share > 1 and source in d.lit and d.strongest_hz]
    is_replaced = sum(d.stop_s - d.start_s for d in strays) > 0.8 * sum(r.stop_s - r.start_s for r in readings)
    figures = {
        "measured": gain.value * source.amplitude * (2 - source.flickers),
        "uncertainty": 2 * gain.sd * source.amplitude,
    }
    if gain.value > max(least, 5 * gain.sd) and not is_replaced:
        twins = [o for _, o in surely if o.led not in bench.sensor.leds and o not in bench.gains]
        alike = max((g for (_, output), g in surely.items() if output.colour == source.output.colour), default=0)
        if gain.value > _MAY_BE_CROSSTALK * alike or not twins:
            return True
        why = f"it is faint, and never lit apart from {twins[0].led}: it may be dead, and this the crosstalk"
        docket.tell(source, name, "inconclusive", why, bench.sensor.unit, **figures)
    elif any(reading.saturated for reading in readings):
        docket.tell(source, name, "inconclusive", "the sensor is saturated", bench.sensor.unit, **figures)
    elif (
        gain.sd > 0.05 * max(bench.full, brightest)
        and len(bench.sources) > 1
        and gain.sd * source.amplitude > bench.noise_sd
    ):
        why = "its sensor sees another LED that is too like it; give it a photodiode of its own"
        docket.tell(source, "frequency" if source.flickers else name, "inconclusive", why)
    else:
        _tell_absent(
            docket,
            source,
            account,
            name,
            float(np.median([d.strongest_hz for d in strays])) if is_replaced else 0.0,
            accounts,
            figures,
            gain,
            brightest,
        )
    return False


def _tell_absent(
    docket: Docket,
    source: Source,
    account: Account,
    name: str,
    stray_hz: float,
    accounts: list[Account],
    figures: dict[str, float],
    gain: Estimate,
    brightest: float,
) -> None:
    bench = account.bench
    note = (
        "no such light: the LED is dead, unwired or steady"
        if source.flickers
        else "it never lit: the LED is dead or unwired"
    )
    if stray_hz and source.frequency_hz:
        note = f"no such light: the sensor sees {stray_hz:.4g} Hz instead"
        others = (
            other for a in accounts for other in a.bench.sources if abs(other.frequency_hz - stray_hz) < 0.01 * stray_hz
        )
        note += next(
            (f", which is {other.output.led}'s; are the two swapped?" for other in others if other is not source), ""
        )
        seen_hz = [d.strongest_hz for d in account.departures if abs(d.strongest_hz - stray_hz) < 1]
        tolerance_hz = source.frequency_hz * float(docket.tolerances.frequency) / 1e6
        doubt_hz = max(0.05, 2 * float(np.std(seen_hz or [0])))
        docket.tell(
            source,
            "frequency",
            "fail",
            note,
            "Hz",
            measured=stray_hz,
            expected=source.frequency_hz,
            tolerance=tolerance_hz,
            uncertainty=doubt_hz,
        )
    is_offset = abs(bench.resting) > 10 * bench.noise_sd and not docket.capture.is_own
    is_alive = (
        stray_hz
        or is_offset
        or bench.room.flicker > bench.noise_sd
        or any(o.led in bench.sensor.leds for o in bench.gains)
    )
    is_quiet = gain.value + 4 * gain.sd < 0.5 * brightest if brightest else gain.sd < np.inf
    if not is_alive and not (brightest and is_quiet and not source.flickers):
        note = "the sensor shows only noise: either the LED is dead, or the sensor is covered or unplugged"
        is_quiet = False
    docket.tell(source, name, "fail" if is_quiet else "inconclusive", note, bench.sensor.unit, **figures)


@dataclass(frozen=True)
class Level:
    """What one end of a reading shows of the gain, and what the rest of the run makes usual then."""

    reading: Reading
    times: Times
    gain: Estimate
    usual: float

    @property
    def is_dark(self) -> bool:
        return abs(self.gain.value) + 3 * self.gain.sd < DARK * self.usual


def levels_of(docket: Docket, output: Output, sources: list[Source], account: Account, clock: Clock) -> list[Level]:
    """Of the sources that are present on one output."""
    points = []
    for reading in (reading for source in sources for reading in account.readings[source] if reading.gain.sd < np.inf):
        (start_s, stop_s), (gain, sd) = clock.due(reading.start_s, reading.stop_s), reading.gain
        showing, middle_s, change = (
            reading.piece.showing,
            (start_s + stop_s) / 2,
            reading.trend * (stop_s - start_s) / 4,
        )
        halves = [((start_s, middle_s), gain - change), ((middle_s, stop_s), gain + change)]
        for times, value in halves if reading.piece.source.flickers else [((showing.start_s, showing.stop_s), gain)]:
            points.append((reading, times, value, sd))
    if not points:
        return []
    time_s = np.array([sum(times) / 2 if r.piece.source.flickers else _edge_s(r) for r, times, _, _ in points])
    gains, sds = np.array([point[2:] for point in points]).T
    gains *= np.sign(account.bench.gains.get(output) or np.median(gains))
    kinds = list(dict.fromkeys((source.low, source.high) for source in sources))
    kind = np.array([kinds.index((r.piece.source.low, r.piece.source.high)) for r, *_ in points])
    is_sure = (gains > 0.05 * gains.max()) & (sds < np.maximum(0.03 * gains, 2 * sds.min()))
    is_sure |= not is_sure.any()
    logs, of_led = np.log(gains.clip(1e-300)), [s for s in account.bench.sources if s.output.led == output.led]
    sag = _sag(of_led, time_s, logs, sds / gains.clip(1e-300), kind, is_sure)
    if sag.min() < -0.03:
        docket.notes.append(f"{output} dims by up to {-np.expm1(sag.min()):.0%} as it warms.")
    order = np.argsort(time_s, kind="stable")
    main = _usual((logs - sag)[order][(is_sure & (kind == np.bincount(kind[is_sure]).argmax()))[order]])
    usual = np.full(len(points), main)
    for number in np.unique(kind[is_sure]):
        spans = [
            (high - low or high) if low < _DEAD_ZONE or low == high else 1
            for low, high in (kinds[number], kinds[np.bincount(kind[is_sure]).argmax()])
        ]
        allowed = np.log1p(_CURVE) - np.log(max(0.05, 1 - _DEAD_ZONE / min(spans)))
        usual[kind == number] += np.clip(
            _usual((logs - sag)[order][(is_sure & (kind == number))[order]]) - main, -allowed, allowed
        )
    expected = np.exp(usual + sag)
    return [
        Level(r, times, Estimate(gain, sd), u)
        for (r, times, _, sd), gain, u in zip(points, gains.tolist(), expected.tolist(), strict=True)
    ]


def _edge_s(reading: Reading) -> float:
    """Steady light shows its gain where it begins or ends."""
    ends_s = [
        at_s
        for at_s in (reading.piece.start_s, reading.piece.stop_s)
        if reading.start_s - 0.15 <= at_s <= reading.stop_s + 0.15
    ]
    return float(np.mean(ends_s or [reading.start_s]))


def _usual(logs: Floats) -> float:
    """The median; but LEDs fail by dimming, so a brighter beginning that lasts a while outvotes it."""
    median, opening = float(np.sort(logs)[len(logs) // 2]), logs[: max(4, len(logs) // 8)]
    return max(median, float(np.median(opening))) if np.ptp(opening) < 0.05 and len(logs) > 8 else median


def _sag(sources: list[Source], time_s: Floats, logs: Floats, sds: Floats, kind: Ints, is_sure: "np.ndarray") -> Floats:
    """The logarithm of the light that is lost to heat, if heat that follows the drive explains nearly every reading."""
    kept = np.flatnonzero(is_sure)[:: int(is_sure.sum()) // 500 + 1]
    group, slack = np.unique(kind[kept], return_inverse=True)[1], np.maximum(_SAG_FITS, 3 * sds[kept])

    def misfit(loss: Floats) -> Floats:
        level, weight = logs[kept] - loss, np.ones(len(kept))
        for _ in range(4):
            left = level - (np.bincount(group, weight * level) / np.bincount(group, weight))[group]
            weight = 1 / (1 + (left / slack) ** 2) ** 2
        return np.abs(left) / slack

    if misfit(np.zeros(len(kept))).max() < 1:
        return np.zeros(len(logs))
    heats = _heats(sources, time_s)
    heats /= heats.max(axis=1, keepdims=True) + 1e-300
    losses = ((heat, share) for heat in heats for share in np.linspace(0, _MOST_SAG, 21))
    heat, share = min(losses, key=lambda pair: np.minimum(misfit(np.log1p(-pair[1] * pair[0][kept])), 2).sum())
    loss = np.log1p(-share * heat)
    return loss if np.mean(misfit(loss[kept]) < 1) >= max(0.6, np.mean(misfit(0 * loss[kept]) < 1) + 0.1) else 0 * loss


def _heats(sources: list[Source], time_s: Floats) -> Floats:
    """[time constant, time]: the mean drive through one slow pole."""
    changes = [
        (at_s, way * (s.source.low + s.source.high) / 2)
        for s in showings_of(sources)
        for at_s, way in ((s.start_s + float(s.span.fade_s) / 2, 1), (s.stop_s - float(s.span.fade_s) / 2, -1))
    ]
    at_s, steps = np.array(sorted(changes)).T
    drive, heat = np.cumsum(steps), np.zeros((len(at_s), len(_SAG_TIMES_S)))
    for number, decay in enumerate(np.exp(-np.diff(at_s)[:, None] / _SAG_TIMES_S)):
        heat[number + 1] = drive[number] + (heat[number] - drive[number]) * decay
    last = (at_s.searchsorted(time_s) - 1).clip(0)
    return (
        drive[last, None]
        + (heat[last] - drive[last, None]) * np.exp(-(time_s - at_s[last]).clip(0)[:, None] / _SAG_TIMES_S)
    ).T


def judge_level(docket: Docket, account: Account, source: Source, levels: list[Level]) -> None:
    """Every showing must show its gain, and every reading of it be as usual."""
    is_flash = all(showing.is_flash for showing in source.showings)
    name = "level" if source.flickers else "cue" if source.stimulus == "cue" else "height" if is_flash else "steady"
    usual = float(np.median([level.usual for level in levels] or [1.0]))
    size, unit = (100.0, "%") if name in ("level", "height") else (usual * source.high, account.bench.sensor.unit)
    share, is_two_level = float(docket.tolerances.amplitude) / 100, source.flickers and not source.is_smooth
    found = [
        Measured(
            lv.times,
            Estimate(size * lv.gain.value / lv.usual, size * lv.gain.sd / lv.usual),
            0.002 * size,
            lv.reading.saturated and not is_two_level,
        )
        for lv in levels
    ]

    def cause(value: float) -> str:
        if value < DARK * size:
            return "the LED did not light, or its sensor was covered"
        return f"the light is {abs(value / size - 1):.0%} {'brighter' if value > size else 'dimmer'} than in the rest of the run: the LED or its supply changed, or its sensor moved"

    docket.hold(source, account, Quantity(name, size, share * size, unit, cause, "wrong level"), found)
    sds = dict.fromkeys((reading.piece.showing for reading in account.readings[source]), 0.0)
    for level in levels:
        sds[level.reading.piece.showing] += (level.usual / level.gain.sd) ** 2 / (1 + source.flickers)
    if unshown := [showing for showing, weight in sds.items() if weight < (2.5 / share) ** 2]:
        why = "its level could not be told from other light or from noise"
        docket.mark("inconclusive", f"{source.output.led}: {name}: {why}", times_of(unshown))
        if docket.checks[-1].status == "pass":
            docket.checks[-1] = replace(docket.checks[-1], status="inconclusive", note=f"in {len(unshown)} steps {why}")


def _hidden(source: Source, account: Account) -> float:
    """The share of a wave's swing that the sensor's bandwidth takes, and that is known only roughly."""
    hz = np.array([source.frequency_hz or 1 / source.pace_s if source.flickers else 0.0])
    return 1 - min(float(np.abs(account.bench.response.at(hz))[0]), 1 / float(np.hypot(1, hz[0] / _SENSOR_POLE_HZ)))


def _faded_pedestal(account: Account, reading: Reading) -> Estimate:
    """A shadow can mimic one fade. So only what the level gains in the first and loses again in the last counts."""
    piece, (time_s, *changes) = reading.piece, account.slow_changes
    shown = [s for s in account.bench.showings.within(piece.start_s + 0.03, piece.start_s + 0.04) if s.span.fade_s]
    outputs = [s.source.output for s in shown]
    if not piece.is_first or len({output.led for output in outputs}) < len(outputs):
        return UNKNOWN
    mean = sum(
        account.bench.gains.get(s.source.output, reading.gain.value) * (s.source.low + s.source.high) / 2 for s in shown
    )
    fades = [
        slice(*time_s.searchsorted([at_s, at_s + piece.fade_s + 0.025]))
        for at_s in (piece.start_s, piece.stop_s - piece.fade_s)
    ]
    if not mean or any(fade.start == 0 or fade.stop == len(time_s) for fade in fades):
        return UNKNOWN
    gained, lost = (
        way * float(sum(row[fade].sum() for row in changes)) / mean for way, fade in zip((1, -1), fades, strict=True)
    )
    held = float(sum(row[fades[0].stop : fades[1].start].sum() for row in changes)) / mean
    if gained < 0 and (account.bench.response.highpass_hz > 0.03 or abs(held) > 0.3 * abs(1 + gained)):
        return UNKNOWN  # AC coupling takes from the mean, and a fade does not show by how much
    noise = 2 * float(np.median(np.abs(changes[0][fades[0].start : fades[1].stop]))) / abs(mean)
    return Estimate(min(gained, lost, key=abs) * (gained * lost > 0), float(np.hypot(noise, 0.01)))


def judge_depth(docket: Docket, account: Account, source: Source, levels: list[Level], clock: Clock) -> None:
    """The swing against the mean light, which shows where a step begins or ends."""
    readings = list({id(level.reading): level.reading for level in levels if not level.is_dark}.values())
    swing = pooled(Estimate(abs(r.gain.value) * source.amplitude, r.gain.sd * source.amplitude) for r in readings)
    response, found = account.bench.response, []
    doubt = max(
        _hidden(other, account) for other in account.bench.sources if other.stimulus == source.stimulus
    ) / 2 + 0.1 * (1 - 1 / np.hypot(1, response.highpass_hz * source.pace_s))
    faded = {r.piece.showing: r for r in readings if r.piece.fade_s and r.piece.is_last}.values()
    pedestals = [(r, r.pedestal) for r in readings if not r.piece.fade_s] + [
        (r, _faded_pedestal(account, r)) for r in faded
    ]
    for reading, (pedestal, sd) in (pair for pair in pedestals if abs(pair[1].sd) < 0.5):
        mean = max(1 + pedestal, 0.05)
        value = Estimate(swing.value / mean, swing.value / max(mean, 0.5) ** 2 * abs(sd))
        found.append(
            Measured(
                times_of([reading.piece.showing])[0], value, swing.value * doubt, reading.saturated and source.is_smooth
            )
        )
    depth = pooled(each.value for each in found if not each.is_void)
    unit, share = account.bench.sensor.unit, float(docket.tolerances.amplitude) / 100
    if not found:
        note = "it is there, but its depth is unknown without darkness beside it"
        docket.tell(source, "amplitude", "not measurable", note, unit, measured=swing.value, uncertainty=2 * swing.sd)
        return
    # Users see the swing that was measured, and what the mean light makes expected.
    scale = swing.value / depth.value if depth.sd < np.inf else 1.0
    found = [
        Measured(m.times, Estimate(scale * m.value.value, scale * m.value.sd), scale * m.doubt, m.is_void)
        for m in found
    ]
    whole, expected = Estimate(swing.value, float(np.hypot(scale * depth.sd, doubt * swing.value))), scale * swing.value

    def cause(value: float) -> str:
        if value > 2 * expected:
            return "the mean light does not come and go with the step: the LED stayed lit beside it, or a lamp switched just then"
        other = "; or the LED glowed beside the step, or a lamp switched with it" * bool(value > expected)
        return f"the swing is {abs(value / expected - 1):.0%} too {'deep' if value > expected else 'shallow'} for the mean light{other}"

    unsure = "the sensor's bandwidth, or the room, hides its depth" * bool(
        2 * whole.sd > share * expected / 2 or source.showings[0].span.fade_s
    )
    note = "expected from the mean light and the protocol's depth"
    docket.hold(
        source,
        account,
        Quantity("amplitude", expected, share * expected, unit, cause, "wrong level", unsure, note),
        found,
        whole,
    )


def judge_calibration(docket: Docket, account: Account, source: Source, levels: list[Level]) -> None:
    if not (curve := docket.capture.curves.get(str(source.output))) or not levels:
        return
    low, high = (
        float(level.value) / 100 * curve.full_light
        if level.unit == "%"
        else float(curve.light_at(np.array(float(level.value))))
        for level in source.wave.levels
    )
    expected = (high - low) / (source.high - source.low) if source.flickers else high / source.high
    if expected <= 0:
        return
    # The LED is at its brightest, and as it was calibrated, before it has warmed.
    sd = pooled(level.gain for level in levels).sd
    value = Estimate(
        100 * max(level.usual for level in levels) / expected,
        100 * float(np.hypot(sd / expected, _hidden(source, account) / 2)),
    )

    def cause(percent: float) -> str:
        return f"it gives {percent:.3g} % of its calibrated light: the LED has changed, or its photodiode has moved; run 'ledstim calibrate --check'"

    what = Quantity(
        "calibration",
        100,
        float(docket.tolerances.amplitude),
        "%",
        cause,
        "wrong level",
        "the sensor's bandwidth hides its level" * bool(_hidden(source, account) > 0.04),
    )
    void = all(level.reading.saturated for level in levels)
    docket.hold(source, account, what, [Measured(times, value, 0, void) for times in times_of(source.showings)], value)

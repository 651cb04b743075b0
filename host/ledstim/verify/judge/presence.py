"""Is the light there at all?"""

import numpy as np

from ledstim.verify.explain.account import Account
from ledstim.verify.judge.docket import Docket
from ledstim.verify.model.sources import Source
from ledstim.verify.signals import UNKNOWN, Estimate

_FAINT_BESIDE_NEIGHBOUR = 0.1  # of the same colour on one sensor
_FAINT_BESIDE_BRIGHTEST = 0.02  # on any: no more than crosstalk
_MAY_BE_CROSSTALK = 0.3


def _best_gain(source: Source, account: Account) -> Estimate:
    """Of the reading in which it is most surely lit."""
    gains = [reading.gain for reading in account.readings.get(source, ())]
    best = max(gains, key=lambda gain: abs(gain.value) - 5 * gain.sd, default=UNKNOWN)
    return Estimate(abs(best.value), best.sd)


def is_present(docket: Docket, source: Source, account: Account, accounts: list[Account]) -> bool:
    """If not, enters why."""
    bench, gain, readings = account.bench, _best_gain(source, account), account.readings.get(source, [])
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
    colour = source.output.colour
    beside = max((g for (s, o), g in surely.items() if s is bench.sensor and o.colour == colour), default=0)
    brightest = max(surely.values(), default=0.0)
    least = max(_FAINT_BESIDE_NEIGHBOUR * beside, _FAINT_BESIDE_BRIGHTEST * brightest)
    strays = [d for d in account.departures if d.share > 1 and source in d.lit and d.strongest_hz]
    is_replaced = sum(d.stop_s - d.start_s for d in strays) > 0.8 * sum(r.stop_s - r.start_s for r in readings)
    figures = {
        "measured": gain.value * source.amplitude * (2 - source.flickers),
        "uncertainty": 2 * gain.sd * source.amplitude * (2 - source.flickers),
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
        why = (
            "it cannot be told apart from the other LEDs on its sensor; give it a photodiode of its own, "
            "or let 'ledstim doctor' test each in turn"
        )
        if len(bench.sensor.leds) == 1:
            why = "its two colours cannot be told apart, unless a sharp onset or a step of one colour shows them"
        docket.tell(source, "frequency" if source.flickers else name, "inconclusive", why)
    else:
        note = f"{'no such light' if source.flickers else 'it never lit'}: the LED is "
        note += "dead, unwired or steady" if source.flickers else "dead or unwired"
        stray_hz = float(np.median([d.strongest_hz for d in strays])) if is_replaced else 0.0
        if stray_hz and source.frequency_hz:
            note = _tell_other_frequency(docket, source, account, accounts, stray_hz)
        is_offset = abs(bench.resting) > 10 * bench.noise_sd and not docket.capture.is_own
        has_gain = any(o.led in bench.sensor.leds for o in bench.gains)
        is_alive = stray_hz or is_offset or bench.room.flicker > bench.noise_sd or has_gain
        is_quiet = gain.value + 4 * gain.sd < 0.5 * brightest if brightest else gain.sd < np.inf
        if not is_alive and not (brightest and is_quiet and not source.flickers):
            note = "the sensor shows only noise: either the LED is dead, or the sensor is covered or unplugged"
            is_quiet = False
        docket.tell(source, name, "fail" if is_quiet else "inconclusive", note, bench.sensor.unit, **figures)
    return False


def _tell_other_frequency(docket: Docket, source: Source, account: Account, accounts: list[Account], hz: float) -> str:
    note = f"no such light: the sensor sees {hz:.4g} Hz instead"
    others = (s for a in accounts for s in a.bench.sources if s is not source and abs(s.frequency_hz - hz) < 0.01 * hz)
    note += next((f", which is {other.output.led}'s; are the two swapped?" for other in others), "")
    seen_hz = [d.strongest_hz for d in account.departures if abs(d.strongest_hz - hz) < 1]
    doubt_hz = max(0.05, 2 * float(np.std(seen_hz or [0])))
    docket.wrong_hz(source, "frequency", note, hz, source.frequency_hz, doubt_hz)
    return note

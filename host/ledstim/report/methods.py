"""A methods paragraph that states what was verified, and nothing else."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from ledstim.report import answer
from ledstim.report.findings import leds_in
from ledstim.report.wording import count, listed, number, some
from ledstim.runs.record import Record
from ledstim.stimulus.envelope import Enveloped
from ledstim.stimulus.noise import SPAN_IN_SD, Jittered, Noise
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.sums import Sum
from ledstim.stimulus.switching import Square
from ledstim.stimulus.tones import AM, FM, Carried
from ledstim.stimulus.wave import Steady, Wave
from ledstim.verify.verdict import Check, Verdict
from ledstim.version import __version__

_NAMES = {
    "sin": "sinusoidal flicker",
    "fm": "frequency-modulated flicker",
    "am": "amplitude-modulated flicker",
    "square": "square-wave flicker",
    "pulse": "single-frame pulses",
    "reversal": "periodic on/off reversal",
    "code": "a binary code",
    "sweep": "a linear frequency sweep",
    "sum": "a sum of waveforms",
    "noise": "band-limited Gaussian noise",
    "binary-noise": "random binary flicker",
    "jittered": "pulses at uniformly distributed random intervals",
    "samples": "a sampled waveform",
    "steady": "steady light",
}
_WORST = {
    "phase": "the phase error was at most {}°",
    "delay": "the light's delay was at most {} ms",
    "distortion": "harmonic distortion was at most {} %",
    "edges": "no edge was more than {} ms off",
    "onset": "flashes began within {} ms of their time",
    "width": "flash widths were within {} ms of nominal",
    "calibration": "levels were within {} % of the calibration",
}
_COUNTS = ("dropouts", "slips", "bit errors")
_OF_THE_RUN = ("complete", "duration", "marker")  # these say nothing of what an LED showed
_OF_A_MOMENT = (*_COUNTS, "dark", "level", "residual")  # these may spoil some trials and leave the rest
_MOST_LISTED = 6

Shown = dict[tuple[str, str], Wave]
"""Waves by their stimulus and LED."""


def paragraph(verdict: Verdict, protocol: Protocol, record: Record | None) -> str:
    sentences = ["[Simulated run: these figures describe no real light.]"] * verdict.simulated
    if record and record.rig.screen:
        from ledstim.report.screen import methods

        return " ".join([*sentences, *methods(verdict, record), *_ending(verdict, record), *_trials(verdict)])
    shown = _verified(verdict, protocol)
    if record:
        sentences.append(
            f"Waveforms were synthesized with ledstim {record.versions['ledstim']} and played at "
            f"{number(record.rate_hz, 6)} samples/s under hardware timing (device: {record.device})."
        )
        if record.calibration and any(wave.levels[1].unit == "%" for wave in shown.values()):
            sentences.append("Levels in percent were linearized through the LEDs' measured drive-to-light curves.")
    if not any(check.status in ("pass", "fail") for check in verdict.checks):
        return " ".join([*sentences, "The light was not verified.", *_ending(verdict, record)])
    clock = " on the stimulator's own clock" if record and record.capture.synchronous else ""
    sentences.append(f"The light was recorded with a light sensor{clock} and analysed with ledstim {__version__}.")
    sentences += [*_ending(verdict, record), *_trials(verdict)]
    flashed = {(check.stimulus, check.led) for check in verdict.checks if check.name == "width"}
    kinds: dict[str, Shown] = {}
    for key, wave in shown.items():
        kind = "flashes" if key in flashed and isinstance(wave, Steady) else _NAMES.get(wave.wave, wave.wave)
        kind += " of varying contrast" * isinstance(wave, Enveloped)
        kinds.setdefault(kind, {})[key] = wave
    sentences += [_stimulus(kind, waves, levels=bool(record)) for kind, waves in kinds.items()]
    if results := list(_results([c for c in verdict.checks if any(_is_of(c, *key) for key in shown)])):
        sentences.append(f"In this light, {'; '.join(results)}.")
    return " ".join([*sentences, *_exceptions(verdict)])


def _is_of(check: Check, stimulus: str, led: str) -> bool:
    is_of_led = not check.led or led in leds_in(check.led)
    return check.stimulus in ("", stimulus) and is_of_led and check.name not in _OF_THE_RUN


def _verified(verdict: Verdict, protocol: Protocol) -> Shown:
    """The waves that were seen, with nothing against them but faults of a moment in trials that are left out."""
    spoilt = {led for incident in verdict.incidents for led in leds_in(incident.led)}
    has_good_trials = bool(answer.having(verdict, "pass"))
    against = [
        check
        for check in verdict.checks
        if check.status in ("fail", "inconclusive")
        and not (has_good_trials and check.name in _OF_A_MOMENT and spoilt.intersection(leds_in(check.led) or spoilt))
    ]
    seen = {(c.stimulus, c.led) for c in verdict.checks if c.status == "pass" and c.name not in _OF_A_MOMENT}
    # A stimulus that was changed live keeps its name, but is no longer the protocol's wave.
    rates = [c for c in verdict.checks if c.name == "frequency" and c.unit == "Hz" and c.expected]
    return {
        (stimulus, led): wave
        for stimulus, waves in protocol.variants.items()
        for led, wave in waves.items()
        if (stimulus, led) in seen
        and not any(_is_of(check, stimulus, led) for check in against)
        and all(_is_at(wave, c.expected or 0) for c in rates if (c.stimulus, c.led) == (stimulus, led))
    }


def _is_at(wave: Wave, hz: float) -> bool:
    return not wave.frequency_hz or any(math.isclose(own or 0, hz) for own in (wave.frequency_hz, wave.cycle_hz))


def _ending(verdict: Verdict, record: Record | None) -> Iterator[str]:
    cut = next((check for check in verdict.checks if check.name == "complete" and check.status != "pass"), None)
    if cut and cut.measured is not None:
        planned = f" of the planned {number(cut.expected, 4)} s" if cut.expected else ""
        yield f"The recording ended early, after {number(cut.measured, 4)} s{planned}."
    elif cut or (record and record.ending.status != "completed"):
        yield "The recording ended early."


def _trials(verdict: Verdict) -> Iterator[str]:
    if not verdict.trials:
        return
    good, failed, unsure = (len(answer.having(verdict, status)) for status in ("pass", "fail", "inconclusive"))
    rest = [f"{failed:,} failed"] * bool(failed) + [f"{unsure:,} could not be judged"] * bool(unsure)
    text = f"It was verified in {good:,} of {count(len(verdict.trials), answer.noun(verdict))}"
    yield f"{text}; {listed(rest)}." if rest else f"{text}."


def _values(values: Iterable[Fraction | float]) -> str:
    distinct = sorted({float(value) for value in values})
    if len(distinct) > _MOST_LISTED:
        return f"{len(distinct)} values from {number(distinct[0], 6)} to {number(distinct[-1], 6)}"
    return listed(number(value, 6) for value in distinct)


def _ranges(ranges: Iterable[tuple[Fraction, Fraction]]) -> str:
    return some((f"{number(float(low), 6)} to {number(float(high), 6)}" for low, high in ranges), _MOST_LISTED)


def _stimulus(kind: str, shown: Shown, levels: bool) -> str:
    waves = [wave.bare for wave in shown.values()]
    drives = (str(w.level) if isinstance(w, Steady) else "{} to {}".format(*w.levels) for w in waves if levels)
    details = {
        "carrier {} Hz": _values(wave.carrier for wave in waves if isinstance(wave, Carried)),
        "modulation index {}": _values(wave.index for wave in waves if isinstance(wave, FM)),
        "depth {} %": _values(wave.depth for wave in waves if isinstance(wave, AM)),
        "duty cycle {} %": _values(wave.duty for wave in waves if isinstance(wave, Square) and not wave.width),
        "pulse width {} ms": _values(1000 * width for wave in waves if (width := getattr(wave, "width", None))),
        "intervals of {} ms": _ranges((1000 * w.shortest, 1000 * w.longest) for w in waves if isinstance(w, Jittered)),
        f"{{}} Hz, with an SD of 1/{2 * SPAN_IN_SD} of its range": _ranges(
            w.band for w in waves if isinstance(w, Noise)
        ),
        "parts: {}": some((wave.describe() for wave in waves if isinstance(wave, Sum)), _MOST_LISTED),
        "{}": some((w.envelope.describe() for w in shown.values() if isinstance(w, Enveloped)), _MOST_LISTED),
        "{} bit/s": _values(rate for wave in waves if (rate := getattr(wave, "bit_rate", None))),
        "driven at {}": some(drives, _MOST_LISTED),
    }
    said = "; ".join(text.format(values) for text, values in details.items() if values)
    named = _values(wave.frequency_hz for wave in waves if wave.frequency_hz).replace("values", "frequencies")
    leds = len({led for _, led in shown})
    subject = "One LED" if leds == 1 else f"{leds} LEDs"
    return f"{subject} showed {kind}{f' at {named} Hz' if named else ''}{f' ({said})' if said else ''}."


def _results(checks: list[Check]) -> Iterator[str]:
    def of(name: str) -> list[Check]:
        """None unless all passed: a bound that leaves out the worst is no bound."""
        found = [check for check in checks if check.name == name and check.status != "not measurable"]
        return found if all(check.status == "pass" and check.measured is not None for check in found) else []

    def furthest(check: Check) -> float:
        return abs((check.measured or 0) - (check.expected or 0)) + (check.uncertainty or 0)

    if ppm := [furthest(c) * (1e6 / c.expected if c.expected else 1) for c in of("frequency")]:
        yield f"frequencies were within {_bound(max(ppm))} ppm of nominal"
    if indices := [round(check.measured or 0, 2) for check in of("index")]:
        yield f"the measured modulation index was {' to '.join(dict.fromkeys(f'{f(indices):.2f}' for f in (min, max)))}"
    yield from (text.format(_bound(max(map(furthest, of(name))))) for name, text in _WORST.items() if of(name))
    if counts := {name: round(sum(check.measured or 0 for check in of(name))) for name in _COUNTS if of(name)}:
        found = (count(many, name[:-1]) if many else f"no {name}" for name, many in counts.items())
        yield f"the analysis found {listed(found)}"


def _bound(value: float) -> str:
    """Rounded up to two digits, and no finer than any sensor warrants."""
    value = max(value, 0.001)
    nearest = float(number(value, 2))
    return number(nearest if nearest >= value * (1 - 1e-9) else nearest + 10 ** (int(f"{value:e}"[-3:]) - 1), 2)


def _exceptions(verdict: Verdict) -> Iterator[str]:
    for status, opening in (("fail", "These checks failed"), ("inconclusive", "These checks were inconclusive")):
        leds_of: dict[str, list[str]] = {}
        for check in verdict.checks:
            if check.status == status and check.name not in ("complete", "light"):
                leds_of.setdefault(check.name, []).extend(leds_in(check.led))
        if leds_of:
            yield f"{opening}: {', '.join(name + f' ({some(leds)})' * bool(leds) for name, leds in leds_of.items())}."
    if unwatched := [c.led for c in verdict.checks if c.name == "light" and c.status != "pass" and c.led]:
        yield f"No sensor watched {some(unwatched)}."

"""Plots of captured light and of calibration curves."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from ledstim.arrays import Floats
from ledstim.report import wording
from ledstim.report.chart import Series, chart
from ledstim.report.findings import leds_in
from ledstim.report.picture import INTENDED, MEASURED, Picture
from ledstim.rig.curve import Curve
from ledstim.verify.verdict import Excerpt, Incident, Trace, Verdict

_MOST_TRACES = 8
_MOST_TROUBLED = 24
_FAINT = 0.1  # of the strongest trace's swing
_MOST_IN_A_LEGEND = 6
_DECADES = 4
_COLOURS = (MEASURED, INTENDED, "#1b7f3b", "#6a3fb5", "#8c564b", "#0f8b8d")
_SCALED = "The intended light is scaled and shifted by the measured amplitude and lag."


def troubles(verdict: Verdict) -> list[Picture]:
    """Each incident that has an excerpt, and the light of each troubled LED that those leave out.

    Repeats of a fault come last, so that the first few plots show every kind.
    """
    incidents = [(incident, incident.excerpt) for incident in verdict.incidents if incident.excerpt]
    kinds: dict[str, list[Picture]] = {}
    for incident, excerpt in incidents:
        kinds.setdefault(incident.kind, []).append(_incident(incident, excerpt))
    drawn = {led for incident, _ in incidents for led in leds_in(incident.led)}
    for status in ("fail", "inconclusive"):
        checks = [check for check in verdict.checks if check.status == status and check.name != "complete"]
        for trace in verdict.traces:
            # A check that names no LED is of a shared sensor, so any trace may show its trouble.
            own = [c for c in checks if set(leds_in(c.led) or trace.leds * (not kinds)) & set(trace.leds) - drawn]
            if own and len(drawn) < _MOST_TROUBLED:
                names = wording.some(check.name for check in own)
                kinds.setdefault(names, []).append(_troubled(trace, f"{status.capitalize()}: {names}.", verdict.traces))
                drawn |= set(trace.leds)
    return [first for first, *_ in kinds.values()] + [picture for _, *rest in kinds.values() for picture in rest]


def overview(verdict: Verdict) -> list[Picture]:
    """Each trace's waveform beside its spectrum, and then their phases."""
    traces, pictures = verdict.traces[:_MOST_TRACES], []
    for trace in traces:
        pictures += [Picture(trace.title, svg=_waveform(trace)), Picture("Its spectrum", svg=_spectrum(trace))]
    if any(trace.phases for trace in traces):
        pictures.append(_phases(traces, verdict.incidents))
    return pictures


def _troubled(trace: Trace, trouble: str, everyone: list[Trace]) -> Picture:
    """On a scale of its own, the hum on a dead LED's sensor would look like flicker."""
    strongest = max((other for other in everyone if other.unit == trace.unit), key=_swing)
    if _swing(trace) >= _FAINT * _swing(strongest):
        return Picture(trace.title, f"{trouble} {_SCALED}", _waveform(trace))
    caption = f"{trouble} Drawn on the scale of the light of {wording.some(strongest.leds)}. {_SCALED}"
    covers = (float(np.nanmin(strongest.measured)), float(np.nanmax(strongest.measured)))
    return Picture(trace.title, caption, _waveform(trace, covers=covers))


def _swing(trace: Trace) -> float:
    known = trace.measured[np.isfinite(trace.measured)]
    return float(np.ptp(known)) if len(known) else 0.0


def _incident(incident: Incident, excerpt: Excerpt) -> Picture:
    title = f"{wording.some(leds_in(incident.led))}: {incident.kind} at {incident.time_s:.3f} s"
    # A slip's size is how far the light fell behind, not how long it lasted.
    stop_s = incident.time_s + (0 if incident.kind in ("slip", "timing error") else incident.size_s)
    caption = wording.plain(str(incident))
    return Picture(title, f"{caption[:1].upper()}{caption[1:]}", _waveform(excerpt, (incident.time_s, stop_s)))


def _largest(*arrays: Floats) -> float:
    return max(float(np.abs(values[np.isfinite(values)]).max(initial=0)) for values in arrays)


def _waveform(light: Trace | Excerpt, *shaded: tuple[float, float], covers: tuple[float, ...] = ()) -> str:
    factor, unit = wording.handy_unit(_largest(light.measured, light.intended, np.array(covers)), light.unit)
    series = [
        Series(light.time_s, factor * light.measured, MEASURED, "captured"),
        Series(light.time_s, factor * light.intended, INTENDED, "intended", "dashed"),
    ]
    return chart(series, "time (s)", f"light ({unit or 'as in the file'})", shaded, tuple(factor * y for y in covers))


def _spectrum(trace: Trace) -> str:
    lines_hz, heights = np.array(trace.expected_lines, float).reshape(-1, 2).T
    top = _largest(trace.amplitude, heights) or 1.0
    floor = top / 10**_DECADES
    factor, unit = wording.handy_unit(100 * floor, trace.unit)
    series = [
        Series(trace.frequency_hz, np.log10(factor * np.maximum(trace.amplitude, floor)), MEASURED, "captured"),
        Series(lines_hz, np.log10(factor * np.maximum(heights, floor)), INTENDED, "intended" * any(heights), "rings"),
    ]
    covers = tuple(np.log10([factor * floor, factor * top]))
    return chart(series, "frequency (Hz)", f"amplitude ({unit or 'as in the file'})", y_covers=covers, is_log=True)


def _phases(traces: list[Trace], incidents: list[Incident]) -> Picture:
    phases = [(led, *phase) for trace in traces for led, phase in trace.phases.items()]
    colours = dict(zip(dict.fromkeys(led for led, _, _ in phases), cycle(_COLOURS), strict=False))
    is_named = len(colours) <= _MOST_IN_A_LEGEND
    series = [Series(time_s, degrees, colours[led], led * is_named, "dots") for led, time_s, degrees in phases]
    return Picture(
        "Phase over time",
        "Around each LED's mean. A slope is a frequency error, and a step a slip; red lines mark incidents.",
        chart(series, "time (s)", "phase (deg)", [(one.time_s, one.time_s) for one in incidents], (-2, 2)),
    )


def curves(by_output: Mapping[str, Curve]) -> Picture:
    is_named = len(by_output) <= _MOST_IN_A_LEGEND
    series = [
        Series(np.array(curve.drive_v), 100 * np.array(curve.light) / curve.full_light, colour, name * is_named)
        for (name, curve), colour in zip(by_output.items(), cycle(_COLOURS), strict=False)
    ]
    caption = "Light above dark against drive, as a share of what 100 % means for each LED."
    return Picture("Calibration", caption, chart(series, "drive (V)", "light (%)"))

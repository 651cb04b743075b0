"""Flicker risk, judged on the rendered waveform (Fisher et al. 2005; Harding et al. 2005)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ledstim.arrays import Floats
from ledstim.design.findings import Finding, some
from ledstim.design.screen import solid_angle_sr
from ledstim.files.units import show
from ledstim.rig.drive import Drive
from ledstim.rig.screen.drive import ScreenDrive
from ledstim.stimulus.envelope import Enveloped
from ledstim.stimulus.timeline import SYNC, Output, Span, Timeline, Track
from ledstim.stimulus.wave import Steady

_PROVOKING_HZ, _WORST_HZ = (1, 65), (15, 25)
_LEAST_SR, _LEAST_CD_M2 = 0.006, 20
_NOTICEABLE = 0.02  # of full light
_WINDOW_S = 2
_MOST_LOOKS = 119  # half a window apart, they cover two minutes
_BRIEF = 0.25  # of a cycle; a sine of the same power swings less than flashes as brief as this


@dataclass(frozen=True)
class _Flicker:
    """Swings, as shares of full light, in the provoking band and in the worst."""

    provoking: float
    worst: float
    flashes: str = ""  # their width and rate, if they are brief


def _depth(light: Floats, rate_hz: float, band_hz: tuple[int, int]) -> float:
    """The swing of the sine that has as much power as lies in this band."""
    window = np.hanning(len(light))
    power = np.abs(np.fft.rfft((light - np.average(light, weights=window)) * window)) ** 2
    frequencies_hz = np.fft.rfftfreq(len(light), 1 / rate_hz)
    inside = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    return 4 * math.sqrt(power[inside].sum() / (len(light) * (window**2).sum()))


def _flicker(light: Floats, rate_hz: float) -> _Flicker:
    """Brief flashes carry little power, but the guidelines count flashes: so those go by their peak swing and rate."""
    by_power = _Flicker(min(1, _depth(light, rate_hz, _PROVOKING_HZ)), min(1, _depth(light, rate_hz, _WORST_HZ)))
    is_lit = light > (light.min() + light.max()) / 2
    rises = np.flatnonzero(np.diff(is_lit.astype(int), prepend=0) > 0)
    if len(rises) < 2:
        return by_power
    periods, lit = np.diff(rises), np.add.reduceat(is_lit.astype(int), rises)[:-1]
    share, period = float(np.median(lit / periods)), float(np.median(periods))
    # Edges fall on whole samples, so the rate is the mean over the cycles of about the usual length.
    usual = periods[np.abs(periods - period) <= 1]
    hz = float(f"{rate_hz / (usual.mean() if len(usual) else period):.3g}")
    if _BRIEF < share < 1 - _BRIEF or not _PROVOKING_HZ[0] <= hz <= _PROVOKING_HZ[1]:
        return by_power
    swing = float(np.median((np.maximum.reduceat(light, rises) - np.minimum.reduceat(light, rises))[:-1]))
    width_ms = float(f"{1000 * min(share, 1 - share) / hz:.2g}")
    return _Flicker(
        max(swing, by_power.provoking),
        max(swing * (_WORST_HZ[0] <= hz <= _WORST_HZ[1]), by_power.worst),
        f"{'Flashes' if share < 0.5 else 'Dark gaps'} of {show(width_ms, 'ms')} come at {show(hz, 'Hz')}. ",
    )


def _starts(span: Span, length: int) -> list[int]:
    if span.wave.cycle_hz and not span.wave.is_unsteady:
        return [span.start]
    starts = range(span.start, max(span.start + 1, span.stop - length // 2), length // 2)
    if span.wave.is_unsteady:  # it may be at its strongest anywhere
        return [starts[at] for at in np.unique(np.linspace(0, len(starts) - 1, _MOST_LOOKS, dtype=int))]
    return list(starts[:_MOST_LOOKS])


def _looks(timeline: Timeline, output: Output, length: int) -> Iterator[tuple[int, int, tuple[str, ...]]]:
    """Where to look, and at which stimuli: each different wave, all of one that never repeats, any brief steps."""
    track, seen = timeline.tracks[output], set()
    for span, later in zip(track.spans, [*track.spans[2:], None, None], strict=False):
        samples = span.stop - span.start
        # The same flash may come at several rates, which are told apart to a quarter of an octave.
        pace = (
            round(4 * math.log2(max(2, later.start - span.start)))
            if later and later.start - span.start <= length
            else 0
        )
        key = (span.stimulus, span.wave.in_general(), samples, pace)
        if key in seen or (isinstance(span.wave, Steady) and not pace):
            continue
        seen.add(key)
        for start in _starts(span, length):
            # A step that is long enough to judge alone is not charged with the flicker of the next.
            end = min(start + length, span.stop) if samples >= length // 2 and not pace else start + length
            within = (other for other, _, _ in track.within(start, end) if pace or not isinstance(other.wave, Steady))
            yield start, end, tuple(dict.fromkeys(other.stimulus for other in within))


def _swings(found: list[_Flicker]) -> str:
    provoking, worst = max(one.provoking for one in found), max(one.worst for one in found)
    flashes = max(found, key=lambda one: (round(one.worst, 2), one.provoking)).flashes
    text = f"{flashes}Flicker between 1 and 65 Hz, which can provoke seizures, swings by {provoking:.0%} of full light"
    return text + (
        f"; between 15 and 25 Hz, where the risk is highest, by {worst:.0%}." if worst > _NOTICEABLE else "."
    )


def _at_its_strongest(timeline: Timeline) -> Timeline:
    """The top of a ramp may be too brief to fill a window, and is no safer for that."""
    tracks = {output: Track() for output in timeline.tracks}
    for output, span in timeline.spans():
        held = replace(span, wave=span.wave.at_its_strongest()) if isinstance(span.wave, Enveloped) else span
        tracks[output].spans.append(held)
    return replace(timeline, tracks=tracks)


def risk(timeline: Timeline, drive: Drive) -> Iterator[Finding]:
    timeline, rate_hz = _at_its_strongest(timeline), float(timeline.rate_hz)
    flickers: dict[str, list[_Flicker]] = {}
    outputs: dict[Output, tuple[str, ...]] = {}
    for output in (output for output in timeline.tracks if output != SYNC):
        for start, stop, stimuli in _looks(timeline, output, round(_WINDOW_S * rate_hz)):
            if (flicker := _flicker(drive.light(timeline, output, start, stop), rate_hz)).provoking > _NOTICEABLE:
                outputs[output] = (*outputs.get(output, ()), *stimuli)
                for stimulus in stimuli:
                    flickers.setdefault(stimulus, []).append(flicker)
    if not flickers:
        yield Finding(
            "flicker risk", "Little of this light's flicker lies between 1 and 65 Hz. That does not rule out a seizure."
        )
        return
    # The gravest first, since a terminal shows only a few.
    for stimulus in sorted(flickers, key=lambda name: -max(one.worst + one.provoking for one in flickers[name])):
        yield Finding("flicker risk", _swings(flickers[stimulus]), True, stimuli=(stimulus,))
    if red := [output for output in outputs if drive.is_red(output)]:
        text = f"{some([output.led for output in red])} flicker in red, which adds to the risk."
        yield Finding("flicker risk", text, True, stimuli=tuple(name for output in red for name in outputs[output]))
    provoking = {stimulus: max(one.provoking for one in found) for stimulus, found in flickers.items()}
    yield from _viewing(drive, {output.led for output in outputs}, provoking)


def _viewing(drive: Drive, leds: set[str], provoking: dict[str, float]) -> Iterator[Finding]:
    viewing, count = drive.rig.viewing, len(leds)
    if isinstance(drive, ScreenDrive) and (solid_sr := solid_angle_sr(drive, leds)):
        side = "above" if solid_sr >= _LEAST_SR else "below"
        text = f"The flicker covers {_short(solid_sr)} sr, {side} the {_LEAST_SR} sr at which guidelines begin."
        yield Finding("flicker risk", text, side == "above", stimuli=tuple(provoking))
    elif drive.rig.screen:
        yield Finding("flicker risk", "Give screen.width and viewing.distance in the rig to have the size judged.")
    elif viewing.led_diameter and viewing.distance:
        angle = 2 * math.atan(viewing.led_diameter / 2 / viewing.distance)
        solid_sr = count * 2 * math.pi * (1 - math.cos(angle / 2))
        side = "above" if solid_sr >= _LEAST_SR else "below"
        text = (
            f"{f'{count} LEDs' if count > 1 else 'One LED'} of {_short(math.degrees(angle))}° "
            f"cover{'s' * (count == 1)} {_short(solid_sr)} sr, "
            f"{side} the {_LEAST_SR} sr at which guidelines begin."
        )
        yield Finding(
            "flicker risk",
            f"{text} Light that spills onto the surround counts too.",
            side == "above",
            stimuli=tuple(provoking),
        )
    else:
        yield Finding(
            "flicker risk", "Give viewing.led_diameter and viewing.distance in the rig to have the LEDs' size judged."
        )
    if viewing.luminance:
        strongest = max(provoking, key=provoking.__getitem__)
        swing = float(viewing.luminance) * provoking[strongest]
        side = "above" if swing >= _LEAST_CD_M2 else "below"
        yield Finding(
            "flicker risk",
            f"The swing is {show(round(swing), 'cd/m²')}, {side} the guidelines' {_LEAST_CD_M2} cd/m².",
            side == "above",
            stimuli=(strongest,),
        )


def _short(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")

"""Verifying a file from any instrument: unknown start, gain, polarity and clock."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ledstim.captures.recording import Channel, Recording
from ledstim.errors import BadInput, suggest
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.timeline import SYNC, Timeline
from ledstim.stimulus.wave import Steady
from ledstim.verify import align
from ledstim.verify.capture import Capture, Sensor
from ledstim.verify.conditioning import conditioned
from ledstim.verify.verdict import Check, Verdict, decide
from ledstim.verify.verifier import verify

_LIGHT = re.compile(r"pd\d*|.*(photo|diode|light|lux|power).*", re.I)
_MARKER = re.compile(r"marker|trigger|trig|ttl", re.I)
_TIMELINE_HZ = 10_000
_DURATION_TOLERANCE_S = 0.5


@dataclass(frozen=True)
class Choice:
    """What the user says of the file's channels."""

    leds: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    marker: str | None = None


def verify_recording(recording: Recording, schedule: Schedule, choice: Choice, must_last: bool = False) -> Verdict:
    """A steady protocol may go on for any time, unless it `must_last` its duration."""
    protocol = schedule.protocol
    for led in choice.leds:
        if led not in protocol.leds:
            raise BadInput(f"{protocol.name} has no LED '{led}'; {suggest(led, protocol.leds)}")
    if schedule.depends_on_operator:
        raise BadInput(f"{protocol.name} has pauses of unknown length; verify one block of it, or its run folder")
    timeline = schedule.timeline(Fraction(_TIMELINE_HZ))
    capture = _capture(recording, timeline, choice)
    leds = tuple(dict.fromkeys(led for sensor in capture.sensors for led in sensor.leds))
    waves = list({span.wave for output, span in timeline.spans() if output.led in leds})
    if not waves:
        raise BadInput(f"{protocol.name} never lights {', '.join(leds)}")
    capture = conditioned(capture, waves)
    rate_hz = Fraction(_TIMELINE_HZ * max(1, round(capture.rate_hz / _TIMELINE_HZ)))
    if protocol.steps:
        verdict = _verify_steps(schedule, rate_hz, capture, choice.leds or leds)
    else:
        verdict = _verify_steady(timeline, rate_hz, capture, choice.leds or leds, must_last)
    if unseen := [led for led in protocol.leds if led not in leds]:
        verdict.notes.append(f"Not judged: {', '.join(unseen)}.")
    if len(capture.sensors[0].leds) > 1 and not choice.leds and verdict.verdict != "pass":
        verdict.notes.append("The sensor was taken to see every LED; if it sees only one, name that with --led.")
    return verdict


def _verify_steps(schedule: Schedule, rate_hz: Fraction, capture: Capture, leds: tuple[str, ...]) -> Verdict:
    timeline = schedule.timeline(rate_hz)
    capture = align.aligned(timeline, capture)
    zero_s, verdict = capture.zero_s or 0.0, verify(timeline, capture, leds)
    first_s, last_s = max(0, -zero_s), min(timeline.duration_s, capture.duration_s - zero_s)
    verdict.notes.append(f"The capture covers {first_s:.2f} s to {last_s:.2f} s of the protocol.")
    return verdict


def _verify_steady(
    timeline: Timeline, rate_hz: Fraction, capture: Capture, leds: tuple[str, ...], must_last: bool
) -> Verdict:
    protocol = timeline.protocol
    capture, lit_s = align.steady(timeline, capture)
    endless = Schedule(protocol.changed(duration=round(capture.duration_s + 2), fade=None)).timeline(rate_hz)
    verdict = verify(endless, capture, leds)
    # Darkness that reaches an end of the capture, too brief to have shown before, is the flicker starting or stopping.
    start_s, stop_s = capture.judged_s
    cycle_s = max(1 / float(span.wave.frequency_hz or 10) for _, span in timeline.spans())
    for gap in (
        incident for incident in verdict.incidents if incident.kind == "dropout" and incident.size_s < 4 * cycle_s
    ):
        if not lit_s[0] and align.is_still_before(capture, gap.capture_time_s, cycle_s):
            start_s = max(start_s, gap.capture_time_s + gap.size_s + cycle_s)
        if lit_s[1] >= capture.duration_s and gap.capture_time_s + gap.size_s > capture.duration_s - align.AT_AN_END_S:
            stop_s = min(stop_s, gap.capture_time_s - cycle_s)
    if (start_s, stop_s) != capture.judged_s:
        capture = replace(capture, judged_s=(start_s, stop_s))
        verdict = verify(endless, capture, leds)
    is_seen = any(check.name == "frequency" and check.measured for check in verdict.checks)
    if is_seen and (start_s > 0.01 or stop_s < capture.duration_s - 0.01):
        judged = f"{start_s:.2f} s to {min(stop_s, capture.duration_s):.2f} s"
        verdict.notes.append(f"The flicker starts or stops within the capture: only {judged} of it was judged.")
    if must_last and protocol.duration:
        verdict.checks.append(_duration(lit_s, float(protocol.duration), capture))
    elif is_seen and lit_s[1] < capture.duration_s:
        note = f"the flicker STOPS at {lit_s[1]:.1f} s, before the capture does; if it must last, give its duration"
        verdict.checks.append(Check("duration", None, "not measurable", lit_s[1] - lit_s[0], unit="s", note=note))
    return verdict


def _duration(lit_s: tuple[float, float], expected_s: float, capture: Capture) -> Check:
    measured_s = lit_s[1] - lit_s[0]
    status = decide(measured_s - expected_s, _DURATION_TOLERANCE_S + 0.02 * expected_s, 0.05)
    if measured_s < expected_s and status != "pass" and (lit_s[0] == 0 or lit_s[1] >= capture.duration_s):
        return Check(
            "duration",
            None,
            "inconclusive",
            measured_s,
            expected_s,
            unit="s",
            note="the capture does not show both ends",
        )
    return Check("duration", None, status, measured_s, expected_s, _DURATION_TOLERANCE_S + 0.02 * expected_s, 0.1, "s")


def _capture(recording: Recording, timeline: Timeline, choice: Choice) -> Capture:
    named_marker = next((channel for channel in recording.channels if _MARKER.fullmatch(channel.name)), None)
    marker = recording.channel(choice.marker) if choice.marker else named_marker
    pairs = _pairs(recording, [channel for channel in recording.channels if channel is not marker], timeline, choice)
    sensors = [Sensor(channel.name, leds, channel.samples, channel.unit, channel.limits) for channel, leds in pairs]
    line = None if marker is None else marker.samples
    if line is not None and np.array_equal(line, np.rint(line)) and len(np.unique(line)) > 2 and line.min() == 0:
        line = (line > 0).astype(float)  # codes, as an amplifier records them
    return Capture(
        recording.rate_hz or 0.0, sensors, marker=line, rate_doubt=recording.rate_doubt, notes=tuple(recording.notes)
    )


def _pairs(
    recording: Recording, channels: list[Channel], timeline: Timeline, choice: Choice
) -> list[tuple[Channel, tuple[str, ...]]]:
    """Each channel to judge, with the LEDs that it sees."""
    flickering = [o for o, span in timeline.spans() if o != SYNC and not isinstance(span.wave, Steady)]
    leds = choice.leds or tuple(led for led in timeline.protocol.leds if any(o.led == led for o in timeline.tracks))
    chosen = [recording.channel(name) for name in choice.channels]
    if len(chosen) > 1:
        if len(chosen) != len(leds):
            raise BadInput(f"{len(chosen)} channels for {len(leds)} LEDs; give one for each, or one that sees them all")
        return [(channel, (led,)) for channel, led in zip(chosen, leds, strict=True)]
    names = {str(output): output.led for output in flickering} | {led: led for led in leds}
    by_name: list[tuple[Channel, tuple[str, ...]]] = [
        (c, (names[c.name.lower()],)) for c in chosen or channels if names.get(c.name.lower()) in leds
    ]
    if by_name:
        return by_name
    if not chosen:
        swings = [float(np.ptp(channel.samples)) for channel in channels]
        live = [channel for channel, swing in zip(channels, swings, strict=True) if swing > 0] or channels[:1]
        chosen = live if len(live) == 1 else [channel for channel in live if _LIGHT.fullmatch(channel.name)]
    if len(chosen) != 1:
        listed = ", ".join(channel.name for channel in recording.channels[:20])
        raise BadInput(
            f"{recording.source}: it is unclear which channel is the light; name one with --channel: {listed}"
        )
    return [(chosen[0], leds)]

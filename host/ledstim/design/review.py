"""All the design checks of one protocol on one rig."""

from collections.abc import Iterator

from ledstim.bench.plan import Plan
from ledstim.design import spectra
from ledstim.design.findings import Finding, Scene, scenes, some
from ledstim.design.risk import risk
from ledstim.files.units import show
from ledstim.stimulus.switching import Switching


def review(plan: Plan, window_s: float, mains_hz: tuple[int, ...], eeg_rate_hz: float) -> list[Finding]:
    timeline, shown = plan.timeline, list(scenes(plan.timeline))
    findings = [*_fit(plan), *(finding for scene in shown for finding in _waves(scene))]
    findings += [finding for scene in shown for finding in spectra.collisions(scene, window_s, mains_hz)]
    for check in (spectra.windows, spectra.codes):
        findings += [finding for scene in shown for finding in check(scene)]
    return list(dict.fromkeys([*findings, *spectra.markers(timeline, eeg_rate_hz), *risk(timeline, plan.drive)]))


def _fit(plan: Plan) -> Iterator[Finding]:
    timeline, rig, channels = plan.timeline, plan.drive.rig, plan.drive.channels
    minutes, seconds = divmod(round(timeline.duration_s), 60)
    counts = {
        "blocks": len({event.place.block for event in timeline.events} - {0}),
        "trials": len({(event.place.block, event.place.trial) for event in timeline.events if event.place.trial}),
        "pauses or questions on top": len(timeline.waits),
    }
    parts = [
        f"{show(timeline.duration_s, 's')} ({minutes}:{seconds:02})",
        *(f"{what}: {n}" for what, n in counts.items() if n),
    ]
    yield Finding("duration", "; ".join(parts) + ".")
    yield Finding(
        "rig",
        f"It fits {rig.name}: {len(channels.analog)} analog outputs and {len(channels.digital)} lines at "
        f"{float(timeline.rate_hz):.10g} Hz.",
    )
    yield from (Finding("rig", note) for note in plan.notes)
    watched = {led for leds in rig.sensors.values() for led in leds}
    if unwatched := [output.led for scene in scenes(timeline) for output in scene if output.led not in watched]:
        yield Finding("rig", f"No photodiode watches {some(unwatched)}, so the light cannot be verified.", True)
    if timeline.markers and not rig.marker_lines:
        yield Finding("rig", "The rig has no marker lines, so no TTL code will be sent.", True)


def _waves(scene: Scene) -> Iterator[Finding]:
    by_frequency: dict[str, list[str]] = {}
    for output, span in scene.items():
        wave, rate_hz = span.wave, span.clock.rate_hz
        text = wave.describe().split(",")[0]
        if wave.cycle_hz and isinstance(wave, Switching):
            text += f", repeating at {float(wave.cycle_hz):.10g} Hz"
            if (wave.shortest_s * rate_hz).denominator > 1 or (rate_hz / wave.cycle_hz).denominator > 1:
                text += f"; edges within {show(500_000 / rate_hz, 'µs')} of their exact times"
        elif wave.frequency_hz:
            text += ", exactly by the device's clock"
        by_frequency.setdefault(text, []).append(output.led)
    yield from (Finding("waves", f"{some(leds)}: {text}.") for text, leds in by_frequency.items())

"""All the design checks of one protocol on one rig."""

from collections.abc import Iterator
from dataclasses import replace

from ledstim.bench.plan import Plan
from ledstim.design import screen, spectra
from ledstim.design.collisions import collisions
from ledstim.design.findings import Finding, Scene, named, scenes, some, stimuli_of
from ledstim.design.risk import risk
from ledstim.files.units import show
from ledstim.rig.screen.drive import ScreenDrive
from ledstim.stimulus.attention import attention_periods
from ledstim.stimulus.switching import Switching
from ledstim.stimulus.timeline import Span

_MOST_WAVES = 4  # more than this of one kind are given as a range


def review(plan: Plan, window_s: float, mains_hz: tuple[int, ...], eeg_rate_hz: float) -> list[Finding]:
    timeline, findings = plan.timeline, list(_fit(plan))
    for scene in scenes(timeline):
        found = [*_waves(scene), *collisions(scene, window_s, mains_hz), *spectra.windows(scene), *spectra.codes(scene)]
        findings += [replace(finding, stimuli=finding.stimuli or stimuli_of(scene)) for finding in found]
    findings += [*spectra.markers(timeline, eeg_rate_hz), *risk(timeline, plan.drive)]
    topics = list(dict.fromkeys(finding.topic for finding in findings))
    return named(sorted(findings, key=lambda finding: topics.index(finding.topic)))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _fit(plan: Plan) -> Iterator[Finding]:
    timeline, rig, channels = plan.timeline, plan.drive.rig, plan.drive.channels
    minutes, seconds = divmod(round(timeline.duration_s), 60)
    periods = attention_periods(timeline)
    attended = sum(not period.is_training for period in periods)  # as `decode` counts them
    marked = len({(event.place.block, event.place.trial) for event in timeline.events if event.place.trial})
    counts = {
        "blocks": len({event.place.block for event in timeline.events} - {0}),
        "trials": attended or marked,
        "for training": len(periods) - attended,
        "rounds that they are judged in": marked * (0 < marked < attended),
        "pauses or questions on top": sum(not wait.step.wait_for for wait in timeline.waits),
        "waits for an input on top": sum(bool(wait.step.wait_for) for wait in timeline.waits),
    }
    parts = [
        f"{show(timeline.duration_s, 's')} ({minutes}:{seconds:02})",
        *(f"{what}: {n}" for what, n in counts.items() if n),
    ]
    yield Finding("duration", "; ".join(parts) + ".")
    if isinstance(plan.drive, ScreenDrive):
        yield from screen.fit(plan.drive, float(timeline.rate_hz))
    else:
        outputs = f"{_counted(len(channels.analog), 'analog output')} and {_counted(len(channels.digital), 'line')}"
        yield Finding("rig", f"It fits {rig.name}: {outputs} at {float(timeline.rate_hz):.10g} Hz.")
    yield from (Finding("rig", note) for note in plan.notes)
    watched = {led for leds in rig.sensors.values() for led in leds}
    unwatched = [
        (o.led, span.stimulus) for scene in scenes(timeline) for o, span in scene.items() if o.led not in watched
    ]
    if unwatched:
        leds, stimuli = zip(*unwatched, strict=True)
        text = f"No photodiode watches {some(list(leds))}, so the light cannot be verified."
        yield Finding("rig", text, True, stimuli=stimuli)
    if timeline.markers and not rig.marker_lines:
        yield Finding("rig", "The rig has no marker lines, so no TTL code will be sent.", True)


def _waves(scene: Scene) -> Iterator[Finding]:
    kinds: dict[tuple[str, str], list[tuple[str, Span]]] = {}
    for output, span in scene.items():
        kind = span.wave.wave if span.wave is span.wave.bare else f"enveloped {span.wave.wave}"
        kinds.setdefault((span.stimulus, kind), []).append((output.led, span))
    for (stimulus, kind), shown in kinds.items():
        leds_of: dict[str, list[str]] = {}
        for led, span in shown:
            leds_of.setdefault(span.wave.describe().split(",")[0] + _repeats(span) + _timing(span), []).append(led)
        timing, leds = max(_timing(span) for _, span in shown), [led for led, _ in shown]
        rates = [show(span.wave.frequency_hz) for _, span in shown if span.wave.frequency_hz and not _repeats(span)]
        if len(leds_of) > 1 and len(rates) == len(shown) <= _MOST_WAVES:
            leds_of = {f"{kind} at {', '.join(rates)} Hz{timing}": leds}
        elif len(leds_of) > _MOST_WAVES:
            hz = sorted({span.wave.frequency_hz for _, span in shown if span.wave.frequency_hz})
            what = f"{len(leds_of)} different {kind} waves"
            if len(hz) > 1:
                what = f"{kind} at {len(hz)} frequencies from {show(hz[0])} to {show(hz[-1], 'Hz')}"
            leds_of = {what + timing: leds}
        yield from (Finding("waves", f"{some(leds)}: {text}.", stimuli=(stimulus,)) for text, leds in leds_of.items())


def _repeats(span: Span) -> str:
    wave = span.wave.bare
    is_other = isinstance(wave, Switching) and wave.cycle_hz != wave.frequency_hz
    return f", repeating at {show(wave.cycle_hz, 'Hz')}" if wave.cycle_hz and is_other else ""


def _timing(span: Span) -> str:
    wave, rate_hz = span.wave.bare, span.clock.rate_hz
    if not isinstance(wave, Switching):
        return ", exactly by the device's clock" if wave.frequency_hz else ""
    even_hz = wave.cycle_hz or getattr(wave, "tick_hz", None)
    is_on_grid = even_hz and (wave.shortest_s * rate_hz).denominator == (rate_hz / even_hz).denominator == 1
    return "" if is_on_grid else f"; edges within {show(round(500_000 / rate_hz, 1), 'µs')} of their exact times"

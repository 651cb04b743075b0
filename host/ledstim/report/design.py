"""A design check in the terminal, and as a page or a picture."""

from pathlib import Path

import numpy as np
from rich.text import Text

from ledstim.bench.plan import Plan
from ledstim.design.findings import Finding, scenes, stimuli_of
from ledstim.files.text import write_whole
from ledstim.report.figures import drawing
from ledstim.report.picture import MEASURED, TROUBLE, Picture
from ledstim.report.screen import views
from ledstim.report.tables import console, table
from ledstim.report.templates import render
from ledstim.rig.screen.drive import ScreenDrive
from ledstim.stimulus.wave import Steady
from ledstim.verify.signals import amplitude_spectrum

_COLOURS = {"green": "#1b7f3b", "red": "#c62828", "blue": "#1667a8"}
_MOST_SPECTRA = 4
_MOST_OF_A_TOPIC = 5
_MOST_BARS = 2000  # more would swell the page, so they become pixels


def print_design(name: str, findings: list[Finding]) -> None:
    """A few lines on each topic, its warnings first."""
    rows: list[tuple[str, Text, str]] = []
    for topic in dict.fromkeys(finding.topic for finding in findings):
        found = sorted((one for one in findings if one.topic == topic), key=lambda one: not one.is_warning)
        if len(found) > _MOST_OF_A_TOPIC:
            rest = found[_MOST_OF_A_TOPIC - 1 :]
            text = f"And {len(rest)} more, which the HTML report and --json list."
            found[_MOST_OF_A_TOPIC - 1 :] = [Finding(topic, text, rest[0].is_warning)]
        rows += [(topic, Text("warning" * one.is_warning, "yellow"), one.text) for one in found]
    console().print(Text(name, "bold"), table(("topic", "", "finding"), rows))


def write_design(path: Path, plan: Plan, findings: list[Finding], seed: int) -> None:
    """An HTML page, or just its first picture if `path` ends in .png."""
    path.parent.mkdir(parents=True, exist_ok=True)
    seen = views(plan.drive, plan.timeline) if isinstance(plan.drive, ScreenDrive) else []
    if path.suffix.lower() == ".png":
        path.write_bytes(seen[0].png) if seen else _picture(plan, findings, path)
        return
    picture, protocol = _picture(plan, findings), plan.timeline.protocol
    facts = {"Protocol": f"{protocol.name}. {protocol.description}", "Rig": plan.drive.rig.name, "Seed": str(seed)}
    write_whole(
        path,
        render(
            "design.html.j2",
            title=protocol.name,
            simulated=False,
            findings=findings,
            pictures=[*seen, picture],
            facts=facts,
        ),
    )


def _picture(plan: Plan, findings: list[Finding], png: Path | None = None) -> Picture:
    timeline, rate_hz = plan.timeline, float(plan.timeline.rate_hz)
    shown = list(scenes(timeline))[:_MOST_SPECTRA]
    picture = Picture(
        "Timeline and spectra",
        "Pale bars flicker and solid ones are steady. Faint lines of full height in a spectrum mark collisions.",
    )
    with drawing(picture, 1 + len(shown), 3.0, columns=1, png=png) as (lanes, *spectra):
        leds = [led for led in plan.drive.rig.leds if any(output.led == led for output in timeline.tracks)]
        for output, track in timeline.tracks.items():
            for is_steady in (False, True) if output.led in leds else ():
                bars = [
                    (s.start / rate_hz, (s.stop - s.start) / rate_hz)
                    for s in track.spans
                    if isinstance(s.wave, Steady) == is_steady
                ]
                lanes.broken_barh(
                    bars,
                    (leds.index(output.led) - 0.4, 0.8),
                    color=_COLOURS.get(output.colour, "grey"),
                    alpha=1 if is_steady else 0.4,
                    lw=0.4 * is_steady,  # an outline keeps a brief flash in sight
                    rasterized=len(bars) * len(leds) > _MOST_BARS,
                )
        lanes.plot([event.start / rate_hz for event in timeline.markers], [-1] * len(timeline.markers), "k|", ms=5)
        every = len(leds) // 12 + 1
        lanes.set_yticks([-1, *range(0, len(leds), every)], ["markers", *leds[::every]])
        lanes.set(title=timeline.protocol.name, xlabel="time (s)", ylim=(len(leds), -2))
        for axes, scene in zip(spectra, shown, strict=True):
            top_hz = 1.0
            for output, span in list(scene.items())[:: len(scene) // 8 + 1]:
                light = plan.drive.light(timeline, output, span.start, min(span.stop, span.start + round(10 * rate_hz)))
                frequencies_hz, amplitudes = amplitude_spectrum(light, rate_hz)
                top_hz = max(top_hz, min(400, 1.1 * frequencies_hz[amplitudes >= 0.1 * amplitudes.max()][-1]))
                kept = frequencies_hz < 400
                axes.plot(
                    frequencies_hz[kept],
                    100 * amplitudes[kept],
                    lw=0.9,
                    label=output.led,
                    color=None if len(scene) > 1 else MEASURED,
                )
            for hz in np.unique([finding.frequency_hz for finding in findings if finding.frequency_hz]):
                axes.axvline(hz, color=TROUBLE, lw=0.6, ls=":")
            axes.set(
                title=", ".join(stimuli_of(scene)),
                xlabel="frequency (Hz)",
                ylabel="% of full light",
                xlim=(0, max(70, top_hz)),
            )
            axes.legend(ncols=4, loc="upper right")
    return picture

"""Whatever differs on a screen from what a protocol might lead one to expect."""

from collections.abc import Iterator

from ledstim.files.units import show
from ledstim.rig.rig import Rig
from ledstim.rig.screen.settings import USUAL_GAMMA, ScreenSettings
from ledstim.stimulus.timeline import SYNC, Timeline

NO_PHOTODIODE = (
    "No photodiode watches the screen, so its frames are not verified. If the EEG amplifier has one on the patch, "
    "run 'ledstim verify EEG_FILE --run RUN_DIR' afterwards."
)


def notes_on(timeline: Timeline, rig: Rig) -> Iterator[str]:
    screen = rig.screen or ScreenSettings()
    spans = [span for output, span in timeline.spans() if output != SYNC]
    curve = "its measured luminance" if screen.luminance else f"a gamma of {show(screen.gamma or USUAL_GAMMA)}"
    guess = "" if screen.luminance or screen.gamma else ", which is only assumed: give screen.gamma or screen.luminance"
    yield f"Levels are rounded to the nearest of 256 pixel values, through {curve}{guess}."
    if any(level.unit == "V" for wave in {span.wave for span in spans} for level in wave.levels):
        yield f"Levels in volts are taken as shares of {show(rig.limits.max, 'V')} (limits.max), which is full light."
    if any((span.duration_s * timeline.rate_hz).denominator > 1 for span in spans) or any(
        (span.clock.origin_s * timeline.rate_hz).denominator > 1 for span in spans
    ):
        yield "Some steps would begin or end between two frames, and do so at the nearer; events.tsv has those times."
    if SYNC in timeline.tracks and not rig.markers.sync:
        yield "The rig has no sync line, so no sync pulses are sent."
    if not rig.sensors:
        yield NO_PHOTODIODE
    if not rig.sensors and screen.lag is None:
        yield "The display's lag is not known, so markers come that much before their light; screen.lag can state it."

"""What a participant will see on a screen, and what a methods paragraph can say of it."""

import io
from collections.abc import Iterator

from PIL import Image

from ledstim.report.picture import Picture
from ledstim.report.wording import count, number
from ledstim.rig.screen.drive import ScreenDrive
from ledstim.runs.record import Record
from ledstim.stimulus.timeline import Event, Timeline
from ledstim.verify.verdict import Verdict

_MOST_VIEWS = 4


def views(drive: ScreenDrive, timeline: Timeline) -> list[Picture]:
    """Pixel for pixel: the middle of one step of each kind, flicker first. The last has the most spelt text."""
    kinds: dict[object, Event] = {}
    for event in (event for event in timeline.with_probes() if event.start < event.stop):
        kinds[event.stimuli or event.trial_type.endswith("cue")] = event
    pictures = []
    for event in sorted(kinds.values(), key=lambda event: not event.stimuli)[:_MOST_VIEWS]:
        frame, png = (event.start + event.stop) // 2, io.BytesIO()
        Image.fromarray(drive.snapshot(timeline, frame)).save(png, "png")
        caption = f"Frame {frame}, at {float(frame / timeline.rate_hz):.3f} s."
        pictures.append(
            Picture(f"On the screen: {', '.join(event.stimuli) or event.trial_type}", caption, png=png.getvalue())
        )
    return pictures


def methods(verdict: Verdict, record: Record) -> Iterator[str]:
    checks = {check.name: check for check in verdict.checks if check.measured is not None}
    yield (
        f"Stimuli were rendered with ledstim {record.versions['ledstim']}, one sample for each refresh at a nominal "
        f"{number(record.rate_hz, 6)} Hz (display: {record.device})."
    )
    if "refresh" not in checks:
        yield "The frames were not verified with a photodiode."
        return
    lag = f", and a lag of {number(checks['lag'].measured or 0)} ms" if "lag" in checks else ""
    dropped = checks["dropped frames"]
    yield (
        "A photodiode read a frame code in a corner of the screen, and measured a refresh rate of "
        f"{number(checks['refresh'].measured or 0, 6)} Hz{lag}. The targets' own light was not measured."
    )
    if dropped.status != "inconclusive":
        yield f"The timing of the frames had {count(int(dropped.measured or 0), 'fault')}."

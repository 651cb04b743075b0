"""What a target on a screen showed. No photodiode sees that, so it is worked out from the frames."""

from collections.abc import Iterable

import numpy as np

from ledstim.arrays import Floats
from ledstim.rig.screen.journal import Entry
from ledstim.stimulus.timeline import Timeline

SAMPLES_A_FRAME = 16


def target_wave(timeline: Timeline, journal: Iterable[Entry], led: str, start: int, stop: int) -> Floats:
    """The shape of its flicker in these frames, each of which is held; as is any that a late one left on the screen."""
    shape = np.zeros(stop - start)
    for output, track in list(timeline.tracks.items()):
        for span, first, last in track.within(start, stop) if output.led == led else ():
            # Of two colours that take turns, the wave's own stands for both.
            is_first = not shape[first - start : last - start].any()
            shape[first - start : last - start] += span.shape(first, last) * (is_first and span.stimulus != "cue")
    for entry in (entry for entry in journal if entry.kind == "late" and start < entry.frame < stop):
        shape[entry.frame - start :][: entry.frames] = shape[entry.frame - start - 1]
    return np.repeat(shape, SAMPLES_A_FRAME)

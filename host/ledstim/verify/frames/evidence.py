"""What a screen's verdict rests on: a photodiode's samples, and what was played."""

from collections.abc import Sequence
from dataclasses import dataclass

from ledstim.rig.screen.journal import Entry
from ledstim.stimulus.timeline import Timeline
from ledstim.verify.capture import Samples
from ledstim.verify.frames.reading import Reading, read_frames
from ledstim.verify.frames.refreshes import FEWEST_SAMPLES

_PAST_END_S = 0.1  # of the code that goes on after the last frame
_NO_CODE = (
    "the frame code is not in it; is the photodiode on the patch, the recording that of this run, and the backlight's "
    "PWM faster than the refresh?"
)


@dataclass(frozen=True)
class Photodiode:
    name: str
    samples: Samples
    rate_hz: float
    unit: str
    swaps: dict[int, float]  # by frame, in seconds of this capture, as far as is known
    markers: dict[int, float]  # likewise
    is_own: bool  # it was there during the run, so the markers have allowed for the lag

    @classmethod
    def own(cls, name: str, volts: Samples, rate_hz: float, journal: Sequence[Entry], first: int = 0) -> "Photodiode":
        """On the Pico or DAQ beside the screen, from its sample `first` on."""
        swaps, markers = (
            {entry.frame: ((entry.sample or 0) - first) / rate_hz for entry in journal if entry.kind == kind}
            for kind in ("swap", "marker")
        )
        return cls(name, volts, rate_hz, "V", swaps, markers, is_own=True)


@dataclass(frozen=True)
class Played:
    timeline: Timeline
    frames: range  # from the first of the lead-in to the last that was played
    seed: int
    journal: Sequence[Entry]

    def read(self, photodiode: Photodiode) -> Reading | str:
        """Or why it cannot be."""
        rate_hz = float(self.timeline.rate_hz)
        if photodiode.rate_hz < FEWEST_SAMPLES * rate_hz:
            needed = f"{FEWEST_SAMPLES * rate_hz:.0f} Hz"
            return f"{photodiode.name} is sampled too slowly for {rate_hz:.4g} frames a second, which need {needed}"
        past_end = round(_PAST_END_S * rate_hz) * (self.frames.stop >= self.timeline.samples)
        frames = range(self.frames.start, self.frames.stop + past_end)
        reading = read_frames(photodiode.samples, photodiode.rate_hz, rate_hz, frames, self.seed)
        if reading and reading.fits_twice:
            return f"{photodiode.name} holds this run's frame code twice; crop the recording to this run"
        return reading or f"{photodiode.name}: {_NO_CODE}"

"""A photodiode on a screen's patch, in another instrument's recording."""

from dataclasses import replace

import numpy as np

from ledstim.captures.recording import Channel, Recording
from ledstim.runs.folder import RunFolder
from ledstim.runs.frames import played
from ledstim.sync.alignment import Alignment, Timebase
from ledstim.sync.matching import Mismatch
from ledstim.sync.pieces import piece_together
from ledstim.verify.frames.evidence import Photodiode


def as_photodiode(channel: Channel, rate_hz: float, recording: Recording | None = None) -> Photodiode:
    samples = np.asarray(channel.samples, float)
    samples = np.nan_to_num(samples - np.nanmedian(samples), posinf=0, neginf=0)  # where a gap will show as no code
    name = f"'{channel.name}'" + (f" in {recording.source}" if recording else "")
    return Photodiode(name, samples, rate_hz, channel.unit, {}, {}, is_own=False)


def align(run: RunFolder, channel: Channel, timebase: Timebase) -> Alignment:
    """A frame of each second stands in for a trigger."""
    reading = played(run).read(as_photodiode(channel, timebase.rate_hz))
    if isinstance(reading, str):
        raise Mismatch(reading)
    due = np.arange(0, run.record.ending.samples_played, round(run.record.rate_hz))
    is_found = reading.is_sure & np.isin(reading.shown, due) & (np.diff(reading.shown, prepend=-1) == 1)
    if is_found.sum() < 2:
        raise Mismatch(f"too little of the frame code can be read in '{channel.name}'")
    found = piece_together(
        due / run.record.rate_hz, due.searchsorted(reading.shown[is_found]), reading.onsets_s[is_found], timebase
    )
    return replace(found, source=f"the frame code in '{channel.name}'")

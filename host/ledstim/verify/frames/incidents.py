"""Telling what went wrong with some frames."""

import numpy as np

from ledstim.rig.screen.patch import patch_light
from ledstim.verify.frames.evidence import Photodiode
from ledstim.verify.frames.reading import Reading
from ledstim.verify.verdict import Excerpt, Incident

_WHERE = "screen"  # in place of an LED
_AROUND = 6  # frames


def as_logged(frames: range, rate_hz: float) -> Incident:
    """Of frames that only the software knows to be wrong."""
    time_s, cause = frames.start / rate_hz, f"the software was too late for frame {frames.start}, and left it out"
    return Incident("dropped frame", _WHERE, time_s, time_s, len(frames) / rate_hz, cause=cause)


def as_seen(frames: range, rate_hz: float, reading: Reading, was_logged: bool) -> Incident:
    part = slice(frames.start - reading.due[0], frames.stop - reading.due[0])
    shown, behind = reading.shown[part], (reading.due - reading.shown)[part]
    kind, cause = "dropped frame", f"frame {frames.start - 1} stayed for {np.sum(shown < frames.start) + 1} refreshes"
    if len(frames) > _AROUND and not np.ptp(behind[-_AROUND:]) and (slip := int(behind[-1])):
        size = f"{abs(slip)} frame{'s' * (abs(slip) > 1)} {'late' if slip > 0 else 'early'}"
        kind, cause = "slip", f"from then on the picture is {size}, or the capture has lost its place"
    elif len(frames) > rate_hz and not np.ptp(shown):
        cause += ", or the photodiode came off"
    cause += f"; the photodiode saw it, and the software {'knew' if was_logged else 'did not'}"
    times_s = frames.start / rate_hz, float(reading.onsets_s[part.start]), len(frames) / rate_hz
    return Incident(kind, _WHERE, *times_s, cause=cause)


def around(frame: int, rate_hz: float, reading: Reading, photodiode: Photodiode, seed: int) -> Excerpt:
    at = frame - reading.due[0]
    part = slice(max(0, at - _AROUND), at + 2 * _AROUND)
    onsets_s, due = reading.onsets_s[part], reading.due[part]
    first, stop = (round(time_s * photodiode.rate_hz) for time_s in onsets_s[[0, -1]])
    frames = np.interp(np.arange(first, stop) / photodiode.rate_hz, onsets_s, due)
    measured, whole = np.asarray(photodiode.samples[first:stop], float), np.floor(frames).astype(int)
    as_shown = patch_light(reading.shown[part][whole - due[0]], seed)
    gain_and_offset = np.linalg.lstsq(np.vander(as_shown, 2), measured)[0]
    return Excerpt(frames / rate_hz, measured, np.polyval(gain_and_offset, patch_light(whole, seed)), photodiode.unit)

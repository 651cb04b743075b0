"""Which frame a display showed at each refresh, by the patch's light alone."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d
from scipy.signal import correlate

from ledstim.arrays import Bools, Floats, Ints
from ledstim.rig.screen.patch import MEAN_STEP, patch_light
from ledstim.verify.capture import Samples
from ledstim.verify.frames.panel import AHEAD, ODD, PAST, Panel
from ledstim.verify.frames.refreshes import Refreshes, find_refreshes
from ledstim.verify.frames.search import is_unexplained, likeliest

_WINDOW = 64  # refreshes, with 32 tosses
_ALIKE = 0.7  # the correlation at which a window holds the code; chance has an s.d. of 0.15
_LOOKALIKE = 4
_GAIN_WINDOW, _GAINS = 513, (0.7, 1.4)  # a backlight may warm up by so much, over so many refreshes


@dataclass(frozen=True)
class Reading:
    """Each array has a value for the refresh at which a frame was `due`."""

    due: Ints
    shown: Ints
    is_sure: Bools  # that the light there is explained, and would have shown another frame
    onsets_s: Floats  # halfway through the pixels' turn, by the capture's clock
    noise: float  # as a share of the most that leaves every frame plain to see
    fits_twice: bool  # the capture has the same code somewhere else too


def find_frame(samples: Samples, rate_hz: float, refresh_hz: float, frames: range, seed: int) -> float | None:
    """When the first of these frames lit up, going by all of them."""
    reading = read_frames(samples, rate_hz, refresh_hz, frames, seed)
    return float(np.median(reading.onsets_s - (reading.shown - frames[0]) / refresh_hz)) if reading else None


def read_frames(samples: Samples, rate_hz: float, refresh_hz: float, frames: range, seed: int) -> Reading | None:
    """Of these frames, those that the capture covers. None if it does not hold their code."""
    refreshes = find_refreshes(samples, rate_hz, refresh_hz)
    if not refreshes or (steps := _steps(refreshes)) is None:
        return None
    # How large the steps are tells the place in the code, whichever way up an amplifier has them.
    sizes = np.clip(np.abs(steps) - MEAN_STEP, -ODD, ODD)
    code = np.abs(np.diff(patch_light(np.arange(frames.start - 1, frames.stop), seed))) - MEAN_STEP
    fit = correlate(sizes, code - code.mean(), method="fft")
    first = int(fit.argmax()) - len(frames) + 1  # the first frame's refresh, by the longest stretch with no slip
    fits_twice = bool(np.ptp(np.flatnonzero(fit >= min(0.8 * fit.max(), fit.max()))) > len(frames) / 2)
    kept = slice(max(1, first + PAST), min(len(steps), first + len(frames)))
    if kept.stop - kept.start < _WINDOW:
        return None
    is_usual = _correlation(sizes[kept], code[kept.start - first : kept.stop - first]) >= _ALIKE
    if is_usual.sum() < _WINDOW / 2:
        return None
    steps, usual = steps[kept], np.arange(kept.start - PAST, kept.stop + AHEAD) - first + frames[0]
    panel = Panel.fitted(steps, usual, is_usual, seed)
    shown = likeliest(steps, usual, panel)
    is_unsure = binary_dilation(is_unexplained(panel.left(steps, shown), panel))
    shown, due = shown[PAST:-AHEAD], usual[PAST:-AHEAD]
    # Frames are in their place if they are where those just before time zero were.
    zero = max(_WINDOW // 2, int(due.searchsorted(0)))
    due = due + int(np.median((shown - due)[zero - _WINDOW // 2 : zero]))
    onsets_s = (refreshes.middles_s - np.gradient(refreshes.middles_s) / 2)[kept]
    is_sure = ~is_unsure & (panel.noise <= 1)
    # A frame may look like the one four before it, so the end of so long a stay is not known to the frame.
    is_sure[_LOOKALIKE:] &= (shown[_LOOKALIKE - 1 : -1] != shown[:-_LOOKALIKE]) | (shown != due)[_LOOKALIKE:]
    return Reading(due, np.where(is_unsure, due, shown), is_sure, onsets_s, panel.noise, fits_twice)


def _steps(refreshes: Refreshes) -> Floats | None:
    """From the refresh before, as shares of the patch's full light."""
    steps = np.diff(refreshes.light, prepend=refreshes.light[0])
    if not (usual := np.median(np.abs(steps[refreshes.alternates]))):
        return None
    steps, at = steps / usual, np.flatnonzero(np.abs(steps) > usual / 2)
    gain = uniform_filter1d(np.minimum(np.abs(steps[at]), 2), _GAIN_WINDOW, mode="mirror")
    return MEAN_STEP * steps / np.interp(np.arange(len(steps)), at, np.clip(gain, *_GAINS))


def _correlation(one: Floats, other: Floats) -> Floats:
    """In the window around each sample."""

    def covariance(a: Floats, b: Floats) -> Floats:
        return uniform_filter1d(a * b, _WINDOW) - uniform_filter1d(a, _WINDOW) * uniform_filter1d(b, _WINDOW)

    return covariance(one, other) / np.sqrt(np.maximum(covariance(one, one) * covariance(other, other), 1e-12))

"""Which frame a display showed at each refresh, by the patch's light alone.

All works on the steps in light from one refresh to the next, in which drift and AC coupling have no part:

    steps = panel(steps of the frames that were shown) + what is left

The panel is a short filter, learned from the capture, which takes up an LCD's slow rise and an amplifier's ringing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import correlate

from ledstim.arrays import Bools, Floats, Ints, robust_sd, true_runs
from ledstim.rig.screen.patch import LEAST_STEP, MEAN_STEP, patch_light
from ledstim.verify.capture import Samples
from ledstim.verify.frames.refreshes import Refreshes, find_refreshes

_BEFORE, _AFTER = 1, 3  # refreshes, over which the panel may spread a step
_WINDOW = 64  # refreshes, with 32 tosses
_ALIKE = 0.7  # the correlation at which a window holds the code; chance has an s.d. of 0.15
_MOST_SLIP = 16  # frames
_LONGEST_HOLD = 64  # frames that are told one by one
_CLEAR = 6  # standard deviations, which noise reaches once in months of frames
# In shares of the patch's full light. A frame that stays leaves at least LEAST_STEP; other tosses leave 0.125 r.m.s.
_ODD, _ROUGH = LEAST_STEP / 2, 0.08
_GAIN_WINDOW, _GAINS = 513, (0.7, 1.4)  # a backlight may warm up by so much, and so slowly


@dataclass(frozen=True)
class Reading:
    """Each array has a value for the refresh at which a frame was `due`."""

    due: Ints
    shown: Ints
    is_sure: Bools  # else the light there is not explained, and `shown` only a guess
    onsets_s: Floats  # halfway through the pixels' turn, by the capture's clock
    noise: float  # as a share of the most that leaves every frame plain to see
    fits_twice: bool  # the capture has the same code somewhere else too


def find_frame(samples: Samples, rate_hz: float, refresh_hz: float, frames: range, seed: int) -> float | None:
    """When the first of these frames lit up, going by all of them."""
    reading = read_frames(samples, rate_hz, refresh_hz, frames, seed)
    if not reading:
        return None
    return float(np.median(reading.onsets_s - (reading.shown - frames[0]) / refresh_hz))


def read_frames(samples: Samples, rate_hz: float, refresh_hz: float, frames: range, seed: int) -> Reading | None:
    """Of these frames, those that the capture covers. None if it does not hold their code."""
    refreshes = find_refreshes(samples, rate_hz, refresh_hz)
    if not refreshes or not (usual := np.median(np.abs(np.diff(refreshes.light))[refreshes.alternates[1:]])):
        return None
    steps = np.diff(refreshes.light, prepend=refreshes.light[0]) / usual * MEAN_STEP
    sizes = np.clip(np.abs(steps) - MEAN_STEP, -_ODD, _ODD)
    fit = correlate(sizes, _sizes(np.array(frames), seed), method="fft")
    best = int(fit.argmax())
    fits_twice = bool((np.abs(np.flatnonzero(fit > 0.8 * fit[best]) - best) > len(frames) / 2).any())
    first = best - len(frames) + 1  # the refresh of the first frame, by the longest stretch with no slip
    kept = slice(max(0, first + _AFTER + 1), min(len(steps), first + len(frames)))
    due = np.arange(kept.start, kept.stop) - first + frames[0]
    if len(due) < _WINDOW or (slips := _slips(sizes[kept], due, seed)) is None:
        return None
    steps = steps[kept] * np.sign(steps[kept] @ _steps(due - slips, seed))  # an amplifier may invert
    slips = _placed(slips, steps, due, seed)
    shown, is_sure, noise = _explained(steps, due - slips, seed)
    # Frames are in their place if they are where the last before time zero was.
    due = due - slips[max(0, int(due.searchsorted(0)) - 1)]
    return Reading(due, shown, is_sure, _onsets_s(refreshes)[kept], noise, fits_twice)


def _onsets_s(refreshes: Refreshes) -> Floats:
    return refreshes.middles_s - np.gradient(refreshes.middles_s) / 2


def _steps(shown: Ints, seed: int) -> Floats:
    return np.diff(patch_light(np.concatenate([shown[:1] - 1, shown]), seed))


def _sizes(frames: Ints, seed: int) -> Floats:
    return np.abs(_steps(frames, seed)) - MEAN_STEP


def _slips(sizes: Floats, due: Ints, seed: int) -> Ints | None:
    """By how many frames the code is behind, window by window. One in which it is not found is like the one before."""
    starts = np.append(np.arange(0, len(due) - _WINDOW, _WINDOW // 2), len(due) - _WINDOW)

    def windows(values: Floats) -> Floats:
        rows = sliding_window_view(values, _WINDOW)[starts]
        rows = rows - rows.mean(axis=1, keepdims=True)
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)

    seen, code = windows(sizes), _sizes(np.arange(due[0] - _MOST_SLIP, due[-1] + _MOST_SLIP + 1), seed)
    tried = np.arange(-_MOST_SLIP, _MOST_SLIP + 1)
    alike = np.array([(seen * windows(code[_MOST_SLIP - slip :][: len(due)])).sum(axis=1) for slip in tried])
    # Of thousands of windows one may fit elsewhere by chance, but not two in a row.
    best, is_found = tried[alike.argmax(axis=0)], alike.max(axis=0) >= _ALIKE
    agrees = np.concatenate([[False], (np.diff(best) == 0) & is_found[1:] & is_found[:-1], [False]])
    if not len(found := np.flatnonzero(is_found & ((best == 0) | agrees[1:] | agrees[:-1]))):
        return None
    return best[found][np.maximum(0, (starts[found] + _WINDOW // 2).searchsorted(np.arange(len(due)), "right") - 1)]


def _placed(slips: Ints, steps: Floats, due: Ints, seed: int) -> Ints:
    """Each change at the very refresh from which the new slip fits better than the old."""
    placed, changes = slips.copy(), np.flatnonzero(np.diff(slips)) + 1
    for since, change in zip([0, *changes], changes, strict=False):
        part, old, new = slice(since, change + _WINDOW // 2), slips[change - 1], slips[change]
        misfits = [(steps[part] - _steps(due[part] - slip, seed)) ** 2 for slip in (old, new)]
        # Between the two the frame stays, which fits neither: so the old ends with its first misfit.
        at = since + int(np.cumsum(misfits[0] - np.minimum(misfits[1], _ODD**2)).argmin()) + 1
        placed[at : max(at, change)], placed[change:at] = new, old
        placed[at : at + max(0, new - old)] = old + 1 + np.arange(len(placed[at : at + max(0, new - old)]))
    return placed


def _explained(steps: Floats, shown: Ints, seed: int) -> tuple[Ints, Bools, float]:
    """The frames, with each one that stayed; where that accounts for the light; and the noise."""
    left, panel = _left_by_panel(steps, shown, seed)
    noise = robust_sd(left[np.abs(steps) > _ODD]) * _CLEAR / _ODD
    odd, shown = _ODD * max(1.0, noise), shown.copy()
    is_odd, done = np.abs(left) > odd, 0
    for start, stop in true_runs(is_odd | np.append(False, is_odd[:-1]) & np.append(is_odd[1:], False)):
        if stop - start > _LONGEST_HOLD and np.mean(np.abs(steps[start:stop]) < odd) > 0.9:
            shown[start : stop - 1], left[start : stop + _AFTER] = shown[start] - 1, 0
            continue
        for at in range(max(start, done), stop if stop - start <= 4 * _LONGEST_HOLD else 0):
            if at >= done and abs(left[at]) > odd:
                done = _explain_hold(left, shown, at, min(stop - at + 1, _LONGEST_HOLD), panel, odd, seed)
    is_odd = np.abs(left) > odd
    is_rough = uniform_filter1d(np.where(is_odd, 0, left) ** 2, _WINDOW // 2) > _ROUGH**2
    return shown, ~(is_odd | is_rough) & (noise <= 1), noise


def _left_by_panel(steps: Floats, shown: Ints, seed: int) -> tuple[Floats, Floats]:
    """What is left, and the panel's filter; both as shares of what a step does at once."""
    padded = np.concatenate([shown[0] + np.arange(-_AFTER, 0), shown, shown[-1] + np.arange(1, _BEFORE + 1)])
    terms = sliding_window_view(_steps(padded, seed), _BEFORE + _AFTER + 1)[:, ::-1]
    is_rising = terms[:, [_BEFORE]] > 0
    both_ways = np.hstack([terms * is_rising, terms * ~is_rising])  # pixels rise and fall at different speeds
    is_usual, gain = np.abs(steps - terms[:, _BEFORE]) < LEAST_STEP, np.ones(len(steps))
    for _ in range(3):
        used = both_ways[is_usual]
        weights = np.linalg.lstsq(used.T @ used, used.T @ (steps / gain)[is_usual])[0]
        model = both_ways @ weights
        gain = median_filter(steps / np.where(np.abs(model) > _ODD, model, np.inf), _GAIN_WINDOW, mode="mirror")
        gain = np.clip(gain, *_GAINS)
        left = steps / gain - model
        is_usual &= np.abs(left) < max(_ODD, 3 * robust_sd(left[is_usual]))
    panel = weights.reshape(2, -1).mean(axis=0)
    at_once = max(panel[_BEFORE], 1e-3)
    return left / at_once, panel / at_once


def _explain_hold(left: Floats, shown: Ints, at: int, longest: int, panel: Floats, odd: float, seed: int) -> int:
    """Enters the frame that stayed, if one explains what is odd here. Returns the refresh after it.

    The frame that was due may have been left out, or have come late and taken the place of another.
    """
    part = slice(max(0, at - _BEFORE - 1), at + longest + _AFTER + 2)
    assumed, best = shown[part], None
    least = float(left[part] @ left[part])
    for start in range(at - part.start, min(at - part.start + _BEFORE + 1, len(assumed))):
        for count, is_late in ((count, is_late) for count in range(1, longest + 1) for is_late in (False, True)):
            tried = assumed.copy()
            tried[start : start + count] = assumed[start - 1] if start else assumed[0] - 1
            tried[start + count : start + count + is_late] = assumed[start]
            change = np.diff(patch_light(tried, seed) - patch_light(assumed, seed), prepend=0)
            rest = left[part] - np.convolve(change, panel)[_BEFORE:][: len(change)]
            if rest @ rest < least - 1e-9 and np.abs(rest[at - part.start : start + 1]).max() <= odd:
                least, best = float(rest @ rest), (tried, rest, part.start + start + count + is_late)
    if best is None:
        return at + 1
    shown[part], left[part], after = best
    return after

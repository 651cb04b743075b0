"""When a display refreshed, and how bright the patch then was."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import resample_poly

from ledstim.arrays import Bools, Floats
from ledstim.verify.capture import Samples

FEWEST_SAMPLES = 2.05
"""For each refresh. The code alternates at half the refresh rate, and its tosses spread it from there up."""

_WINDOW = 16  # refreshes, over which the alternation's phase is taken
_SMOOTHING = 9  # windows
_WEAK = 0.4  # of the alternation at its strongest
_ENOUGH_SAMPLES = 12  # for each refresh, so that a weighted mean does not depend on where they fall
_CHUNK = 1 << 19


class Refreshes(NamedTuple):
    middles_s: Floats  # of the time for which each is seen, by the capture's clock
    light: Floats
    alternates: Bools  # around each


def find_refreshes(samples: Samples, rate_hz: float, refresh_hz: float) -> Refreshes | None:
    """`refresh_hz` may be 1 % off. None if the capture is too short to tell."""
    if (finer := math.ceil(_ENOUGH_SAMPLES * refresh_hz / rate_hz)) > 1:
        samples, rate_hz = resample_poly(samples[:], finer, 1, padtype="line"), rate_hz * finer
    period = rate_hz / refresh_hz
    length = round(_WINDOW * period)
    if len(samples) < 3 * length:
        return None
    tone = _alternation(samples, period, length)
    is_strong = np.abs(tone) >= _WEAK * median_filter(np.abs(tone), _SMOOTHING, mode="mirror").max()
    windows = np.flatnonzero(is_strong)
    # A slip of one frame turns the tone over, and leaves the refreshes where they were: hence its square.
    squared = (tone * is_strong) ** 2
    turn = np.angle(np.vdot(squared[:-1], squared[1:]))
    wander = median_filter(np.unwrap(np.angle(squared[windows]) - turn * windows), _SMOOTHING, mode="nearest")
    every = np.arange(-1, len(tone) + 2)
    at = (every + 0.5) * length - 0.5
    counts = at / period + (turn * every + np.interp(every, windows, wander)) / (2 * np.pi)
    middles = np.interp(np.arange(math.ceil(counts[0]), counts[-1]), counts, at)
    middles = middles[(middles > period) & (middles < len(samples) - period)]
    alternates = is_strong[np.minimum(middles // length, len(tone) - 1).astype(int)]
    return Refreshes(middles / rate_hz, _means(samples, middles, period), alternates)


def _alternation(samples: Samples, period: float, length: int) -> np.ndarray:
    """The complex amplitude at half the refresh rate, in each window of `length` samples."""
    kernel, found = np.hanning(length) * np.exp(-1j * np.pi * np.arange(length) / period), []
    step, stop = max(1, _CHUNK // length) * length, len(samples) // length * length
    for start in range(0, stop, step):
        windows = np.reshape(samples[start : min(stop, start + step)], (-1, length)).astype(float)
        found.append((windows - windows.mean(axis=1, keepdims=True)) @ kernel)
    tone = np.concatenate(found)
    return tone * np.exp(-1j * np.pi * np.arange(len(tone)) * length / period)


def _means(samples: Samples, middles: Floats, period: float) -> Floats:
    """Under a Hann window of one refresh, which takes out any PWM that is over twice as fast."""
    reach, found = np.arange(-int(period / 2), int(period / 2) + 2), []
    for part in np.array_split(middles, len(middles) * len(reach) // _CHUNK + 1):
        at = part.astype(int)[:, None] + reach
        weights = np.cos(np.pi * np.clip((at - part[:, None]) / period, -0.5, 0.5)) ** 2
        values = samples[at[0, 0] : at[-1, -1] + 1][at - at[0, 0]]
        found.append((weights * values).sum(axis=1) / weights.sum(axis=1))
    return np.concatenate(found)

"""Telling a sensor at its limit from light that is clipped."""

import numpy as np

from ledstim.arrays import Floats


def is_saturated(samples: Floats, limits: tuple[float, float] | None) -> bool:
    """A clipped LED is still seen through the sensor's noise; a saturated sensor repeats one value."""
    top, bottom = float(samples.max()), float(samples.min())
    if limits:
        ceiling, floor = limits[1] - 1e-3 * (limits[1] - limits[0]), 0.998 * limits[0] if limits[0] < 0 else -np.inf
        if (top > ceiling or bottom < floor) and np.count_nonzero((samples > ceiling) | (samples < floor)) > 5:
            return True  # fewer are spikes
    for extreme in (top, bottom):
        pinned = samples == extreme
        if pinned.sum() < max(8, 0.02 * len(samples)) or pinned.all():
            continue
        rest = samples[~pinned]
        step = float(np.abs(rest - extreme).min())
        # Fourth differences hold the noise and next to nothing of a smooth wave.
        rough = np.abs(np.diff(samples, 4))[~(pinned[:-4] | pinned[4:])]
        noise = float(np.median(rough)) / 5.6 if len(rough) else 0.0
        beside = np.count_nonzero(np.abs(rest - extreme) < 1.5 * step)
        is_noisy = noise > max(0.5 * step, 5e-5 * (top - bottom)) and _sign_changes(samples) > 0.4
        if is_noisy and pinned.sum() > 5 * beside:
            return True
    return False


def _sign_changes(samples: Floats) -> float:
    """The share of fourth differences that change sign: most in noise, few in any smooth wave."""
    signs = np.sign(np.diff(samples, 4))
    signs = signs[signs != 0]
    return float(np.mean(signs[1:] != signs[:-1])) if len(signs) > 1 else 0.0

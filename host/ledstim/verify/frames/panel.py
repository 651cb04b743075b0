"""How a display and its photodiode answer the frame code.

All works on the steps in light from one refresh to the next, in which drift and AC coupling have no part:

    steps = panel(frames that were shown) + what is left
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ledstim.arrays import Bools, Floats, Ints, robust_sd
from ledstim.rig.screen.patch import LEAST_STEP, patch_light

PAST, AHEAD = 4, 1
"""A step depends on so many frames before its own, through an LCD's slow turn, and after, through a filter."""
ODD = LEAST_STEP / 2
"""Of the patch's full light. A frame that stays leaves twice that."""
_RIDGE = 0.003  # less than half the variance that the tosses give a step
_CLEAR = 6  # standard deviations, which noise reaches once in weeks of frames


@dataclass(frozen=True)
class Panel:
    """A short filter for rising steps and one for falling, which are learned from the capture."""

    weights: Floats  # while each frame follows the last
    general: Floats  # otherwise. The code never has two rises in a row, so there the two filters are kept more alike
    seed: int
    noise: float = 0.0  # as a share of the most that leaves every frame plain to see

    @classmethod
    def fitted(cls, steps: Floats, shown: Ints, is_usual: Bools, seed: int) -> "Panel":
        """`shown` has PAST more frames before those of `steps`, and AHEAD after."""
        terms, apart = _terms(shown, seed), np.kron([[1, -1], [-1, 1]], np.eye(PAST + AHEAD))
        for _ in range(3):  # each time without what it could not explain
            used = terms[is_usual]
            square, seen = used.T @ used / len(used), used.T @ steps[is_usual] / len(used)
            panel = cls(np.linalg.lstsq(square, seen)[0], np.linalg.lstsq(square + _RIDGE * apart, seen)[0], seed)
            left = panel.left(steps, shown)
            spread = robust_sd(left[is_usual])
            is_usual = is_usual & (np.abs(left) < max(ODD / 2, 4 * spread))
        return replace(panel, noise=spread * _CLEAR / ODD)

    @property
    def odd(self) -> float:
        """What is left beyond this is no noise."""
        return ODD * max(1.0, self.noise)

    def left(self, steps: Floats, shown: Ints) -> Floats:
        """As a share of what the patch's full step does at once. `shown` may have a row for each of several guesses."""
        terms, follows = _terms(shown, self.seed), _windows(np.diff(shown) == 1).all(axis=-1)
        at_once = np.abs(self.general.reshape(2, -1)[:, PAST - 1].mean())
        return (steps - np.where(follows, terms @ self.weights, terms @ self.general)) / max(at_once, 1e-3)


def _windows(values: np.ndarray) -> np.ndarray:
    return sliding_window_view(values, PAST + AHEAD, axis=-1)


def _terms(shown: Ints, seed: int) -> Floats:
    steps = _windows(np.diff(patch_light(shown, seed)))
    return np.concatenate([np.maximum(steps, 0), np.minimum(steps, 0)], axis=-1)

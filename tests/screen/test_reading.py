"""Reading the frame code from light that is made from formulas."""

from collections import Counter

import numpy as np
import pytest

from ledstim.rig.screen.patch import patch_light
from ledstim.verify.frames.reading import read_frames
from tests.support.displays import filmed, outcome


def read(film, seed):
    return read_frames(film.samples, film.rate_hz, film.refresh_hz, film.frames, seed)


def test_no_frame_looks_like_either_of_the_two_before_it():
    light = patch_light(np.arange(-5000, 5000), 7)
    assert np.abs(np.diff(light)).min() == 0.5
    assert np.abs(light[2:] - light[:-2]).min() == 0.125


def test_the_code_of_stored_runs_stays():
    assert (8 * patch_light(np.arange(-4, 12), 1)).tolist() == [8, 0, 7, 1, 8, 2, 7, 1, 8, 2, 7, 1, 6, 2, 7, 1]


@pytest.mark.parametrize("fault", [None, "drop", "late", "slip", "freeze"])
def test_random_panels_and_instruments(fault):
    outcomes = Counter()
    for seed in range(1000, 1008):
        film = filmed(seed, fault, seconds=4)
        outcomes[outcome(film, read(film, seed))] += 1
    assert not outcomes["missed"]
    assert outcomes["right"] >= 6


def test_another_runs_code_is_not_found():
    assert all(read(filmed(seed, seconds=3), seed + 1) is None for seed in range(5))

import numpy as np
import pytest
from scipy.signal import lfilter

from ledstim.captures.describe import describe
from ledstim.captures.periodicity import fundamental_hz
from ledstim.captures.recording import Channel, Recording

SHAPES = {
    "sine": lambda turns: np.sin(2 * np.pi * turns),
    "square": lambda turns: 1.0 * (turns % 1 < 0.5),
    "narrow pulse": lambda turns: 1.0 * (turns % 1 < 0.03),
    "sawtooth": lambda turns: turns % 1,
    "strong second harmonic": lambda turns: 0.6 * np.sin(2 * np.pi * turns) + np.sin(4 * np.pi * turns + 1),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cycles", [3, 3.4, 7.7, 23.5, 26, 311.3])
def test_the_fundamental_is_found(shape, cycles):
    for seed in range(3):
        random = np.random.default_rng(seed)
        light = SHAPES[shape](cycles * np.arange(30_000) / 30_000 + random.random()) + 0.03 * random.standard_normal(
            30_000
        )
        assert fundamental_hz(light, 30_000) == pytest.approx(cycles, rel=0.003)


def test_fm_is_known_by_its_target_and_drift_does_not_hide_flicker():
    t = np.arange(50_000) / 10_000
    assert fundamental_hz(np.sin(2 * np.pi * 100 * t + 2 * np.sin(2 * np.pi * 77 * t)), 10_000) == pytest.approx(
        23, abs=0.01
    )
    assert fundamental_hz(t**2 / 5 + 0.3 * np.sin(2 * np.pi * 12 * t), 10_000) == pytest.approx(12, abs=0.01)


@pytest.mark.parametrize(
    "count", [300, pytest.param(5000, marks=pytest.mark.slow), pytest.param(100_000, marks=pytest.mark.slow)]
)
def test_nothing_is_found_where_nothing_repeats(count):
    t = np.linspace(0, 1, count)
    for seed in range(8 if count < 1000 else 3):
        noise = np.random.default_rng(seed).standard_normal(count)
        for signal in (
            noise,
            noise.cumsum(),
            lfilter([1], [1, -0.9], noise),
            0 * t,
            t + 0.01 * noise,
            (t > 0.4) + 0.01 * noise,
            (abs(t - 0.5) < 0.1) + 0.01 * noise,
        ):
            assert fundamental_hz(signal, count) is None


@pytest.mark.parametrize(
    ("light", "dark", "figures"),
    [
        (lambda turns: 2 + SHAPES["sine"](turns), None, (50, 0.5 / np.pi)),
        (lambda turns: -2 - SHAPES["sine"](turns), None, (50, 0.5 / np.pi)),
        (lambda turns: 1.0 * (turns % 1 < 0.25), None, (100, 0.75)),
        (lambda turns: 5 + SHAPES["sine"](turns), 3, (50, 0.5 / np.pi)),
        (SHAPES["sine"], None, None),
    ],
)
def test_percent_flicker_and_flicker_index(light, dark, figures):
    channel = describe(Recording("", 10_000, [Channel("", "V", light(np.arange(5300) / 1000))]), dark)["channels"][0]
    found = channel["percent_flicker"], channel["flicker_index"]
    assert found == (pytest.approx(figures, rel=0.005) if figures else (None, None))

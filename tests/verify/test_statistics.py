"""Is the verifier as precise as theory allows, and as sure as it says?"""

from fractions import Fraction

import numpy as np
import pytest

from ledstim import steady_protocol
from ledstim.stimulus.schedule import Schedule
from ledstim.verify.capture import Capture, Sensor
from ledstim.verify.verifier import verify
from tests.support.helpers import check_of
from tests.support.synthetic import Light, varied


def errors_over_bound(trials, rate_hz=2000, seconds=3, f=23.4, noise=0.1):
    """For frequency and phase: the r.m.s. error over the bound, and how often the stated interval held."""
    timeline = Schedule(steady_protocol("sin", ["a", "b"], seconds, frequency=f)).timeline(Fraction(rate_hz))
    t, random, found = np.arange(seconds * rate_hz) / rate_hz, np.random.default_rng(1), []
    for _ in range(trials):
        lights = [
            np.sin(2 * np.pi * f * t + np.radians(deg)) + noise * random.standard_normal(len(t)) for deg in (0, 1)
        ]
        sensors = [Sensor(led, (led,), light) for led, light in zip("ab", lights, strict=True)]
        verdict = verify(timeline, Capture(rate_hz, sensors, zero_s=0.0, synchronous=True))
        frequency, phases = check_of(verdict, "frequency"), [check_of(verdict, "phase", led) for led in "ab"]
        apart = phases[1].measured - phases[0].measured
        found.append([(frequency.measured - f, frequency.uncertainty), (apart - 1, max(p.uncertainty for p in phases))])
    # Kay, Estimation Theory, example 3.14, with the phase taken at the middle; a difference has twice its variance.
    snr, n = 1 / (2 * noise**2), len(t)
    bounds = [rate_hz * np.sqrt(12 / ((2 * np.pi) ** 2 * snr * n * (n**2 - 1))), np.degrees(np.sqrt(2 / (snr * n)))]
    errors, stated = np.array(found).T
    ratios, coverages = np.sqrt(np.mean(errors**2, axis=1)) / bounds, np.mean(np.abs(errors) <= stated, axis=1)
    return dict(zip(["frequency", "phase"], zip(ratios, coverages, strict=True), strict=True))


@pytest.mark.slow
def test_errors_are_near_the_cramer_rao_bound_and_intervals_hold_as_often_as_they_claim():
    for ratio, coverage in errors_over_bound(300).values():
        assert 0.85 < ratio < 1.5
        assert 0.92 <= coverage <= 0.99


@pytest.mark.parametrize("start_s", [0.1, 0.5, 5.497])
def test_a_beat_with_a_carriers_alias_is_no_slip(start_s):
    # At 25 kHz, harmonic 32 of 3906 Hz folds to 8 Hz.
    light = Light(
        "sin", 7.5, rate_hz=25_000, seconds=3.6, start_s=start_s, lowpass_hz=20_000, pwm_hz=3906, highpass_hz=10
    )
    assert light.judged().incidents == []
    assert "slip" in [incident.kind for incident in light.judged(slip_s=0.005).incidents]


@pytest.mark.parametrize(("wave", "frequency_hz", "seconds"), [("sin", 7.5, 0.35), ("fm", 26, 0.1), ("fm", 29, 0.14)])
def test_a_few_cycles_behind_ac_coupling_convict_no_clean_light(wave, frequency_hz, seconds):
    light = Light(wave, frequency_hz, seconds=seconds, start_s=0, highpass_hz=10, room_flicker=0.5, noise=0.05)
    assert {light.judged(seed=seed).verdict for seed in range(10)} == {"inconclusive"}


@pytest.mark.parametrize(
    "seed", [3896, 4090, 4713], ids=["one dark cycle first", "bits deep in noise", "a sideband 1 Hz from a lamp's line"]
)
def test_awkward_clean_captures_do_not_fail(seed):
    assert varied(seed)[0].judged().verdict != "fail"


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 250])
def test_clean_captures_never_fail_and_ordinary_ones_pass(first):
    verdicts = {
        seed: (light.judged().verdict, ordinary)
        for seed in range(first, first + 250)
        for light, ordinary in [varied(seed)]
    }
    assert [seed for seed, (verdict, _) in verdicts.items() if verdict == "fail"] == []
    assert np.mean([verdict == "pass" for verdict, ordinary in verdicts.values() if ordinary]) >= 0.98

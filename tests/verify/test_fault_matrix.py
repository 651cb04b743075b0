"""Each fault, on both mock rigs and in a foreign file, with seeded noise and timing."""

import numpy as np
import pytest

from ledstim import steady_protocol
from ledstim.captures.foreign import Choice, verify_recording
from ledstim.stimulus.schedule import Schedule
from tests.support.helpers import LEDS, TARGETS_HZ, bench_rig, check_of, failed, judged
from tests.support.synthetic import Light

SEEDS = range(3)
FM = {"wave": "fm", "frequency": TARGETS_HZ}
# The fault, the check that must fail, and what to change in the protocol that is played or on the bench.
ON_THE_BENCH = {
    "frequency +0.1 %": ("frequency", {"frequency": [20, 23.023, 26, 29]}, {}),
    "index +15 %": ("index", {"index": 2.3}, {}),
    "index -15 %": ("index", {"index": 1.7}, {}),
    "sin for fm": ("sidebands", {"wave": "sin"}, {}),
    "swapped": ("frequency", {}, {"swapped": ["right", "left"]}),
    "dead": ("amplitude", {}, {"dead": "right"}),
    "clipping": ("distortion", {}, {"clip": "3.8 V"}),
    "dropout": ("dropouts", {}, {"dropout": {"length": "2 ms", "leds": "right"}}),
    "slip": ("slips", {}, {"slip": {"length": "1 ms"}}),
    "repeated buffer": ("slips", {}, {"repeat": {"length": "25 ms"}}),
    "late marker": ("delay", {}, {"marker_delay": "2 ms"}),
}


@pytest.mark.parametrize("preset", ["mock-daq", pytest.param("mock-pico", marks=pytest.mark.slow)])
@pytest.mark.parametrize("fault", ON_THE_BENCH)
def test_on_the_mock_rigs(preset, fault):
    check, changes, faults = ON_THE_BENCH[fault]
    for seed in SEEDS:
        at = round(np.random.default_rng(seed).uniform(0.4, 2.6), 4)
        timed = {key: value | {"at": at} if isinstance(value, dict) else value for key, value in faults.items()}
        wrong, right = (steady_protocol(leds=LEDS, duration=3, **settings) for settings in (FM | changes, FM))
        verdict = judged(wrong, bench_rig(preset, seed=seed, faults=timed), against=right)
        if (preset, fault) == ("mock-pico", "swapped"):  # one photodiode sees the same light either way
            assert verdict.verdict == "pass"
        else:
            assert check in failed(verdict, "right")
        if check in ("slips", "dropouts"):
            assert [incident.time_s for incident in verdict.incidents] == pytest.approx(
                [at] * len(verdict.incidents), abs=0.08
            )


IN_A_FILE = {
    "frequency +0.1 %": ("frequency", {"ppm": 1000}),
    "frequency -0.1 %": ("frequency", {"ppm": -1000}),
    "another LED": ("frequency", {"frequency_hz": 26}),
    "dead": ("amplitude", {"dead": True}),
    "dropout": ("dropouts", {"dropout_s": 0.002}),
    "slip": ("slips", {"slip_s": 0.001}),
    "repeated buffer": ("slips", {"repeat_s": 0.0256}),
    "late marker": ("delay", {"start_s": -0.4, "marker_late_s": 0.002}),
    "clipping": ("distortion", {"clip": 0.7}),
    "index +15 %": ("index", {"index": 2.3}),
    "sin for fm": ("sidebands", {"wave": "sin"}),
}
WAVES_OF = {
    "clipping": ["sin", "fm"],
    "index +15 %": ["fm"],
    "sin for fm": ["fm"],
    "another LED": ["sin", "fm", "square"],
}


def foreign(wave, seed):
    random = np.random.default_rng(seed)
    light = Light(wave, 23, seed=seed, ppm=random.uniform(-100, 100), gain=(-1) ** seed, noise=0.03, room_flicker=0.1)
    at_s = random.uniform(0.5, 4.5)
    while (
        wave in ("square", "code")
        and light.shape((at_s + np.array([-0.002, 0.004])) * (1 + light.ppm / 1e6) + 0.37).min() < 0
    ):
        at_s += 0.003  # a dropout shows only while the LED is on
    return Light(**vars(light) | {"fault_at_s": at_s, "highpass_hz": seed, "mains_hz": 50 + 10 * (seed % 2)})


@pytest.mark.parametrize(
    ("fault", "wave"), [(f, w) for f in IN_A_FILE for w in WAVES_OF.get(f, ["sin", "fm", "square", "code"])]
)
def test_in_foreign_files(fault, wave):
    check, changes = IN_A_FILE[fault]
    for seed in SEEDS:
        light = foreign(wave, seed)
        verdict = light.judged(**changes)
        assert check in failed(verdict)
        if check in ("slips", "dropouts"):
            assert min(abs(incident.time_s - light.fault_at_s) for incident in verdict.incidents) < 0.15


@pytest.mark.parametrize("wave", ["sin", "fm", "square", "code"])
def test_a_true_marker_passes_and_the_clock_is_measured(wave):
    verdict = Light(wave, 23, start_s=-0.4, marker_late_s=0, ppm=80).judged()
    assert (verdict.verdict, check_of(verdict, "delay").status) == ("pass", "pass")
    assert verdict.clock_ppm == pytest.approx(80, abs=5)


def test_a_saturated_sensor_is_told_from_a_clipped_led_and_a_dark_one_from_a_dead_led():
    light = Light("sin")
    saturated = light.recording()
    saturated.channels[0].samples.clip(None, 2.0, out=saturated.channels[0].samples)
    verdict = verify_recording(saturated, Schedule(light.protocol()), Choice())
    assert (verdict.verdict, check_of(verdict, "sensor").status) == ("inconclusive", "inconclusive")
    assert light.judged(clip=0.6).verdict == "fail"
    assert light.judged(dead=True, room_flicker=0.1).verdict == "fail"
    dark = light.judged(dead=True)
    assert (dark.verdict, "covered" in check_of(dark, "amplitude").note) == ("inconclusive", True)


def test_a_wrong_duty_fails_duty():
    verdict = Light("square", 10).judged(duty=0.4)
    assert (check_of(verdict, "duty").status, check_of(verdict, "duty").measured) == (
        "fail",
        pytest.approx(40, abs=0.3),
    )


def test_a_square_wave_passes_behind_a_slow_sensor_and_its_dropout_still_shows():
    light = Light("square", 10, lowpass_hz=100, fault_at_s=2.445)
    assert light.judged().verdict == "pass"
    assert "dropouts" in failed(light.judged(dropout_s=0.005))

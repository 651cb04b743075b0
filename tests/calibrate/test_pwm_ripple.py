"""A Pico's photodiode sees the ripple of the PWM, and must not take it for light."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ledstim import steady_protocol
from ledstim.calibrate import daily
from ledstim.devices.pico.frames import Frames
from ledstim.playing.play import Operator
from ledstim.playing.session import Options
from ledstim.rig import calibration
from ledstim.sim.bench import Bench
from tests.calibrate.test_calibrate import calibrate
from tests.support.helpers import bench_rig, check_of, judged

GAIN_V = 0.7
POLE_HZ = 1450 * 2**0.5  # each of two
RATES_HZ = [10_000, 5000]


def perfect(rate_hz, **bench):
    return bench_rig("mock-pico", **{"led_droop": 0, "warm_up": 0} | bench).changed(device={"rate": rate_hz})


def sine(bias, span):
    return steady_protocol("sin", ["top"], 2, frequency=20, bias=f"{bias} %", span=f"{span} %")


def amplitude_error(rig, bias, span):
    return check_of(judged(sine(bias, span), rig), "amplitude").measured / (GAIN_V * span / 100) - 1


def settled(duty, rate_hz, steps=2000):
    """One period of a pulse train behind the two poles, worked out step by step."""
    kept, light = np.exp(-2 * np.pi * POLE_HZ / rate_hz / steps), np.tile(np.arange(steps) < duty * steps, 30)
    return lfilter([0, (1 - kept) ** 2], np.poly([kept, kept]), light)[-steps:]


def simulated(duty, rate_hz, phases):
    bench = Bench(perfect(rate_hz, noise=0, room_light=0))
    bench.begin(rate_hz, ["/gp26"], np.array([phases]))
    return bench.run(100, {"/gp0": np.full(100, duty)})[0, -1] / GAIN_V


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("duty", [0.02, 0.25, 0.5, 0.9])
def test_the_bench_shows_each_conversion_its_own_point_of_the_ripple(rate_hz, duty):
    np.testing.assert_allclose(simulated(duty, rate_hz, np.arange(20) / 20), settled(duty, rate_hz)[::100], atol=2e-4)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_bench_is_as_harsh_as_the_carriers_fundamental_alone(rate_hz):
    fundamental = 1 / (1 + (rate_hz / POLE_HZ) ** 2) / np.pi
    assert max(abs(simulated(duty, rate_hz, [0.0])[0] - duty) for duty in np.linspace(0, 1, 11)) > fundamental


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("bias", "span"), [(50, 36), (50, 5), (10, 5), (4, 3)])
def test_a_perfect_led_reads_its_true_amplitude(rate_hz, bias, span):
    assert abs(amplitude_error(perfect(rate_hz), bias, span)) < 0.01


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_one_conversion_a_frame_would_not(rate_hz, monkeypatch):
    monkeypatch.setattr(Frames, "conversions", 1)
    assert abs(amplitude_error(perfect(rate_hz), 25, 5)) > 0.025


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_perfect_led_calibrates_as_straight(rate_hz):
    rig, duty = perfect(rate_hz), np.linspace(0.05, 1, 96)
    calibrate(rig, ["top.green"])
    curve = calibration.load(rig).curves["top.green"]
    np.testing.assert_allclose(curve.light_at(5 * duty), GAIN_V * duty, rtol=0.01)
    assert abs(amplitude_error(rig, 50, 10)) < 0.01


@pytest.mark.parametrize("rate_hz", [*RATES_HZ, 2000])
@pytest.mark.slow
def test_a_calibration_with_one_conversion_a_frame_still_plays_and_is_pointed_out(rate_hz):
    def is_told(verdict):
        return any("top.green is bent" in note and "'ledstim calibrate'" in note for note in verdict.notes)

    rig = perfect(rate_hz, led_droop=8)
    calibrate(rig, ["top.green"])
    assert not is_told(judged(sine(50, 30), rig))
    entry = calibration.load(rig).outputs["top.green"]
    light = tuple(GAIN_V * settled(drive_v / 5, rate_hz)[0] for drive_v in entry.curve.drive_v)
    biased = entry.model_copy(update={"curve": entry.curve.model_copy(update={"light": light, "full_light": 0.69})})
    calibration.save(rig, calibration.Calibration(outputs={"top.green": biased}))
    assert is_told(judged(sine(50, 30), rig))
    assert is_told(daily.check(rig, ["top.green"], Options(), Operator())[1])
    assert not is_told(calibrate(rig, ["top.green"])) and not is_told(judged(sine(50, 30), rig))

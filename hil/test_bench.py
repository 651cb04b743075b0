import time

import numpy as np
import pytest

import ledstim
from ledstim.bench.connect import connect
from ledstim.rig.drive import Channels, Drive
from ledstim.runs.folder import RunFolder
from ledstim.stimulus.schedule import Schedule


def assert_passed(verdict, *names):
    checks = [check for check in verdict.checks if check.name in names]
    assert {check.name for check in checks} == set(names), f"see {verdict.report}"
    assert not [check for check in checks if check.status != "pass"], f"see {verdict.report}"


@pytest.fixture(scope="module")
def sin(play):
    return play("sin", 5)


def test_the_dark_level_is_steady_and_far_below_the_light(sin):
    assert_passed(sin, "dark")
    capture = RunFolder.open(sin.run_dir).capture()
    for sensor in capture.sensors:
        dark, lit = sensor.samples[: round(0.2 * capture.rate_hz)], sensor.samples[round(capture.rate_hz) :]
        assert abs(lit.mean() - dark.mean()) > 20 * dark.std(), f"{sensor.name}: shield it, or raise its gain"


def test_the_light_follows_the_marker_within_a_millisecond(sin):
    if all(check.status == "not measurable" for check in sin.checks if check.name == "delay"):
        pytest.skip("this device's inputs do not share its output clock")
    assert_passed(sin, "delay")


def test_sin_is_true(sin):
    assert_passed(sin, "frequency", "amplitude", "distortion")
    assert sin.verdict == "pass"


def test_fm_is_true(play):
    verdict = play("fm", 5)
    assert_passed(verdict, "frequency", "amplitude", "index", "sidebands", "distortion")
    assert verdict.verdict == "pass"


def test_it_is_dark_after_an_abort(rig, leds):
    """Opening a device darkens it, which would hide the fault; so the photodiodes are read without that."""
    schedule = Schedule(ledstim.steady_protocol("steady", leds, 60, level="80 %"))
    drive = Drive(rig, Channels.of(rig, schedule.timeline(10_000).tracks), {})
    photodiodes = [terminal for terminal in drive.channels.inputs if terminal in rig.sensors]
    with connect(rig) as device:
        timing = device.configure(drive.channels)
        timeline, start, seen = schedule.timeline(timing.rate_hz), -round(timing.rate_hz / 2), []
        while device.played < timing.rate_hz:
            device.write(drive.block(timeline, start, start + timing.block_samples))
            start += timing.block_samples
            seen.append(device.read()[: len(photodiodes)])
        device.close()
        time.sleep(0.1)
        after = np.mean([device.glance(photodiodes) for _ in range(20)], axis=0)
    volts, quarter = np.hstack(seen), round(timing.rate_hz / 4)
    dark, lit = volts[:, :quarter].mean(axis=1), volts[:, -quarter:].mean(axis=1)
    assert np.all(np.abs(after - dark) < 0.05 * np.abs(lit - dark))


def test_a_soak_has_no_break(play, request):
    verdict = play("fm", request.config.getoption("--soak"))
    assert_passed(verdict, "dropouts", "slips", "frequency")
    assert verdict.verdict == "pass"

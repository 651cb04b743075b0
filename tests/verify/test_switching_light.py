import numpy as np
import pytest

from ledstim import load_protocol, steady_protocol
from ledstim.runs.judge import verify_run
from tests.stimulus.test_switching import THESIS
from tests.support.helpers import LEDS, bench_rig, check_of, failed, judged, played
from tests.support.synthetic import Light

RIGS = ["mock-daq", "mock-pico"]
WAVES = {
    "square": {"frequency": [7, 11, 13, 17], "duty": 30},
    "reversal": {"frames": [9, 8, 7, 5]},
    "am": {"frequency": [20, 23, 26, 29]},
    "sweep": {"start": [5, 12, 40, 30], "stop": [30, 45, 8, 60], "over": 4},
    "samples": {
        "values": [np.random.default_rng(n).uniform(1, 4, 200).round(2).tolist() for n in range(4)],
        "rate": 50,
    },
    "code": {"taps": [6, 1], "gold_taps": [6, 5, 2, 1], "gold_shift": [0, 1, 2, 3], "bit_rate": 120},
}


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("wave", [*WAVES, "phase-4", "cvep-4"])
def test_every_waveform_plays_and_passes_on_both_devices(rig, wave):
    assert judged(steady_protocol(wave, LEDS, 4, **WAVES[wave]) if wave in WAVES else wave, rig, 4).verdict == "pass"


@pytest.mark.parametrize("rig", RIGS)
def test_a_two_colour_code_is_read_from_the_difference_of_its_colours(rig):
    right, wrong = (steady_protocol("code", ["top"], 3, taps=taps, off_colour="red") for taps in ([6, 5], [6, 1]))
    verdict = judged(right, rig)
    assert (verdict.verdict, check_of(verdict, "bit errors").status) == ("pass", "pass")
    assert judged(wrong, rig, against=right).verdict == "fail"


@pytest.mark.parametrize("rig", RIGS)
def test_one_flipped_bit_is_caught_and_timed(rig):
    def code(flipped):
        bits = [np.roll(THESIS, 32 * n) for n in range(4)]
        bits[1][70] ^= flipped
        return steady_protocol("code", LEDS, 3, bits=["".join(map(str, row)) for row in bits])

    verdict = judged(code(1), rig, against=code(0))
    assert check_of(verdict, "bit errors", "right").measured == 1
    wrong = [incident for incident in verdict.incidents if incident.kind == "wrong bit" and "right" in incident.led]
    assert wrong[0].time_s == pytest.approx(70 / 60, abs=0.001)


@pytest.mark.parametrize(("rig", "check"), [("mock-daq", "phase"), ("mock-pico", "delay")])
def test_a_phase_error_of_one_frame_is_caught(rig, check):
    verdict = judged(steady_protocol("pulse", LEDS, 3, frames=8, offset=[0, 3, 4, 6]), rig, 3, against="phase-4")
    assert check in failed(verdict, "right")
    if check == "phase":
        assert check_of(verdict, "phase", "right").measured == pytest.approx(-45, abs=0.1)
        assert not failed(verdict, "top")


def test_a_sweep_of_another_range_and_a_late_edge_fail():
    sweeps = [steady_protocol("sweep", ["top"], 4, start=5, stop=stop, over=4) for stop in (31, 30)]
    assert judged(sweeps[0], against=sweeps[1]).verdict == "fail"
    late = bench_rig(faults={"dropout": {"at": 1.5, "length": "3 ms"}})
    assert failed(judged(steady_protocol("square", ["top"], 3, frequency=10), late)) >= {"dropouts"}


@pytest.mark.parametrize(
    ("method", "turns_a_period"), [("pulse", 1), pytest.param("reversal", 0.5, marks=pytest.mark.slow)]
)
def test_the_35_targets_are_evenly_spaced_in_the_captured_light(method, turns_a_period):
    run = played(f"phase-35-{method}", "mock-daq-64", 8)
    waves, steps = load_protocol(f"phase-35-{method}").stimuli["flicker"], {}
    for sensor in run.capture().sensors:
        frames = waves[sensor.leds[0]].frames
        light = sensor.samples[22_500:][: round(36 * frames / 60 * 10_000)]
        line = light @ np.exp(-2j * np.pi * turns_a_period * 60 / frames * np.arange(len(light)) / 10_000)
        steps.setdefault(frames, []).append(line)
    assert {frames: len(lines) for frames, lines in steps.items()} == {9: 9, 8: 8, 7: 7, 6: 6, 5: 5}
    for frames, lines in steps.items():
        apart_deg = np.angle(np.array(lines[:-1]) / lines[1:], deg=True) / turns_a_period
        assert apart_deg == pytest.approx(360 / frames, abs=0.6)
    assert verify_run(run).verdict == "pass"


@pytest.mark.parametrize(("asked", "given"), [(50, 45), (50, 40), (50, 25), (50, 10), (25, 50), (25, 10), (10, 5)])
def test_a_duty_far_from_the_protocols_is_measured_and_invents_no_slip(asked, given):
    verdict = Light("square", 10, duty=asked / 100).judged(duty=given / 100)
    assert failed(verdict) == {"duty"} and verdict.incidents == [] and not verdict
    assert next(check.measured for check in verdict.checks if check.name == "duty") == pytest.approx(given, abs=0.3)


def test_flicker_that_stops_before_the_capture_does_has_a_row_of_its_own():
    (check,) = (check for check in Light().judged(fault_at_s=3, dropout_s=9).checks if check.name == "duration")
    assert (check.status, check.measured) == ("not measurable", pytest.approx(3, abs=0.1))

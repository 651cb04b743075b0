import numpy as np
import pytest

import ledstim
from tests.support.helpers import bench_rig, check_of, failed, judged, write

PROBE = """
leds = ["right", "bottom"]
steps = [
  { show = "train", duration = 1.25 },
  { duration = 0.15 },
  { show = "probe", duration = "FRAME", marker = 4 },
  { duration = 0.4 },
]
[stimuli]
train = { leds = ["right"], wave = "square", frequency = 12 }
probe = { leds = ["bottom"], wave = "steady", level = "90 %" }
"""
GREEN = '[stimuli.green]\nwave = "sin"\nfrequency = 9\n'
RED = '[stimuli.red]\nwave = "sin"\ncolour = "red"\nfrequency = 9\nphase = 180\n'


def probe(frame):
    return write("probe.toml", PROBE.replace("FRAME", frame))


def flashes(width_ms, name="flashes.toml", late_ms=0):
    """Six trials of 600 ms, each with one flash after 200 ms."""
    return write(
        name,
        f"""
        leds = ["top"]
        steps = [{{ do = "flash", repeat = 6, trial = true }}]
        [sequences]
        flash = [
          {{ duration = "{200 + late_ms} ms" }},
          {{ show = "on", duration = "{width_ms} ms", marker = 2 }},
          {{ duration = "{400 - width_ms - late_ms} ms" }},
        ]
        [stimuli]
        on = {{ wave = "steady", level = "80 %" }}
        """,
    )


def square(frequency_hz, duty, seconds):
    return ledstim.steady_protocol("square", ["top"], seconds, frequency=frequency_hz, duty=duty)


def faint_and_strong(faint_span, name="contrast.toml"):
    return write(
        name,
        f"""
        leds = ["top"]
        steps = [{{ show = "strong", duration = 2 }}, {{ show = "faint", duration = 2 }}]
        [stimuli]
        strong = {{ wave = "sin", frequency = 11, bias = "45 %", span = "30 %" }}
        faint = {{ wave = "sin", frequency = 11, bias = "45 %", span = "{faint_span} %" }}
        """,
    )


def colours(name, *stimuli):
    return write(name, 'leds = ["right"]\nduration = "2.5 s"\n' + "".join(stimuli))


@pytest.mark.parametrize("frame", ["8 ms", "20 ms"])
def test_a_dead_led_that_was_to_flash_for_one_frame_fails_and_is_named(frame):
    assert judged(probe(frame)).verdict == "pass"
    verdict = judged(probe(frame), bench_rig(faults={"dead": ["bottom"]}))
    assert verdict.verdict == "fail"
    assert failed(verdict, "bottom") and not failed(verdict, "right")
    assert [trial.status for trial in verdict.trials] == ["pass", "pass", "fail", "pass"]
    assert "bottom" in verdict.trials[2].why


@pytest.mark.parametrize("width_ms", [1, 3, 12])
def test_single_flashes_pass_with_their_onset_width_and_height(width_ms):
    verdict = judged(flashes(width_ms))
    onset, width, height = (check_of(verdict, name) for name in ("onset", "width", "height"))
    assert (verdict.verdict, onset.status, width.status, height.status) == ("pass",) * 4
    assert onset.measured == pytest.approx(0, abs=0.2)  # the photodiode's pole is worth 0.11 ms
    assert width.measured == pytest.approx(width_ms, abs=0.1)  # one sample
    assert height.measured == pytest.approx(100, abs=2)


def test_late_flashes_fail_their_onset():
    verdict = judged(flashes(10), bench_rig(delay="2.5 ms"))
    assert "onset" in failed(verdict)
    assert check_of(verdict, "onset").measured == pytest.approx(2.5, abs=0.2)


@pytest.mark.parametrize("played_ms", [4, 9])
def test_flashes_of_another_width_fail_and_are_measured_as_they_are(played_ms):
    verdict = judged(flashes(played_ms), against=flashes(6, "asked.toml"))
    assert "width" in failed(verdict)
    assert check_of(verdict, "width").measured == pytest.approx(played_ms, abs=0.1)


@pytest.mark.parametrize("share", [0, 0.6])
def test_one_weak_or_missing_flash_fails_its_height_and_its_trial(share):
    samples = np.zeros(46_000)  # 10 kHz, with half a second before and after
    for trial in range(6):
        start = 7000 + 6000 * trial
        samples[start : start + 50] = share if trial == 3 else 1
    np.save("flashes.npy", samples + np.random.default_rng(1).normal(0.1, 0.003, len(samples)))
    verdict = ledstim.verify_capture("flashes.npy", flashes(5), rate=10_000)
    assert [trial.status for trial in verdict.trials] == ["pass"] * 3 + ["fail"] + ["pass"] * 2
    assert "height" in failed(verdict)
    assert check_of(verdict, "height").measured == pytest.approx(100 * share, abs=2)


@pytest.mark.parametrize(
    ("frequency_hz", "duty", "seconds"), [(0.5, 50, 6), (1.25, 15, 3.2), (125, 50, 1.5), (200, 40, 1.5)]
)
def test_slow_and_fast_square_waves_pass_with_their_duty(frequency_hz, duty, seconds):
    verdict = judged(square(frequency_hz, duty, seconds))
    assert verdict.verdict == "pass"
    assert check_of(verdict, "duty").measured == pytest.approx(duty, abs=1)


@pytest.mark.parametrize(("frequency_hz", "seconds"), [(1.25, 3.2), (125, 1.5)])
def test_slow_and_fast_square_waves_of_another_duty_fail(frequency_hz, seconds):
    verdict = judged(square(frequency_hz, 40, seconds), against=square(frequency_hz, 50, seconds))
    assert "duty" in failed(verdict)
    assert check_of(verdict, "duty").measured == pytest.approx(40, abs=1)


def test_a_faint_step_beside_a_strong_one_passes():
    verdict = judged(faint_and_strong(0.3))
    assert (verdict.verdict, [trial.status for trial in verdict.trials]) == ("pass", ["pass", "pass"])


def test_a_faint_step_with_half_its_swing_fails_alone():
    verdict = judged(faint_and_strong(0.15), against=faint_and_strong(0.3, "asked.toml"))
    assert [trial.status for trial in verdict.trials] == ["pass", "fail"]


def test_two_colours_of_one_led_pass_on_one_photodiode():
    assert judged(colours("both.toml", GREEN, RED), "mock-pico").verdict == "pass"


@pytest.mark.parametrize("alive", [GREEN, RED], ids=["red is dead", "green is dead"])
def test_two_colours_of_one_led_fail_if_either_is_dead(alive):
    verdict = judged(colours("one.toml", alive), "mock-pico", against=colours("both.toml", GREEN, RED))
    assert verdict.verdict == "fail" and failed(verdict, "right")

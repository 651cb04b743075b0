"""The verifier on light from the simulated bench, whose faults it is not told of."""

import pytest

import ledstim
from ledstim import steady_protocol
from tests.support.helpers import LEDS, TARGETS_HZ, bench_rig, check_of, edited, failed, judged, write


def four(wave, **changes):
    return steady_protocol(wave, LEDS, 4, **{"frequency": TARGETS_HZ} | changes)


def one_photodiode(**simulation):
    rig = edited("rig", "mock-daq", '"ai1"', '"ai0"', '"ai2"', '"ai0"', '"ai3"', '"ai0"')
    return ledstim.load_rig(rig).changed(simulation=simulation)


@pytest.fixture(params=[bench_rig, one_photodiode])
def rig(request):
    return request.param


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("wave", ["sin", "fm", "am"])
def test_a_good_bench_passes_every_check(rig, wave, mains):
    verdict = judged(four(wave), rig(mains=mains, room_light=1))
    assert verdict.verdict == "pass"
    assert all(check.status == "pass" for check in verdict.checks if wave != "am")


def test_measured_values_are_the_benchs_own(rig):
    verdict = judged(four("fm"), rig(delay="0.5 ms", led_threshold=0, led_droop=0, warm_up=0, crosstalk=0))
    filters_ms = 1000 / (6.283 * 1450) + 1000 / (6.283 * 20_000)
    assert check_of(verdict, "delay", "top").measured == pytest.approx(0.5 + filters_ms, abs=0.07)
    assert check_of(verdict, "amplitude", "top").measured == pytest.approx(2 * 1.8 / 5, rel=0.002)
    assert check_of(verdict, "index", "right").measured == pytest.approx(2, abs=0.005)
    assert check_of(verdict, "phase", "left").measured == pytest.approx(0, abs=0.2)


def test_distortion_is_that_of_the_curve():
    # x² of b + a·sin has a second harmonic of a²/2 on a fundamental of 2ab.
    verdict = judged(four("sin"), bench_rig(led_gamma=2, led_threshold=0, led_droop=0))
    assert check_of(verdict, "distortion", "right").measured == pytest.approx(100 * 1.8 / (4 * 2.5), rel=0.01)


@pytest.mark.parametrize("wave", ["sin", "fm"])
@pytest.mark.parametrize("wrong_hz", [23.023, 23.3, 24.5])
def test_a_wrong_frequency_fails_frequency(rig, wave, wrong_hz):
    verdict = judged(four(wave, frequency=[20, wrong_hz, 26, 29]), rig(), against=four(wave))
    assert "frequency" in failed(verdict, "right")
    found = check_of(verdict, "frequency", "right")
    assert abs(found.measured - wrong_hz) <= 2 * found.uncertainty <= 0.1
    assert "frequency" not in failed(verdict, "left")


def test_a_wrong_index_fails_index(rig):
    verdict = judged(four("fm", index=[2, 2.3, 2, 2]), rig(), against=four("fm"))
    assert {"index", "sidebands"} <= failed(verdict, "right")
    assert check_of(verdict, "index", "right").measured == pytest.approx(2.3, abs=0.02)
    assert check_of(verdict, "index", "left").status == "pass"


def test_a_wrong_phase_fails_phase_alone(rig):
    verdict = judged(four("sin", phase=[0, 4, 0, 0]), rig(), against=four("sin"))
    assert failed(verdict) == {"phase"}
    assert check_of(verdict, "phase", "right").measured == pytest.approx(4, abs=0.5)


def test_a_shallow_modulation_fails_amplitude_alone(rig):
    assert failed(judged(four("sin", span=1.4), rig(), against=four("sin"))) == {"amplitude"}


@pytest.mark.parametrize("wave", ["sin", "fm"])
def test_clipping_fails_distortion(rig, wave):
    assert failed(judged(four(wave), rig(faults={"clip": "3.9 V"}))) == {"distortion"}


@pytest.mark.parametrize("wave", ["sin", "fm"])
def test_a_dropout_fails_dropouts_and_is_timed(rig, wave):
    verdict = judged(four(wave), rig(faults={"dropout": {"at": 2.345, "length": "5 ms", "leds": "top"}}))
    assert failed(verdict) == {"dropouts"}
    assert verdict.incidents[0].time_s == pytest.approx(2.345, abs=0.002)
    assert verdict.incidents[0].size_s == pytest.approx(0.005, abs=0.002)


@pytest.mark.parametrize(("at", "length"), [(0.1, 0.7), (1.2, 0.3), (0.9, 2.3), (3.5, 9)])
def test_a_long_dropout_fails_too(at, length):
    verdict = judged(four("sin"), bench_rig(faults={"dropout": {"at": at, "length": length, "leds": "top"}}))
    assert "dropouts" in failed(verdict, "top")


def test_light_that_comes_late_fails_delay():
    verdict = judged(four("fm"), bench_rig(delay="2 ms"))
    assert failed(verdict) == {"delay"}


def test_steady_light_and_fades_pass_and_a_dropout_in_steady_light_fails():
    steady = steady_protocol("steady", LEDS, 2)
    assert judged(steady).verdict == judged(four("fm", fade=0.5)).verdict == "pass"
    assert failed(judged(steady, bench_rig(faults={"dropout": {"at": 1, "length": "5 ms"}}))) == {"dropouts"}
    assert failed(judged(steady, bench_rig(faults={"dead": "top"}))) == {"steady"}


def test_an_inverting_photodiode_needs_no_setting():
    assert judged(four("fm"), bench_rig(photodiode_gain=-2)).verdict == "pass"


@pytest.mark.parametrize(
    ("simulation", "duration"),
    [({"noise": "1 V"}, 4), ({"photodiode_rail": "1.5 V"}, 4), ({"photodiode_gain": 0, "room_light": 0}, 4)],
    ids=["noisy", "saturated", "covered"],
)
def test_what_cannot_be_known_is_inconclusive(simulation, duration):
    assert judged("fm-4", bench_rig(**simulation), duration).verdict == "inconclusive"


def test_leds_that_one_photodiode_cannot_tell_apart_are_inconclusive():
    verdict = judged(four("sin", frequency=20), one_photodiode())
    assert (verdict.verdict, "photodiode of its own" in verdict.checks[0].note) == ("inconclusive", True)


def test_a_rig_without_a_photodiode_plays_and_says_so(cli, benches):
    rig = write("rig.toml", '[device]\ntype = "nidaq"\nname = "Dev1"\n[leds]\ntop.green = "ao0"\n[simulation]')
    outcome = cli("play", "sin", "--freq", 10, "--duration", 1, "--rig", rig)
    assert benches[0].was_lit and benches[0].is_dark
    assert (outcome.status, "not verified" in outcome.out, "INCONCLUSIVE" in outcome.out) == (1, True, True)


@pytest.mark.slow
def test_dozens_of_leds_that_pulse_in_turn_are_not_taken_for_ac_coupling():
    """Their crosstalk looks like it, and a cue straight after flicker would then seem to have another level."""
    twice = '[{ do = "trial", each = ["t9", "t30"], trial = true }]'
    whole = '[{ do = "trial", each = "all", shuffle = true, trial = true, between = "rest", every = 12 }]'
    assert judged(edited("protocol", "phase-35-pulse", whole, twice, '"6 s"', '"2 s"'), "mock-daq-64").verdict == "pass"

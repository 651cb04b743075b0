"""A photodiode on AR glasses, whose flicker is up to 11 % from what was asked."""

import json

import pytest
from scipy.io import loadmat

import ledstim
from tests.support.helpers import check_of

RATE_HZ = 1000
HELD_FRAME = "BT200_opt101_12Hz_test1"
WITHOUT_SLIPS = ["BT200_opt101_30Hz_test2", "BT350_10Hz_1"]
OTHERS = ["BT200_opt101_6_67Hz_test1", "BT200_opt101_10Hz_test4", "BT200_opt101_10Hz_test5"]


def known_of(public_data, name):
    manifest = json.loads((public_data / "field" / "manifest.json").read_text(encoding="utf-8"))
    return next(entry["expected"] for entry in manifest if entry["file"] == f"field/{name}.mat")


def verdict_at(public_data, name, frequency_key):
    asked = ledstim.steady_protocol("square", ["led"], 1, frequency=known_of(public_data, name)[frequency_key])
    return ledstim.verify_capture(public_data / "field" / f"{name}.mat", asked, channel="adc_CH1")


def slips_of(verdict):
    return [incident for incident in verdict.incidents if incident.kind == "slip"]


@pytest.mark.parametrize("name", [HELD_FRAME, *WITHOUT_SLIPS, *OTHERS])
def test_a_frequency_far_from_the_asked_one_is_measured_as_it_is(public_data, name):
    true_hz = known_of(public_data, name)["frequency_hz"]
    resolution_hz = true_hz / loadmat(public_data / "field" / f"{name}.mat")["adc_CH1"].size
    check = check_of(verdict_at(public_data, name, "asked_hz"), "frequency")
    assert check.status == "fail"
    assert check.measured == pytest.approx(true_hz, abs=check.uncertainty + resolution_hz)


@pytest.mark.parametrize("frequency_key", ["asked_hz", "frequency_hz"])
def test_a_held_frame_is_one_slip(public_data, frequency_key):
    known = known_of(public_data, HELD_FRAME)
    (slip,) = slips_of(verdict_at(public_data, HELD_FRAME, frequency_key))
    assert slip.size_s == pytest.approx(0.0168, abs=1 / RATE_HZ)
    assert [slip.capture_time_s] == pytest.approx(known["long_cycles_at_s"], abs=1 / known["frequency_hz"] + 0.0168)


@pytest.mark.parametrize("frequency_key", ["asked_hz", "frequency_hz"])
@pytest.mark.parametrize("name", WITHOUT_SLIPS)
def test_neither_a_glitch_at_the_start_nor_a_fast_screen_makes_slips(public_data, name, frequency_key):
    verdict = verdict_at(public_data, name, frequency_key)
    assert slips_of(verdict) == []
    assert check_of(verdict, "slips").status != "fail"

import pytest

from ledstim import steady_protocol
from ledstim.calibrate import curves
from ledstim.playing.play import Operator
from ledstim.playing.session import Options
from tests.support.helpers import bench_rig, check_of, failed, judged

PAIR = ["top", "left"]
SINE = steady_protocol("sin", PAIR, 2, frequency=[14, 19], bias="50 %", span="30 %")


@pytest.fixture
def calibrated():
    curves.measured(bench_rig(), PAIR, False, Options(), Operator())


@pytest.mark.usefixtures("calibrated")
def test_an_led_that_is_as_it_was_calibrated_passes():
    verdict = judged(SINE)
    assert verdict.verdict == "pass"
    for led in PAIR:
        check = check_of(verdict, "calibration", led)
        assert (check.status, check.measured) == ("pass", pytest.approx(100, abs=1))


@pytest.mark.usefixtures("calibrated")
@pytest.mark.parametrize("percent", [55, 85])
def test_an_led_that_is_dimmer_throughout_fails_against_its_calibration(percent):
    verdict = judged(SINE, bench_rig(faults={"dimmed": {"left": f"{percent} %"}}))
    assert (failed(verdict, "left"), failed(verdict, "top")) == ({"calibration"}, set())
    assert check_of(verdict, "calibration", "left").measured == pytest.approx(percent, abs=1)
    assert [trial.status for trial in verdict.trials] == ["fail"]


def test_without_a_calibration_nothing_is_claimed_about_the_absolute_level():
    verdict = judged(SINE, bench_rig(faults={"dimmed": {"left": "55 %"}}))
    assert verdict.verdict == "pass"
    assert not any(check.name == "calibration" and check.status == "pass" for check in verdict.checks)

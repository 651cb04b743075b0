import pytest

from tests.support.optics import pair


@pytest.mark.parametrize("seed", range(12))
def test_faulty_light_never_passes_and_healthy_light_never_fails(seed):
    drawn = pair(seed)
    assert drawn.faulty().verdict != "pass", drawn.describe()
    assert drawn.healthy().verdict != "fail", drawn.describe()


@pytest.mark.parametrize(
    "seed",
    [1781, 1873, 2095, 2114, 2439, 2646, 100441],
    ids=[
        "a 50 ms flash cut short",
        "a marker one cycle late",
        "a tone on brief pulses",
        "a mains tone on faint flicker",
        "a missing flash at 250 Hz",
        "a faint glow for just a rest",
        "a slow tone that a shadow could mimic",
    ],
)
def test_faults_that_hide_well_do_not_pass(seed):
    assert pair(seed).faulty().verdict != "pass"

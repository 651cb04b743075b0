import pytest

from tests.support.optics import pair


@pytest.mark.parametrize("seed", range(12))
def test_faulty_light_never_passes_and_healthy_light_never_fails(seed):
    drawn = pair(seed)
    assert drawn.faulty().verdict != "pass", drawn.describe()
    assert drawn.healthy().verdict != "fail", drawn.describe()

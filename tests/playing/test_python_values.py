"""What a Python caller has at hand: NumPy's numbers and arrays, tuples, and times with units."""

import numpy as np
import pytest

import ledstim


@pytest.mark.parametrize("frequencies", [np.array([10, 12]), (10, 12), range(10, 13, 2), [np.float64(10), 12]])
def test_any_sequence_does_for_a_list(frequencies):
    given, plain = (ledstim.steady_protocol("sin", ["a", "b"], 1, frequency=f) for f in (frequencies, [10, 12]))
    assert given == plain


def test_a_seed_is_any_whole_number():
    tables = [ledstim.render("study-fm", seed=seed, duration=7).table() for seed in (3, np.int64(3))]
    assert np.array_equal(*tables)
    with pytest.raises(ledstim.BadInput, match="whole number"):
        ledstim.render("study-fm", seed=2.5)


def test_live_control_takes_units_and_refuses_a_marker_that_is_no_code():
    with ledstim.open_rig("mock-daq", realtime=False) as rig:
        rig.wait("500 ms")
        assert 5000 <= rig.sample < 6000
        for code in ("start", 2.5, True, 256):
            with pytest.raises(ledstim.BadInput, match="whole number from 1 to 255"):
                rig.marker(code)
        assert rig.marker(np.uint8(3)) > 5000

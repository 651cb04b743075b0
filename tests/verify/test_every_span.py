import numpy as np
import pytest

from tests.verify.experiment import (
    CUE_S,
    END_S,
    FADE_S,
    FLICKER_S,
    TIME_S,
    TRIALS,
    during,
    intended,
    not_passed,
    verdict_on,
)

FADES_S = {"in": (FLICKER_S[0], FLICKER_S[0] + FADE_S), "out": (FLICKER_S[1] - FADE_S, FLICKER_S[1])}
STROBE = TIME_S * 21 % 1 < 0.5
STRAY_LIGHT = {"flicker": 0.5 + 0.35 * np.sin(2 * np.pi * 13 * TIME_S), "strobe": 0.8 * STROBE}


def assert_fails_only(trial, light):
    verdict = verdict_on(light)
    assert (verdict.verdict, not_passed(verdict)) == ("fail", {trial: "fail"})


@pytest.mark.parametrize(("trial", "fade"), [(1, "in"), (TRIALS, "out")])
def test_a_strobe_inside_a_fade_fails_its_trial(trial, fade):
    light, fading = intended(), during(trial, *FADES_S[fade])
    light[fading] *= STROBE[fading]
    assert_fails_only(trial, light)


def test_a_fade_that_was_left_out_fails_its_trial():
    light, fading = intended(), during(3, *FADES_S["in"])
    light[fading] = 0.5 + 0.35 * np.sin(2 * np.pi * 13 * (TIME_S[fading] - TIME_S[fading][0]))
    assert_fails_only(3, light)


@pytest.mark.parametrize("kind", STRAY_LIGHT)
def test_light_in_a_rest_fails_its_trial(kind):
    assert_fails_only(5, intended() + STRAY_LIGHT[kind] * during(5, 2.9, 3.3))


def test_a_cue_that_stays_lit_through_the_wait_fails_its_trial():
    assert_fails_only(2, intended() + 0.7 * during(2, CUE_S, FLICKER_S[0]))


@pytest.mark.parametrize("trial", [1, 4, TRIALS])
def test_a_missing_cue_fails_its_trial(trial):
    assert_fails_only(trial, intended() * ~during(trial, 0, CUE_S))


@pytest.mark.parametrize("kind", STRAY_LIGHT)
def test_light_after_the_end_fails_the_run_and_spares_the_earlier_trials(kind):
    verdict = verdict_on(intended() + STRAY_LIGHT[kind] * during(TRIALS + 1, 0.3, 1.4))
    assert verdict.verdict == "fail"
    assert set(not_passed(verdict)) <= {TRIALS}
    assert verdict.incidents[0].time_s == pytest.approx(END_S + 0.3, abs=0.1)

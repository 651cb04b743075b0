import numpy as np
import pytest

from tests.verify.experiment import TIME_S, TRIALS, during, intended, not_passed, onset_s, verdict_on


def lamp(on_s):
    """Steady light with a ripple at twice the mains."""
    return 0.4 * (1 + 0.1 * np.sin(2 * np.pi * 100 * TIME_S)) * (on_s <= TIME_S)


def spike(at_s):
    return 4.0 * (np.arange(len(TIME_S)) == TIME_S.searchsorted(at_s))


ROOMS_V = {
    "a lamp switched on during flicker": lamp(onset_s(4) + 1.63),
    "a lamp switched on in a rest": lamp(onset_s(5) + 3.08),
    "a lamp switched off": lamp(-np.inf) - lamp(onset_s(6) + 1.37),
    "a shadow": -0.15 * np.exp(-(((TIME_S - onset_s(3) - 2.2) / 0.6) ** 2)),
    "a monitor at 75 Hz": 0.05 * np.sin(2 * np.pi * 75 * TIME_S),
    "a spike during flicker": spike(onset_s(2) + 1.71),
    "a spike in a rest": spike(onset_s(7) + 3.1),
}


@pytest.mark.parametrize("room", ROOMS_V)
def test_what_the_room_adds_is_not_held_against_the_led(room):
    verdict = verdict_on(intended(), ROOMS_V[room])
    assert (verdict.verdict, [trial.status for trial in verdict.trials]) == ("pass", ["pass"] * TRIALS)


def test_a_switched_lamp_is_noted():
    notes = set(verdict_on(intended(), ROOMS_V["a lamp switched on during flicker"]).notes)
    assert any("room" in note for note in notes - set(verdict_on(intended()).notes))


@pytest.mark.parametrize("room", ["a lamp switched on during flicker", "a shadow"])
def test_the_room_does_not_hide_a_dimmer_trial(room):
    verdict = verdict_on(intended() * np.where(during(4), 0.75, 1), ROOMS_V[room])
    assert (verdict.verdict, not_passed(verdict)) == ("fail", {4: "fail"})

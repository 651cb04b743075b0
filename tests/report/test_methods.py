from dataclasses import replace

import ledstim
from ledstim.report.methods import paragraph
from ledstim.verify.verdict import Check, Verdict
from tests.support.helpers import LEDS
from tests.support.verdicts import dead, healthy, ledger, with_dropouts


def said(verdict, protocol=None):
    return paragraph(verdict, protocol or ledstim.load_protocol("sin-4"), None).split(f"{ledstim.__version__}. ")[-1]


def test_a_healthy_run_with_bounds_that_are_rounded_up():
    assert said(with_dropouts(LEDS, 40, [])) == (
        "It was verified in 40 of 40 trials. 4 LEDs showed sinusoidal flicker at 20, 23, 26 and 29 Hz. In this light, "
        "frequencies were within 3.9 ppm of nominal; the phase error was at most 0.24°; the analysis found no dropouts."
    )


def test_a_dead_or_unwatched_led_is_not_said_to_have_flickered():
    unwatched = Check("light", "bottom", "inconclusive")
    checks = [*healthy("top"), *healthy("right", 23), unwatched, healthy("left", 29)[0], *dead("left")]
    text = said(Verdict(checks, trials=ledger(2, [1, 2])))
    assert "verified in 0 of 2 trials; 2 failed. 2 LEDs showed sinusoidal flicker at 20 and 23 Hz." in text
    assert text.endswith("These checks failed: amplitude (left). No sensor watched bottom.")


def test_a_dropout_costs_a_trial_and_not_the_stimulus():
    text = said(with_dropouts(LEDS, 40, [7], [40]))
    assert "38 of 40 trials; 1 failed and 1 could not be judged. 4 LEDs showed" in text
    assert "no dropouts" not in text and "failed: dropouts (left)" in text


def test_a_cut_run_says_so_and_claims_only_the_stimuli_that_it_reached():
    stimuli = {name: {"wave": "sin", "frequency": hz} for name, hz in (("a", 20), ("b", 20), ("c", 31))}
    protocol = ledstim.load_protocol("sin-4").changed(
        duration=None, stimuli=stimuli, steps=[{"show": name, "duration": 3} for name in stimuli]
    )
    cut = Check("complete", None, "inconclusive", 5.5, 9, unit="s")
    text = said(Verdict([*healthy("top", 20, "a"), *healthy("top", 20, "b"), cut]), protocol)
    assert "ended early, after 5.5 s of the planned 9 s. One LED showed sinusoidal flicker at 20 Hz." in text
    assert (text.count("showed"), "31" in text, "complete" in text) == (1, False, False)


def test_a_wave_that_was_changed_live_is_not_given_its_first_frequency():
    assert "showed" not in said(Verdict(healthy("top", 31)))


def test_flashes_are_called_flashes():
    protocol = ledstim.load_protocol("sin-4").changed(stimuli={"flicker": {"wave": "steady", "level": "100 %"}})
    text = said(Verdict([Check("width", "top", "pass", 4.02, 4, 0.5, 0.05, "ms", "flicker")]), protocol)
    assert text == "One LED showed flashes. In this light, flash widths were within 0.07 ms of nominal."


def test_no_light_no_claim():
    checks = [replace(check, status="inconclusive") for check in healthy("top")]
    assert said(Verdict(checks)) == "The light was not verified."

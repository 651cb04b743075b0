import pytest

from ledstim.report import answer, findings, wording
from ledstim.report.tables import print_verdict
from ledstim.verify.verdict import Check, Trial, Verdict
from tests.support.helpers import LEDS
from tests.support.verdicts import dead, healthy, ledger, with_dropouts

CUT = Check("complete", None, "inconclusive", 3.2, 10, unit="s", note="interrupted at 3.200 s")


@pytest.mark.parametrize(
    ("figures", "unit", "measured", "allowed"),
    [
        ((20.00002, 20, 0.004, 5.7e-5), "Hz", "20.00002 ± 0.00006 Hz", "20 ± 0.004 Hz"),
        ((10.6761, 10.125, 0.002, 0.031), "Hz", "10.676 ± 0.031 Hz", "10.125 ± 0.002 Hz"),
        ((5.7e-5, None, None, 2e-5), "V", "57 ± 20 µV", "–"),
        ((5.7e-5, 0, 0.02, None), "V", "0.1 mV", "0 ± 20 mV"),
        ((-5.7e-9, 0, 1, 1e-9), "ms", "0.00 ± 0.01 ms", "0 ± 1 ms"),
        ((123456.0, 0, 200, 2345.0), "ppm", "123500 ± 2400 ppm", "0 ± 200 ppm"),
        ((12345, 0, 0, None), "", "12345", "0"),
        ((float("nan"), 1, 0.1, float("inf")), "%", "–", "1 ± 0.1 %"),
    ],
)
def test_figures_have_sensible_digits_and_units(figures, unit, measured, allowed):
    check = Check("any", "top", "pass", *figures, unit)
    assert (wording.measured(check), wording.allowed(check)) == (measured, allowed)


def test_exponents_in_messages_are_written_out_and_names_are_left_alone():
    assert wording.plain("off by -5.7e-05 ms on a1e-05") == "off by -0.000057 ms on a1e-05"


def test_trials_are_listed_as_ranges():
    assert wording.ranges([3, 7, 8, 9, 11, 12]) == "3, 7–9, 11 and 12"
    assert wording.ranges([1, 3, 5, 6, 7, 9], most=3) == "1, 3 and 4 more"


@pytest.mark.parametrize(
    ("checks", "trials", "sentence"),
    [
        ([], ledger(40), "The recording can be used: the light was right in all 40 trials."),
        (
            [],
            ledger(40, [7, 19], [38, 39, 40]),
            "35 of 40 trials can be used: the light was wrong in trials 7 and 19; trials 38–40 could not be judged.",
        ),
        ([], ledger(2, [1, 2]), "The recording cannot be used as it is: the light was wrong in both trials."),
        ([], ledger(3, (), [1, 2, 3]), "The light could not be verified in any of the 3 trials."),
        ([CUT], ledger(3), "The light was right in all 3 trials recorded, but the run was cut short."),
        (dead("top"), ledger(3), "No fault was found within all 3 trials, but the run as a whole failed."),
        (
            [],
            [Trial(1, 0, 5, "pass", label="step 1")],
            "The recording can be used: the light was right in the one step.",
        ),
        ([Check("curve", "top", "pass"), Check("curve", "left", "fail")], [], "1 of 2 LEDs did not pass."),
        ([], [], "The light could not be verified in full."),
    ],
)
def test_the_answer(checks, trials, sentence):
    assert answer.sentence(Verdict(checks, trials=trials)) == sentence


def test_trials_with_one_cause_share_a_reason():
    assert answer.reasons(with_dropouts(LEDS, 40, [7, 19], [40])) == [
        "Trials 7 and 19: left: dropout of 5 ms at 13.000 s (trial 7; the rest alike)",
        "Trial 40: ai3 is saturated",
    ]


def test_a_failure_that_the_ledger_does_not_name_is_a_reason_too():
    verdict = with_dropouts(LEDS, 40, [7])
    verdict.checks += [*dead("top"), CUT]
    assert [reason[:24] for reason in answer.reasons(verdict)] == [
        "Trial 7: left: dropout o",
        "top: amplitude: no light",
        "interrupted at 3.200 s",
    ]


def test_like_findings_share_a_line_and_unlike_ones_do_not():
    other = Check("amplitude", "t36", "fail", 0.5, 0.7, 0.07, 0.01, "V", "flicker", "too dim")
    found = findings.troubles(Verdict([*(check for n in range(1, 31) for check in dead(f"t{n}")), other]))
    assert [finding.leds for finding in found] == ["t1, t2, t3 and 27 more", "t36"]


def test_the_terminal_is_short_leads_with_trouble_and_ends_with_the_verdict(capsys, tmp_path):
    checks = [check for n in range(1, 37) for check in (dead if n > 6 else healthy)(f"[bold]{n}")]
    print_verdict(Verdict(checks, trials=ledger(2000, range(1, 2000, 3)), report=tmp_path / "report.html"))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 14 and "[bold]7" in lines[2] and "57 ± 20 µV" in lines[2]
    assert "1,333 of 2,000 trials can be used" in lines[-2]
    assert lines[-1] == "FAIL: 30 checks failed, 30 passed"

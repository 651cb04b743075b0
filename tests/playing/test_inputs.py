"""Buttons and TTL inputs, pressed by the simulated bench at known times."""

from fractions import Fraction

import pytest

import ledstim
from ledstim import BadInput
from ledstim.rig.inputs import Debouncer, Input
from ledstim.runs.folder import RunFolder
from tests.support.helpers import edited, events_of, write

TERMINALS = {"mock-daq": ("port0/line14", "port0/line31", "port0/line20"), "mock-pico": ("gp18", "gp21", "gp22")}
PROTOCOL = """
leds = ["top"]
steps = [{ pause = "Ready?" }, { do = "trial", repeat = 3, trial = true }]
stimuli.flicker = { wave = "sin", frequency = 20 }
sequences.trial = [
  { wait_for = "scanner" },
  { show = "flicker", duration = "3 s", marker = 5, until = ["yes", "no"] },
  { duration = "300 ms", marker = 6 },
]
"""


@pytest.fixture(params=TERMINALS)
def preset(request):
    return request.param


def rig_with(preset, *presses):
    yes, no, scanner = TERMINALS[preset]
    inputs = {"yes": yes, "no": {"terminal": no, "active": "low"}, "scanner": {"terminal": scanner, "debounce": 0}}
    return ledstim.load_rig(preset).changed(inputs=inputs, device={"queue": "100 ms"}, simulation={"presses": presses})


def rows(run_dir, kind):
    return [row for row in events_of(run_dir) if row["trial_type"] == kind]


def test_bounces_are_no_presses_and_cost_no_time():
    debouncer = Debouncer({"a": Input(terminal="x"), "b": Input(terminal="y", active="low")}, Fraction(1000))
    edges = [(0, 0b01), (50, 0b10), (70, 0b11), (71, 0b10), (73, 0b11), (200, 0b10), (205, 0b01), (206, 0b10)]
    assert list(debouncer.presses(edges[:3])) + list(debouncer.presses([*edges[3:], (216, 0b11)])) == [
        *((70, "a"), (205, "b"), (216, "a"))
    ]


def test_presses_get_their_sample_and_reaction_time(preset):
    presses = [{"input": "yes", "at": "1.3456 s", "bounce": "4 ms"}, {"input": "no", "at": "1.35 s", "bounce": "3 ms"}]
    text = 'leds = ["top"]\nstimuli.a.wave = "steady"\nsteps = [{ duration = 1 }, { show = "a", duration = 0.2, trial = true }, { duration = 1 }]'  # noqa: E501
    verdict = ledstim.run(write("p.toml", text), rig_with(preset, *presses))
    found = [(row["response"], row["sample"], row["response_time"]) for row in rows(verdict.run_dir, "response")]
    assert verdict.verdict == "pass" and found == [("yes", "13456", "0.3456"), ("no", "13500", "0.35")]
    assert [row["trial_type"] for row in events_of(verdict.run_dir)] == ["rest", "steady", "rest", *["response"] * 2]


def test_steps_wait_for_a_pulse_and_end_on_a_response(preset, cli):
    scanner = {"input": "scanner", "at": "1 s", "every": "4 s", "length": "0.2 ms"}
    rig = rig_with(preset, scanner, {"input": "no", "at": "2.5 s"}, {"input": "yes", "at": "10.9 s"})
    verdict = ledstim.run(write("p.toml", PROTOCOL), rig, out="r")
    run = RunFolder.open("r")
    most_s = run.record.queue_s + 0.05
    starts = [float(row["onset"]) for row in rows("r", "flicker")]
    stops = [float(row["onset"]) for row in rows("r", "rest")]
    assert all(0 < start_s - due_s < most_s for start_s, due_s in zip(starts, (1, 5, 9), strict=True))
    assert 0 < stops[0] - 2.5 < most_s and stops[1] - starts[1] == pytest.approx(3) and 0 < stops[2] - 10.9 < most_s
    answers = [row for row in rows("r", "response") if row["response"] != "scanner"]
    assert [(row["response"], row["trial"]) for row in answers] == [("no", "1"), ("yes", "3")]
    assert float(answers[0]["response_time"]) == pytest.approx(2.5 - starts[0])
    assert [trial.status for trial in verdict.trials] == ["pass"] * 3
    assert cli("verify", "r", "--tolerance", "phase=3", "--json").json["verdict"] == "pass"


def test_a_program_waits_for_responses(preset):
    presses = [{"input": "yes", "at": at} for at in (0.2, 1.4, 4.0)] + [{"input": "no", "at": 1.6}]
    with ledstim.open_rig(rig_with(preset, *presses), realtime=False) as rig:
        rig.flash("top", 0.1, at=10_000)
        first, second, none = (rig.wait_for_response(1) for _ in range(3))
        last = rig.wait_for_response("5 s", "yes")
    assert (first.input, first.sample, first.reaction_time_s) == ("yes", 14_000, pytest.approx(0.4))
    assert (second.input, none, last.sample) == ("no", None, 40_000)
    assert RunFolder.open(rig.run_dir).responses == rig.responses and len(rig.responses) == 4


def test_a_wait_that_the_bench_never_ends_is_given_up(monkeypatch, benches):
    monkeypatch.setattr("ledstim.playing.reactions._PATIENCE_S", 2)
    with pytest.raises(BadInput, match="did not press scanner"):
        ledstim.run(write("p.toml", PROTOCOL), rig_with("mock-daq"))
    assert benches[0].is_dark


def test_an_input_that_is_not_wired_is_refused():
    with pytest.raises(BadInput, match=r"has no input 'scanner'; wire it under \[inputs\]"):
        ledstim.run(write("p.toml", PROTOCOL))


@pytest.mark.parametrize(
    ("preset", "terminal", "said"),
    [
        ("mock-daq", "port0/line0", "wired twice"),
        ("mock-daq", "ai9", "this needs a digital line"),
        ("mock-daq", "port1/line0", "not a clocked line"),
        ("mock-pico", "gp9", "use gp18 to gp22"),
    ],
)
def test_so_is_one_on_the_wrong_terminal(preset, terminal, said):
    rig = edited("rig", preset, "[viewing]", f'[inputs]\nyes = "{terminal}"\n[viewing]')
    with pytest.raises(BadInput, match=said):
        ledstim.run("sin-4", rig)

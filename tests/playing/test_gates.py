"""Waits that a Pico ends by itself."""

from pathlib import Path

import pytest

import ledstim
from ledstim.playing.play import Operator
from ledstim.runs.folder import RunFolder
from tests.support.helpers import played, write
from tests.support.rewrites import Pins
from tests.support.wait_campaign import INPUTS, delays

PROTOCOL = """
leds = ["top"]
steps = [{ do = "trial", repeat = 4, trial = true }]
stimuli.a = { wave = "sin", frequency = 17 }
sequences.trial = [{ wait_for = "ttl" }, { show = "a", duration = "1 s", marker = 5 }]
"""
PULSES = {"input": "ttl", "at": "0.3001 s", "every": "1.2345 s", "length": "0.2 ms"}


def rig_with(*presses, preset="mock-pico", **tables):
    return ledstim.load_rig(preset).changed(inputs=INPUTS, simulation={"presses": presses}, **tables)


def late_notes(run):
    return [note for note in run.record.notes if "waits" in note]


@pytest.mark.parametrize(("preset", "led", "wave"), [("mock-pico", "top", "sin"), ("mock-pico-36", "t35", "square")])
def test_the_light_follows_each_pulse_within_a_millisecond(preset, led, wave, cli):
    text = PROTOCOL.replace('"top"', f'"{led}"').replace("sin", wave)
    verdict = ledstim.run(write("p.toml", text), rig_with(PULSES, preset=preset), out="r")
    run = RunFolder.open("r")
    assert [response.sample for response in run.responses][:4] == [3001, 15_346, 27_691, 40_036]
    assert len(delays(run)) == 4 and all(0 < delay <= 10 for delay in delays(run)) and not late_notes(run)
    assert verdict.verdict == "pass" and cli("verify", "r", "--tolerance", "phase=1").status == 0


def test_the_pins_show_what_the_folder_says_and_other_buttons_are_heard_meanwhile(monkeypatch):
    pins, key = Pins(monkeypatch), {"input": "key", "at": "0.2 s", "every": "1.2345 s"}
    run = played(write("p.toml", PROTOCOL), rig_with(PULSES, key))
    pins.assert_true(run.path)
    assert [response.sample for response in run.responses if response.input == "key"][:2] == [2000, 14_345]


def test_a_buttons_bounce_on_release_ends_no_wait():
    held = {"input": "key", "at": "0.1 s", "length": "1.2 s", "bounce": "4 ms", "every": "1.5 s"}
    run = played(write("p.toml", PROTOCOL.replace('"ttl"', '"key"')), rig_with(held))
    assert [wait.event.stop // 100 for wait in run.timeline.waits] == [10, 160, 310, 460] and not late_notes(run)


@pytest.mark.parametrize("samples", [-30, -2, 0, 2, 5])
def test_a_pulse_at_the_very_start_of_a_wait_is_told_as_it_was(samples, monkeypatch):
    pins, text = Pins(monkeypatch), PROTOCOL.replace("[{ wait", '[{ duration = "300 ms" }, { wait')
    run = played(write("p.toml", text), rig_with(PULSES | {"at": f"{3000 + samples}/10000"}), duration=0.5)
    pins.assert_true(run.path)
    assert 0 < delays(run)[0] <= 10 and not late_notes(run)
    assert (run.timeline.waits[0].event.stop > 10_000) == (samples < -10)


def test_a_press_while_a_marker_lasts_lets_that_end(monkeypatch):
    pins, text = (
        Pins(monkeypatch),
        PROTOCOL.replace(", marker = 5", "").replace("[{ wait", '[{ duration = "1 ms", marker = 9 }, { wait'),
    )
    run = played(write("p.toml", text), rig_with(PULSES | {"every": "1.006 s"}), duration=2)
    pins.assert_true(run.path)
    assert (
        run.timeline.waits[1].event.stop - run.timeline.waits[1].event.start == 93
        and "1 ended late" in late_notes(run)[0]
    )


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("marker = 5", "marker = 5, carry_phase = true", "a phase is carried across the wait"),
        ("steps =", 'fixation = "30 %"\nsteps =', "a dimmable LED is lit during the wait"),
    ],
)
def test_what_a_gate_cannot_keep_back_goes_through_the_computer_and_says_so(old, new, why, monkeypatch):
    rig = rig_with(PULSES, leds={"fixation": {"green": "gp2"}, "right": {"green": "gp16"}})
    run = played(write("p.toml", PROTOCOL.replace(old, new)), rig, duration=2)
    assert 10 < delays(run)[-1] < 500 and why in late_notes(run)[0]


def test_a_trigger_during_a_stall_plays_what_was_queued_and_the_folder_says_what_is_missing():
    rig = rig_with(PULSES | {"at": "1 s"}).changed(simulation={"faults": {"stall": {"at": "0.1 s", "length": 1.2}}})
    text = PROTOCOL.replace("[{ wait", '[{ duration = "350 ms" }, { wait')
    with pytest.raises(ledstim.DeviceFault):
        played(write("p.toml", text), rig, out=Path("r"))
    run = RunFolder.open("r")
    assert run.responses or any("could not be collected" in note for note in run.record.notes)


def test_a_pause_that_is_asked_for_at_a_gate_comes_after_its_trial(monkeypatch):
    class Pausing(Operator):
        is_present, given = True, []

        def begin(self, session):
            self.session = session

        def take(self, controls):
            self.controls = controls

        def show(self, progress):
            command = "pause" if self.session.stream.sequel else "go on" if progress.pause == "paused" else None
            if command and command not in self.given:
                self.given.append(command)
                self.controls.give(command)

    pins = Pins(monkeypatch)
    run = played(write("p.toml", PROTOCOL), rig_with(PULSES), operator=Pausing())
    pins.assert_true(run.path)
    assert [action.outcome for action in run.record.actions] == ["Pause after trial 1.", "Going on."]

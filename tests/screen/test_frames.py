"""Runs on mock-screen, and their verdicts."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

import ledstim
from ledstim.runs.folder import RunFolder
from ledstim.runs.frames import journal
from ledstim.runs.provisional_frames import ProvisionalFrames
from ledstim.sim.screen.window import MockWindow
from tests.support.helpers import bench_rig, check_of, edited, events_of, judged, played, write

TRIALS = ledstim.load_protocol("sin-4").changed(
    duration=None, steps=[{"show": "flicker", "duration": 1, "marker": 5, "trial": True, "repeat": 3}]
)
NO_IO = {"io": None, "markers": {"lines": None, "sync": None}}
ON_A_DAQ = {
    "io": {"type": "nidaq", "name": "Dev1", "photodiode": "ai0"},
    "markers": {"lines": "port0/line0:7", "sync": "port0/line8"},
}


def screen(rate=240, **simulation):
    return bench_rig("mock-screen", **simulation).changed(device={"rate": rate})


def statuses(verdict):
    return "".join(trial.status[0] for trial in verdict.trials)


@pytest.mark.parametrize(
    ("fault", "at_s", "expected"),
    [
        ("dropped_frame_at", 0, "fpp"),
        ("dropped_frame_at", 1.999, "pfp"),
        ("unnoticed_drop_at", 1, "pfp"),
        ("unnoticed_drop_at", 2.999, "ppf"),
        ("late_frame_at", 1.999, "pff"),
    ],
)
def test_a_frame_fails_exactly_the_trials_that_it_touches(fault, at_s, expected):
    verdict = judged(TRIALS, screen(faults={fault: at_s}))
    assert statuses(verdict) == expected
    (incident,) = verdict.incidents
    assert incident.time_s == pytest.approx(int(at_s * 240) / 240)
    assert ("software did not" in incident.cause) == (fault == "unnoticed_drop_at")


@pytest.mark.parametrize(
    ("lit", "rest", "dropped", "expected"),
    [
        (1, 30, [32], "pfp"),
        (1, 30, [32, 33, 34], "pfp"),
        (1, 30, [33], "ppp"),
        (30, 30, [90], "pfp"),
        (1, 0, [2], "pff"),
    ],
)
def test_a_lit_frame_that_stays_past_its_trial_fails_it(lit, rest, dropped, expected):
    text = f"""
    leds = ["left", "right", "top"]
    steps = [{{ do = "trial", each = "all", trial = true {', between = "rest"' * bool(rest)} }}, {{ duration = 1 }}]
    sequences.trial = [{{ cue = "target", duration = "{lit}/60 s" }}]
    sequences.rest = [{{ duration = "{rest or 1}/60 s" }}]
    """
    text += 'stimuli.unused.wave = "steady"'
    rig = screen(60, faults={"unnoticed_drop_at": [f"{frame}/60 s" for frame in dropped]})
    assert statuses(judged(write("p.toml", text), rig)) == expected


def test_a_fault_in_the_rigs_file_is_found_again_in_the_folder(cli):
    rig = edited("rig", "mock-screen", 'noise = "2.5 mV"', '[simulation.faults]\ndropped_frame_at = "1.5 s"')
    first = cli("run", "speller-240hz", "--rig", rig, "--duration", 3, "--out", "run", "--json")
    again = cli("verify", "run", "--json")
    assert (first.status, again.status, again.json["trials"]) == (1, 1, first.json["trials"])
    assert [(entry.frame, entry.frames) for entry in journal(RunFolder.open("run")) if entry.kind == "late"] == [
        (360, 1)
    ]
    Path("run/frames.jsonl").unlink()
    assert "frames.jsonl is missing" in cli("verify", "run").err


def test_after_a_slip_nothing_is_in_its_place():
    verdict = judged(TRIALS, screen(faults={"slip": {"at": 1.5, "length": "8 ms"}}))
    assert (statuses(verdict), verdict.incidents[0].kind) == ("pff", "slip")
    assert "2 frames late" in verdict.incidents[0].cause


def test_a_drop_between_trials_spoils_none():
    trial = {"show": "flicker", "duration": 0.5, "trial": True}
    verdict = judged(TRIALS.changed(steps=[trial, {"duration": 1}, trial]), screen(faults={"dropped_frame_at": 1}))
    assert (verdict.verdict, len(verdict.incidents)) == ("pass", 1)


@pytest.mark.parametrize("rate", ["59.94", 144])
def test_other_displays(rate):
    assert statuses(judged(TRIALS, screen(rate, faults={"unnoticed_drop_at": 1.3}))) == "pfp"


@pytest.mark.parametrize(("tables", "late_ms"), [({}, 1.5), (ON_A_DAQ, 0.3)])  # a Pico's news takes a USB frame
def test_the_lag_is_measured_and_markers_wait_for_it(tables, late_ms):
    verdict = judged(TRIALS, screen(monitor={"lag": "31 ms", "rise": "1 ms", "fall": "1 ms"}).changed(**tables))
    assert verdict.verdict == "pass"
    assert 0 < check_of(verdict, "lag").measured - (31 + np.log(2) / np.log(9)) < late_ms
    assert abs(check_of(verdict, "marker offset").measured) < 0.5


def test_the_marker_line_rises_with_the_targets_light(monkeypatch, benches):
    """By the simulator's own record of both, of which the run knows nothing."""
    from ledstim.sim.screen.bench import ScreenBench

    rises_s, swaps_s, run, show = [], [], ScreenBench.run, MockWindow.show

    def watched_lines(self, count, driven):
        high = np.flatnonzero(driven.get("/gp8", []))
        rises_s.extend(self._zero_s - 0.25 + (self._sample + high[:1]) / self._rate_hz)
        return run(self, count, driven)

    def watched_pixels(self, palette, delay_s=0.0):
        at_s = show(self, palette, delay_s)
        swaps_s.extend([at_s] * bool(palette is not None and palette[self.entries[270, 960]].any()))
        return at_s

    monkeypatch.setattr(ScreenBench, "run", watched_lines)
    monkeypatch.setattr(MockWindow, "show", watched_pixels)
    played("sin-4", screen(monitor={"lag": "20 ms", "rise": "1 ms", "fall": "1 ms"}), 0.2)
    assert rises_s[0] - swaps_s[0] == pytest.approx(0.0203, abs=0.0005)


def test_a_display_that_is_a_little_slow():
    slow = screen(60, monitor={"refresh": "59.94 Hz"})
    assert played("sin-4", slow, 0.1).record.rate_hz == pytest.approx(59.94, abs=0.002)
    assert any("0.10% slow" in note for note in played("speller-60hz", slow, 0.1).record.notes)
    with pytest.raises(ledstim.BadInput, match=r'(?s)bit_rate = "59\.9.*tolerances\.frequency'):
        played("cvep-4", slow)


@pytest.mark.parametrize(
    ("monitor", "message"), [({"vsync": False}, "does not wait"), ({"refresh": 60}, "refreshes at 60.00 Hz, not 240")]
)
def test_a_display_that_is_not_as_stated_is_refused(monitor, message):
    with pytest.raises(ledstim.LedstimError, match=message):
        played(TRIALS, screen(monitor=monitor))


def test_only_a_photodiode_can_pass_a_frame():
    assert statuses(judged(TRIALS, screen(faults={"dropped_frame_at": 1.5}).changed(**NO_IO))) == "ifi"
    assert statuses(judged(TRIALS, screen(photodiode_gain=0))) == "iii"


@pytest.mark.parametrize(
    ("fault", "error", "status"),
    [
        ({"escape_at": 1.5}, KeyboardInterrupt, "interrupted"),
        ({"stall": {"at": 1.3, "length": 2}}, ledstim.DeviceFault, "underrun"),
    ],
)
def test_an_early_end_blanks_the_screen(monkeypatch, fault, error, status):
    windows, make = [], MockWindow.__init__
    monkeypatch.setattr(MockWindow, "__init__", lambda self, *given: windows.append(self) or make(self, *given))
    with pytest.raises(error):
        played(TRIALS, screen(faults=fault), out=Path("run"))
    assert (windows[0].palette, RunFolder.open("run").record.ending.status) == (None, status)
    assert statuses(ledstim.verify_capture("run")) == "pi"


def test_a_photodiode_on_the_amplifier_judges_the_run_afterwards(cli):
    faulty = screen(faults={"unnoticed_drop_at": 1.5})
    light = resample_poly(np.load(played(TRIALS, faulty).path / "capture" / "gp26.npy"), 1, 10)
    np.savetxt("eeg.csv", np.c_[np.sin(np.arange(len(light))), -light], delimiter=",", header="Oz,AUX1", comments="")
    arguments = "eeg.csv", "--rate", 1000, "--channel", "AUX1", "--json", "--run"
    other = played(TRIALS, faulty.changed(**NO_IO), seed=1).path
    assert cli("verify", *arguments, other).json["verdict"] == "inconclusive"
    own = played(TRIALS, faulty.changed(**NO_IO)).path
    assert [trial["status"] for trial in cli("verify", *arguments, own).json["trials"]] == ["pass", "fail", "pass"]
    assert statuses(ledstim.verify_capture(own)) == "pfp"


def test_provisional_verdicts():
    run = played(TRIALS, screen(faults={"unnoticed_drop_at": 1.5}))
    judge = ProvisionalFrames(run).judge
    found = [*judge(run.timeline, [(0, 240)]), *judge(run.timeline, [(240, 480), (480, 720)])]
    assert [finding.status for finding in found] == ["pass", "fail", "pass"]
    assert judge(run.timeline, [(720, 2000)]) is None


def test_live_control_and_buttons():
    rig = screen().changed(inputs={"yes": "gp20"}, simulation={"presses": [{"input": "yes", "at": "1.51 s"}]})
    with ledstim.open_rig(rig, realtime=False) as live:
        live.show(["top", "left"], wave="square", frequency=[20, 30], marker=3)
        live.wait(0.3)
        flash = live.flash("top", 0.25, colour="pink", marker=4)
        with pytest.raises(ledstim.BadInput, match="whole frames"):
            live.show("top", frequency=23)
        with pytest.raises(ledstim.BadInput, match="no colour 'gren'"):
            live.flash("top", colour="gren")
        with pytest.raises(ledstim.BadInput, match="whole frames"):
            live.flash("top", "6 ms")
        assert live.wait_for_response(3).sample == 360  # which was being seen, 10 ms after its swap
        assert live.sample_at(live.time_of(100)) == pytest.approx(100, abs=20)
    assert live.close().verdict == "pass"
    assert flash in [int(row["sample"]) for row in events_of(live.run_dir) if row["value"] == "4"]


@pytest.mark.slow
def test_the_doctor_measures_the_gamma(cli):
    rig = edited("rig", "mock-screen", "240 Hz", "60 Hz", 'duty = "70 %"', "gamma = 2.8")
    gamma = next(check for check in cli("doctor", "--rig", rig, "--json").json["checks"] if check["name"] == "gamma")
    assert (gamma["status"], float(gamma["detail"][6:10])) == ("fail", pytest.approx(2.8, abs=0.02))
    measured = write("measured.toml", rig.read_text().replace("gamma = 2.2", gamma["detail"].rpartition("write ")[2]))
    assert ledstim.load_rig(measured).screen.luminance[5] == pytest.approx(100 * (1 / 3) ** 2.8, abs=0.2)


def test_only_a_real_screen_needs_opengl():
    write("real.toml", '[device]\ntype = "screen"\nrate = 60\n')
    program = """
import sys, ledstim
sys.modules["glfw"] = sys.modules["moderngl"] = None
assert ledstim.run("sin-4", "mock-screen", duration=0.2)
ledstim.run("sin-4", "real.toml")
"""
    assert (
        'pip install ".[screen]"'
        in subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    )


@pytest.mark.slow
def test_lsl_markers_are_stamped_with_their_light():
    pylsl = pytest.importorskip("pylsl")
    with ledstim.open_rig(screen(60, monitor={"lag": "50 ms"}), lsl_wait=5, queue=0.4) as live:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", "ledstim-mock-screen", timeout=10)[0])
        inlet.open_stream()
        live.marker(7, at=30)
        live.wait_for(40)
        (code,), stamp = inlet.pull_sample(5)
        swap_s = live.session.device._link.zero_s + 0.5 + pylsl.local_clock() - time.perf_counter()
    assert (code, stamp - swap_s) == ("7", pytest.approx(0.052, abs=0.002))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "least"),
    [("speller-60hz", 30), ("speller-120hz", 30), ("speller-240hz", 30)]
    + [(f"checkerboards-{method}", 7) for method in ("pulse", "reversal")],
)
def test_the_presets_pass_and_decode(cli, preset, least):
    """Guessing gets 7 of 35 right less than once in ten thousand."""
    pytest.importorskip("mne")
    assert cli("run", preset, "--rig", "mock-screen", "--out", "run", "--seed", 1).status == 0
    assert cli("simulate", "run").status == 0
    (result,) = cli("decode", "run/simulated_eeg.vhdr", "--run", "run", "--json").json["results"]
    assert result["windows"][-1]["correct"] >= least
    assert cli("export", "run", "--eeg", "run/simulated_eeg.vhdr").status == 0
    assert cli("verify", "run/simulated_eeg.vhdr", "--run", "run").status == 0

from pathlib import Path

import pytest

from ledstim import load_protocol, load_rig, steady_protocol
from ledstim.bench.plan import plan
from ledstim.design.review import review
from ledstim.stimulus.schedule import Schedule
from tests.support.helpers import bench_rig


def found(protocol, topic, rig=None, warnings=True, eeg_rate_hz=500):
    findings = review(plan(Schedule(load_protocol(protocol)), load_rig(rig)), 1, (50, 60), eeg_rate_hz)
    return " ".join(f.text for f in findings if f.topic == topic and (f.is_warning or not warnings))


def test_fm_4_has_its_60_hz_line_and_its_carrier_found(cli, benches):
    result = cli("check", "fm-4", "--json", "--out", "plot.png").json
    assert {f["frequency_hz"] for f in result["findings"] if f["topic"] == "collision"} == {60, 100}
    assert result["duration_s"] == 10 and Path("plot.png").read_bytes()[1:4] == b"PNG"
    assert not benches[0].was_lit
    assert "60 Hz mains" not in cli("check", "fm-4", "--mains", 50).out


def test_collisions_among_targets_harmonics_and_sidebands():
    assert found("sin-4", "collision") == ""
    assert "second harmonic of top meets the target of right at 20 Hz" in found(
        steady_protocol("sin", ["top", "right"], 5, frequency=[10, 20]), "collision"
    )
    assert "harmonic 3 of top meets the target" in found(
        steady_protocol("square", ["top", "right"], 5, frequency=[7, 21]), "collision"
    )
    assert "sideband of top meets the second harmonic of right at 56" in found(
        steady_protocol("fm", ["top", "right"], 5, frequency=[22, 28]), "collision"
    )
    assert "very same wave" in found(steady_protocol("sin", ["top", "right"], 5, frequency=11), "collision")


def test_windows_codes_and_markers():
    assert "windows of 5 s" in found(steady_protocol("sin", ["top", "right"], 2, frequency=[8, 8.2]), "windows")
    assert "-0.008" in found("cvep-4", "codes", warnings=False)  # -1/127
    assert "1 bits" in found(steady_protocol("code", ["top", "right"], 5, taps=[6, 5], lag=[0, 1]), "codes")
    assert found("study-fm", "markers") == "" and "needs 200 Hz" in found("study-fm", "markers", eeg_rate_hz=128)


def test_risk_is_judged_on_the_rendered_waveform():
    assert "risk is highest, by 42%" in found("fm-4", "flicker risk")  # 2 × 1.0381 V of 5 V
    assert "by 72%" in found("sin-4", "flicker risk")
    assert "can provoke" in found(steady_protocol("code", ["top"], 5, taps=[7, 6], bit_rate=240), "flicker risk")
    assert found(steady_protocol("sin", ["top"], 5, frequency=90), "flicker risk") == ""
    blinks = load_protocol("sin-4").changed(
        duration=None,
        steps=[{"do": "b", "repeat": 50}],
        sequences={"b": [{"cue": "all", "duration": 0.05}, {"duration": 0.05}]},
    )
    assert "flicker in red" in found(blinks, "flicker risk")
    near = bench_rig().changed(viewing={"led_diameter": 5, "distance": 50, "luminance": 100})
    assert "0.031 sr, above" in found("sin-4", "flicker risk", near) and "72 cd/m², above" in found(
        "sin-4", "flicker risk", near
    )


@pytest.mark.parametrize("arguments", [["study", "--rig", "mock-pico"], ["phase-35-reversal", "--rig", "mock-daq-64"]])
def test_it_never_says_safe(cli, arguments):
    outcome = cli("check", *arguments)
    assert (outcome.status, "safe" in outcome.out.lower(), "flicker risk" in outcome.out) == (0, False, True)

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import ledstim
from tests.support.helpers import edited, write

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_staircase_finds_an_observers_threshold():
    example = runpy.run_path(str(ROOT / "examples/staircase.py"))
    found_hz, verdict = example["threshold_hz"](example["simulated"](33, seed=1))
    assert found_hz == pytest.approx(33, abs=1.5) and verdict.verdict == "pass"


@pytest.mark.slow  # and in real time, so it needs a quiet computer
def test_flashes_meet_the_rhythm_at_the_chosen_phase():
    pytest.importorskip("pylsl")
    errors_deg = runpy.run_path(str(ROOT / "examples/phase_locked.py"))["main"](200, 5)
    assert len(errors_deg) == 5 and np.median(np.abs(errors_deg)) < 60  # by chance it would be 90


def test_the_manuals_rig_plays_the_manuals_protocol():
    inputs, protocol, presses = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/responses.md").read_text("utf-8"))
    verdict = ledstim.run(write("p.toml", protocol), edited("rig", "mock-daq", "[simulation]\n", inputs + presses))
    assert [trial.status for trial in verdict.trials] == ["pass"] * 3


@pytest.mark.slow  # and in real time
def test_the_speller_spells():
    pytest.importorskip("pylsl")
    assert runpy.run_path(str(ROOT / "examples/speller.py"))["spell"]("EEG4") == ("EEG4", "pass")

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ledstim
from ledstim.devices.nidaq.device import NiDaq
from ledstim.playing.play import Operator
from ledstim.runs.folder import RunFolder
from tests.support.helpers import edited, events_of, played


def test_a_normal_end_is_dark_and_fully_recorded(benches):
    verdict = ledstim.run("fm-4", duration=2, seed=7, out="out")
    record = json.loads(Path("out/run.json").read_text())
    assert benches[0].was_lit and benches[0].is_dark
    assert (verdict.verdict, verdict.simulated, verdict.report) == ("pass", True, Path("out/report.html"))
    assert (record["format"], record["seed"], record["rate_hz"]) == (1, 7, 10_000)
    assert record["ending"] == {"status": "completed", "message": "", "samples_played": 20_000, "dark": True}
    assert record["protocol"]["stimuli"]["flicker"]["left"]["frequency"] == "29 Hz"
    assert list(events_of("out")[0].values())[:6] == ["0", "2", "0", "flicker", "1", "n/a"]
    assert len(np.load("out/capture/ai0.npy")) >= 25_000


def test_an_exception_in_the_caller_leaves_it_dark(benches):
    class Clumsy(Operator):
        def show(self, progress):
            if progress.done_s > 1:
                raise ZeroDivisionError("oops")

    with pytest.raises(ZeroDivisionError):
        played("fm-4", duration=3600, operator=Clumsy(), out=Path("out"))
    run = RunFolder.open("out")
    assert benches[0].was_lit and benches[0].is_dark
    assert (run.record.ending.status, run.record.ending.message) == ("error", "ZeroDivisionError: oops")
    assert 1 < run.record.played_s < 3600
    assert run.capture().duration_s == pytest.approx(run.record.played_s + 0.25)


def test_a_file_that_a_spreadsheet_holds_for_a_while_does_not_end_the_run(monkeypatch):
    real_open, refusals = Path.open, []

    def held(path, mode="r", *arguments, **keywords):
        if path.name == "events.tsv" and mode == "a":
            refusals.append(path)
            raise PermissionError(13, "Permission denied", str(path))
        return real_open(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", held)
    assert played("fm-4", duration=1.5, realtime=True, out=Path("out")).record.ending.status == "completed"
    assert refusals and events_of("out")[0]["trial_type"] == "flicker"


def test_a_run_verifies_again_with_nothing_but_itself(cli):
    protocol, rig = edited("protocol", "fm-4"), edited("rig", "mock-daq")
    first = cli("run", protocol, "--rig", rig, "--duration", 2, "--out", "out", "--json").json
    protocol.unlink(), rig.unlink(), shutil.move("out", "moved")
    assert cli("verify", "moved", "--json").json["checks"] == first["checks"]


def test_a_run_never_overwrites_another(cli, benches):
    paths = {played("sin-4", duration=0.1).path for _ in range(3)}
    assert len(paths) == 3
    again = cli("run", "sin-4", "--out", paths.pop())
    assert (again.status, "never overwrites" in again.err, len(benches)) == (2, True, 3)


@pytest.mark.parametrize(
    ("flags", "typed", "setting", "recorded"),
    [
        ([], "", "", None),
        ([], "n\n", "", None),
        ([], "y\n", "", "prompt"),
        (["--acknowledge-risk"], "", "", "flag"),
        ([], "", "seizure_risk_acknowledged = true", "rig setting"),
    ],
)
def test_real_hardware_flickers_only_once_the_risk_is_acknowledged(
    cli, monkeypatch, benches, flags, typed, setting, recorded
):
    real_open = NiDaq.open
    monkeypatch.setattr(NiDaq, "open", lambda device: (real_open(device), setattr(device, "simulated", False)))
    rig = edited("rig", "mock-daq", "format = 1", setting)
    outcome = cli("run", "sin-4", "--duration", 1, "--rig", rig, "--out", "out", *flags, typed=typed)
    if recorded:
        assert RunFolder.open("out").record.seizure_risk_acknowledged == recorded
    else:
        assert (outcome.status, benches[0].was_lit, Path("out").exists()) == (2, False, False)

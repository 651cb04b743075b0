import sys
import time
from pathlib import Path

import pytest

from ledstim.files.npy import GrowingArray
from ledstim.playing.play import Operator
from ledstim.runs.folder import RunFolder
from ledstim.runs.judge import verify_run
from tests.support.helpers import played, started, wait_until

RIGS = ["mock-daq", "mock-pico"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_sample_of_the_fault_campaign():
    from tests.support import campaign

    calls = {rig: campaign.calls_in_a_run(rig) for rig in RIGS}
    outcomes = [campaign.trial(seed, calls) for seed in range(24)]
    assert {fault for _, fault, _ in outcomes} == set(campaign.FAULTS)
    assert {status for _, _, status in outcomes} == {0, 3, 130}


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_sample_of_the_campaign_against_rewrites():
    from tests.support import rewrite_campaign

    endings = {rewrite_campaign.trial(seed)[1] for seed in range(14)}
    assert {"completed", "interrupted", "device fault"} <= endings


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_sample_of_the_campaign_against_waits():
    from tests.support import wait_campaign

    endings = {wait_campaign.trial(seed)[1] for seed in range(8)}
    assert {"completed", "interrupted", "device fault"} <= endings


@pytest.mark.parametrize("rig", RIGS)
def test_a_stuck_disk_and_a_stuck_terminal_do_not_stall_the_light(rig, monkeypatch):
    class Stuck(Operator):
        def show(self, progress):
            time.sleep(2)

    append, naps = GrowingArray.append, [2]
    monkeypatch.setattr(
        GrowingArray, "append", lambda *arguments: (naps and time.sleep(naps.pop()), append(*arguments))
    )
    assert verify_run(played("fm-4", rig, 2, operator=Stuck(), realtime=True)).verdict == "pass"


@pytest.mark.parametrize("rig", RIGS)
def test_after_a_kill_the_folder_opens_and_the_rig_is_free(rig, cli):
    with started("run", "study-fm", "--rig", rig, "--realtime", "--out", "out") as program:
        try:
            wait_until(lambda: Path("out/run.json").exists() and RunFolder.open("out").record.played_s > 1)
            assert cli("run", "sin-4", "--rig", rig, "--realtime").status == 3
        finally:
            program.kill()
    result = cli("verify", "out", "--json").json
    assert result["verdict"] == "inconclusive" and result["checks"][-1]["measured"] > 1
    assert cli("run", "sin-4", "--rig", rig, "--realtime", "--duration", 1).status == 0

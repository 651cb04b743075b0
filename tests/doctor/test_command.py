import getpass
import json
import socket
from pathlib import Path

import pytest

from ledstim.doctor import computer, doctor
from ledstim.doctor.diagnosis import Diagnosis, Finding
from tests.support.helpers import edited

MEASURED = {"routes", "call times", "queue", "fifo", "underflow", "stop", "mock"}


@pytest.fixture(autouse=True)
def _brief_watch(monkeypatch):
    monkeypatch.setattr(computer, "_WATCH_S", 0.05)


def statuses(outcome):
    return {check["name"]: check["status"] for check in outcome.json["checks"]}


def test_without_a_rig_only_the_computer_is_checked(cli):
    outcome = cli("doctor", "--json")
    assert list(statuses(outcome)) == ["versions", "driver", "devices", "permissions", "stalls"]
    assert (outcome.status, outcome.json["verdict"], outcome.json["simulated"]) == (0, "pass", False)


@pytest.mark.parametrize("preset", ["mock-daq", "mock-pico"])
def test_a_mock_rig_passes_and_its_report_names_nobody(preset, cli):
    rig = edited("rig", preset, name="dr-meyers-booth.toml")
    outcome = cli("doctor", "--rig", rig, "--out", "report.json", "--json")
    assert (outcome.status, outcome.json["verdict"], outcome.json["simulated"]) == (0, "pass", True)
    assert {name for name, status in statuses(outcome).items() if status == "pass"} >= MEASURED
    text = Path("report.json").read_text()
    assert json.loads(text)["facts"]["device"]["rate_hz"] == 10_000
    if preset == "mock-daq":  # five inputs share 250 kHz; four outputs, a FIFO of 8191; a block is a tenth of the queue
        latency = json.loads(text)["facts"]["latency"]
        assert latency["rate_hz"] == 50_000
        assert latency["least_s"] == pytest.approx(1.1 * latency["queue_s"] + 2047 / 50_000)
    assert not [word for word in ("meyers", str(Path.cwd()), socket.gethostname() + '"') if word in text]


def test_a_device_that_is_not_there_is_a_finding(cli):
    rig = edited("rig", "mock-daq", '[simulation]\nmodel = "USB-6229"', "")
    outcome = cli("doctor", "--rig", rig, "--acknowledge-risk", "--json")
    assert outcome.status == 1 and statuses(outcome)["device"] == "fail"


@pytest.mark.slow
def test_a_device_that_departs_from_its_mock_is_told(cli):
    fault = 'model = "USB-6229"\nfaults.missing_routes = ["input clock"]'
    outcome = cli("doctor", "--rig", edited("rig", "mock-daq", 'model = "USB-6229"', fault), "--json")
    assert outcome.json["disagreements"] == [{"what": "input_route", "device": "start_trigger", "mock": "clock"}]


def test_nothing_lights_until_the_risk_is_acknowledged(cli, monkeypatch):
    def refuse(*_):
        raise doctor.LedstimError("not acknowledged")

    monkeypatch.setattr(doctor, "acknowledgement", refuse)
    monkeypatch.setattr(doctor.Exercises, "played", lambda *_: pytest.fail("it lit"))
    outcome = cli("doctor", "--rig", "mock-daq")
    assert outcome.status and "not acknowledged" in outcome.err and not list(Path().glob("*.json"))


def test_names_and_paths_are_taken_out_of_any_text(monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "ameyer")
    detail = r"AMeyer may not open C:\Users\anna\rig.toml on E6614C311B; a parameyeric test"
    saved = json.loads(Diagnosis([Finding("device", "fail", detail)], private={"E6614C311B"}).impersonal())
    assert saved["checks"][0]["detail"] == "… may not open … on …; a parameyeric test"


def test_a_package_that_is_too_old_is_named(cli, monkeypatch):
    version = computer.metadata.version
    monkeypatch.setattr(computer.metadata, "version", lambda name: "1.10" if name == "pydantic" else version(name))
    outcome = cli("doctor", "--json")
    assert outcome.status == 1 and "pydantic is 1.10" in outcome.json["checks"][0]["detail"]

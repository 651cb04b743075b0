"""What each release stored still opens, and what it offered is still there. Never edit a release's folder."""

import json
import shutil
from pathlib import Path

import pytest

import ledstim
from tests.released import surface
from tests.support.helpers import check_of


@pytest.fixture(
    params=sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json")), ids=lambda p: p.name
)
def release(request):
    return request.param


def promised(release, part):
    return json.loads((release / "surface.json").read_text())[part]


def lost(before, now):
    return {name: gone for name, keys in before.items() if (gone := set(keys) - set(now[name]))}


def test_every_flag_is_still_there(release):
    assert not lost(promised(release, "flags"), surface.flags())


def test_every_json_key_is_still_there(release):
    pytest.importorskip("mne")
    assert not lost(promised(release, "json"), surface.json_keys())


def test_every_python_name_keeps_its_arguments_in_their_order(release):
    now = surface.python_names()
    for name, arguments in promised(release, "python").items():
        assert [argument for argument in now[name] if argument in arguments] == arguments, name


def test_the_presets_as_users_copied_them_render_as_they_did(release):
    for key, digest in promised(release, "renders").items():
        protocol, rig = key.split()
        files = release / "presets" / "protocols" / f"{protocol}.toml", release / "presets" / "rigs" / f"{rig}.toml"
        assert surface.render_hash(*files) == surface.render_hash(protocol, rig) == digest, key


@pytest.mark.parametrize("name", ["mock-daq", "mock-pico", "live"])
def test_a_run_folder_verifies_again_with_the_checks_that_it_had(release, name):
    before = json.loads((release / name / "verdict.json").read_text())
    verdict = ledstim.verify_capture(shutil.copytree(release / name, name))
    assert verdict.verdict == before["verdict"] == "pass"
    assert {check["name"] for check in before["checks"]} <= {check.name for check in verdict.checks}
    for old in (check for check in before["checks"] if check["name"] == "frequency"):
        new = check_of(verdict, "frequency", old["led"])
        assert (new.expected, new.tolerance, new.unit) == (old["expected"], old["tolerance"], old["unit"])


def test_a_calibration_still_linearizes_its_led(release, cli):
    for file in release.glob("lab.*"):
        shutil.copy(file, ".")
    verdict = ledstim.run(
        ledstim.steady_protocol("sin", ["top"], 2, frequency=20, bias="50 %", span="40 %"), "lab.toml"
    )
    assert check_of(verdict, "distortion").measured < 1
    assert cli("calibrate", "--rig", "lab.toml", "--led", "top.green", "--check").status == 0

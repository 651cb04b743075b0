import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["LSLAPICFG"] = os.path.join(os.path.dirname(__file__), "support", "lsl_api.cfg")

import io
import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from ledstim.cli.main import execute
from ledstim.sim.bench import Bench

pytest_plugins = ["tests.native.fixtures"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

_PUBLIC_DATA = Path(os.environ.get("LEDSTIM_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEDSTIM_HOME", str(tmp_path))
    monkeypatch.delenv("LEDSTIM_RIG", raising=False)


@pytest.fixture(scope="session")
def public_data():
    if not (_PUBLIC_DATA / "manifest.json").is_file():
        pytest.skip("the public test files are missing; set LEDSTIM_TEST_DATA")
    return _PUBLIC_DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    def invoke(*arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture
def benches(monkeypatch):
    """Every simulated bench that the test brings about. `was_lit` says whether it ever gave light."""
    made, make, run = [], Bench.__init__, Bench.run

    def remembered(self, rig):
        make(self, rig)
        self.was_lit = False
        made.append(self)

    def watched(self, count, driven):
        self.was_lit |= any(values.any() for values in driven.values())
        return run(self, count, driven)

    monkeypatch.setattr("ledstim.sim.pico.protocol_simpico.has_python", lambda: False)  # keeps a Pico in this process
    monkeypatch.setattr(Bench, "__init__", remembered)
    monkeypatch.setattr(Bench, "run", watched)
    return made

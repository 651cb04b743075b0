"""The server in this process, so that the simulated bench can be seen; and each client in a process of its own."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

import ledstim
from ledstim.remote import rpc
from ledstim.remote.desk import Desk
from ledstim.remote.server import Server, announced
from ledstim.runs.folder import RunFolder
from tests.support.helpers import edited, events_of, started, wait_until, write

TOKEN = "open-sesame"
QUEUES = {"mock-daq": "1 s", "mock-pico": "400 ms"}
PYTHON = """
import sys
from ledstim_client import Ledstim
with Ledstim() as rig:
    rig.show(["top", "left"], wave="sin", frequency=[20, 23], marker=1)
    rig.start()
    assert rig.flash("right", 0.1, marker=3, at=25000) == 25000
    rig.wait_for(SAMPLE)
    rig.off()
print(rig.verdict["verdict"], rig.run_dir)
"""
OCTAVE = """
rig = Ledstim();
rig.show({'top', 'left'}, 'wave', 'sin', 'frequency', [20 23], 'marker', 1);
rig.start();
assert(rig.flash('right', 0.1, 'marker', 3, 'at', 25000) == 25000);
try, rig.marker(2, 'at', -1); exit(1); catch failure, assert(failure.identifier, 'ledstim:tooLate'); end
rig.wait_for(SAMPLE);
rig.off();
verdict = rig.close();
printf('%s %s\\n', verdict.verdict, rig.run_dir);
"""


class Caller:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), 60)
        self._answers = self.socket.makefile("rb")

    def read(self):
        return json.loads(self._answers.readline())

    def __call__(self, method, **params):
        self.socket.sendall(
            json.dumps({"jsonrpc": "2.0", "id": 7, "method": method, "params": params}).encode() + b"\n"
        )
        answer = self.read()
        assert (answer["jsonrpc"], answer["id"]) == ("2.0", 7)
        return answer.get("error") or answer["result"]

    def close(self):
        self._answers.close()
        self.socket.close()


@pytest.fixture
def served():
    servers = []

    def serve(preset="mock-daq"):
        rig = ledstim.load_rig(preset).changed(device={"queue": QUEUES[preset]})
        server = Server(Desk(rig, Path("out"), None, lambda _: None), TOKEN, 0, 30)

        def accept():
            with suppress(OSError):  # once it is closed
                server.serve_until(bool)

        threading.Thread(target=accept, daemon=True).start()
        servers.append(server)
        return server.port

    yield serve
    for server in servers:
        server.__exit__()


def lit(port, **settings):
    call = Caller(port)
    run_dir = Path(call("open", token=TOKEN, **settings)["run_dir"])
    assert call("show", leds="top", wave="sin", frequency=20, marker=1) == 0 and call("wait", seconds=0.2) is None
    return call, run_dir


def assert_left_whole(run_dir, why, bench):
    wait_until((run_dir / "verdict.json").exists)
    record = RunFolder.open(run_dir).record
    assert (record.ending.status, record.ending.dark, bench.is_dark) == ("completed", True, True)
    assert why in record.notes[-1] and json.loads((run_dir / "verdict.json").read_text())["verdict"] == "pass"


def client(language, sample, cli):
    cli("client", language)
    if language == "python":  # with nothing but the standard library
        command = [os.environ.get("LEDSTIM_OLD_PYTHON", sys.executable), "-S", "-c", PYTHON]
    elif shutil.which("octave-cli"):
        command = ["octave-cli", "--norc", "--eval", OCTAVE]
    else:
        pytest.skip("Octave is not installed")
    return subprocess.Popen(
        [part.replace("SAMPLE", str(sample)) for part in command], stdout=subprocess.PIPE, text=True
    )


@pytest.mark.parametrize("preset", QUEUES)
@pytest.mark.parametrize("language", ["python", "matlab"])
def test_a_client_plays_and_verifies(language, preset, served, cli):
    with announced({"port": served(preset), "token": TOKEN}):
        verdict, run_dir = client(language, 26_000, cli).communicate(timeout=100)[0].strip().split(maxsplit=1)
    marked = [(row["sample"], row["value"]) for row in events_of(run_dir) if row["value"] != "n/a"]
    assert verdict == "pass" and marked == [("0", "1"), ("25000", "3")]


@pytest.mark.parametrize(("language", "preset"), [("python", "mock-pico"), ("matlab", "mock-daq")])
def test_a_client_that_is_killed_in_a_long_wait_leaves_the_leds_dark(language, preset, served, cli, benches):
    with announced({"port": served(preset), "token": TOKEN}), client(language, 10**8, cli) as process:
        wait_until(lambda: [path for path in Path().glob("out/*/events.tsv") if "\tcue\t" in path.read_text()])
        process.kill()
    assert_left_whole(next(Path("out").iterdir()), "the client went away", benches[0])


def test_so_does_one_that_falls_silent_and_the_next_gets_the_rig(served, benches):
    call, run_dir = lit(port := served(), timeout=1.5)
    other = Caller(port)
    assert "another client" in other("open", token=TOKEN)["message"] and other("off")["code"] == rpc.NOT_IN_CONTROL
    assert call("wait", seconds=2) is None and call("sample") > 20_000  # a call that lasts is no silence
    assert_left_whole(run_dir, "silent for 1.5 s", benches[0])
    assert Path(other("open", token=TOKEN)["run_dir"]) != run_dir


def test_nothing_goes_without_the_token(served):
    call = Caller(served())
    for answer in (call("start"), call("open"), call("open", token="é"), call("open", token=[1]), call("nonsense")):
        assert answer["code"] == rpc.NOT_IN_CONTROL
    assert not Path("out").exists()


def test_bad_requests_and_a_flood_get_errors_and_the_light_goes_on(served):
    call, _ = lit(served())
    for line, code in (
        (b"{", rpc.NOT_JSON),
        (b"\xff\xfe\x00", rpc.NOT_JSON),
        (b"[" * 100_000, rpc.NOT_JSON),
        (b'{"jsonrpc": "2.0", "id": 1, "method": "wait", "params": {"seconds": NaN}}', rpc.NOT_JSON),
        (b"[1]", rpc.NOT_A_REQUEST),
        (b'{"id": 1, "method": "off"}', rpc.NOT_A_REQUEST),
        (b'{"jsonrpc": "2.0", "id": 1, "method": "off", "params": ["top"]}', rpc.BAD_INPUT),
        (b"x" * 3_000_000, rpc.NOT_A_REQUEST),
    ):
        call.socket.sendall(line + b"\n")
        assert call.read()["error"]["code"] == code
    assert "did you mean 'flash'" in call("flsh")["message"] and call("__exit__")["code"] == rpc.NO_SUCH_METHOD
    for method, params in (
        ("show", {"leds": "up", "wave": "sin"}),
        ("show", {"leds": 5}),
        ("show", {"leds": "top", "frequency": 1e7}),
        ("flash", {"leds": "top", "colour": 3}),
        ("marker", {}),
        ("marker", {"code": [1]}),
        ("wait", {"second": 1}),
        ("wait_for", {"sample": "soon"}),
        ("close", {"now": True}),
    ):
        assert call(method, **params)["code"] == rpc.BAD_INPUT, method
    late = call("marker", code=1, at=3)
    assert late["code"] == rpc.TOO_LATE and late["data"]["earliest"] > 3

    flood = b'{"jsonrpc": "2.0", "id": 1, "method": "wait", "params": {"seconds": 1}}\n'
    flood += b'{"jsonrpc": "2.0", "id": 2, "method": "sample"}\n' * 3000
    threading.Thread(target=call.socket.sendall, args=(flood,)).start()
    codes = [call.read().get("error", {}).get("code") for _ in range(3001)]
    assert set(codes) == {None, rpc.FLOOD} and call("close")["verdict"] == "pass"


def test_a_protocol_plays_with_its_variables(served):
    text = 'leds = ["top"]\nduration = "$on"\nvariables.on = 9\nstimuli.a = { wave = "sin", frequency = 20 }'
    call = Caller(served())
    assert "neither a file nor" in call("open", token=TOKEN, protocol="none.toml")["message"]
    call("open", token=TOKEN, protocol=str(write("p.toml", text)), variables={"on": 1})
    assert call("wait", seconds=5) is None and call("sample") == 10_000 and call("close")["verdict"] == "pass"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and modes")
def test_the_command_tells_its_address_privately_and_ends_dark():
    with started(
        "serve", "--rig", edited("rig", "mock-daq", 'name = "Dev1"', 'name = "Dev1"\nqueue = 1'), "--json"
    ) as server:
        address = json.loads(server.stdout.readline())
        assert json.loads(Path("serve.json").read_text()) == address and Path("serve.json").stat().st_mode & 0o77 == 0
        call = Caller(address["port"])
        run_dir = call("open", token=address["token"])["run_dir"]
        call("flash", leds="top", duration=99)
        call("wait", seconds=0.2)
        server.terminate()
        assert server.wait(60) == 130
    ending = RunFolder.open(run_dir).record.ending
    assert (ending.status, ending.dark) == ("interrupted", True) and not Path("serve.json").exists()


def test_a_real_rig_needs_the_risk_acknowledged_at_the_server(cli):
    outcome = cli("serve", "--rig", edited("rig", "mock-daq", '[simulation]\nmodel = "USB-6229"', ""))
    assert outcome.status == 2 and "not acknowledged" in outcome.err and not Path("serve.json").exists()

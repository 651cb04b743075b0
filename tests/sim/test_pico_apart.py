"""In real time the simulated Pico has a process of its own, and must behave as it does within the host's."""

import socket
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import ledstim
from ledstim.bench.connect import connect
from ledstim.errors import DeviceFault, Underrun
from ledstim.runs.folder import RunFolder
from ledstim.runs.judge import verify_run
from ledstim.sim.pico import apart
from ledstim.sim.pico.apart import Kind, Line
from ledstim.sim.pico.board import Board
from tests.support.helpers import LEDS, TARGETS_HZ, bench_rig, played, started, wait_until


def board_of(host=None):
    return next(child for child in psutil.Process(host).children(recursive=True) if is_board(child))


def is_board(process):
    with suppress(psutil.Error):
        return apart.PROGRAM in process.cmdline()


def test_live_changes_verify_and_the_process_goes_with_the_run():
    with ledstim.open_rig("mock-pico") as live:
        live.show(LEDS, wave="fm", frequency=TARGETS_HZ)
        live.wait(1.5)
        board = board_of()
        at = live.sample + 10_000
        assert live.off("top", marker=1, at=at) == at
        live.wait_for(at + 10_000)
    assert live.close().verdict == "pass"
    assert not board.is_running()


def test_a_host_that_stalls_finds_an_underrun_and_every_sample():
    """The board's statuses fill the host's buffer meanwhile, so it must be told when there is room again."""
    rig = bench_rig("mock-pico", faults={"stall": {"at": 0.5, "length": 1.5}})
    with pytest.raises(Underrun, match="this computer fell behind"):
        played("fm-4", rig, 5, realtime=True, out=Path("out"))
    run = RunFolder.open("out")
    assert 5000 < run.record.ending.samples_played < 12_000
    assert len(run.capture().marker) >= run.record.capture.lead_samples + run.record.ending.samples_played
    assert not [check for check in verify_run(run).checks if check.status == "fail"]


def test_the_cable_is_pulled_when_the_rig_says():
    with pytest.raises(DeviceFault, match="cable was pulled"):
        played("fm-4", bench_rig("mock-pico", faults={"unplug_at": 0.5}), 5, realtime=True, out=Path("out"))
    assert 0 < RunFolder.open("out").record.ending.samples_played <= 5000


def test_a_board_whose_process_dies_is_lost():
    with pytest.raises(DeviceFault, match="was lost"), ledstim.open_rig("mock-pico") as live:
        live.wait(0.1)
        board_of().kill()
        live.wait(30)


def test_the_process_does_not_outlive_a_host_that_is_killed():
    with started("run", "study-fm", "--rig", "mock-pico", "--realtime", "--out", "out") as host:
        wait_until(Path("out/run.json").exists)
        board = board_of(host.pid)
        host.kill()
    wait_until(lambda: not is_board(board))


def test_a_process_that_does_not_start_is_named(monkeypatch):
    monkeypatch.setattr(apart, "PROGRAM", "no_such_module")
    with pytest.raises(DeviceFault, match="simulated Pico's process did not start"):
        played("fm-4", "mock-pico", 1, realtime=True)


def test_an_application_with_no_python_to_start_keeps_the_board_in_a_thread(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with connect(ledstim.load_rig("mock-pico"), realtime=True) as device:
        assert isinstance(device.link.port.board, Board)


def test_a_message_that_comes_in_pieces_is_heard_whole_and_once():
    with socket.create_server((apart.LOOPBACK, 0)) as server, socket.create_connection(server.getsockname()) as near:
        far = Line(server.accept()[0])
        far.tell(Kind.SENT, 1.5, b"light")
        far.tell(Kind.RESET)
        far.socket.close()
        data = near.makefile("rb").read()
        with socket.create_connection(server.getsockname()) as again, server.accept()[0] as end:
            line, heard = Line(end), []
            for byte in data:
                again.sendall(bytes([byte]))
                assert line.has_news(60)
                heard += line.news()
    assert heard == [(Kind.SENT, 1.5, b"light"), (Kind.RESET, 0, b"")]

"""What a run asks of the computer that it is on."""

import gc
import math
import os
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import wakepy

import ledstim
from ledstim import priority
from ledstim.devices.nidaq.device import NiDaq
from ledstim.devices.pico.device import Pico
from ledstim.playing import computer
from ledstim.runs.folder import RunFolder
from tests.support.helpers import played


@pytest.fixture
def asked(monkeypatch):
    """What was asked for, in order, with the light in between."""
    log, write = [], NiDaq.write

    @contextmanager
    def presenting(**_):
        log.append("awake")
        yield SimpleNamespace(active=True)
        log.append("may sleep")

    def nice(_, value=None):
        if value is not None and log[-1] != (entry := "urgent" if value else "usual"):  # once for each thread
            log.append(entry)
        return 0

    monkeypatch.setattr(wakepy.keep, "presenting", presenting)
    monkeypatch.setattr(psutil.Process, "nice", nice)
    monkeypatch.setattr(NiDaq, "write", lambda *given: ("light" in log or log.append("light"), write(*given)))
    return log


def test_a_run_in_real_time_is_awake_and_urgent_and_undoes_both(asked):
    played("fm-4", duration=0.2, realtime=True)
    assert asked == ["awake", "urgent", "light", "usual", "may sleep"]


def test_a_run_on_a_virtual_clock_asks_for_nothing(asked):
    played("fm-4", duration=0.2)
    assert asked == ["light"]


def test_refusals_do_not_stop_a_run_and_a_real_one_is_told(monkeypatch):
    def refuse(*_, **__):
        raise psutil.AccessDenied

    open_device = NiDaq.open
    monkeypatch.setattr(NiDaq, "open", lambda device: (open_device(device), setattr(device, "simulated", False)))
    monkeypatch.setattr(wakepy.keep, "presenting", refuse)
    monkeypatch.setattr(psutil.Process, "nice", refuse)
    record = played("fm-4", duration=0.2, realtime=True, acknowledged=True).record
    assert record.ending.status == "completed" and "could not be kept awake" in record.notes[-1]


@pytest.mark.parametrize(("outcome", "is_awake"), [("FAKE_SUCCESS", True), ("FORCE_FAILURE", False)])
def test_wakepy_itself_is_understood(monkeypatch, outcome, is_awake):
    monkeypatch.setenv(f"WAKEPY_{outcome}", "1")
    with computer.kept_awake() as answer:
        assert answer is is_awake


@pytest.mark.parametrize("call", ["stat", "read_bytes"])
def test_run_json_opens_though_windows_denies_it_while_it_is_replaced(monkeypatch, call):
    path, real, denials = played("fm-4", duration=0.2).path, getattr(Path, call), [None] * 3

    def denied(file, **options):
        if file.name == "run.json" and denials:
            denials.pop()
            raise PermissionError(13, "Access is denied")
        return real(file, **options)

    monkeypatch.setattr(Path, call, denied)
    assert RunFolder.open(path).record.ending.status == "completed"


def test_a_local_driver_and_a_pico_need_no_grpc():
    script = """
import sys
sys.modules["grpc"] = None
import ledstim.bench.vigil
from ledstim.cli.main import execute
sys.exit(execute(["devices"]) or execute(["run", "sin-4", "--rig", "mock-pico", "--duration", "2"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def may_be_real_time():
    with priority.real_time() as is_raised:
        return is_raised


@pytest.mark.skipif(not may_be_real_time(), reason="this user may not schedule threads in real time")
def test_a_live_change_on_a_pico_runs_in_real_time_and_the_caller_is_left_as_it_was(monkeypatch):
    policies, rewrite = [], Pico.rewrite
    monkeypatch.setattr(Pico, "rewrite", lambda *given: (policies.append(os.sched_getscheduler(0)), rewrite(*given))[1])
    with ledstim.open_rig("mock-pico") as live:
        live.wait(0.05)
        live.marker(1)
        with pytest.raises(ledstim.BadInput):
            live.flash("nowhere")
        assert policies[0] == os.sched_getscheduler(live.session.stream.native_id) == os.SCHED_RR
        assert os.sched_getscheduler(0) == os.SCHED_OTHER


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked")
def test_a_user_who_may_not_have_real_time_goes_without(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    assert not may_be_real_time()


@pytest.mark.parametrize(("slow_s", "is_set_aside"), [(0, True), (math.inf, False)])
def test_only_a_slow_garbage_collection_sets_its_survivors_aside_for_the_run(slow_s, is_set_aside, monkeypatch):
    monkeypatch.setattr(priority, "_SLOW_COLLECTION_S", slow_s)
    callbacks = list(gc.callbacks)
    with priority.prompt_interpreter():
        kept = [[]]
        gc.collect()
        assert any(each is kept for each in gc.get_objects()) is not is_set_aside
    assert gc.callbacks == callbacks and any(each is kept for each in gc.get_objects())


@pytest.mark.parametrize("was_enabled", [True, False])
def test_no_garbage_is_collected_during_a_change_and_the_caller_is_left_as_it_was(was_enabled, monkeypatch):
    enabled, rewrite = [], Pico.rewrite
    monkeypatch.setattr(Pico, "rewrite", lambda *given: (enabled.append(gc.isenabled()), rewrite(*given))[1])
    with (
        ledstim.open_rig("mock-pico", realtime=False) as live,
        nullcontext() if was_enabled else priority.no_collection(),
    ):
        live.wait(0.05)
        live.marker(1)
        with pytest.raises(ledstim.BadInput):
            live.flash("nowhere")
        assert enabled == [False] and gc.isenabled() is was_enabled

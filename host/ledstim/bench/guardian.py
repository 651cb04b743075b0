"""Starting and dismissing the guardian: a process that outlives this one, and darkens the DAQ if this one dies."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from ledstim import processes
from ledstim.errors import DeviceFault

Epilogue = Callable[[bool | None, str], None]
"""Called in the guardian, with whether it is dark (None if the device was left alone) and the story in a line."""

READY = "ledstim guardian ready"
_PROGRAM = "ledstim.bench.vigil"
_READY_S = 60  # a first import under a virus scanner is slow
_LEAVE_S = 5
# Its parent exits at once, so the guardian is in no process tree that could be killed as a whole.
_GO_BETWEEN = "import subprocess, sys; subprocess.Popen(sys.argv[1:], stdin=0, stdout=1, stderr=2)"
_pipes: "weakref.WeakSet[IO[bytes]]" = weakref.WeakSet()


@dataclass(frozen=True)
class Charge:
    """What the guardian must know."""

    rig: dict[str, Any]
    lock: Path
    task_names: tuple[str, ...]


class Guardian:
    """It watches a pipe, which the system closes however this process ends. Leaving the context dismisses it."""

    def __init__(self, charge: Charge) -> None:
        self._charge = charge
        self._said: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        try:
            self._go_between = _spawn()
        except OSError as error:
            raise _absent(str(error)) from error
        assert self._go_between.stdin
        self._pipe = self._go_between.stdin
        _pipes.add(self._pipe)
        self._listener = threading.Thread(target=self._listen, name="ledstim guardian's voice", daemon=True)
        self._listener.start()
        with suppress(OSError):  # it is gone already, and `await_ready` will tell why
            self._send(self._charge)
        return self

    def _listen(self) -> None:
        assert self._go_between.stdout
        with self._go_between.stdout as lines:
            for line in lines:
                self._said.put(line.decode(errors="replace").strip())
        self._go_between.wait()
        self._said.put(None)

    def _send(self, message: object) -> None:
        data = pickle.dumps(message)
        while data:
            data = data[self._pipe.write(data) :]

    def await_ready(self) -> None:
        """Returns once it has loaded NI's driver and found the device, so that nothing slow is left to do."""
        last = "it ended without a word"
        try:
            while (line := self._said.get(timeout=_READY_S)) != READY:
                if line is None:
                    raise _absent(last)
                last = line or last
        except queue.Empty:
            raise _absent(f"it was not ready in {_READY_S} s") from None

    def leave_word(self, epilogue: Epilogue) -> None:
        """`epilogue` is unpickled only once it is dark, so its imports cost the light nothing."""
        try:
            self._send(pickle.dumps(epilogue))
        except OSError as error:
            raise _absent("it was ended") from error

    def __exit__(self, *_: object) -> None:
        with suppress(OSError, ValueError), self._pipe:
            self._send(None)
        self._listener.join(_LEAVE_S)


def _absent(why: str) -> DeviceFault:
    return DeviceFault(
        f"the guardian, which darkens the LEDs if this program is killed, did not start: {why}\n"
        "To play without it, set device.guardian = false in the rig."
    )


def _spawn() -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-I", "-S", "-c", _GO_BETWEEN, *processes.module_command(_PROGRAM)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}

    def start(**apart: Any) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(command, bufsize=0, env=processes.environment(), **pipes, **apart)

    if sys.platform != "win32":
        return start(start_new_session=True)  # beyond the terminal's Ctrl-C and hang-up
    # A hidden console of its own: with none at all, a virtual environment's python.exe would open a window.
    flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    try:
        return start(creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    except PermissionError:  # the job that this process is in lets nothing leave it
        return start(creationflags=flags)


def _let_go_after_fork() -> None:
    """A forked worker that kept the pipe open would hide the death of its parent."""
    for pipe in list(_pipes):
        pipe.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_after_fork)

"""Starting one of ledstim's modules in a Python of its own.

Not by multiprocessing, which on Windows and macOS would run the caller's script again.
"""

import os
import subprocess
import sys
from typing import Any


def has_python() -> bool:
    """A frozen application would start itself again."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


def module_command(module: str) -> list[str]:
    if not has_python():
        raise OSError("this application has no Python to start")
    return [sys.executable, "-P", "-m", module]


def environment() -> dict[str, str]:
    """In which it imports what this process does, and NumPy keeps to one core."""
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return os.environ | threads | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}


def start(module: str, *arguments: str, windows_flags: int = 0) -> "subprocess.Popen[bytes]":
    """With a pipe each way. Beyond the terminal's Ctrl-C, but in its session: Linux weighs niceness only within one."""
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | windows_flags}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*module_command(module), *arguments], env=environment(), **pipes, **apart)

"""Two ways in which a Windows console would leave the LEDs lit, and which Python's signals do not cover."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_KEYS = {0: "SIGINT", 1: "SIGBREAK"}  # the other events are a closed window, a log-off and a shut-down
_CLEAN_UP_S = 4.5  # Windows waits for five
_STANDARD_INPUT = -10
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80
_Handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)


def _kernel() -> Any:
    if sys.platform != "win32":
        return None
    kernel = ctypes.WinDLL("kernel32")
    kernel.GetStdHandle.restype = ctypes.c_void_p
    return kernel


@contextmanager
def guarded(stop: Callable[[str], None]) -> Iterator[None]:
    """Call `stop` with the cause, from a thread of Windows's, and keep the program alive until this is left."""
    if not (kernel := _kernel()):
        yield
        return
    left = threading.Event()

    def on_event(event: int) -> bool:
        stop(_KEYS.get(event, "console closed"))
        if event not in _KEYS:
            left.wait(_CLEAN_UP_S)  # the process dies as soon as this returns
        return False  # so that Python's own handler gets it too

    handler = _Handler(on_event)
    kernel.SetConsoleCtrlHandler(handler, True)
    try:
        with _without_quick_edit(kernel):
            yield
    finally:
        left.set()
        kernel.SetConsoleCtrlHandler(handler, False)


@contextmanager
def _without_quick_edit(kernel: Any) -> Iterator[None]:
    """After a stray click, QuickEdit freezes the progress bar and takes Ctrl-C to mean 'copy'."""
    keyboard, mode = ctypes.c_void_p(kernel.GetStdHandle(_STANDARD_INPUT)), ctypes.c_uint32()
    if not kernel.GetConsoleMode(keyboard, ctypes.pointer(mode)):
        yield
        return
    kernel.SetConsoleMode(keyboard, mode.value & ~_QUICK_EDIT | _EXTENDED_FLAGS)
    try:
        yield
    finally:
        kernel.SetConsoleMode(keyboard, mode.value)

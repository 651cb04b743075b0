"""What a thread that keeps time asks of the computer and of Python. A refusal is no error."""

import gc
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_NICENESS = -10
# A thread that lets go of the GIL and takes hold again sooner than this is never asked to yield. Linux adds 50 µs
# to an ordinary thread's wait and none to a real-time one's, which with the shorter would do little but ask.
_SWITCH_INTERVAL_S, _REAL_TIME_SWITCH_INTERVAL_S = 0.00002, 0.0001
_SLOW_COLLECTION_S = 0.015


@contextmanager
def raised_priority() -> Iterator[None]:
    """Of the whole process, since the stream waits for any thread that holds its lock or the interpreter.

    Only Windows lets every user do it.
    """
    with ExitStack() as stack:
        with suppress(Exception):
            import psutil

            usual = psutil.Process().nice()
            _set_priority(psutil.HIGH_PRIORITY_CLASS if sys.platform == "win32" else min(usual, _NICENESS))
            stack.callback(_set_priority, usual)
        yield


def _set_priority(priority: int) -> None:
    import psutil

    # On Linux each thread has its own.
    for number in [thread.id for thread in psutil.Process().threads()] if sys.platform == "linux" else [None]:
        with suppress(psutil.Error):
            psutil.Process(number).nice(priority)


@contextmanager
def real_time(rank: int = 1) -> Iterator[bool]:
    """This thread goes before every ordinary one, as high priority has it on Windows. Gives whether it was raised.

    However nice it is, Linux otherwise lends its core to a busy program for 4 ms at a time.
    """
    with ExitStack() as stack:
        if is_ordinary := sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
            stack.callback(_schedule, 0)  # first, or a Ctrl-C could leave it raised
        yield is_ordinary and _schedule(rank)


def _schedule(rank: int) -> bool:
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_RR if rank else os.SCHED_OTHER, os.sched_param(rank))
            return True
    return False


@contextmanager
def prompt_interpreter() -> Iterator[None]:
    """Python would otherwise let a busy thread keep another waiting 5 ms, many times in each block."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(min(usual_s, _REAL_TIME_SWITCH_INTERVAL_S if _has_real_time_thread() else _SWITCH_INTERVAL_S))
    try:
        with _short_collections():
            yield
    finally:
        sys.setswitchinterval(usual_s)


@contextmanager
def _short_collections() -> Iterator[None]:
    """A full garbage collection stops every thread: for a tenth of a second if it goes through all that is loaded.

    So that is set aside, as are the survivors of one that has grown slow with all that a long run keeps.
    """
    began_s = 0.0

    def watch(phase: str, collection: dict[str, int]) -> None:
        nonlocal began_s
        if phase == "start":
            began_s = time.perf_counter()
        elif collection["generation"] == 2 and time.perf_counter() - began_s > _SLOW_COLLECTION_S:
            gc.freeze()

    gc.freeze()
    gc.callbacks.append(watch)
    try:
        yield
    finally:
        gc.callbacks.remove(watch)
        gc.unfreeze()


@contextmanager
def no_collection() -> Iterator[None]:
    """Even a partial one takes 2 ms, and falls due just where objects are being made."""
    with ExitStack() as stack:
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        yield


def _has_real_time_thread() -> bool:
    if sys.platform == "linux":
        for thread in threading.enumerate():
            with suppress(OSError):  # it has ended
                if os.sched_getparam(thread.native_id or 0).sched_priority:
                    return True
    return False

"""What a run asks of the computer: to stay awake, and to serve the stream first. Neither is worth a run."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_ANSWER_S = 2.0
_NICENESS = -10


@contextmanager
def kept_awake() -> Iterator[bool]:
    """Gives whether that worked. The screen stays on too, as a laptop with modern standby sleeps when it goes off."""
    answered, is_awake, done = threading.Event(), threading.Event(), threading.Event()

    def hold() -> None:
        with suppress(Exception):
            from wakepy import keep

            with keep.presenting(on_fail="pass") as mode:
                if mode.active:
                    is_awake.set()
                answered.set()
                done.wait()
        answered.set()

    # wakepy must be left in the thread that entered it, and a desktop's session bus may never answer.
    thread = threading.Thread(target=hold, name="ledstim awake", daemon=True)
    thread.start()
    try:
        answered.wait(_ANSWER_S)
        yield is_awake.is_set()
    finally:
        done.set()
        thread.join(_ANSWER_S)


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

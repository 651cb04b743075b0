"""Keeping the computer awake. That is not worth a run, so a refusal is no error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_ANSWER_S = 2.0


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

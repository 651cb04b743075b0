"""Ctrl-C and its kin, held back so that none can cut set-up or clean-up in half."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from ledstim.playing import windows_console

# SIGBREAK is Ctrl-Break on Windows, and SIGHUP a closed terminal elsewhere.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP") if hasattr(signal, name)]


class Interrupts:
    """While entered, a signal only sets `pending`; KeyboardInterrupt comes on leaving, or where allowed."""

    def __init__(self) -> None:
        self.pending = ""
        self.raising = False
        self._signals = 0
        self._restore = ExitStack()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                hung_up_is_ignored = signal.getsignal(number) == signal.SIG_IGN and number.name == "SIGHUP"
                if not hung_up_is_ignored:  # as under nohup
                    previous = signal.signal(number, self._note)
                    self._restore.callback(signal.signal, number, signal.SIG_DFL if previous is None else previous)
        self._restore.enter_context(windows_console.guarded(lambda cause: setattr(self, "pending", cause)))
        return self

    def _note(self, number: int, _: object) -> None:
        self.pending, self._signals = signal.Signals(number).name, self._signals + 1
        if self.raising:
            self.raising = False  # a second Ctrl-C must not break the clean-up of the first
            raise KeyboardInterrupt

    def check(self) -> None:
        if self.pending:
            raise KeyboardInterrupt

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """For code that may wait for ever, such as a prompt."""
        self.raising = True
        try:
            self.check()
            yield
        finally:
            self.raising = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """For code that must not be cut in half. Only the main thread's can be."""
        if not self.raising or threading.current_thread() is not threading.main_thread():
            yield
            return
        self.raising, before = False, self._signals
        try:
            yield
        finally:
            self.raising = True
        if self._signals > before:  # and not for a stop that another thread has asked for
            self.raising = False
            raise KeyboardInterrupt

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._restore.close()
        if kind is None:
            self.check()

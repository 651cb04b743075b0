"""A stand-in for kernel32 that keeps Microsoft's rule: the process dies when its close handler returns."""

import threading
from pathlib import Path

import pytest

from ledstim.playing import windows_console
from ledstim.playing.play import Operator
from ledstim.runs.folder import RunFolder
from tests.support.helpers import played, wait_until

CTRL_C, CTRL_CLOSE, QUICK_EDIT, DEFAULT_MODE = 0, 2, 0x40, 0x1F7


class Kernel:
    def __init__(self):
        self.handler, self.mode = None, DEFAULT_MODE

    def SetConsoleCtrlHandler(self, handler, add):
        self.handler = handler if add else None

    def GetStdHandle(self, which):
        return 4

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode
        return True

    def SetConsoleMode(self, handle, mode):
        self.mode = mode


@pytest.fixture
def kernel(monkeypatch):
    kernel = Kernel()
    monkeypatch.setattr(windows_console, "_kernel", lambda: kernel)
    return kernel


def test_closing_the_console_darkens_before_the_process_dies(kernel, benches):
    at_death = []

    def close():
        wait_until(lambda: benches and benches[0].was_lit)
        kernel.handler(CTRL_CLOSE)
        at_death.extend([benches[0].is_dark, RunFolder.open("out").record.ending.message])

    windows = threading.Thread(target=close)
    windows.start()
    with pytest.raises(KeyboardInterrupt):
        played("fm-4", duration=60, realtime=True, out=Path("out"))
    windows.join()
    assert at_death == [True, "console closed"]
    assert (kernel.handler, kernel.mode) == (None, DEFAULT_MODE)


def test_ctrl_c_darkens_while_the_terminal_is_stuck(kernel, benches):
    class Stuck(Operator):
        def show(self, progress):
            if progress.done_s > 0:
                assert not kernel.mode & QUICK_EDIT
                assert not kernel.handler(CTRL_C)
                wait_until(lambda: benches[0].is_dark, 30)

    with pytest.raises(KeyboardInterrupt):
        played("fm-4", duration=60, realtime=True, operator=Stuck())
    assert benches[0].was_lit

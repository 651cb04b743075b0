"""The way to a drawing loop."""

import pickle
import queue
import subprocess
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from ledstim import processes
from ledstim.devices.screen.messages import Close, Ended, Order, Report
from ledstim.errors import DeviceFault, missing_extra

_PROGRAM = "ledstim.devices.screen.program"
_EXIT_S = 2.0


class Link(ABC):
    simulated = False

    @abstractmethod
    def open(self) -> None:
        """Start the loop, which opens its window."""

    @abstractmethod
    def send(self, order: Order) -> None:
        """Never waits."""

    @abstractmethod
    def receive(self, wait_s: float = 0.0) -> Report | None:
        """The next report, if there is one within this time."""

    @abstractmethod
    def close(self) -> None:
        """Returns once the window is black or gone. Harmless when repeated."""

    def now(self) -> float:
        """By the clock of the reports. All processes of a computer share this one."""
        return time.perf_counter()


def check_installed() -> None:
    if not (find_spec("glfw") and find_spec("moderngl")):
        raise missing_extra("screen", "a real screen (with glfw and moderngl)")


class ProcessLink(Link):
    def __init__(self, monitor: str | None, rate_hz: float) -> None:
        check_installed()
        self._arguments = [str(rate_hz), *filter(None, [monitor])]
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        try:
            self._process = process = processes.start(_PROGRAM, *self._arguments)
        except OSError as error:
            raise DeviceFault(f"the screen's process did not start ({error}); it needs a Python to run") from None
        for work, pipe in ((self._keep_sending, process.stdin), (self._keep_receiving, process.stdout)):
            threading.Thread(target=work, args=[pipe], name="ledstim screen", daemon=True).start()

    def _keep_sending(self, pipe: Any) -> None:
        with suppress(OSError), pipe:
            while not isinstance(order := self._orders.get(), Close):
                pickle.dump(order, pipe)
                pipe.flush()

    def _keep_receiving(self, pipe: Any) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
            while True:
                self._reports.put(pickle.load(pipe))
        self._reports.put(Ended(DeviceFault("the screen's process died, and its window with it; check the driver")))

    def send(self, order: Order) -> None:
        self._orders.put(order)

    def receive(self, wait_s: float = 0.0) -> Report | None:
        try:
            return self._reports.get(timeout=wait_s)
        except queue.Empty:
            return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            self.send(Close())
            try:
                process.wait(_EXIT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

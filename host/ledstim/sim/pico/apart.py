"""The host's end of the cable to a simulated board that runs in a process of its own.

A real board takes nothing from its host's interpreter. Bytes carry the time at which they were sent, by the clock that
all processes share, so USB is modelled as it is within one process; a slow socket can only make them later.
"""

import json
import math
import select
import socket
import struct
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum, auto

from ledstim import processes
from ledstim.errors import DeviceFault
from ledstim.rig.rig import Rig
from ledstim.rig.simulation import Simulation
from ledstim.sim.clock import RealClock
from ledstim.sim.pico.usb import Pipe

PROGRAM = "ledstim.sim.pico.program"
LOOPBACK = "127.0.0.1"
_HEADER = struct.Struct("<BdI")  # a kind, a number, and how many bytes follow
_TOLD_BYTES = 1024  # to tell of each read would wake the board each time; meanwhile it has less room, never more


class Kind(IntEnum):
    SENT = auto()  # at this time, these bytes
    READ = auto()  # by the host, so many bytes
    BEGUN = auto()  # the protocol's time is zero at this time
    RESET = auto()


class Line:
    """Messages over a socket, since Windows cannot wait for a pipe with a time-out."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(None)
        self.socket, self._heard, self.is_cut = connection, bytearray(), False

    def tell(self, kind: Kind, number: float = 0, data: bytes = b"") -> None:
        try:
            self.socket.sendall(_HEADER.pack(kind, number, len(data)) + data)
        except OSError:
            self.is_cut = True

    def has_news(self, wait_s: float = 0) -> bool:
        return bool(select.select([self.socket], [], [], max(0, wait_s))[0])

    def news(self) -> Iterator[tuple[Kind, float, bytes]]:
        if self.has_news():
            data = b""
            with suppress(OSError):
                data = self.socket.recv(1 << 16)
            self._heard += data
            self.is_cut |= not data
        while len(self._heard) >= _HEADER.size:
            kind, number, length = _HEADER.unpack_from(self._heard)
            if len(self._heard) < (end := _HEADER.size + length):
                return
            data = bytes(self._heard[_HEADER.size : end])
            del self._heard[:end]
            yield Kind(kind), number, data


class BoardApart:
    """Stands for the host's side of `Board`."""

    def __init__(self, rig: Rig) -> None:
        self.clock, self.settings = RealClock(), rig.simulation or Simulation()
        self.changed = threading.Lock()
        self.zero_s, self._resets = math.inf, 0
        self._outbox, self._untold = Pipe(), 0
        try:
            self.process = process = processes.start(PROGRAM)
            self._line = _connect(process, rig)
        except (OSError, ValueError) as error:
            raise DeviceFault(f"the simulated Pico's process did not start ({error})") from error

    @property
    def resets(self) -> int:
        return self._resets + self._line.is_cut

    @property
    def outbox(self) -> bytearray:
        for kind, number, data in self._line.news():
            if kind == Kind.SENT:
                self._outbox.send(number, data)
            elif kind == Kind.BEGUN:
                self.zero_s = number
            else:
                self._resets += 1
        return self._outbox.deliver(self.clock.now())

    def run(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        deadline_s = self.clock.now() + seconds
        while not (until() or self._line.is_cut) and self.clock.now() < deadline_s:
            due_s = min(deadline_s, self._outbox.time_of(len(self._outbox.arrived) + 1))
            self.changed.release()
            try:
                self._line.has_news(due_s - self.clock.now())
            finally:
                self.changed.acquire()

    def receive(self, data: bytes) -> None:
        self._line.tell(Kind.SENT, self.clock.now(), data)

    def made_room(self, count: int) -> None:
        self._untold += count
        if self._untold >= _TOLD_BYTES:
            self._line.tell(Kind.READ, self._untold)
            self._untold = 0

    def power_off(self) -> None:
        self._line.socket.close()
        self.process.kill()  # it has nothing to save
        self.process.wait()


def _connect(process: "subprocess.Popen[bytes]", rig: Rig) -> Line:
    assert process.stdin and process.stdout
    try:
        with process.stdin, process.stdout:
            process.stdin.write(json.dumps(rig.stored()).encode() + b"\n")
            process.stdin.flush()
            if not (port := process.stdout.readline()):
                raise OSError("it ended without a word")
        return Line(socket.create_connection((LOOPBACK, int(port))))
    except BaseException:
        process.kill()
        process.wait()
        raise

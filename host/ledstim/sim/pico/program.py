"""The process of a simulated Pico in real time. It does not outlive its host."""

import json
import math
import socket
import sys

from ledstim.files import documents
from ledstim.priority import prompt_interpreter, raised_priority
from ledstim.rig.rig import Rig
from ledstim.sim.clock import RealClock
from ledstim.sim.pico.apart import LOOPBACK, Kind, Line
from ledstim.sim.pico.board import Board

_PATIENCE_S = 30


class _BoardOnLine(Board):
    """Its one thread plays the host's side too, as the messages tell it."""

    def __init__(self, rig: Rig, line: Line) -> None:
        self._line, self._told_zero_s, self._unread_bytes = line, math.inf, 0
        super().__init__(rig, RealClock())

    def _hear(self) -> None:
        for kind, number, data in self._line.news():
            if kind == Kind.SENT:
                self.receive(data, number)
            else:
                self._unread_bytes -= int(number)
                self.made_room(int(number))
        self._powered_off = self._line.is_cut

    def _doze(self, seconds: float) -> None:
        self._line.has_news(seconds)

    def _tell(self, data: bytes) -> None:
        if self.zero_s != self._told_zero_s:
            self._told_zero_s = self.zero_s
            self._line.tell(Kind.BEGUN, self.zero_s)
        self._unread_bytes += len(data)
        self._line.tell(Kind.SENT, self._now_s, data)

    def _unread(self) -> int:
        return self._unread_bytes

    def _count_reset(self) -> None:
        super()._count_reset()
        self._line.tell(Kind.RESET)

    def join(self) -> None:
        self._thread.join()


def main() -> None:
    rig = documents.build(Rig, json.loads(sys.stdin.buffer.readline()), "the simulated Pico's rig")
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(_PATIENCE_S)
        print(server.getsockname()[1], flush=True)
        connection, _ = server.accept()
    with connection, raised_priority(), prompt_interpreter():
        _BoardOnLine(rig, Line(connection)).join()


if __name__ == "__main__":
    main()

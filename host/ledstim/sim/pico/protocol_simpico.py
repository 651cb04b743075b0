"""The simulated board's USB cable, as a pyserial port. pyserial finds simpico:// URLs by this file's name."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import serial

from ledstim.processes import has_python
from ledstim.rig.rig import Rig
from ledstim.sim.clock import RealClock, VirtualClock
from ledstim.sim.pico.apart import BoardApart
from ledstim.sim.pico.board import Board

BOARDS: dict[str, Board | BoardApart] = {}
serial.protocol_handler_packages.append(__package__)


def powered(rig: Rig, clock: VirtualClock) -> Board | BoardApart:
    return BoardApart(rig) if isinstance(clock, RealClock) and has_python() else Board(rig, clock)


@contextmanager
def plugged_in(board: Board | BoardApart) -> Iterator[str]:
    """Its URL. It is powered off at the end."""
    url = f"simpico://{id(board):x}"
    BOARDS[url] = board
    try:
        yield url
    finally:
        del BOARDS[url]
        board.power_off()


class Serial(serial.SerialBase):
    def open(self) -> None:
        self.board = BOARDS[self.port]
        settings = self.board.settings
        self._faults, self._stall = settings.faults, settings.faults.stall
        self._random = np.random.default_rng(settings.seed)
        self._resets = self.board.resets
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _reconfigure_port(self) -> None:
        """USB has no baud rate."""

    @contextmanager
    def _using(self) -> Iterator[Board | BoardApart]:
        board = self.board
        with board.changed:
            is_pulled = board.clock.now() >= board.zero_s + self._faults.unplug_s
            if is_pulled or board.resets != self._resets or not self.is_open:
                raise serial.SerialException("device disconnected")
            yield board

    def _damaged(self, data: bytes) -> bytes:
        """Each byte has the same small chance of being flipped, dropped, or given a neighbour."""
        count = (
            self._random.binomial(len(data), min(1.0, float(self._faults.link_errors)))
            if self._faults.link_errors
            else 0
        )
        damaged = bytearray(data)
        for at in sorted(self._random.integers(len(data), size=count), reverse=True) if count else ():
            noise = int(self._random.integers(1, 256))
            damaged[at : at + 1] = ([data[at] ^ noise], [], [data[at], noise])[self._random.integers(3)]
        return bytes(damaged)

    @property
    def in_waiting(self) -> int:
        with self._using() as board:
            return len(board.outbox)

    def read(self, size: int = 1) -> bytes:
        with self._using() as board:
            if len(board.outbox) < size:
                board.run(self.timeout, until=lambda: len(board.outbox) >= size)
            data = bytes(board.outbox[:size])
            del board.outbox[: len(data)]
            board.made_room(len(data))
            return self._damaged(data)

    def write(self, data: bytes) -> int:
        with self._using() as board:
            # The worst moment for a stall: the statuses that pile up are older than these bytes, but are read later.
            if self._stall and board.clock.now() >= board.zero_s + self._stall.at:
                stall, self._stall = self._stall, None
                board.run(float(stall.length))
            board.receive(self._damaged(data))
            return len(data)

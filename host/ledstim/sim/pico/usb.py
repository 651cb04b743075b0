"""Bytes on their way through full-speed USB, in one direction."""

import math
from collections import deque

_FRAME_S = 0.001  # a transfer may well begin sooner, but is only sure to by the next frame
_BYTES_PER_S = 19 * 64 / _FRAME_S


class Pipe:
    def __init__(self) -> None:
        self.arrived = bytearray()
        self._moving: deque[tuple[float, bytes]] = deque()

    def __len__(self) -> int:
        return len(self.arrived) + sum(len(data) for _, data in self._moving)

    def send(self, at_s: float, data: bytes) -> None:
        at_s = max((math.floor(at_s / _FRAME_S) + 1) * _FRAME_S, self._moving[-1][0] if self._moving else at_s)
        for start in range(0, len(data), 256):
            part = data[start : start + 256]
            at_s += len(part) / _BYTES_PER_S
            self._moving.append((at_s, part))

    def deliver(self, now_s: float) -> bytearray:
        while self._moving and self._moving[0][0] <= now_s + 1e-9:
            self.arrived += self._moving.popleft()[1]
        return self.arrived

    def time_of(self, count: int) -> float:
        """When so many bytes will be there."""
        missing, at_s = count - len(self.arrived), -math.inf
        for arrival_s, data in self._moving:
            if missing <= 0:
                break
            missing, at_s = missing - len(data), arrival_s
        return at_s if missing <= 0 else math.inf

    def clear(self) -> None:
        self.arrived.clear()
        self._moving.clear()

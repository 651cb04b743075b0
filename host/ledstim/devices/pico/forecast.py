"""Which frame the board is at, and how soon it could act on a packet.

These are estimates. A wrong one costs time and never light, since the board itself refuses a rewrite that is late.
"""

import math
from collections import deque
from collections.abc import Callable

from ledstim.devices.pico.queue import Part

# The board's times are the emulator's, rounded up.
BYTE_S = 8.2e-6
_PACKET_S = 0.0006
_STATUS_S = 0.0015
# A rewrite that takes longer than allowed ends the run, so this is twice the emulator's, which has no flash cache.
_STORING_S, _STORING_BYTE_S, _STORING_FRAME_S = 0.0014, 0.7e-6, 0.045e-6
_BLOCK_S = 0.0014  # to store one, with a turn of the sampler in between
_USB_S = 0.00125  # a frame of its own, and the first bytes
_NEWS_S = 0.0006  # that USB adds to the age of the freshest status
# A slower computer or board comes to be given more time, but an odd miss is a stall, which no margin covers.
_MISS_S, _FORGIVEN_S, _MOST_SLACK_S, _SLACK_KEPT = 0.001, 0.002, 0.02, 0.95
_STATUSES = 300  # so few that two crystals cannot drift a millisecond apart


class Forecast:
    def __init__(self, rate_hz: float, now: Callable[[], float]) -> None:
        self.now, self._rate_hz = now, rate_hz
        self._zeros_s: deque[float] = deque(maxlen=_STATUSES)
        self._busy_until_s = -math.inf
        self._slack_s, self._waited = 0.0, 0

    def heard(self, at_s: float, played: int, waited: int) -> None:
        if waited != self._waited:  # its frames now come later by the length of a wait
            self._zeros_s.clear()
            self._waited = waited
        if played:
            self._zeros_s.append(at_s - played / self._rate_hz - _NEWS_S)

    def settled(self) -> None:
        """The board has taken the last packet that was sent."""
        self._busy_until_s = -math.inf

    def sent(self, packets: int, length: int, at_s: float) -> None:
        work_s = packets * (_PACKET_S + _BLOCK_S) + length * BYTE_S
        self._busy_until_s = max(self._busy_until_s, at_s + _USB_S) + work_s

    def learn(self, was_in_time: bool) -> None:
        self._slack_s = self._slack_s * _SLACK_KEPT if was_in_time else min(self._slack_s + _MISS_S, _MOST_SLACK_S)

    def frame_in(self, seconds: float) -> int:
        return self._frame_at(self.now() + seconds)

    def _frame_at(self, time_s: float) -> int:
        """A board that has not begun might do so at any moment."""
        return math.ceil((time_s - (min(self._zeros_s) if self._zeros_s else self.now())) * self._rate_hz)

    def earliest(self, leaves_s: float, length: int, frames: int) -> int:
        """The first frame for a rewrite that leaves at this time, with so many bytes and frames."""
        slack_s = max(0, self._slack_s - _FORGIVEN_S)
        free_s = max(leaves_s + _USB_S + _STATUS_S, self._busy_until_s)
        return self._frame_at(free_s + _PACKET_S + length * BYTE_S + _storing_s(length, frames) + slack_s)

    def bytes_before(self, frame: int, preparing_s: float) -> int:
        """How long a rewrite may be that leaves after this time."""
        spare_s = (frame - self.earliest(self.now() + preparing_s, 0, 0)) / self._rate_hz
        return int(spare_s / (BYTE_S + _STORING_BYTE_S + _STORING_FRAME_S))

    def is_hopeless(self, part: Part) -> bool:
        """Even if USB has no delay."""
        free_s = max(0, self._busy_until_s - self.now() - _USB_S)
        return self.frame_in(free_s + len(part.coded) * BYTE_S) + self.storing_frames(part) > part.first

    def storing_frames(self, part: Part) -> int:
        return math.ceil(_storing_s(len(part.coded), part.frames) * self._rate_hz)


def _storing_s(length: int, frames: int) -> float:
    return _STORING_S + length * _STORING_BYTE_S + frames * _STORING_FRAME_S

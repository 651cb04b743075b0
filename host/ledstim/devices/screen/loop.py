"""The drawing loop: one frame for each refresh, whatever window lies below it."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, Protocol

from numpy.typing import NDArray

from ledstim.devices.screen.messages import Close, Ended, Order, Paint, Queue, Ready, Report, Shown, Start
from ledstim.devices.screen.refresh import DAWDLE, Refresh
from ledstim.errors import DeviceFault, LedstimError, Underrun

SETTLE_S, MEASURE_S = 0.5, 1.5
_TELL_S = 0.015  # between reports, when all is well
_MOST_UNWAITED = 8  # swaps within one refresh, or more than there were refreshes


class Window(Protocol):
    name: str

    @property
    def size(self) -> tuple[int, int]: ...

    def paint(self, left: int, top: int, entries: NDArray[Any]) -> None: ...

    def show(self, palette: NDArray[Any] | None, delay_s: float = 0.0) -> float:
        """Draw, with no palette black; wait `delay_s`; swap. Returns the time, once the display has taken it."""

    def is_dismissed(self) -> bool:
        """Whether Escape has been pressed, or the window closed."""


class _Over(Exception):
    """The end was asked for."""


class Loop:
    """`run` yields after each swap. However it ends, the window is black."""

    def __init__(self, window: Window, rate_hz: float, orders: deque[Order], tell: Callable[[Report], None]) -> None:
        self._window, self._rate_hz, self._orders, self._tell = window, rate_hz, orders, tell
        self._queue: deque[Queue] = deque()
        self._first: int | None = None

    def run(self) -> Iterator[None]:
        error = None
        try:
            refresh = yield from self._measure()
            self._tell(Ready(self._window.name, self._window.size, 1 / refresh.period_s))
            while self._first is None:
                yield
                self._attend()  # which may take long, with the whole picture to paint
                refresh.passed(self._window.show(None))
            yield from self._play(refresh, self._first)
        except _Over:
            pass
        except LedstimError as fault:
            error = fault
        finally:
            self._window.show(None)
        self._tell(Ended(error))

    def _measure(self) -> Generator[None, None, Refresh]:
        began_s, dawdle_s, swaps_s = self._window.show(None), DAWDLE / self._rate_hz, list[float]()
        while self._window.show(None) < began_s + SETTLE_S:
            yield
            self._attend()
        while len(swaps_s) < 3 or swaps_s[-1] < swaps_s[0] + MEASURE_S:
            swaps_s.append(self._window.show(None, dawdle_s * (len(swaps_s) % 2)))
            yield
            self._attend()
        return Refresh(swaps_s, dawdle_s)

    def _play(self, refresh: Refresh, frame: int) -> Iterator[None]:
        """A frame belongs to one refresh. If that has gone by, the frame is left out, and the rest keep their place."""
        told_s, unwaited = -math.inf, 0
        while True:
            block = self._block_with(frame)
            passed = refresh.passed(self._window.show(block.palettes[frame - block.first]))
            unwaited = max(0, unwaited + 1 - passed) if passed != 1 else max(0, unwaited - 1)
            if unwaited > _MOST_UNWAITED:
                raise DeviceFault("the display stopped waiting for its refresh; keep its window in front, and it awake")
            if passed > 1 or refresh.latest_s >= told_s + _TELL_S:
                told_s = refresh.latest_s
                self._tell(Shown(frame + passed - 1, refresh.latest_s, max(0, passed - 1)))
            frame += passed
            yield
            self._attend()

    def _block_with(self, frame: int) -> Queue:
        """Paints all that is due by then."""
        while self._queue:
            block = self._queue[0]
            while block.paints and min(block.paints) <= frame:
                self._window.paint(*block.paints.pop(min(block.paints)))
            if frame < block.first + len(block.palettes):
                return block
            self._queue.popleft()
        raise Underrun(
            f"the screen ran out of frames at frame {frame} and went black (underrun); this computer fell behind: "
            "close other programs, or lengthen device.queue"
        )

    def _attend(self) -> None:
        if self._window.is_dismissed():
            raise _Over
        while self._orders:
            match order := self._orders.popleft():
                case Queue():
                    self._queue.append(order)
                case Paint():
                    self._window.paint(*order)
                case Start():
                    self._first = order.frame
                case Close():
                    raise _Over

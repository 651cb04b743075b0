"""The drawing loop's own program: orders in on stdin, reports out on stdout. When stdin ends, so does the light.

As a process it has a main thread for GLFW, and an interpreter lock that no recorder or user's code can hold.
"""

import gc
import os
import pickle
import signal
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import BinaryIO

import psutil

from ledstim.devices.screen.loop import Loop
from ledstim.devices.screen.messages import Close, Ended, Order, Report
from ledstim.errors import DeviceFault, LedstimError

_SWITCH_INTERVAL_S = 0.0002
_NICENESS = -10


def _listen(pipe: BinaryIO, orders: deque[Order]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            orders.append(pickle.load(pipe))
    orders.append(Close())


def main(rate_hz: str, name: str | None = None) -> None:
    orders: deque[Order] = deque()
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # graphics drivers print

    def tell(report: Report) -> None:
        with suppress(OSError):  # the run has died, which `_listen` will find
            pickle.dump(report, outward)
            outward.flush()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: orders.append(Close()))
    with suppress(psutil.Error):
        psutil.Process().nice(psutil.HIGH_PRIORITY_CLASS if sys.platform == "win32" else _NICENESS)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    threading.Thread(target=_listen, args=(inward, orders), daemon=True).start()
    try:
        from ledstim.devices.screen.window import opened

        with opened(name, float(rate_hz)) as window:
            gc.disable()  # the loop makes no cycles
            deque(Loop(window, float(rate_hz), orders, tell).run(), maxlen=0)
    except LedstimError as error:
        tell(Ended(error))
    except Exception as error:
        tell(Ended(DeviceFault(f"the screen failed ({type(error).__name__}: {error}); update the graphics driver")))


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # `_listen` may still be waiting in a read, which would hold up an ordinary exit

"""What a run and its drawing loop tell each other. Frames count from the protocol's zero."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ledstim.errors import LedstimError


class Paint(NamedTuple):
    """Gives pixels their entries of the palette."""

    left: int
    top: int
    entries: NDArray[Any]  # [row, column]


class Queue(NamedTuple):
    """The next frames, and what is to be painted from some of them on."""

    first: int
    palettes: NDArray[Any]  # [frame, entry, red green blue]
    paints: dict[int, Paint]


class Start(NamedTuple):
    frame: int


class Close(NamedTuple):
    pass


Order = Paint | Queue | Start | Close


class Ready(NamedTuple):
    """The window is open and black, and its refresh has been measured."""

    monitor: str
    size: tuple[int, int]
    refresh_hz: float


class Shown(NamedTuple):
    """A frame's refresh has come. The `skipped` frames up to and including it were never drawn."""

    frame: int
    at_s: float
    skipped: int


class Ended(NamedTuple):
    """The screen is black. With no error, that was asked for: by a `Close`, or by the Escape key."""

    error: LedstimError | None = None


Report = Ready | Shown | Ended

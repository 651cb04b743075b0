"""The one interface of every device."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from ledstim.arrays import Floats
from ledstim.errors import DeviceFault
from ledstim.rig.drive import Block, Channels, Drive
from ledstim.rig.inputs import Edge
from ledstim.rig.rig import Rig
from ledstim.rig.screen.journal import Entry
from ledstim.stimulus.timeline import Output, Timeline

GATE_SAMPLES = 3
_SWITCH_OFF = "The LEDs MAY STILL BE LIT: switch off the LED driver, then run 'ledstim off'."


class MayBeLit(DeviceFault):
    """The outputs could not be set dark."""

    def __init__(self, cause: str, advice: str = _SWITCH_OFF) -> None:
        super().__init__(f"{cause}\n{advice}")
        self.advice = advice


@dataclass(frozen=True)
class Timing:
    """What a device really gives."""

    rate_hz: Fraction
    block_samples: int
    queue_samples: int  # the most that is ever written but not yet played
    input_limits_v: tuple[float, float]
    synchronous: bool = True  # photodiode sample n is of output sample n: at its edge, or on a Pico its mean
    notes: tuple[str, ...] = ()  # how the device departs from the ideal
    rewrite_samples: int = 0  # within which a change reaches the light, if the device can rewrite its queue
    lead_samples: int | None = None  # before the protocol's time zero, if the device needs another lead than its rig's
    input_rate_hz: float | None = None  # of the photodiode, if that is not `rate_hz`
    gate_debounce_samples: int = -1  # the longest of an input for which the device can wait by itself


@dataclass(frozen=True)
class Gate:
    """Keeps samples back until one of these inputs is pressed. Meanwhile the outputs stay as they are."""

    inputs: tuple[str, ...]
    early: int  # a press counts from so many samples before the gate


@dataclass(frozen=True)
class Extent:
    """How much a change alters, and so how long a device takes to rewrite it."""

    leds: float = math.inf
    samples: float = math.inf
    has_waves: bool = False


STEADY, WAVES = Extent(), Extent(has_waves=True)


class Device(ABC):
    """Plays blocks and returns photodiode samples. Dark on entry and on exit."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.description = ""
        self.simulated = False
        self.rehearsal = False  # simulated with no bench, as by NI MAX: its inputs are made up, and show no light
        self.played = 0  # samples known to have left, as of the last read
        self.played_at_s: float | None = None  # when that was so, by time.perf_counter(), if before the read
        self.is_responsive = False  # set before `configure`: rewrites are to be quick, at some cost in load
        self.asked_s: float | None = None  # when the change that is being prepared was asked for
        self.sensed = 0  # samples for which the buttons' levels are known, likewise
        self.waited: int | None = None  # samples spent at the last gate, once it has opened, likewise
        self._edges: list[Edge] = []
        self.journal: list[Entry] = []  # of a screen's frames; it only grows
        self.lock = threading.RLock()  # a device that can rewrite sends nothing while another thread holds this

    @abstractmethod
    def open(self) -> None:
        """Connect, check the rig's wiring against the device, and go dark."""

    @abstractmethod
    def configure(self, channels: Channels, queue_s: Fraction | None = None) -> Timing:
        """Get ready to stream. Nothing lights yet."""

    def check(self, timeline: Timeline, drive: Drive) -> tuple[str, ...]:
        """Refuse a timeline that this device could not keep up with. Returns remarks on how near that is."""
        drive.check(timeline)
        return ()

    def time_of(self, sample: int) -> float | None:
        """When its light comes, by time.perf_counter(), if the device knows that better than `played` can tell."""
        return None

    def has_room(self) -> bool:
        """False if a write would wait for long, as for a trigger. May itself wait a moment."""
        return True

    @abstractmethod
    def write(self, block: Block) -> None:
        """Queue `block_samples` samples, waiting for room. Output starts once the queue is full."""

    def rewritable(self, extent: Extent) -> int:
        """How many of the last samples written a `rewrite` that is begun now could replace."""
        return 0

    def rewrite(self, block: Block, kept: Sequence[Output] = ()) -> bool:
        """Replace the last samples written: all of them, or if it is too late none. Returns which.

        The analog outputs that are `kept` stay as they were, whatever the block holds for them.
        Any thread may call this and `rewritable`.
        """
        return False

    def rewrite_behind(self, block: Block, gate: Gate) -> bool:
        """Likewise. Analog outputs must be dark, and all others steady, for `GATE_SAMPLES` before the gate."""
        return False

    def open_gate(self) -> None:  # noqa: B027
        """For a press that the device has missed. Harmless if it has not."""

    @abstractmethod
    def read(self) -> Floats:
        """The volts [input, sample] that came in since the last call. Never waits for more."""

    def edges(self) -> list[Edge]:
        """The changes of `Channels.sensed` that `read` has brought since the last call, on the count of `played`.

        The first is their level at sample 0. It touches no hardware, so it may follow `close`.
        """
        found, self._edges = self._edges, []
        return found

    def halt(self) -> bool:
        """Stop without going dark, so that `glance` shows what the outputs then hold. False if it cannot."""
        return False

    @abstractmethod
    def close(self) -> None:
        """Stop at once, go dark and let go. Raises MayBeLit if it could not; harmless when repeated."""

    @abstractmethod
    def glance(self, inputs: Sequence[str]) -> Floats:
        """These inputs' volts now. It is for after `close`, and touches no output, so it can prove darkness."""

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

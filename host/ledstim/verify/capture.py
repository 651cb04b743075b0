"""All that the verifier is told about the light: samples, and who took them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Protocol

from ledstim.arrays import Floats
from ledstim.rig.curve import Curve


class Samples(Protocol):
    """An array, or a file that can be sliced like one."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Sensor:
    name: str
    leds: tuple[str, ...]  # all that it is meant to see
    samples: Samples
    unit: str = ""
    limits: tuple[float, float] | None = None  # of its converter


@dataclass(frozen=True)
class Capture:
    rate_hz: float
    sensors: list[Sensor]
    _: KW_ONLY
    marker: Samples | None = None  # the lowest marker line
    zero_s: float | None = None  # when the protocol began, if that is known
    zero_is_true: bool = True  # and not just a place to count from; else times are told from the file's start
    synchronous: bool = False  # sampled on the stimulator's own clock
    is_own: bool = False  # recorded by ledstim, so the marker line carries nothing else
    free_running: bool = False  # steady flicker of any length, with each LED at any phase
    full_scale_v: float = 5.0  # the drive that 100 % stands for
    curves: Mapping[str, Curve] = field(default_factory=dict)  # what these sensors saw at calibration, by led.colour
    rate_doubt: float = 0.0  # the share by which the rate may be off, for being rounded in a file
    bandwidth_hz: float = float("inf")  # of a filter that ledstim itself has applied
    settling_s: float = 0.0  # spoilt by that filter at each end
    notes: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return min((len(sensor.samples) for sensor in self.sensors), default=0) / self.rate_hz

    @property
    def extent_s(self) -> tuple[float, float]:
        """What it covers, counted from the protocol's zero."""
        zero_s = self.zero_s or 0.0
        return self.settling_s - zero_s, self.duration_s - self.settling_s - zero_s

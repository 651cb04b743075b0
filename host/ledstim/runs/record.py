"""run.json: all that is needed to know what was played, and how it ended."""

import platform
from fractions import Fraction
from importlib import metadata
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ledstim.files.documents import BadKey, FormatVersion, Table
from ledstim.files.units import Duration, Hertz
from ledstim.rig.curve import Curve
from ledstim.rig.rig import Rig
from ledstim.stimulus.amendments import Amendment
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.schedule import Schedule

Status = Literal["running", "completed", "interrupted", "underrun", "device fault", "disk fault", "error", "killed"]
Command = Literal["pause", "go on", "repeat", "stop"]
OPERATOR_STOP = "operator stop"  # the message of such an ending, whose status is "interrupted"


class Ending(Table):
    """A status of "running" in a folder at rest means that the program was killed, and had no guardian."""

    status: Status = "running"
    message: str = ""
    samples_played: int = 0  # from the protocol's time zero
    dark: bool | None = None  # whether the outputs were then set dark


class CaptureLayout(Table):
    inputs: tuple[str, ...]
    lead_samples: int  # of darkness before the protocol's time zero
    limits_v: tuple[float, float]
    synchronous: bool
    rate_hz: float | None = None  # if it is not the run's, as beside a screen; `lead_samples` then counts frames


class Action(Table):
    """A command of the operator's. What it did to the light is in the amendments, or in the ending."""

    command: Command
    sample: int  # that was playing
    outcome: str  # as the operator was told


class Parent(Table):
    """The run that this one goes on with. Its start tells it from others even after its folder has moved."""

    folder: str
    started: str

    def __str__(self) -> str:
        return f"{self.folder}, started {self.started}"


class Record(Table):
    format: FormatVersion = 1
    started: str
    simulated: bool
    rehearsal: bool = False  # on a device that NI MAX simulates, so the capture is made up
    device: str
    rate_hz: float
    exact_rate: Hertz
    queue_s: float
    seed: int
    cut: Duration | None = None
    first_block: int = 0
    resumed_from: Parent | None = None
    live_changes: int = 0  # changes.jsonl has at least so many lines
    wait_samples: tuple[int, ...] = ()
    answers: tuple[str, ...] = ()
    actions: tuple[Action, ...] = ()
    amendments: tuple[Amendment, ...] = ()
    shortened: tuple[tuple[int, int], ...] = ()
    responses: int = 0  # responses.jsonl has at least so many lines
    journal_entries: int = 0  # frames.jsonl has at least so many lines
    seizure_risk_acknowledged: str
    ending: Ending = Ending()
    capture: CaptureLayout
    notes: tuple[str, ...] = ()
    versions: dict[str, str]
    protocol: Protocol
    rig: Rig
    rig_source: str | None = None  # a preset's name or a file, for resuming with its calibration
    calibration: dict[str, Curve] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _inputs_are_wired(self) -> Self:
        for terminal in self.capture.inputs:
            if terminal not in (*self.rig.sensors, self.rig.markers.loopback):
                raise BadKey(("capture", "inputs"), f"the rig has nothing on '{terminal}'")
        return self

    @property
    def schedule(self) -> Schedule:
        chosen = self.protocol, self.seed, self.cut, self.first_block
        return Schedule(*chosen, self.wait_samples, self.amendments, self.shortened)

    @property
    def played_s(self) -> float:
        return float(Fraction(self.ending.samples_played) / self.exact_rate)

    def with_(self, **changes: Any) -> "Record":
        return self.model_copy(update=changes)


def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("ledstim", "numpy", "scipy", "nidaqmx", "pyserial")}
    return packages | {"python": platform.python_version(), "system": platform.system()}

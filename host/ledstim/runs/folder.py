"""The run folder: making a new one, and opening one again."""

import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from ledstim.errors import BadInput
from ledstim.files import documents
from ledstim.files.npy import StoredArray
from ledstim.runs.record import Record
from ledstim.stimulus.changes import Change
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.timeline import Timeline
from ledstim.verify.capture import Capture, Sensor

RECORD = "run.json"
EVENTS = "events.tsv"
CHANGES = "changes.jsonl"
VERDICT = "verdict.json"
REPORT = "report.html"
_RECORD_LIMIT_BYTES = 500_000_000


def check_free(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise BadInput(f"{path} exists already, and a run never overwrites; name another folder")


def dated_names(name: str) -> Iterator[Path]:
    stem = f"{datetime.now():%Y-%m-%d_%H%M%S}_" + re.sub(r"[^\w-]+", "-", name)[:40]
    return (Path("runs", stem if n == 1 else f"{stem}_{n}") for n in itertools.count(1))


def create(out: Path | None, name: str) -> Path:
    """`out`, which must be new or empty; by default a dated folder under ./runs."""
    for path in [out] if out else dated_names(name):
        try:
            if out:
                check_free(out)
            path.mkdir(parents=True, exist_ok=bool(out))
            (path / "capture").mkdir()  # of two programs that chose one folder, only one gets past this
            return path
        except OSError as error:
            if out or not (isinstance(error, FileExistsError) and path.is_dir()):
                raise BadInput(f"cannot make the run folder {path}: {error.strerror}; name another") from None
    raise AssertionError("the names are endless")


def capture_path(folder: Path, terminal: str) -> Path:
    return folder / "capture" / f"{terminal.replace('/', '-')}.npy"


@dataclass
class RunFolder:
    path: Path
    record: Record

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        file = Path(path) / RECORD
        if not file.is_file():
            raise BadInput(f"{path} is not a run folder: it has no {RECORD}")
        return cls(Path(path), documents.load_json(Record, file, _RECORD_LIMIT_BYTES))

    @cached_property
    def timeline(self) -> Timeline:
        return self.timeline_of(self.record.protocol)

    def timeline_of(self, protocol: Protocol) -> Timeline:
        """As this run would have played that protocol, with the operator's waits and the live changes."""
        timeline, file = (
            replace(self.record.schedule, protocol=protocol).timeline(self.record.exact_rate),
            self.path / CHANGES,
        )
        # What follows the last newline was cut off by a kill.
        lines = file.read_text(encoding="utf-8").split("\n")[:-1] if file.exists() else []
        for number, line in enumerate(lines, 1):
            try:
                documents.build(Change, json.loads(line), f"{file}, line {number}").apply(timeline)
            except json.JSONDecodeError as error:
                raise BadInput(f"{file}, line {number} is damaged: {error}") from None
        return timeline

    def capture(self) -> Capture:
        layout, rig = self.record.capture, self.record.rig
        sensors, marker = [], None
        for terminal in layout.inputs:
            file = capture_path(self.path, terminal)
            if not file.is_file():
                raise BadInput(f"{file} is missing; copy the whole run folder")
            if terminal == rig.markers.loopback:
                marker = StoredArray(file)
            else:
                sensors.append(Sensor(terminal, tuple(rig.sensors[terminal]), StoredArray(file), "V", layout.limits_v))
        zero_s = layout.lead_samples / self.record.rate_hz
        known_s = zero_s if layout.synchronous else None
        return Capture(
            self.record.rate_hz,
            sensors,
            marker=marker,
            zero_s=known_s,
            synchronous=layout.synchronous,
            is_own=True,
            full_scale_v=float(rig.limits.max),
            curves={name: curve for name, curve in self.record.calibration.items() if curve.source == "photodiode"},
        )

"""The run folder: making a new one, and opening one again."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from ledstim.errors import BadInput
from ledstim.files import documents
from ledstim.files.npy import StoredArray
from ledstim.files.text import patiently
from ledstim.runs.record import Record
from ledstim.runs.responses import RESPONSES, Response, read_responses
from ledstim.stimulus.changes import Change
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.timeline import Timeline
from ledstim.verify.capture import Capture, Sensor

RECORD = "run.json"
EVENTS = "events.tsv"
CHANGES = "changes.jsonl"
FRAMES = "frames.jsonl"
VERDICT = "verdict.json"
REPORT = "report.html"
RESERVE = "space.reserve"
RESTORE = "copy the whole run folder again, from the original or a backup"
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


@dataclass(frozen=True)
class Damage:
    cause: str  # names the file
    sample: int  # from the protocol's zero; the file is whole until then


@dataclass
class RunFolder:
    path: Path
    record: Record

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        file = Path(path) / RECORD
        if not patiently(file.is_file):
            raise BadInput(f"{path} is not a run folder: it has no {RECORD}")
        return cls(Path(path), documents.load_json(Record, file, _RECORD_LIMIT_BYTES, RESTORE))

    @cached_property
    def timeline(self) -> Timeline:
        return self.timeline_of(self.record.protocol)

    @cached_property
    def responses(self) -> list[Response]:
        found = read_responses(self.path)
        if len(found) < self.record.responses:
            raise BadInput(f"{self.path / RESPONSES} is missing or damaged; {RESTORE}")
        return found

    def timeline_of(self, protocol: Protocol) -> Timeline:
        """As this run would have played that protocol, with the operator's waits and the live changes."""
        timeline, damage = self.known_timeline(protocol)
        if damage:
            raise BadInput(f"{damage.cause}; {RESTORE}")
        return timeline

    def known_timeline(self, protocol: Protocol) -> tuple[Timeline, Damage | None]:
        """The same, as far as changes.jsonl is whole."""
        timeline = replace(self.record.schedule, protocol=protocol).timeline(self.record.exact_rate)
        file, ending, sample = self.path / CHANGES, self.record.ending, 0
        *lines, rest = (file.read_text(encoding="utf-8", errors="replace") if file.is_file() else "").split("\n")
        for number, line in enumerate(lines, 1):
            place = f"{file}, line {number}"
            try:
                change = documents.build(Change, json.loads(line), place, folder=self.path)
                change.apply(timeline)
            except documents.NewerFormat:
                raise
            except (ValueError, RecursionError) as error:
                is_explained = str(error).startswith(place)
                return timeline, Damage(str(error) if is_explained else f"{place} is damaged", sample)
            sample = change.sample
        # A kill or a full disk may well cut the last line. Runs from before the count was kept end with a stop.
        is_cut = ending.status == "completed" and (rest or timeline.samples >= timeline.OPEN_END)
        if is_cut or len(lines) < self.record.live_changes:
            lacks_earlier = bool(lines) and change.kind == "stop"  # nothing follows a stop
            what = "lacks some of the run's live changes" if file.is_file() else "is missing"
            return timeline, Damage(f"{file} {what}", 0 if lacks_earlier else sample)
        return timeline, None

    def capture(self) -> Capture:
        if self.record.rehearsal:
            raise BadInput(
                f"{self.path} is a rehearsal on a device that NI MAX simulates, and holds no light to measure; "
                "use a real device, or --rig mock-daq"
            )
        try:
            inputs = self.record.capture.inputs
            return self.capture_of({terminal: StoredArray(capture_path(self.path, terminal)) for terminal in inputs})
        except BadInput as error:
            raise BadInput(f"{error}; {RESTORE}") from None

    def capture_of(self, arrays: Mapping[str, StoredArray]) -> Capture:
        """With only these inputs, by their terminals."""
        layout, rig = self.record.capture, self.record.rig
        marker = arrays.get(rig.markers.loopback or "")
        sensors = [
            Sensor(terminal, tuple(rig.sensors[terminal]), array, "V", layout.limits_v)
            for terminal, array in arrays.items()
            if array is not marker
        ]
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

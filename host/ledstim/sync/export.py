"""A run's events and stimulus on an EEG recording's clock: BIDS files and MNE annotations."""

import gzip
import io
import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ledstim.bench.plan import Plan, drive_for
from ledstim.bench.render import Rendering
from ledstim.captures.read import read_recording
from ledstim.errors import BadInput, DiskFault, missing_extra
from ledstim.files import tsv
from ledstim.runs import events
from ledstim.runs.folder import RunFolder
from ledstim.runs.light import Ledger
from ledstim.stimulus.timeline import Output
from ledstim.sync import bids
from ledstim.sync.align import align_run
from ledstim.sync.alignment import Alignment

_ENDINGS = ("events.tsv", "events.json", "stim.tsv.gz", "stim.json", "annot.fif")
_UNITS = {
    "nidaq": "Drive voltage, or 0 and 1 on a digital line",
    "pico": "PWM duty from 0 to 1",
    "screen": "Level from 0 to 1, linear in light, as each frame was meant to show it",
}
_CHUNK = 100_000
_ABOUT: dict[str, Any] = {
    "sample": "The nearest EEG sample, counted from 0.",
    "trial_type": "What the step showed; 'flicker' with a target is a cued attention period.",
    "value": "The code on the trigger lines.",
    "target": "The LED that was cued, or to be attended.",
    "block": "The block's number, from 1.",
    "trial": "The trial's number within its block, from 1.",
    "response": "The answer to a question, or the input that was pressed.",
    "response_time": "In seconds, from the latest row that showed light or sent a marker.",
    "status": "Whether the row can be relied on.",
    "stimulus": "What the protocol calls the light that the step showed.",
    "repeat_of": "The trial of the same block that the operator had this one repeat.",
    "light": "The photodiodes' verdict on the trial that the step belongs to.",
}
_LEVELS = {
    "status": {
        "complete": "Its onset is known to two EEG samples, and no sample of it was lost.",
        "invalid": "The run broke off in it.",
        "unrecorded": "The EEG lacks some of it, or may; its onset may be wrong.",
        "uncertain": "Its onset is not known to two EEG samples.",
    },
    "light": {
        "pass": "All of its light was as intended.",
        "fail": "Some of its light was wrong.",
        "inconclusive": "Its light could not be judged.",
    },
}


@dataclass(frozen=True)
class Destination:
    out: Path | None = None
    prefix: str | None = None
    into_data_set: bool = False
    overwrite: bool = False


class Exported(NamedTuple):
    alignment: Alignment
    paths: list[Path]
    statuses: dict[str, int]  # how many rows have each


def export(
    run: RunFolder, eeg: Path, destination: Destination, channels: Sequence[str] = (), rate: object = None
) -> Exported:
    recording = read_recording(eeg, rate, channels, as_eeg=True)
    paths = _paths(run, eeg, destination)
    alignment = align_run(run, recording, channels)
    rows = list(_rows(run, alignment))
    try:  # all are written aside first, so that a failure leaves the old files as they were
        with tempfile.TemporaryDirectory() as folder:
            drafts = [Path(folder, path.name) for path in paths]
            _write_events(run, rows, *drafts[:2])
            _write_stim(run, alignment, *drafts[2:4])
            _write_annotations(rows, drafts[4])
            for draft, path in zip(drafts, paths, strict=True):
                path.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(draft, path)
    except OSError as error:
        raise DiskFault(error) from error
    return Exported(alignment, paths, dict(Counter(row["status"] for row in rows)))


def _paths(run: RunFolder, eeg: Path, destination: Destination) -> list[Path]:
    """MNE's annotations are no BIDS file, so they stay out of a data set."""
    name, own = bids.stem(destination.prefix, eeg, run.record.protocol.name), run.path / "export"
    out = destination.out or (eeg.parent if destination.into_data_set else own)
    root = bids.data_set_of(out) if destination.out or destination.into_data_set else None
    if destination.into_data_set and not root:
        raise BadInput(f"{out} is in no BIDS data set: no folder above it has a dataset_description.json")
    folders = [bids.folder_of(root, name)] * 4 + [own] if root else [out] * 5
    paths = [folder / f"{name}_{ending}" for folder, ending in zip(folders, _ENDINGS, strict=True)]
    for path in () if destination.overwrite else paths:
        if path.exists() and not path.resolve().is_relative_to(run.path.resolve()):
            raise BadInput(f"{path} exists already and is left as it is; give --overwrite, or name another folder")
    return paths


def _rows(run: RunFolder, alignment: Alignment) -> Iterator[dict[str, Any]]:
    ledger = Ledger(run)
    for values in events.rows(events.begun(run.timeline, run.record, run.responses), run.timeline, run.record):
        row = dict(zip(events.columns(run.timeline.protocol), values, strict=True))
        start_s, lasts_s = row["onset"], row["duration"] or 0.0
        onset_s, status = alignment.eeg_s(start_s), alignment.status(start_s, start_s + lasts_s)
        yield row | {
            "onset": onset_s,
            "duration": lasts_s * alignment.scale,
            "sample": round(onset_s * alignment.timebase.rate_hz),
            "status": row["status"] if status == "complete" else status,
            "light": ledger.status(start_s),
        }


def _write_json(path: Path, data: object) -> None:
    path.write_text(json.dumps(data, indent=1) + "\n", encoding="utf-8")


def _write_events(run: RunFolder, rows: list[dict[str, Any]], table: Path, sidecar: Path) -> None:
    columns = events.columns(run.timeline.protocol)
    lines = tsv.lines([(*columns, "light"), *(list(row.values()) for row in rows)])
    table.write_text(lines, encoding="utf-8", newline="\n")
    about = {
        name: {"Description": text} | ({"Levels": _LEVELS[name]} if name in _LEVELS else {})
        for name, text in _ABOUT.items()
    }
    for name, unit in zip(columns[len(events.COLUMNS) :], run.timeline.protocol.variable_cells.units, strict=False):
        about[name] = {"Description": "A variable of the protocol."} | ({"Units": unit} if unit else {})
    software = {"SoftwareName": "ledstim", "SoftwareVersion": run.record.versions["ledstim"]}
    _write_json(sidecar, about | {"StimulusPresentation": software})


def _write_annotations(rows: list[dict[str, Any]], path: Path) -> None:
    """MNE makes no events of those that begin with BAD, and drops the epochs that they touch."""
    try:
        import mne
    except ImportError:
        raise missing_extra("eeg", "export") from None
    marks = []
    for row, after in zip(rows, [*rows[1:], None], strict=True):
        label, lasts_s = "/".join(filter(None, [row["trial_type"], row["target"]])), row["duration"]
        if row["status"] in ("unrecorded", "uncertain"):
            label = f"BAD_{row['status']}/{label}"
            lasts_s = min(lasts_s, max(0.0, after["onset"] - row["onset"])) if after else lasts_s
        marks += [(row["onset"], lasts_s, label), *[(row["onset"], lasts_s, "BAD_light")] * (row["light"] == "fail")]
    mne.Annotations(*zip(*marks, strict=True) if marks else ([], [], [])).save(path, overwrite=True, verbose="error")


def _write_stim(run: RunFolder, alignment: Alignment, table: Path, sidecar: Path) -> None:
    record = run.record
    curves = {Output(*name.split(".")): curve for name, curve in record.calibration.items()}
    drive = drive_for(record.rig, record.schedule, run.timeline.tracks, calibrated=False)
    drive.curves = curves  # as they were then
    rendering = Rendering(Plan(run.timeline, drive))
    columns, rate_hz, played = rendering.columns[1:], record.rate_hz, record.ending.samples_played
    # With no name or date inside, which the validator takes for a leak.
    with table.open("wb") as raw, io.TextIOWrapper(gzip.GzipFile("", "wb", 1, raw, 0), "ascii", newline="\n") as file:
        # Like the EEG, it lacks what was lost. Where that cannot be placed, nor can the stimulus.
        written, line = 0, "\t".join(["%.6g"] * len(columns)) + "\n"
        for piece in alignment.pieces:
            first = 0 if piece is alignment.pieces[0] else round(piece.start_s * rate_hz)
            stop = round(min(played, max(first, piece.stop_s * rate_hz)))
            if piece is alignment.pieces[-1] and piece.eeg_s(piece.stop_s) >= alignment.timebase.duration_s:
                stop = played
            due = round((piece.eeg_s(first / rate_hz) - alignment.offset_s) / alignment.scale * rate_hz)
            for at in range(written, due, _CHUNK):
                file.write(line.replace("%.6g", tsv.MISSING) * min(_CHUNK, due - at))
            first, written = first + max(0, written - due), max(written, due)
            for at in range(first, stop, _CHUNK):
                values = rendering.table(at, min(stop, at + _CHUNK))[:, 1:]
                file.write(line * len(values) % tuple(values.ravel().tolist()))
            written += max(0, stop - first)
    level = _UNITS[record.rig.device.type]
    about = {
        name: {"Description": "The code on the trigger lines." if name == "marker" else f"{level}."} for name in columns
    }
    timing = {"SamplingFrequency": rate_hz / alignment.scale, "StartTime": alignment.offset_s}
    _write_json(sidecar, timing | {"Columns": columns} | about)

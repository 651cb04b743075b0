"""Verifying a run on a screen: by its own photodiode, or by one that another instrument has recorded."""

import json
from dataclasses import replace

import numpy as np

from ledstim.errors import BadInput
from ledstim.files import documents
from ledstim.files.documents import FormatVersion, Table
from ledstim.files.npy import GrowingArray, StoredArray
from ledstim.rig.screen.journal import Entry
from ledstim.rig.screen.notes import NO_PHOTODIODE
from ledstim.runs import damage
from ledstim.runs.folder import FRAMES, RESTORE, RunFolder, capture_path
from ledstim.stimulus.protocol import Protocol
from ledstim.verify.frames.evidence import Photodiode, Played
from ledstim.verify.frames.judge import verify_frames
from ledstim.verify.verdict import Check, Verdict

_ADOPTED = "recording"
_LIMIT_BYTES = 100_000_000


class _Adopted(Table):
    """capture/recording.json, beside the samples in capture/recording.npy."""

    format: FormatVersion = 1
    name: str
    rate_hz: float
    unit: str
    markers: dict[int, float]


def journal(run: RunFolder) -> list[Entry]:
    file = run.path / FRAMES
    *lines, _ = (file.read_text(encoding="utf-8", errors="replace") if file.is_file() else "").split("\n")
    try:
        entries = [documents.build(Entry, json.loads(line), str(file)) for line in lines]
    except documents.NewerFormat:
        raise
    except (ValueError, RecursionError):
        raise BadInput(f"{file} is damaged; {RESTORE}") from None
    if len(entries) < run.record.journal_entries:
        raise BadInput(f"{file} is missing or cut short; {RESTORE}")
    return entries


def played(run: RunFolder, protocol: Protocol | None = None) -> Played:
    record = run.record
    frames = range(-record.capture.lead_samples, record.ending.samples_played)
    return Played(run.timeline_of(protocol or record.protocol), frames, record.seed, journal(run))


def adopt(run: RunFolder, photodiode: Photodiode) -> None:
    """Keep another instrument's photodiode in the folder, so that the run can be judged again with nothing else."""
    path = capture_path(run.path, _ADOPTED)
    array = GrowingArray(path)
    samples = np.asarray(photodiode.samples[:])
    array.append(samples - samples.mean())  # an amplifier's offset would take up float32's digits
    array.close()
    about = {key: getattr(photodiode, key) for key in ("name", "rate_hz", "unit", "markers")}
    documents.save_json(_Adopted(**about), path.with_suffix(".json"))


def _photodiode(run: RunFolder, entries: list[Entry]) -> Photodiode | None:
    layout, adopted = run.record.capture, capture_path(run.path, _ADOPTED)
    if adopted.with_suffix(".json").is_file():
        about = documents.load_json(_Adopted, adopted.with_suffix(".json"), _LIMIT_BYTES, RESTORE)
        return Photodiode(about.name, StoredArray(adopted), about.rate_hz, about.unit, {}, about.markers, is_own=False)
    if not layout.inputs or not layout.rate_hz or run.record.rehearsal:
        return None
    samples = StoredArray(capture_path(run.path, layout.inputs[0]))
    samples = samples.head(samples.count_within(2 * max(map(abs, layout.limits_v))))
    return Photodiode.own(layout.inputs[0], samples, layout.rate_hz, entries)


def verify_screen_run(run: RunFolder, protocol: Protocol | None = None, other: Photodiode | None = None) -> Verdict:
    """`protocol` may have other tolerances than the run's."""
    record = run.record
    if protocol and protocol.stored() | {"tolerances": {}} != record.protocol.stored() | {"tolerances": {}}:
        raise BadInput("a screen's photodiode sees only the frame code, so its run can be held to no other protocol")
    as_played = played(run, protocol)
    try:
        photodiode = other or _photodiode(run, list(as_played.journal))
        reading = as_played.read(photodiode) if photodiode else "no photodiode watched the screen"
    except BadInput as error:
        photodiode, reading = None, f"{error}; {RESTORE}"
    verdict = verify_frames(as_played, photodiode, reading)
    verdict.notes[:0] = [note for note in record.notes if not (photodiode and note == NO_PHOTODIODE)]
    verdict.notes += damage.of_events(run)
    if photodiode and not photodiode.is_own:
        verdict.notes.append(f"The photodiode is {photodiode.name}.")
    if lags_s := [entry.lag_s or 0 for entry in as_played.journal if entry.kind == "lag"]:
        verdict.notes.append(f"Markers were sent {1000 * lags_s[0]:.1f} ms after their swap: the lag before time zero.")
    if (status := record.ending.status) != "completed":
        note = f"{status.replace('running', 'killed or still running')} at {record.played_s:.3f} s"
        timeline = as_played.timeline
        expected_s = timeline.duration_s if timeline.samples < timeline.OPEN_END else None
        note += "; only the frames until then were judged"
        verdict.checks.append(Check("complete", None, "inconclusive", record.played_s, expected_s, unit="s", note=note))
        verdict.trials = [
            replace(trial, status="inconclusive", why=f"all: complete: {note}")
            if trial.status == "pass" and trial.onset_s + trial.duration_s > record.played_s + 1e-9
            else trial
            for trial in verdict.trials
        ]
    verdict.simulated, verdict.run_dir = record.simulated, run.path
    return verdict

"""A run's events and stimulus on an EEG recording's clock: BIDS files and MNE annotations."""

import gzip
import json
import re
from pathlib import Path
from typing import Any

from ledstim.bench.plan import Plan
from ledstim.bench.render import Rendering
from ledstim.captures import eeg_files
from ledstim.errors import BadInput
from ledstim.files import tsv
from ledstim.files.text import write_whole
from ledstim.rig.drive import Channels, Drive
from ledstim.runs import events
from ledstim.runs.folder import RunFolder
from ledstim.stimulus.timeline import Output
from ledstim.sync.triggers import Alignment, align_run

_ABOUT = {
    "sample": "The nearest EEG sample, counted from 0.",
    "trial_type": "What the step showed; 'flicker' with a target is a cued attention period.",
    "value": "The code on the trigger lines.",
    "target": "The LED that was cued, or to be attended.",
    "block": "The block's number, from 1.",
    "trial": "The trial's number within its block, from 1.",
    "response": "The answer to a question.",
    "status": "'invalid' if the run broke off in the step, 'unrecorded' if the EEG lacks any of it, else 'complete'.",
}


def export(
    run: RunFolder, eeg: Path, out: Path, prefix: str | None, trigger_channel: str | None
) -> tuple[Alignment, list[Path]]:
    raw = eeg_files.open_raw(eeg)
    alignment = align_run(run, eeg_files.triggers(raw, eeg, trigger_channel))
    stem = _stem(prefix, eeg, run.record.protocol.name)
    paths = [out / f"{stem}_{end}" for end in ("events.tsv", "events.json", "stim.tsv.gz", "stim.json", "annot.fif")]
    out.mkdir(parents=True, exist_ok=True)
    for path in paths:
        if path.exists() and not path.resolve().is_relative_to(run.path.resolve()):
            raise BadInput(f"{path} exists already and is left as it is; remove it, or name another folder")
    rows: list[tuple[Any, ...]] = []
    for onset_s, duration_s, _, *rest, status in events.rows(
        events.begun(run.timeline, run.record), run.timeline, run.record
    ):
        eeg_s, lasts_s = alignment.eeg_s(onset_s), (duration_s or 0.0) * alignment.scale
        first, last = (round(time_s * raw.info["sfreq"]) for time_s in (eeg_s, eeg_s + lasts_s))
        rows.append((eeg_s, lasts_s, first, *rest, status if first >= 0 and last <= raw.n_times else "unrecorded"))
    write_whole(paths[0], tsv.lines([events.COLUMNS, *rows]))
    software = {"SoftwareName": "ledstim", "SoftwareVersion": run.record.versions["ledstim"]}
    _write_json(
        paths[1], {name: {"Description": text} for name, text in _ABOUT.items()} | {"StimulusPresentation": software}
    )
    _write_stim(run, alignment, paths[2], paths[3])
    import mne

    labels = ["/".join(filter(None, [row[3], row[5]])) for row in rows]
    mne.Annotations([row[0] for row in rows], [row[1] for row in rows], labels).save(
        paths[4], overwrite=True, verbose="error"
    )
    return alignment, paths


def _stem(prefix: str | None, eeg: Path, task: str) -> str:
    bids = re.compile(r"sub-[a-zA-Z0-9]+(_[a-z]+-[a-zA-Z0-9]+)*_task-[a-zA-Z0-9]+(_[a-z]+-[a-zA-Z0-9]+)*")
    if prefix and not bids.fullmatch(prefix):
        raise BadInput(f"'{prefix}' is not a BIDS prefix; write it like sub-07_task-ssvep_run-1")
    found = bids.match(prefix or eeg.name)
    return found[0] if found else f"sub-unknown_task-{re.sub('[^a-zA-Z0-9]', '', task) or 'flicker'}"


def _write_json(path: Path, data: object) -> None:
    write_whole(path, json.dumps(data, indent=1) + "\n")


def _write_stim(run: RunFolder, alignment: Alignment, table: Path, sidecar: Path) -> None:
    record = run.record
    curves = {Output(*name.split(".")): curve for name, curve in record.calibration.items()}
    rendering = Rendering(Plan(run.timeline, Drive(record.rig, Channels.of(record.rig, run.timeline.tracks), curves)))
    rendering.samples = record.ending.samples_played
    with gzip.open(table, "wt", compresslevel=1, encoding="ascii", newline="\n") as file:
        rendering.write_rows(file, "%.6g", "\t", first_column=1)
    level = (
        "Drive voltage, or 0 and 1 on a digital line" if record.rig.device.type == "nidaq" else "PWM duty from 0 to 1"
    )
    columns = rendering.columns[1:]
    about = {
        name: {"Description": "The code on the trigger lines." if name == "marker" else f"{level}."} for name in columns
    }
    timing = {"SamplingFrequency": record.rate_hz / alignment.scale, "StartTime": alignment.offset_s}
    _write_json(sidecar, timing | {"Columns": columns} | about)

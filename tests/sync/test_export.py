import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest

from ledstim import BadInput
from ledstim.captures.eeg_files import Triggers
from ledstim.sync.triggers import align
from tests.stimulus.test_protocol import TRIALS, protocol
from tests.support.helpers import events_of, played

mne = pytest.importorskip("mne")
SENT_S, CODES = np.arange(60) * 6.0, np.random.default_rng(0).integers(21, 25, 60)


def heard(times_s, codes):
    order = np.argsort(times_s)
    return Triggers("eeg", np.ceil(np.asarray(times_s)[order] * 1000) / 1000, np.asarray(codes)[order], 1000, 900)


@pytest.mark.parametrize("lost", [[], [0], [0, 1, 17, 59]])
def test_offset_and_drift_survive_missing_and_extra_triggers(lost):
    times_s, codes = np.delete(12.3456 + SENT_S * (1 + 80e-6), lost), np.delete(CODES, lost)
    found = align(SENT_S, CODES, heard([*times_s, 3.0, 100.1, 200.7], [*codes, 21, 22, 99]))
    assert (found.matched, found.missing, found.extra) == (60 - len(lost), len(lost), 2)
    assert (found.offset_s, found.drift_ppm) == (pytest.approx(12.3456, abs=0.001), pytest.approx(80, abs=1))


def test_another_runs_triggers_or_two_of_this_one_are_refused():
    with pytest.raises(BadInput, match="do not match"):
        align(SENT_S, CODES, heard(5 + SENT_S, np.random.default_rng(1).permutation(CODES)))
    with pytest.raises(BadInput, match="more than one place"):
        align(SENT_S, CODES, heard([*(5 + SENT_S), *(450 + SENT_S)], [*CODES, *CODES]))


def test_another_participants_order_is_refused_however_much_of_it_agrees():
    swapped = CODES.copy()
    at = np.flatnonzero(np.diff(CODES))[0] + np.arange(2)
    swapped[at] = swapped[at[::-1]]
    with pytest.raises(BadInput, match="do not match"):
        align(SENT_S, CODES, heard(5 + SENT_S, swapped))
    # Their last two thirds are this run's first two.
    shifted = Triggers("eeg", 5 + SENT_S, np.r_[CODES[:20][::-1], CODES[:40]], 1000, 362)
    with pytest.raises(BadInput, match="only one end"):
        align(SENT_S, CODES, shifted)


@pytest.mark.parametrize("ppm", [-23, 0, 10, 80])
def test_the_drifts_doubt_holds_the_truth(ppm):
    found = align(SENT_S / 12, CODES, heard(5.0009 + SENT_S / 12 * (1 + ppm / 1e6), CODES))
    assert abs(found.drift_ppm - ppm) <= found.drift_doubt_ppm <= 1e6 * 0.002 / 29.5  # two samples over the span


def test_steps_past_the_end_of_the_recording_are_marked(cli):
    run, data = played(protocol(TRIALS)), np.zeros((1, 11_000))
    for row in events_of(run.path):
        at = round((1 + float(row["onset"])) * 1000)
        data[0, at : at + 10] = 0 if row["value"] == "n/a" else int(row["value"])
    mne.io.RawArray(data, mne.create_info(["STI"], 1000, "stim"), verbose="error").save("a_eeg.fif", verbose="error")
    events = cli("export", run.path, "--eeg", "a_eeg.fif", "--json").json["files"][0]
    table = np.genfromtxt(events, delimiter="\t", names=True, dtype=None, encoding="utf-8")
    is_past = table["onset"] + table["duration"] > 11.0005
    assert is_past.any() and table["status"].tolist() == np.where(is_past, "unrecorded", "complete").tolist()


@pytest.mark.parametrize("kind", ["channel", "annotations"])
def test_the_files_are_bids_and_load_in_mne(cli, kind):
    run = played(protocol(TRIALS))
    sent = [
        (round((4.2 + float(row["onset"])) * 1000), int(row["value"]))
        for row in events_of(run.path)
        if row["value"] != "n/a"
    ]
    data = np.zeros((2, 30_000))
    for at, code in sent if kind == "channel" else ():
        data[1, at : at + 10] = code
    raw = mne.io.RawArray(
        data + 0xFF00 * np.c_[[0, 1]],
        mne.create_info(["Oz", "STI"], 1000, ["eeg", "stim"]),
        first_samp=777,
        verbose="error",
    )
    if kind == "annotations":
        raw.set_annotations(
            mne.Annotations([at / 1000 for at, _ in sent], 0, [f"Stimulus/S {code}" for _, code in sent])
        )
    raw.save("sub-03_task-ssvep_eeg.fif", verbose="error")
    result = cli("export", run.path, "--eeg", "sub-03_task-ssvep_eeg.fif", "--json").json
    events, sidecar, stim, stim_sidecar, annotations = map(Path, result["files"])
    assert (result["matched"], result["offset_s"]) == (12, pytest.approx(4.2))

    table = np.genfromtxt(events, delimiter="\t", names=True, dtype=None, encoding="utf-8")
    assert table["sample"][table["trial_type"] == "flicker"].tolist() == [at for at, _ in sent]
    about = json.loads(stim_sidecar.read_text())
    with gzip.open(stim, "rt") as file:
        assert np.loadtxt(file).shape == (180_000, len(about["Columns"]))
    raw.set_annotations(mne.read_annotations(annotations))
    assert (mne.events_from_annotations(raw, regexp="flicker/", verbose="error")[0][:, 0] - 777).tolist() == [
        at for at, _ in sent
    ]

    schema = pytest.importorskip("bidsschematools.schema").load_schema()
    from bidsschematools.rules import regexify_all

    for path in (events, sidecar, stim, stim_sidecar):
        assert any(re.fullmatch(rule["regex"], f"sub-03/eeg/{path.name}") for rule in regexify_all()[0])
    rules = schema.rules.tabular_data.events.Events
    assert list(table.dtype.names[:2]) == list(rules.initial_columns)
    assert set(table.dtype.names) <= set(rules.columns) | set(json.loads(sidecar.read_text()))
    required = [
        name for name, level in schema.rules.sidecars.continuous.Continuous.fields.items() if level == "required"
    ]
    assert required and set(required) <= set(about)

"""Decoding a task's trials from a recording, window by window."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import binom

from ledstim.arrays import Bools, Floats, Ints
from ledstim.captures.recording import Recording
from ledstim.eeg.decoder import Decoder
from ledstim.eeg.measures import itr, locked_spectrum
from ledstim.eeg.signals import filtered
from ledstim.eeg.tasks import Task
from ledstim.errors import BadInput
from ledstim.sync.alignment import Timebase

_MOST_FOLDS = 40
_MOST_WINDOWS = 12


@dataclass(frozen=True)
class Settings:
    channels: Sequence[str] = ()
    windows_s: Sequence[float] = ()
    gap_s: float = 0.5  # between two selections, for the ITR
    mains_hz: float | None = None  # by default, as the EEG shows it
    shuffle_seed: int | None = None
    keeps_failed_light: bool = False


@dataclass(frozen=True)
class Score:
    window_s: float
    correct: int
    accuracy: float
    p_value: float  # of doing this well by guessing
    itr_bit_min: float


@dataclass(frozen=True)
class Result:
    name: str
    decoder: str
    classes: list[str]
    channels: list[str]
    trials: int
    chance: float
    windows: list[Score]
    confusion: list[list[int]]  # [true class, predicted class], at the longest window
    notes: list[str]
    frequencies_hz: list[float]
    left_out: dict[str, int]  # trials, by the reason
    mains_hz: float | None  # that was filtered out
    spectra: dict[str, tuple[Floats, Floats, Floats]] = field(repr=False)  # by class: frequency, amplitude, SNR


def evaluate(recording: Recording, timebase: Timebase, task: Task, settings: Settings) -> Result:
    rate_hz = timebase.rate_hz
    at = np.rint(task.onsets_s[:, None] * rate_hz + np.arange(round(task.length_s * rate_hz)) * task.scale).astype(int)
    if not at.size:
        raise BadInput("the offset leaves nothing of the trials")
    names, eeg, mains_hz, notes = filtered(
        recording, timebase, settings.channels, task.band_hz, task.frequencies_hz, settings.mains_hz
    )
    trials = eeg[:, at.clip(0, eeg.shape[1] - 1)].swapaxes(0, 1)
    is_whole = task.is_recorded & (at[:, 0] >= 0) & (at[:, -1] < eeg.shape[1]) & ~np.isnan(trials).any(axis=(1, 2))
    notes += task.notes
    kept, left_out = _usable(task, is_whole, settings, notes)
    trials, truth, is_tested = trials[kept], task.labels[kept], task.is_tested[kept]
    if settings.shuffle_seed is not None:
        truth[is_tested] = np.random.default_rng(settings.shuffle_seed).permutation(truth[is_tested])
        notes.append("The labels were shuffled: this is a control, and should be at chance.")
    windows_s = _windows_s(task, settings)
    predictions = _predict(
        task.decoder, trials, truth, is_tested, [round(window_s * rate_hz) for window_s in windows_s]
    )
    trials, truth, classes = trials[is_tested], truth[is_tested], len(task.classes)
    scores = []
    for window_s, predicted in zip(windows_s, predictions, strict=True):
        correct, accuracy = int(np.sum(predicted == truth)), float(np.mean(predicted == truth))
        p_value = float(binom.sf(correct - 1, len(truth), 1 / classes))
        scores.append(Score(window_s, correct, accuracy, p_value, itr(classes, accuracy, window_s + settings.gap_s)))
    confusion = np.bincount(truth * classes + predictions[-1], minlength=classes**2).reshape(classes, classes)
    spectra = {
        task.classes[label]: _spectrum(trials[truth == label], rate_hz, task, label) for label in np.unique(truth)
    }
    decoder = type(task.decoder).__name__
    return Result(
        task.name,
        decoder,
        task.classes,
        names,
        len(truth),
        1 / classes,
        scores,
        confusion.tolist(),
        notes,
        task.frequencies_hz,
        left_out,
        mains_hz,
        spectra,
    )


def _usable(task: Task, is_whole: Bools, settings: Settings, notes: list[str]) -> tuple[Bools, dict[str, int]]:
    """Which trials to use, and how many of the tested ones are left out for each reason; which is added to `notes`."""
    if not (is_whole & task.is_tested).any():
        raise BadInput("no whole trial lies within the recording")
    has_failed = is_whole & np.array([status == "fail" for status in task.light])
    failed, is_all = int(np.sum(has_failed & task.is_tested)), not (is_whole & ~has_failed & task.is_tested).any()
    if has_failed.any() and (settings.keeps_failed_light or is_all):
        which = "EVERY trial, so none was left out" if is_all else f"{failed} trials, which were kept"
        notes.append(f"The light FAILED in {which}: this result is not that of the intended stimulus.")
        has_failed[:] = False
    left_out = {"lost_data": ~is_whole, "failed_light": has_failed}
    for why, is_out in left_out.items():
        tested, training = (int(np.sum(is_out & own)) for own in (task.is_tested, ~task.is_tested))
        parts = [f"{tested} of {task.is_tested.sum()} trials"] * bool(tested) + [
            f"{training} pieces of training"
        ] * bool(training)
        notes += [f"Left out for {why.replace('_', ' ')}: {' and '.join(parts)}."] * bool(parts)
    kept = is_whole & ~has_failed
    if unsure := sum(
        status == "inconclusive" for status, is_in in zip(task.light, kept & task.is_tested, strict=True) if is_in
    ):
        notes.append(f"The light of {unsure} trials could not be judged; they were kept.")
    return kept, {why: int(np.sum(is_out & task.is_tested)) for why, is_out in left_out.items()}


def _windows_s(task: Task, settings: Settings) -> list[float]:
    for window_s in settings.windows_s:
        if not task.shortest_s < window_s <= task.length_s + 1e-3:
            raise BadInput(
                f"a window of {window_s:g} s does not fit the trials, "
                f"which allow {task.shortest_s:.3g} s to {task.length_s:.5g} s"
            )
    step_s = 0.5 if task.length_s <= 3 else float(np.ceil(task.length_s / _MOST_WINDOWS))
    regular_s = np.arange(step_s, task.length_s - 0.2 * step_s, step_s).tolist()
    return sorted(settings.windows_s) or [window_s for window_s in regular_s if window_s > task.shortest_s] + [
        round(task.length_s, 4)
    ]


def _predict(decoder: Decoder, trials: Floats, truth: Ints, is_tested: Bools, lengths: list[int]) -> Ints:
    """[window, tested trial]. No trial is ever predicted by a decoder that has seen any of it."""
    tested = np.flatnonzero(is_tested)
    needs_folds = type(decoder).fit is not Decoder.fit and is_tested.all()
    predicted = np.empty((len(lengths), len(trials)), int)
    for held in np.array_split(tested, (len(tested) if len(tested) <= _MOST_FOLDS else 5) if needs_folds else 1):
        training = np.setdiff1d(np.arange(len(trials)), held)
        if needs_folds and not len(training):
            raise BadInput("one trial is too few to both train and test this decoder")
        fitted = type(decoder)(**decoder.get_params()).fit(trials[training], truth[training])
        predicted[:, held] = [fitted.predict(trials[held, :, :length]) for length in lengths]
    return predicted[:, tested]


def _spectrum(trials: Floats, rate_hz: float, task: Task, label: int) -> tuple[Floats, Floats, Floats]:
    """Of the channel with the most power. Epochs are about a second of whole cycles, to keep step with the light."""
    epoch_s = (trials.shape[2] - 1) / rate_hz
    if task.frequencies_hz:
        hz = task.frequencies_hz[label]
        epoch_s = min(epoch_s, max(1, round(hz)) / hz)
    frequencies_hz, amplitude, snr = locked_spectrum(trials, rate_hz, epoch_s)
    best = int(np.argmax((amplitude**2).sum(axis=1)))
    return frequencies_hz, amplitude[best], snr[best]

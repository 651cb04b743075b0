"""c-VEP templates behind one CCA spatial filter."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ledstim.arrays import Floats
from ledstim.eeg.decoder import Decoder, centred, checked, whitener
from ledstim.eeg.labelling import indices, labels
from ledstim.errors import BadInput


def delayed(cycles: Floats, turns: Floats) -> Floats:
    """Cycles [..., sample] shifted round by shares of a cycle, which need not be whole samples."""
    spectra = np.fft.rfft(cycles)
    return np.fft.irfft(
        spectra * np.exp(-2j * np.pi * turns[..., None] * np.arange(spectra.shape[-1])), cycles.shape[-1]
    )


def cut_cycles(trials: Floats, period: float) -> Floats:
    """[trial, channel, cycle, sample]. A period need not be whole samples: each cycle starts on the nearest."""
    length = round(period)
    count = int((trials.shape[2] + 1) / period)
    if not count or length < 2:
        raise BadInput(
            f"training trials of {trials.shape[2]} samples hold no whole cycle of {period:.6g}; "
            "all are cut to the shortest, so none may end early, as on a response"
        )
    if abs(period - length) < 1e-9 and count * length <= trials.shape[2]:
        return trials[..., : count * length].reshape(*trials.shape[:2], count, length)
    at = np.rint((np.arange(count)[:, None] + np.arange(length) / length) * period).astype(int)
    return trials[..., np.minimum(at, trials.shape[2] - 1)]


class CodeTemplates(Decoder):
    """Trials begin with a cycle of the code. The highest Pearson correlation with a class's template wins.

    Each class is trained on its own trials; or, given each class's lag in seconds, all are circular shifts of one
    template, to which the trials of any class contribute.
    """

    def __init__(
        self, rate: float, cycle_s: float, lags_s: Sequence[float] | None = None, classes: Sequence[Any] | None = None
    ) -> None:
        self.rate, self.cycle_s, self.lags_s, self.classes = rate, cycle_s, lags_s, classes

    @property
    def targets(self) -> int:
        return 0 if self.lags_s is None else len(self.lags_s)

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        trials = checked(X)
        cycles = cut_cycles(trials, self.rate * self.cycle_s)
        means = cycles.mean(axis=2)
        shown = labels(y, len(trials))
        named, turns = self.named_classes(shown), None
        if self.lags_s is None or named is None:  # labels that do not name their targets cannot be given a lag
            self.classes_, groups = self._groups(shown)
        else:
            self.classes_, groups = named, np.zeros(len(trials), int)
            turns = np.asarray(self.lags_s) / self.cycle_s
            means = delayed(means, -turns[indices(shown, named), None])
        counts = np.bincount(groups)
        templates = centred(np.array([means[groups == group].mean(axis=0) for group in range(len(counts))]))
        # Between cycles and their own average, CCA comes down to the most average-like share of the variance.
        flat = centred(cycles.reshape(*trials.shape[:2], -1))
        white = whitener((flat @ flat.mT).sum(axis=0))
        repeating = np.tensordot(counts, templates @ templates.mT, 1)
        self.filter_ = white @ np.linalg.eigh(white.T @ repeating @ white)[1][:, -1]
        self.templates_ = self.filter_ @ templates if turns is None else delayed(self.filter_ @ templates, turns)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        if not hasattr(self, "filter_"):
            raise BadInput("CodeTemplates must be fitted before it can predict")
        signals = centred(self.filter_ @ checked(X, len(self.filter_)))
        length = self.templates_.shape[1]
        at = np.rint(np.arange(signals.shape[1]) * length / (self.rate * self.cycle_s)).astype(int) % length
        templates = centred(self.templates_[:, at])
        norms = np.outer(np.linalg.norm(signals, axis=1), np.linalg.norm(templates, axis=1))
        return signals @ templates.T / np.where(norms > 0, norms, np.inf)

"""A capture read in bins: as coarse as the protocol allows, which makes everything after it quick."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from ledstim.arrays import Floats
from ledstim.verify.capture import Capture, Samples
from ledstim.verify.model.sources import Source
from ledstim.verify.signals import block_means

_LEAST_RATE_HZ = 2000  # two bins for a dropout of 1 ms
_BINS_A_FEATURE = 8  # a cycle, a bit or a flash
_MOST_OVERSAMPLING = 16
_NO_LIGHT_IS_BRIEFER_S = 0.00025
_MOST_SPIKES = 5  # in a window; more are a pattern


@dataclass(frozen=True)
class Binning:
    capture: Capture
    width: int  # samples in a bin
    oversampling: int  # a slow capture's light is modelled this much finer, since its sensor saw it finer
    briefest_s: float

    @classmethod
    def of(cls, capture: Capture, sources: list[Source]) -> "Binning":
        briefest_s = min((showing.briefest_s for source in sources for showing in source.showings), default=1.0)
        tones_hz = [max(3 * s.wave.highest_hz, _BINS_A_FEATURE * s.frequency_hz) for s in sources]
        wanted_hz = max(_LEAST_RATE_HZ, _BINS_A_FEATURE / briefest_s, *tones_hz)
        finer = 1 if capture.synchronous else min(_MOST_OVERSAMPLING, math.ceil(wanted_hz / capture.rate_hz - 1e-3))
        return cls(capture, max(1, int(capture.rate_hz / wanted_hz + 1e-3)), max(1, finer), briefest_s)

    @property
    def step_s(self) -> float:
        return self.width / self.capture.rate_hz

    def grid(self, start_s: float, stop_s: float) -> "Grid":
        """The whole bins of the capture that lie in this range."""
        (first_s, last_s), zero_s = self.capture.extent_s, self.capture.zero_s or 0.0
        first = math.ceil((max(start_s, first_s) + zero_s) / self.step_s - 1e-6)
        return Grid(self, first, max(0, int((min(stop_s, last_s) + zero_s) / self.step_s + 1e-6) - first))


@dataclass(frozen=True)
class Grid:
    binning: Binning
    first: int
    count: int

    @property
    def step_s(self) -> float:
        return self.binning.step_s

    @cached_property
    def time_s(self) -> Floats:
        """The middle of each bin, by the capture's clock, from the protocol's zero."""
        capture = self.binning.capture
        start_s = (self.binning.width - 1) / 2 / capture.rate_hz - (capture.zero_s or 0.0)
        return start_s + (self.first + np.arange(self.count)) * self.step_s

    def bins(self, seconds: float) -> int:
        return max(1, round(seconds / self.step_s))

    def between(self, start_s: float, stop_s: float) -> slice:
        return slice(*self.time_s.searchsorted([start_s, stop_s]).tolist())

    def raw(self, samples: Samples) -> Floats:
        return samples[self.first * self.binning.width : (self.first + self.count) * self.binning.width]

    def read(self, samples: Samples) -> Floats:
        return self.binned(self.raw(samples))[0]

    def binned(self, raw: Floats) -> tuple[Floats, list[float]]:
        """Each bin's mean; and the times of single samples that were left out for being faster than light can be."""
        binning = self.binning
        spikes = _spikes(raw, binning.capture.rate_hz) if binning.briefest_s * binning.capture.rate_hz >= 3 else []
        if spikes:
            raw = np.array(raw)
            for at in spikes:
                raw[at] = raw[at + 1] if at == 0 else raw[at - 1 : at + 2 : 2].mean()
        return block_means(np.asarray(raw, float), binning.width), [self.time_s[at // binning.width] for at in spikes]


def _spikes(raw: Floats, rate_hz: float) -> list[int]:
    if len(raw) < 16:
        return []
    steps = np.diff(np.concatenate([raw[2:0:-1], raw, raw[-2:-4:-1]]))
    usual = float(np.median(np.abs(steps[:: len(steps) // 200 + 1])))
    found = np.flatnonzero(steps[1:-2] * steps[2:-1] < -((8 * usual) ** 2))
    if 1 / rate_hz <= _NO_LIGHT_IS_BRIEFER_S:
        size = np.minimum(np.abs(steps[found + 1]), np.abs(steps[found + 2]))
        found = found[np.maximum(np.abs(steps[found]), np.abs(steps[found + 3])) < 0.25 * size]
    else:  # one slow sample may be a dropout, unless no light gets that far
        low, high = np.percentile(median_filter(raw, 3, mode="mirror"), [0, 100])
        found = np.flatnonzero(np.abs(raw - (low + high) / 2) > max(0.9 * (high - low), 8 * usual))
    return found.tolist() if len(found) <= _MOST_SPIKES else []

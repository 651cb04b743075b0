"""The pulses on a recorded marker line."""

from collections.abc import Iterator

import numpy as np

from ledstim.arrays import Floats
from ledstim.verify.capture import Capture

_CHUNK = 1 << 19
_CLEAR_OF_NOISE = 12
_LEAST_OWN_V = 0.8  # under any logic level
_BRIEFEST_S = 0.0003  # anything briefer is a spike


def _chunks(capture: Capture) -> Iterator[tuple[int, Floats]]:
    """Each with the first sample of the next."""
    assert capture.marker is not None
    for start in range(0, len(capture.marker), _CHUNK):
        yield start, capture.marker[start : start + _CHUNK + 1]


def is_too_noisy(capture: Capture) -> bool:
    """For a logic level to show on it."""
    return capture.is_own and _CLEAR_OF_NOISE * _noise(capture) > _LEAST_OWN_V


def _noise(capture: Capture) -> float:
    assert capture.marker is not None
    return float(np.median(np.abs(np.diff(capture.marker[:10_000], prepend=0))))


def pulses(capture: Capture) -> list[tuple[float, float]]:
    """When each rises and falls through half its height, from the capture's start."""
    if capture.marker is None or len(capture.marker) < 4:
        return []
    opening = np.asarray(capture.marker[:_CHUNK:7], float)
    idle, height = 0.0 if capture.is_own else float(np.median(opening)), 0.0
    for _, line in _chunks(capture):
        pairs = [line[1:], line[:-1]] if capture.rate_hz * _BRIEFEST_S > 1 and len(line) > 1 else [line, line]
        high, low = np.minimum(*pairs) - idle, np.maximum(*pairs) - idle
        size = max(float(high.max()), -float(low.min()))
        if size > 1.2 * abs(height):  # AC coupling follows a pulse with its opposite, so the first way counts
            height = size if high[np.argmax((high > size / 2) | (low < -size / 2))] > 0 else -size
    if abs(height) <= max(_CLEAR_OF_NOISE * _noise(capture), _LEAST_OWN_V * capture.is_own):
        return []
    crossings: list[float] = []
    for start, line in _chunks(capture):
        level = (line - idle) / height - 0.5
        at = np.flatnonzero(np.diff(level > 0))
        crossings += [-1.0] * bool(not start and level[0] > 0) + (
            start + at + level[at] / (level[at] - level[at + 1]).astype(float)
        ).tolist()
    times_s = np.reshape(crossings + [len(capture.marker)] * (len(crossings) % 2), (-1, 2)) / capture.rate_hz
    return [(rise_s, fall_s) for rise_s, fall_s in times_s.tolist() if fall_s - rise_s > _BRIEFEST_S]

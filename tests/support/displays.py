"""A photodiode on a display's patch, with faults that are known. Only the frame code is shared with ledstim."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ledstim.rig.screen.patch import patch_light

FINE_HZ = 20_000


@dataclass(frozen=True)
class Filmed:
    samples: np.ndarray
    rate_hz: float
    refresh_hz: float  # the nominal one
    frames: range
    wrong: set  # the frames in whose place another was shown
    zero_s: float  # when the pixels began to turn for frame 0
    about: str


def filmed(seed, fault=None, seconds=6):
    """The seed draws a panel, a backlight, an instrument and where the fault lies; it is the code's seed too."""
    random = np.random.default_rng(seed)
    hz = int(random.choice([60, 75, 120, 144, 165, 240]))
    frames = range(-2 * hz, seconds * hz)
    shown, at, count = (
        np.array(frames),
        int(random.integers(2 * hz + 1, len(frames) - 12)),
        int(random.choice([1, 1, 2])),
    )
    if fault in ("drop", "late"):
        shown[at : at + count] = shown[at - 1]
        shown[at + count] = frames[at] if fault == "late" else frames[at + count]
    elif fault == "slip":
        shown[at:] = np.maximum(shown[at:] - count, shown[at - 1])
    elif fault == "freeze":
        shown[at : at + int(random.integers(5, hz * 2))] = shown[at - 1]
    true_hz, before_s = hz * (1 + random.uniform(-1.1e-3, 2e-4)), random.uniform(0.2, 3)
    light = _panel(patch_light(shown, seed) ** random.uniform(0.85, 1.15), true_hz, before_s, random)
    time_s = np.arange(len(light)) / FINE_HZ
    pwm_hz, duty = random.uniform(2.5 * hz, 3000), random.choice([1, random.uniform(0.4, 1)])
    light = light * (time_s * pwm_hz % 1 < duty) / duty * (1 + random.uniform(-0.1, 0.1) * time_s / time_s[-1])
    light += random.uniform(0, 0.02) * np.sin(2 * np.pi * random.choice([50, 60, 100, 120]) * time_s)
    rate_hz = int(random.choice([rate for rate in (500, 1000, 2000, 10_000) if rate > 2.05 * hz]))
    samples = signal.resample_poly(light, 1, FINE_HZ // rate_hz)
    if rate_hz < 10_000:  # an EEG amplifier
        samples = signal.lfilter(*signal.butter(1, random.uniform(0.1, 2), "high", fs=rate_hz), samples)
        samples *= random.choice([-1, 1])
    samples = (samples + random.normal(0, 0.005, len(samples))) * 10 ** random.uniform(-4, 0) + random.normal()
    wrong = set(np.array(frames)[shown != np.array(frames)].tolist())
    about = f"{hz} Hz, PWM {pwm_hz:.0f} Hz at {duty:.0%}, sampled at {rate_hz} Hz"
    return Filmed(samples, rate_hz, hz, frames, wrong, before_s - frames[0] / true_hz, about)


def _panel(levels, hz, before_s, random):
    """Pixels that take 1 ms to nearly two frames from 10 to 90 %, and not as long one way as the other."""
    rise_s = random.uniform(0.001, min(0.012, 1.5 / hz)) / 2.2
    fall_s = rise_s * random.uniform(0.6, 1.2)
    edges = np.round((before_s + np.arange(len(levels) + 1) / hz) * FINE_HZ).astype(int)
    light, now = np.zeros(edges[-1] + FINE_HZ // 2), 0.0
    for level, start, stop in zip(levels, edges, edges[1:], strict=False):
        constant_s = rise_s if level > now else fall_s
        light[start:stop] = level + (now - level) * np.exp(-np.arange(1, stop - start + 1) / FINE_HZ / constant_s)
        now = light[stop - 1]
    return light


def outcome(film, reading):
    """'right', 'unsure', 'a frame off' at a fault's end, 'missed' (wrong frames were vouched for) or 'blamed'."""
    if reading is None:
        return "unsure"
    judged = (reading.due >= 0) & (reading.due < film.frames.stop - 6)
    called = set(reading.due[judged & (reading.shown != reading.due)].tolist())
    unsure = set(range(film.frames.stop - 6)) - set(reading.due[reading.is_sure].tolist()) - called
    wrong = {frame for frame in film.wrong if frame < film.frames.stop - 6}
    unsure -= (
        {max(wrong, default=-9) + 1} if len(wrong) > 2 else set()
    )  # the code cannot tell where so long a stay ends
    if called & wrong and len(called ^ wrong) == 1 and not unsure:
        return "a frame off"
    return "missed" if wrong - called - unsure else "blamed" if called - wrong else "unsure" if unsure else "right"

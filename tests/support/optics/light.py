"""Waves and steps, as light (a share of full light) and as the protocol that asks for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LEDS = ("top", "right", "bottom", "left")
CARRIER_HZ = 100
MARKER_S = 0.01
TINY_S = 1e-9  # keeps rounding from moving an edge that lies on a sample


def pick(rng, options):
    return options[rng.integers(len(options))]


def m_sequence():
    bits = [1] * 6
    while len(bits) < 63:
        bits.append(bits[-6] ^ bits[-5])
    return np.array(bits)


@dataclass(frozen=True)
class Wave:
    kind: str  # sin, fm, square, code or steady
    hz: float = 0  # of a code, its bit rate
    bias: float = 0.5
    span: float = 0.5
    phase_deg: float = 0
    duty: float = 0.5
    index: float = 2
    lag_bits: int = 0
    off_light: float = 0  # what the sensor sees of the second colour
    warp: Callable | None = None  # a fault's map from the step's time to the wave's

    @property
    def swing(self):
        """Half the distance between the levels that the sensor sees."""
        return self.bias / 2 if self.kind == "steady" else self.span - self.off_light / 2

    def light(self, time_s, sample_s):
        time_s = self.warp(time_s) if self.warp else time_s
        if self.kind == "steady":
            return np.full_like(time_s, self.bias)
        if self.kind in ("sin", "fm"):
            angle = 2 * np.pi * self.hz * time_s + np.radians(self.phase_deg)
            if self.kind == "fm":
                carrier = 2 * np.pi * CARRIER_HZ * time_s
                angle = carrier + self.index * np.sin(carrier - angle)
            return self.bias + self.span * np.sin(angle)
        cycles = self.hz * (time_s + sample_s / 2 - TINY_S)  # an edge falls on the nearest sample
        if self.kind == "square":
            is_on = (cycles + self.phase_deg / 360) % 1 < self.duty
        else:
            is_on = m_sequence()[(np.floor(cycles).astype(int) - self.lag_bits) % 63] == 1
        return np.where(is_on, self.bias + self.span, self.bias - self.span + self.off_light)

    def toml(self):
        if self.kind == "steady":
            return f'{{ wave = "steady", level = "{100 * self.bias:g} %" }}'
        tone = f"frequency = {self.hz:g}, phase = {self.phase_deg:g}"
        keys = {
            "sin": tone,
            "fm": f"{tone}, index = {self.index:g}",
            "square": f'{tone}, duty = "{100 * self.duty:g} %"',
            "code": f"taps = [6, 5], bit_rate = {self.hz:g}, lag = {self.lag_bits}",
        }[self.kind] + ', off_colour = "red"' * bool(self.off_light)
        return f'{{ wave = "{self.kind}", {keys}, bias = "{100 * self.bias:g} %", span = "{100 * self.span:g} %" }}'


@dataclass(frozen=True)
class Step:
    role: str  # cue, flicker, flash or rest
    trial: int  # from 1
    start_s: float
    duration_s: float
    waves: dict[int, Wave]  # by LED
    stimulus: str = ""
    marker: int = 0
    fade_s: float = 0

    @property
    def stop_s(self):
        return self.start_s + self.duration_s

    def toml(self):
        keys = [f"duration = {self.duration_s:g}"]
        if self.role == "cue":
            keys.append(f'cue = "{LEDS[min(self.waves)]}"')
        keys += [f'show = "{self.stimulus}"'] * bool(self.stimulus)
        keys += [f"marker = {self.marker}"] * bool(self.marker) + [f"fade = {self.fade_s:g}"] * bool(self.fade_s)
        return f"{{ {', '.join(keys)} }}"


def between(time_s, start_s, stop_s):
    return slice(*np.searchsorted(time_s, [start_s - TINY_S, stop_s - TINY_S]))


def shine(steps, leds, time_s):
    """A row of light for each LED."""
    light = np.zeros((leds, len(time_s)))
    for step in steps:
        part = between(time_s, step.start_s, step.stop_s)
        since_s = time_s[part] - step.start_s
        envelope = 1
        if step.fade_s:
            ramp = np.clip(np.minimum(since_s, step.duration_s - since_s) / step.fade_s, 0, 1)
            envelope = (1 - np.cos(np.pi * ramp)) / 2
        for led, wave in step.waves.items():
            # Rounding an edge to the nearest sample must not bring in the cycle after the step's end.
            sample_s = time_s[1] - time_s[0]
            last_s = step.duration_s - sample_s / 2 * (wave.kind in ("square", "code"))
            light[led, part] = envelope * wave.light(np.minimum(since_s, last_s), sample_s)
    return light


def pulses(onsets_s, time_s):
    line = np.zeros(len(time_s))
    for onset_s in onsets_s:
        line[between(time_s, onset_s, onset_s + MARKER_S)] = 1
    return line

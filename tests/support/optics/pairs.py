"""A healthy and a faulty capture that differ by one fault, drawn from a seed."""

import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tests.support.optics.designs import Design, draw_design
from tests.support.optics.faults import FAULTS, Fault, Scene
from tests.support.optics.light import between, pick, pulses, shine
from tests.support.optics.rooms import Room
from tests.support.optics.routes import Route, draw_route

ROUTES = ("daq", "pico", "foreign")
LEAST_SIGMAS = 25  # to an ideal detector; a real one must search for the fault, and not cry wolf
LEAST_SHARE_PASSED = 0.5  # of a fault's RMS, by the sensor and the instrument's filters
MARKER_V = {"daq": 5, "pico": 3.3, "foreign": 0}


@dataclass(frozen=True)
class Pair:
    seed: int
    design: Design
    route: Route
    room: Room
    fault_name: str
    fault: Fault

    def describe(self):
        return f"{self.route.text} | {self.design.text} | {self.room.text} | {self.fault_name}: {self.fault.text}"

    def healthy(self, folder=None):
        """The verdict. With a `folder`, the protocol and the capture stay there."""
        return self._verdict(False, folder)

    def faulty(self, folder=None):
        return self._verdict(True, folder)

    def capture(self, faulty):
        """The protocol's time at each sample, a row of volts for each sensor, and the marker line's volts."""
        light, marker = self._faulty if faulty else self._healthy
        marker = marker[:: self.route.oversampling]
        marker_v = MARKER_V[self.route.name] * marker + np.random.default_rng(self.seed).normal(0, 0.002, len(marker))
        return self._time_s[:: self.route.oversampling], self.room.capture(light, self.route), marker_v

    @property
    def span_s(self):
        """From the first to the last moment that the fault changes, in the protocol's time."""
        first_s, last_s = self._time_s[self._is_changed][[0, -1]]
        return float(first_s), float(last_s) + 1 / self.route.fine_hz

    @property
    def touched_trials(self):
        spans_s = {n: self.design.trial_span_s(n) for n in range(1, self.design.trials + 1)}
        return {n for n, span_s in spans_s.items() if self._is_changed[between(self._time_s, *span_s)].any()}

    @property
    def untouched_trials(self):
        """Light after the end may or may not be held against the last trial."""
        last = self.design.trials - (self.span_s[1] > self.design.duration_s + 0.001)
        return set(range(1, last + 1)) - self.touched_trials

    @property
    def can_be_told(self):
        """Whether the fault gets through the filters, is more than a change of gain, and stands out of the noise."""
        if self.fault.marker_onsets_s is not None:
            return True
        room, route, light = self.room, self.route, self._healthy[0]
        unfiltered = room.gains @ (self._faulty[0] - light)
        change = room.sense(self._faulty[0], route) - room.sense(light, route)
        if np.mean(change**2) <= LEAST_SHARE_PASSED**2 * np.mean(unfiltered**2):
            return False
        if self.fault_name != "dead led":
            alone = np.eye(self.design.leds)[:, :, None]
            each_led = np.array([room.sense(light * mask, route).sum(0) for mask in alone])
            change = change - np.linalg.lstsq(each_led.T, change.T)[0].T @ each_led
        hz = np.fft.rfftfreq(change.shape[1], 1 / route.rate_hz)[1:]
        power = 2 * np.abs(np.fft.rfft(change)[:, 1:]) ** 2 / change.shape[1]
        return np.sum(power / room.noise_variance(hz, route.rate_hz)) > LEAST_SIGMAS**2

    @cached_property
    def _time_s(self):
        return self.route.time_s(self.design)

    @cached_property
    def _healthy(self):
        design = self.design
        return shine(design.steps, design.leds, self._time_s), pulses(design.marker_onsets_s, self._time_s)

    @cached_property
    def _faulty(self):
        onsets_s = self.fault.marker_onsets_s
        marker = self._healthy[1] if onsets_s is None else pulses(onsets_s, self._time_s)
        return self.fault.light(self.design, self._time_s), marker

    @cached_property
    def _is_changed(self):
        return (np.abs(self._faulty[0] - self._healthy[0]) > 1e-6).any(0) | (self._faulty[1] != self._healthy[1])

    def _verdict(self, faulty, folder):
        _, volts, marker_v = self.capture(faulty)
        with tempfile.TemporaryDirectory() as scratch:
            home = Path(folder or scratch)
            home.mkdir(parents=True, exist_ok=True)
            return self.route.verify(self.design, volts, marker_v, home)


def pair(seed):
    rng = np.random.default_rng(seed)
    # The fault comes first, so that those that fit few designs are as common as the others.
    name = pick(rng, list(FAULTS))
    while True:
        design = draw_design(rng)
        route = draw_route(rng, pick(rng, ROUTES), design)
        scene = Scene(rng, design, route)
        fault = FAULTS[name](scene)
        if fault and (drawn := Pair(seed, design, route, scene.room, name, fault)).can_be_told:
            return drawn

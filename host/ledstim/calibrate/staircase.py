"""Lighting each LED in turn at a list of levels, and reading every photodiode's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import correlate

from ledstim.arrays import Floats
from ledstim.errors import BadInput, suggest
from ledstim.playing.play import Operator, play
from ledstim.playing.session import Options
from ledstim.rig.rig import Rig
from ledstim.runs.folder import RunFolder
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.timeline import Output
from ledstim.verify.capture import Capture, Sensor

_STEP = "70 ms"
_SETTLE_S = 0.015
_READING_S = 0.05  # five cycles of lamp flicker at 100 Hz, and six at 120 Hz


@dataclass(frozen=True)
class Readings:
    drive_v: Floats
    sensors: list[Sensor]
    own: int  # the sensor that is meant to see this LED
    volts: Floats  # [sensor, level], above the darkness on either side of each level
    sd_v: float  # of one reading
    saturated: bool

    @property
    def light(self) -> Floats:
        """On its own photodiode, whichever way up that is."""
        return self.volts[self.own] * np.sign(self.volts[self.own, np.argmax(self.drive_v)])

    @property
    def others_v(self) -> Floats:
        """On each other photodiode, at the highest drive."""
        volts = np.abs(self.volts[:, self.drive_v == self.drive_v.max()].mean(axis=1))
        volts[self.own] = 0
        return volts


def chosen_outputs(rig: Rig, names: Sequence[str], watched: bool = True) -> list[Output]:
    """The analog outputs named as led or led.colour; by default all that a photodiode sees."""
    seen = {led for leds in rig.sensors.values() for led in leds}
    usable = [output for output in rig.outputs if rig.is_analog(output) and (output.led in seen or not watched)]
    if not usable:
        raise BadInput(f"rig {rig.name} has no photodiode on a dimmable LED; wire one, or --import a meter's table")
    known = [*dict.fromkeys(output.led for output in usable), *map(str, usable)]
    for name in names:
        if name not in known:
            raise BadInput(f"rig {rig.name} has no LED '{name}' that can be calibrated; {suggest(name, known)}")
    return [output for output in usable if not names or output.led in names or str(output) in names]


def measure(
    rig: Rig, levels_v: Mapping[Output, Sequence[float]], options: Options, operator: Operator
) -> tuple[RunFolder, dict[Output, Readings]]:
    stimuli, steps = {}, [{"duration": _STEP}]
    for number, (output, levels) in enumerate(levels_v.items()):
        for level in levels:
            name = f"led{number}-{round(level * 1e6)}uv"
            stimuli[name] = {"leds": [output.led], "wave": "steady", "colour": output.colour, "level": level}
            steps += [{"show": name, "duration": _STEP, "target": output.led}, {"duration": _STEP}]
    leds = list(dict.fromkeys(output.led for output in levels_v))
    protocol = Protocol.model_validate({"name": "calibration", "leds": leds, "stimuli": stimuli, "steps": steps})
    # Every photodiode is read, since light on the wrong one tells of a swap.
    everyone = chosen_outputs(rig, ())
    run = RunFolder.open(
        play(Schedule(protocol), rig, replace(options, calibrated=False, also=tuple(everyone)), operator)
    )
    capture = run.capture()
    zero = round(capture.zero_s * capture.rate_hz) if capture.zero_s is not None else _find_zero(run, capture)
    return run, {output: _read(run, capture, zero, output) for output in levels_v}


def _find_zero(run: RunFolder, capture: Capture) -> int:
    """For inputs on a clock of their own: where the first flashes match best."""
    lit = np.zeros(round(2 * capture.rate_hz))
    for _, span in run.timeline.spans():
        lit[span.start : span.stop] = float(span.wave.levels[1].value)
    lead = run.record.capture.lead_samples
    light = sum(
        np.abs((part := s.samples[: 2 * lead + len(lit)]) - np.median(part[: lead // 2])) for s in capture.sensors
    )
    return int(
        np.argmax(correlate(np.pad(light, (0, 2 * lead + len(lit) - np.size(light))), lit - lit.mean(), "valid"))
    )


def _read(run: RunFolder, capture: Capture, zero: int, output: Output) -> Readings:
    spans, rate_hz = run.timeline.tracks[output].spans, capture.rate_hz
    step, settle, length = spans[0].stop - spans[0].start, round(_SETTLE_S * rate_hz), round(_READING_S * rate_hz)
    starts = zero + settle + np.array([[span.start - step, span.start, span.stop] for span in spans])
    own = next(number for number, sensor in enumerate(capture.sensors) if output.led in sensor.leds)
    volts = []
    for number, sensor in enumerate(capture.sensors):
        first = starts.min()
        windows = np.asarray(sensor.samples[first : starts.max() + length], float)[
            (starts - first)[..., None] + np.arange(length)
        ]
        before, lit, after = windows.mean(axis=2).T
        volts.append(lit - (before + after) / 2)  # so room light that drifts evenly cancels too
        if number == own:
            noise = np.diff(windows).std(axis=2) / 2**0.5
            sd_v = max(float(np.std(after - before)), float(np.median(noise)) / length**0.5, 1e-9)
            at_limit = sensor.limits and np.abs(windows[:, 1]).max() > 0.998 * max(map(abs, sensor.limits))
            saturated = bool(at_limit or noise[:, 1].min() < 0.1 * np.median(noise[:, 0]))  # a rail has no noise
    drive_v = np.array([float(span.wave.levels[1].value) for span in spans])
    return Readings(drive_v, capture.sensors, own, np.array(volts), sd_v, saturated)

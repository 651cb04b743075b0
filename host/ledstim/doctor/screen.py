"""Examining a screen. Only the patch lights: with the frame code, and then in steps of grey."""

import numpy as np

from ledstim.arrays import Floats
from ledstim.bench.connect import connect
from ledstim.doctor.diagnosis import Diagnosis, Finding
from ledstim.playing.interrupts import Interrupts
from ledstim.playing.stream import Stream
from ledstim.rig.rig import Rig
from ledstim.rig.screen.drive import ScreenDrive
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.schedule import Schedule
from ledstim.verify.frames.evidence import Photodiode, Played
from ledstim.verify.frames.judge import verify_frames
from ledstim.verify.frames.reading import Reading

_CODE_S, _PAUSE_S, _GREY_S = 10, 0.5, 0.4
_GREYS = np.linspace(0, 255, 16).astype(int)  # pixel values, evenly spaced
_GAMMA_ERROR = 0.03  # of full light
_EXERCISE = {
    "name": "doctor",
    "leds": ["none"],
    "stimuli": {},
    "steps": [{"duration": 1, "marker": 1, "repeat": _CODE_S}, {"duration": _PAUSE_S + _GREY_S * len(_GREYS)}],
    "tolerances": {"frequency": "0.25 %"},
}


class _Exercise(ScreenDrive):
    def patch_light(self, start: int, stop: int) -> Floats:
        grey = (np.arange(start, stop) / float(self.rig.device.rate or 1) - _CODE_S - _PAUSE_S) // _GREY_S
        greys = self.gamma.light[_GREYS.take(grey.astype(int), mode="clip")]
        return np.where(grey < 0, super().patch_light(start, stop), greys)


def examine_screen(diagnosis: Diagnosis, rig: Rig, realtime: bool, interrupts: Interrupts) -> None:
    schedule = Schedule(Protocol.model_validate(_EXERCISE))
    drive = _Exercise(rig.showing(schedule.protocol), schedule.protocol, schedule.seed)
    with connect(drive.rig, realtime) as screen:
        timing, blocks = screen.configure(drive.channels), list[Floats]()
        diagnosis.checks.append(Finding("device", "pass", f"{screen.description}. {timing.notes[0]}"))
        stream = Stream(screen, timing, drive, schedule.timeline(timing.rate_hz))
        stream.on_samples, stream.should_stop = blocks.append, lambda: bool(interrupts.pending)
        stream.start()
        while stream.is_alive():
            stream.join(0.05)
    interrupts.check()
    if stream.error:
        raise stream.error
    played = Played(stream.timeline, range(-stream.lead, round(_CODE_S * timing.rate_hz)), 0, screen.journal)
    volts, rate_hz = np.hstack(blocks), timing.input_rate_hz or 0.0
    photodiode = (
        Photodiode.own(rig.io.photodiode or "", volts[0], rate_hz, screen.journal) if rig.io and len(volts) else None
    )
    reading = played.read(photodiode) if photodiode else "no photodiode is wired; name one under [io]"
    for check in verify_frames(played, photodiode, reading).checks:
        figure = f"{check.measured:.5g} {check.unit}".strip() if check.measured is not None else ""
        diagnosis.checks.append(Finding(check.name, check.status, f"{check.note or figure}."))
    if photodiode and not isinstance(reading, str):
        diagnosis.checks.append(_gamma(drive, photodiode, reading))


def _gamma(drive: ScreenDrive, photodiode: Photodiode, reading: Reading) -> Finding:
    """Against the rig's curve, by the later half of each grey."""
    period_s = np.diff(reading.onsets_s).mean()
    step = float(drive.rig.device.rate or 1) * period_s * photodiode.rate_hz  # samples to a second of the protocol
    zero = (reading.onsets_s[0] - reading.due[0] * period_s) * photodiode.rate_hz
    starts = zero + step * (_CODE_S + _PAUSE_S + _GREY_S * (np.arange(len(_GREYS)) + 0.4))
    window = np.hanning(round(step * _GREY_S / 2))
    volts = np.array([photodiode.samples[start : start + len(window)] @ window for start in starts.astype(int)])
    light = np.maximum.accumulate((volts - volts[0]) / (volts[-1] - volts[0])).clip(0, 1)
    if np.diff(light)[-1] < 0.3 / len(_GREYS):
        return Finding("gamma", "fail", "The lightest greys look alike: lower the photodiode's gain, or the contrast.")
    error, middle = np.abs(light - drive.gamma.light[_GREYS]).max(), len(_GREYS) // 2
    gamma = np.log(max(light[middle], 1e-6)) / np.log(_GREYS[middle] / 255)
    found = f"About {gamma:.2f}; the rig's curve is within {error:.1%} of full light."
    readings = f"luminance = [{', '.join(f'{100 * share:.2f}' for share in light)}]"
    if error > _GAMMA_ERROR:
        return Finding("gamma", "fail", f"{found} Under [screen], in place of gamma, write {readings}")
    return Finding("gamma", "pass", f"{found} As measured: {readings}")

"""An EEG recording of a simulated participant who watched a run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ledstim.arrays import Floats
from ledstim.eeg import participant
from ledstim.errors import BadInput, missing_extra, suggest
from ledstim.runs.folder import RESTORE, RunFolder
from ledstim.runs.frames import journal
from ledstim.runs.seen import SAMPLES_A_FRAME, target_wave
from ledstim.stimulus.timeline import Event, Timeline
from ledstim.stimulus.wave import Steady
from ledstim.verify.align import aligned
from ledstim.verify.capture import Capture

_CHUNK_S = 30
_SHORTFALL_S = 1  # by which a killed run's capture may end before its record does
_PHOTODIODE_V = 0.005
_SENSOR_LAGS = 6  # samples by which a photodiode may smear another LED's light


@dataclass(frozen=True)
class Rehearsal:
    path: Path
    offset_s: float
    drift_ppm: float
    triggers: int


def simulate(run: RunFolder, path: Path, seed: int, background_uv: float, attend: str | None) -> Rehearsal:
    """`attend` is the LED that is watched wherever the protocol names no target."""
    if path.suffix.lower() not in (".vhdr", ".fif"):
        raise BadInput(f"{path}: name a BrainVision (.vhdr) or FIF (.fif) file")
    if path.exists() and not participant.made(path):
        raise BadInput(f"{path} exists and is no simulation, so it is left as it is; name another file")
    timeline, played = run.timeline, run.record.ending.samples_played
    if attend and attend not in timeline.protocol.leds:
        raise BadInput(f"{timeline.protocol.name} has no LED '{attend}'; {suggest(attend, timeline.protocol.leds)}")
    watching = [
        (e, led)
        for e in timeline.events
        if e.start < min(played, e.stop) and (led := e.target or attend) and _flickers(timeline, led, e)
    ]
    if not watching:
        raise BadInput(f"{timeline.protocol.name} cues no target; say which LED is watched with --attend")
    seen, finer = _light_of(run), SAMPLES_A_FRAME if run.record.rig.screen else 1
    random, scalp = np.random.default_rng(seed), participant.Scalp(seed, background_uv)
    offset_s, drift_ppm = float(random.uniform(2, 5)), float(random.uniform(-50, 50))

    step_s = (1 + drift_ppm / 1e6) / run.record.rate_hz  # one of the stimulator's samples, by the EEG's clock

    def eeg_s(sample: int) -> float:
        return offset_s + sample * step_s

    stimulus = np.zeros(round((eeg_s(played) + 2) * scalp.input_rate_hz), np.float32)
    for event, led in watching:
        light = seen(led, event.start, min(event.stop, played))
        times_s = eeg_s(event.start) + step_s / finer * np.arange(len(light))
        first, stop = (round(time_s * scalp.input_rate_hz) for time_s in times_s[[0, -1]])
        stimulus[first:stop] = np.interp(
            np.arange(first, stop) / scalp.input_rate_hz, times_s, participant.contrast(light)
        )
    chunks = np.array_split(stimulus, len(stimulus) // (_CHUNK_S * scalp.input_rate_hz) + 1)
    triggers = [
        (int(np.ceil(eeg_s(e.start) * participant.RATE_HZ)), e.value) for e in timeline.markers if e.start < played
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    volts = np.hstack([scalp.respond(chunk) for chunk in chunks])
    if run.record.rig.screen and run.record.rig.simulation:
        frames = (np.arange(volts.shape[1]) / participant.RATE_HZ - offset_s) / step_s
        volts = np.vstack([volts, _amplifiers_photodiode(run, frames, random)])
    _write(path, volts, triggers)
    return Rehearsal(path, offset_s, drift_ppm, len(triggers))


def _light_of(run: RunFolder) -> Callable[[str, int, int], Floats]:
    """Of an LED, from one sample to another."""
    if run.record.rig.screen:
        return partial(target_wave, run.timeline, journal(run))
    capture = run.capture()
    return partial(_attended_light, run.timeline, aligned(run.timeline, capture) if capture.zero_s is None else capture)


def _amplifiers_photodiode(run: RunFolder, frames: Floats, random: np.random.Generator) -> Floats:
    """Volts at these times, which count frames as the markers do."""
    from ledstim.bench.mock_screen import replayed_patch

    record = run.record
    lags_s = [entry.lag_s for entry in journal(run) if entry.kind == "lag"]
    lag_s = float(next(iter(lags_s), record.rig.screen and record.rig.screen.lag) or 0)
    shown = range(-record.capture.lead_samples, record.ending.samples_played + round(record.rate_hz / 4))
    light = replayed_patch(record.rig, record.seed, shown, frames + lag_s * record.rate_hz)
    return _PHOTODIODE_V * (light + random.normal(0, 0.002, len(light)))


def _flickers(timeline: Timeline, led: str, event: Event) -> bool:
    spans = (track.at(event.start) for output, track in timeline.tracks.items() if output.led == led)
    return any(span and not isinstance(span.wave, Steady) for span in spans)


def _attended_light(timeline: Timeline, capture: Capture, led: str, start: int, stop: int) -> Floats:
    """What the LED's photodiode saw; of a shared one, less what the other LEDs account for."""
    sensor = next((sensor for sensor in capture.sensors if led in sensor.leds), None)
    if not sensor:
        raise BadInput(f"no photodiode saw '{led}' in this run, so there is no light to drive the model with")
    zero = round((capture.zero_s or 0) * capture.rate_hz)
    light = np.asarray(sensor.samples[zero + start : zero + stop], float)
    if len(light) < stop - start - _SHORTFALL_S * capture.rate_hz or len(light) < 2 or not np.isfinite(light).all():
        raise BadInput(f"the capture of {sensor.name} is cut short or damaged; {RESTORE}")
    spans = {o: span for o, track in timeline.tracks.items() if o.led in sensor.leds and (span := track.at(start))}
    if len({output.led for output in spans}) < 2:
        return light
    shapes = [span.shape(start - _SENSOR_LAGS, start + len(light)) for span in spans.values()]
    model = np.array([shape[lag : lag + len(light)] for shape in shapes for lag in range(1, _SENSOR_LAGS + 1)])
    model -= model.mean(axis=1, keepdims=True)
    weights = np.linalg.lstsq(model @ model.T, model @ light)[0]
    return light - (weights * np.repeat([output.led != led for output in spans], _SENSOR_LAGS)) @ model


def _write(path: Path, volts: Floats, triggers: list[tuple[int, int]]) -> None:
    try:
        import mne
        import pybv
    except ImportError:
        raise missing_extra("eeg", "writing EEG files") from None
    names, rate_hz = [*participant.CHANNELS, "photodiode"][: len(volts)], participant.RATE_HZ
    if path.suffix.lower() == ".vhdr":
        events = np.array(triggers, int) if triggers else None
        pybv.write_brainvision(
            data=volts,
            sfreq=rate_hz,
            ch_names=names,
            fname_base=path.stem,
            folder_out=path.parent,
            events=events,
            overwrite=True,
        )
        with path.open("a", encoding="utf-8") as header:
            header.write(f"{participant.LABEL}\n")
        return
    line = np.zeros(volts.shape[1])
    for sample, code in triggers:
        line[sample : sample + 2] = code
    info = mne.create_info(
        [*names, "STI 014"], rate_hz, [*("misc" if name == "photodiode" else "eeg" for name in names), "stim"]
    )
    info["description"] = participant.LABEL
    mne.io.RawArray(np.vstack([volts, line]), info, verbose="error").save(path, overwrite=True, verbose="error")

"""The simulated participant as an LSL stream, watching a rig under live control."""

import threading
import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from ledstim.arrays import Floats
from ledstim.eeg import participant
from ledstim.errors import BadInput, missing_extra, suggest
from ledstim.runs.folder import RunFolder
from ledstim.runs.seen import SAMPLES_A_FRAME, target_wave

if TYPE_CHECKING:
    from ledstim.playing.live import Live

_POLL_S = 0.02

_SoFar = tuple[int, Callable[[int], Floats] | None]
"""How many samples of light there are; and, if an LED is attended, its light from one of them up to there."""


class SimulatedParticipant:
    """While entered, streams EEG evoked by the light of the LED or target in `attending`. It is not a person."""

    def __init__(self, rig: "Live", seed: int = 0, background_uv: float = participant.BACKGROUND_UV) -> None:
        try:
            import pylsl
        except (ImportError, RuntimeError):
            raise missing_extra("lsl", "an LSL stream") from None
        self.attending: str | None = None
        self.source_id = f"ledstim-simulated-{uuid.uuid4().hex}"
        self._rig, self._scalp = rig, participant.Scalp(seed, background_uv)
        info = pylsl.StreamInfo(
            "ledstim simulated participant",
            "EEG",
            len(participant.CHANNELS),
            participant.RATE_HZ,
            "float32",
            self.source_id,
        )
        info.set_channel_labels(list(participant.CHANNELS))
        self._outlet, self._lsl_clock = pylsl.StreamOutlet(info), pylsl.local_clock
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_streaming, name="simulated participant", daemon=True)
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        self._rig.start()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        if self._error:
            raise self._error

    def _keep_streaming(self) -> None:
        try:
            self._stream()
        except Exception as error:
            self._error = error

    def _stream(self) -> None:
        run = RunFolder.open(self._rig.run_dir)
        light_of, finer = (self._shown, SAMPLES_A_FRAME) if run.record.rig.screen else (partial(_captured, run), 1)
        rate_hz, lead, seen, made = finer * run.record.rate_hz, finer * run.record.capture.lead_samples, 0, 0
        while not self._closing.wait(_POLL_S):
            stop, light = light_of(self.attending)
            if stop <= max(seen, lead):
                continue
            history = light(max(0, min(seen, stop - round(rate_hz)))) if light else np.zeros(stop - seen + 2)
            wanted = (
                np.arange(made, int(stop * self._scalp.input_rate_hz / rate_hz)) * rate_hz / self._scalp.input_rate_hz
            )
            volts = self._scalp.respond(
                np.interp(wanted, np.arange(stop - len(history), stop), participant.contrast(history))
            )
            seen, made = stop, made + len(wanted)
            ended_s = self._rig.time_of((stop - lead) // finer)
            self._outlet.push_chunk(volts.T.tolist(), ended_s + self._lsl_clock() - time.perf_counter())

    def _shown(self, led: str | None) -> _SoFar:
        """On a screen."""
        stream, device = self._rig.session.stream, self._rig.session.device
        if led and led not in device.rig.leds:
            raise BadInput(f"the screen shows no target '{led}'; {suggest(led, device.rig.leds)}")
        frames = max(0, stream.played - 1 + stream.lead)  # the latest is not over yet

        def light(start: int) -> Floats:
            first = start // SAMPLES_A_FRAME - stream.lead
            return target_wave(stream.timeline, device.journal, str(led), first, frames - stream.lead)

        return frames * SAMPLES_A_FRAME, light if led else None


def _captured(run: RunFolder, led: str | None) -> _SoFar:
    sensors = run.capture().sensors
    own = next((sensor for sensor in sensors if sensor.leds == (led,)), None)
    if not sensors or (led and not own):
        raise BadInput(f"the simulated participant needs a photodiode that sees '{led}' alone")
    stop = min(len(sensor.samples) for sensor in sensors)
    return stop, (lambda start: own.samples[start:stop]) if own else None

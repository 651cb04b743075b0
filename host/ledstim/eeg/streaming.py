"""The simulated participant as an LSL stream, watching a rig under live control."""

import threading
import time
import uuid
from typing import TYPE_CHECKING, Self

import numpy as np

from ledstim.eeg import participant
from ledstim.errors import BadInput, missing_extra
from ledstim.runs.folder import RunFolder

if TYPE_CHECKING:
    from ledstim.playing.live import Live

_POLL_S = 0.02


class SimulatedParticipant:
    """While entered, streams EEG evoked by the captured light of the LED in `attending`. It is not a person."""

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
        rate_hz, lead, seen, made = run.record.rate_hz, run.record.capture.lead_samples, 0, 0
        while not self._closing.wait(_POLL_S):
            sensors, led = run.capture().sensors, self.attending
            own = next((sensor for sensor in sensors if sensor.leds == (led,)), None)
            if not sensors or (led and not own):
                raise BadInput(f"the simulated participant needs a photodiode that sees '{led}' alone")
            stop = min(len(sensor.samples) for sensor in sensors)
            if stop <= max(seen, lead):
                continue
            history = own.samples[max(0, min(seen, stop - round(rate_hz))) : stop] if own else np.zeros(stop - seen + 2)
            wanted = (
                np.arange(made, int(stop * self._scalp.input_rate_hz / rate_hz)) * rate_hz / self._scalp.input_rate_hz
            )
            volts = self._scalp.respond(
                np.interp(wanted, np.arange(stop - len(history), stop), participant.contrast(history))
            )
            seen, made = stop, made + len(wanted)
            self._outlet.push_chunk(
                volts.T.tolist(), self._rig.time_of(stop - lead) + self._lsl_clock() - time.perf_counter()
            )

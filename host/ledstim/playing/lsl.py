"""Markers as an LSL stream, each stamped with the time at which its light changed."""

import threading
import time
from bisect import bisect_left
from typing import Any, Self

from ledstim.errors import missing_extra
from ledstim.playing.interrupts import Interrupts
from ledstim.playing.stream import Stream
from ledstim.runs.responses import Response

STREAM_NAME = "ledstim"
_POLL_S = 0.005
_LINGER_S = 0.5  # an outlet that closes drops what it has not sent


class MarkerOutlet:
    """Sends from a thread of its own, so that no consumer can hold up the light."""

    def __init__(self, stream: Stream, rig_name: str, responses: list[Response] | None = None) -> None:
        """`responses` grows as they come. They get a stream of their own, so that every marker stays a number."""
        try:
            import pylsl
        except (ImportError, RuntimeError):  # the latter when liblsl itself is missing
            raise missing_extra("lsl", "an LSL stream") from None
        info = pylsl.StreamInfo(STREAM_NAME, "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"ledstim-{rig_name}")
        self._outlet, self._stream, self._lsl_clock = pylsl.StreamOutlet(info), stream, pylsl.local_clock
        name = f"{STREAM_NAME}-responses"
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"{name}-{rig_name}")
        self._response_outlet: Any = None if responses is None else pylsl.StreamOutlet(info)
        self._responses, self._responses_sent = [] if responses is None else responses, 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, name="ledstim LSL", daemon=True)
        self._next_sample = 0

    def await_consumer(self, seconds: float, interrupts: Interrupts) -> bool:
        """LSL keeps nothing for those who come late."""
        deadline_s = time.monotonic() + seconds
        while not self._outlet.have_consumers() and time.monotonic() < deadline_s:
            interrupts.check()
            time.sleep(0.05)
        return bool(self._outlet.have_consumers())

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        if any(outlet.have_consumers() for outlet in (self._outlet, self._response_outlet) if outlet):
            time.sleep(_LINGER_S)
        del self._outlet, self._response_outlet

    def _keep_sending(self) -> None:
        while not self._closing.wait(_POLL_S):
            self._send_played()
        self._send_played()

    def _send_played(self) -> None:
        """Only what has been played is sent, so a run that breaks off announces no light that never came."""
        stream = self._stream
        with stream.lock:
            markers, played = stream.timeline.markers, stream.vouched
            first, stop = (
                bisect_left(markers, at, key=lambda event: event.start) for at in (self._next_sample, played)
            )
            due = markers[first:stop]
        self._next_sample = max(self._next_sample, played)
        for event in due:
            self._outlet.push_sample([str(event.value)], self._stamp(event.start))
        for response in self._responses[self._responses_sent :]:
            self._response_outlet.push_sample([response.input], self._stamp(response.sample))
            self._responses_sent += 1

    def _stamp(self, sample: int) -> float:
        return float(self._stream.time_of(sample) + self._lsl_clock() - time.perf_counter())

"""The latest seconds of a run's capture, and the light that was meant for them."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ledstim.arrays import Floats
from ledstim.playing.session import Session

_KEPT_S = 2.5


class Excerpt(NamedTuple):
    volts: Floats
    intended: Floats  # on the same samples: the sum over the sensor's LEDs, each as a share of its full light


class Tap:
    """The stream only appends to a queue of fixed length. Nothing here takes its lock, so it can never wait for us."""

    def __init__(self, session: Session) -> None:
        self.session, self.timing = session, session.stream.timing
        self.rate_hz = float(self.timing.rate_hz)
        self._rows = {terminal: row for row, terminal in enumerate(session.drive.channels.inputs)}
        sensors = {} if session.rig.screen else session.rig.sensors  # which sees no target, but the frame code
        self.sensors = {terminal: leds for terminal, leds in sensors.items() if terminal in self._rows}
        count = math.ceil(_KEPT_S * self.rate_hz / self.timing.block_samples) + 2
        self._blocks: deque[tuple[int, Floats]] = deque(maxlen=count)
        session.on_capture = self._blocks.append

    def latest(self, sensor: str, samples: int) -> Excerpt | None:
        """None until there are so many."""
        blocks, parts = self._blocks.copy(), list[Floats]()
        if not blocks:
            return None
        stop = blocks[-1][0] + blocks[-1][1].shape[1]
        for first, block in reversed(blocks):
            parts.append(block[self._rows[sensor]])
            if stop - first >= samples:
                volts = np.concatenate(parts[::-1])[-samples:].astype(float)
                return Excerpt(volts, self._intended(sensor, stop - self.session.stream.lead, samples))
        return None

    def _intended(self, sensor: str, stop: int, samples: int) -> Floats:
        """These samples have been played, and no change touches those."""
        timeline, light = self.session.stream.timeline, np.zeros(samples)
        for output in list(timeline.tracks):
            if output.led in self.sensors[sensor]:
                light += self.session.drive.light(timeline, output, stop - samples, stop)
        return light

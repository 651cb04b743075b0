"""What the simulated bench was given for `top` green, `top` red and the marker, and when its clock started.

A Pico's bench is in the board's process, so this module is run there in place of the usual one. The two share files.
"""

import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from numpy.lib.format import open_memmap

from ledstim.arrays import Floats
from ledstim.runs.folder import RunFolder
from ledstim.sim.bench import Bench
from ledstim.sim.pico import apart, program
from ledstim.sim.pico.wiring import BenchWorld

_RATE_HZ, _VARIABLE = 10_000, "LEDSTIM_BENCHMARK_LIGHT"
_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None  # so that the bench never waits for a disk


class Light:
    def __init__(self, folder: str) -> None:
        self._start, self._given = (np.asarray(open_memmap(Path(folder, name))) for name in ("start.npy", "given.npy"))

    @property
    def zero_s(self) -> float:
        return float(self._start[0])

    @contextmanager
    def noted(self) -> Iterator[None]:
        begin, run, begin_pico = Bench.begin, Bench.run, BenchWorld.begin

        def begun(bench: Bench, *arguments: object, **keywords: object) -> None:
            zero_s = time.perf_counter() + float(bench._rig.lead_s)
            begin(bench, *arguments, **keywords)
            self._start[:] = zero_s, bench._sample

        def begun_pico(world: BenchWorld, *arguments: object) -> None:
            begin_pico(world, *arguments)
            self._start[0] = world.zero_s

        def ran(bench: Bench, count: int, driven: Mapping[str, Floats]) -> Floats:
            if driven:
                watched = [*bench._terminals[:2], bench._terminals[-1]]
                self._given[:, bench._sample - int(self._start[1]) :][:, :count] = [driven[name] for name in watched]
            return run(bench, count, driven)

        with patch.multiple(Bench, begin=begun, run=ran), patch.object(BenchWorld, "begin", begun_pico):
            yield

    def wrong_samples(self, run: RunFolder) -> int:
        first, timeline = int(self._start[1]) - run.record.capture.lead_samples, run.timeline
        given = self._given[:, -first:][:, : timeline.samples]
        wanted = np.zeros((3, timeline.samples))
        for row, colour in zip(wanted, ("green", "red"), strict=False):
            for span, start, stop in timeline.tracks["top", colour].within(0, timeline.samples):
                row[start:stop] = span.level(start, stop) / (100 if span.wave.levels[1].unit == "%" else 5)
        wanted[2] = timeline.marker_codes(0, timeline.samples) & 1
        return int((np.abs(given - wanted) > 0.5 / 12_500 + 1e-6).any(axis=0).sum())


@contextmanager
def light_watched(minutes: float) -> Iterator[Light]:
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY, ignore_cleanup_errors=True) as folder:
        np.save(Path(folder, "start.npy"), np.zeros(2))
        np.save(Path(folder, "given.npy"), np.ones((3, round((60 * minutes + 30) * _RATE_HZ)), np.float32))
        light = Light(folder)
        with light.noted(), patch.dict(os.environ, {_VARIABLE: folder}), patch.object(apart, "PROGRAM", __name__):
            yield light


if __name__ == "__main__":
    with Light(os.environ[_VARIABLE]).noted():
        program.main()

"""Rendering, in the blocks that a DAQ is fed, against the plain whole-array NumPy formula."""

import numpy as np

from benchmarks.measure import best_seconds, report
from ledstim import load_protocol, load_rig
from ledstim.bench.plan import plan
from ledstim.stimulus.schedule import Schedule

SECONDS, RATE_HZ, TARGETS_HZ = 120, 10_000, (20, 23, 26, 29)


def formula(name: str) -> list[np.ndarray]:
    t = np.arange(SECONDS * RATE_HZ) / RATE_HZ
    if name == "sin-4":
        return [2.5 + 1.8 * np.sin(2 * np.pi * f * t) for f in TARGETS_HZ]
    return [2.5 + 1.8 * np.sin(2 * np.pi * 100 * t + 2 * np.sin(2 * np.pi * (100 - f) * t)) for f in TARGETS_HZ]


def compare(name: str, block: int) -> None:
    planned = plan(Schedule.of(load_protocol(name), 0, SECONDS), load_rig("mock-daq"))

    def render() -> None:
        for start in range(0, planned.timeline.samples, block):
            planned.drive.block(planned.timeline, start, start + block)

    ours, plain = best_seconds(render, lambda: formula(name))
    report(f"{name} in blocks of {block}, speed over the formula's", plain / ours, "×", at_least=1)


for preset in ("sin-4", "fm-4"):
    for size in (1000, 100_000):
        compare(preset, size)

"""What a frame of 36 targets costs the CPU, drawing aside; and how well the frame code is read."""

import io
import pickle
import time
import tracemalloc
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import report
from ledstim import load_protocol, load_rig
from ledstim.bench.plan import plan
from ledstim.devices.screen.loop import Loop
from ledstim.devices.screen.messages import Queue, Start
from ledstim.stimulus.schedule import Schedule
from ledstim.verify.frames.reading import read_frames
from tests.support.displays import filmed, outcome

RATE_HZ, FIRST, FRAMES = 240, 480, 12_000  # within the speller's training
SEEDS = range(50_000, 50_200)


class IdleWindow:
    """It draws nothing, and its refresh is always just then."""

    name, size, refreshes = "idle", (1920, 1080), 0

    def paint(self, *_: object) -> None:
        pass

    def show(self, *_: object) -> float:
        self.refreshes += 1
        return self.refreshes / RATE_HZ

    def is_dismissed(self) -> bool:
        return False


def costs_s(block: int) -> Iterator[tuple[float, float]]:
    """For each frame: the drawing loop's time, and the frame's share of the run's time for rendering and sending."""
    planned = plan(Schedule(load_protocol("speller-240hz")), load_rig("mock-screen").changed(simulation=None))
    orders, pipe = deque(), io.BytesIO()
    swaps = Loop(IdleWindow(), RATE_HZ, orders, lambda told: pickle.dumps(told)).run()
    for _ in range(3 * RATE_HZ):
        next(swaps)
    orders.append(Start(FIRST))
    for start in range(FIRST, FIRST + FRAMES, block):
        began = time.thread_time()
        pipe.seek(0)
        pickle.dump(Queue(start, planned.drive.block(planned.timeline, start, start + block).palettes, {}), pipe)
        rendering_s, began = (time.thread_time() - began) / block, time.thread_time()
        pipe.seek(0)
        orders.append(pickle.load(pipe))
        for _ in range(block):
            next(swaps)
            yield time.thread_time() - began, rendering_s
            began = time.thread_time()


def frame_costs() -> None:
    for what, block in (("a run's blocks of 12 frames", 12), ("live control's blocks of 8", 8)):
        loop_s, rendering_s = np.array(list(costs_s(block))).T
        report(f"The drawing loop, p99, with {what}", 1000 * np.percentile(loop_s, 99), "ms")
        whole_s = np.percentile(loop_s + rendering_s, 99)
        report("  with the frame's share of rendering, p99", 1000 * whole_s, "ms", at_most=1)
        report("  as a share of a frame at 240 Hz", whole_s * RATE_HZ, "×", at_most=0.25)
    tracemalloc.start()
    held = [tracemalloc.get_traced_memory()[0] for frame, _ in enumerate(costs_s(12)) if frame % 2400 == 1200]
    tracemalloc.stop()
    report("Memory gained in 9600 frames", (held[-1] - held[0]) / 9600, "bytes a frame", at_most=1)


def reading() -> None:
    for fault in (None, "drop", "late", "slip", "freeze"):
        outcomes: Counter[str] = Counter()
        for seed in SEEDS:
            film = filmed(seed, fault)
            outcomes[outcome(film, read_frames(film.samples, film.rate_hz, film.refresh_hz, film.frames, seed))] += 1
        print(f"Simulated captures with {fault or 'no fault'}: {dict(outcomes.most_common())}", flush=True)


frame_costs()
reading()

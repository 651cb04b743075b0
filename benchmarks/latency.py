"""From a live command to the light, in real time on the mock rigs, while four FM LEDs play.

The light's time is the bench's own: when its clock started, plus the sample that the command returned. That the light
changed on that very sample is checked at the end, against what the bench was given.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import ledstim
from benchmarks.light import light_watched
from benchmarks.measure import report
from ledstim.playing.live import Live
from ledstim.runs.folder import RunFolder

LEDS, STALL_S = ["top", "right", "bottom", "left"], 0.003
REFILLING_S = 0.1  # after new waves the link is full, and a further change would wait for it
TARGETS_MS = {"flash": 10, "off": 10, "marker": 10, "one new wave": 30, "four new waves": 30}
# A process that only sleeps, on one core, and tells when it was kept waiting. It has the stream's priority.
WITNESS = f"""
import os, sys, time
from ledstim.priority import raised_priority, real_time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [int(sys.argv[1])])
with raised_priority(), real_time(3):
    while True:
        before = time.perf_counter()
        time.sleep(0.002)
        if (after := time.perf_counter()) - before > 0.002 + {STALL_S}:
            print(before, after, flush=True)
"""


@contextmanager
def stalls_told(programs: list[list[str]]) -> Iterator[list[str]]:
    """Gives the witnesses' lines once it is left, and sums them up even if the run has failed."""
    started = [subprocess.Popen([sys.executable, "-c", *own], stdout=subprocess.PIPE, text=True) for own in programs]
    lines: list[str] = []
    readers = [threading.Thread(target=lines.extend, args=[process.stdout]) for process in started]
    for reader in readers:
        reader.start()
    try:
        yield lines
    finally:
        for process, reader in zip(started, readers, strict=True):
            process.kill()
            reader.join()
        lengths_ms = [1000 * (float(after) - float(before) - 0.002) for before, after in map(str.split, lines)]
        print(f"stalls of a core over {1000 * STALL_S:g} ms: {len(lines)}, the longest {max([0, *lengths_ms]):.0f} ms")


def commands(live: Live) -> list[tuple[str, Callable[[], int]]]:
    def fm(leds: list[str]) -> int:
        return live.show(leds, wave="fm", frequency=[random.randrange(20, 30) for _ in leds])

    return [
        ("four new waves", lambda: fm(LEDS)),
        ("flash", lambda: live.flash("top", "50 ms")),
        ("marker", lambda: live.marker(1)),
        ("off", lambda: live.off(LEDS[:2])),
        ("one new wave", lambda: fm(["top"])),
        ("one new wave", lambda: fm(["right"])),
        ("off", live.off),
    ]


def measure(rig: str, minutes: float, busy_cores: int, folder: Path) -> None:
    spans, errors_s, out = defaultdict(list), [], folder / "run"
    witnesses = [[WITNESS, str(core)] for core in range(os.cpu_count() or 1)]
    with (
        stalls_told([["while True: pass"]] * busy_cores + witnesses) as lines,
        light_watched(minutes) as light,
        ledstim.open_rig(rig, out=out) as live,
    ):
        live.show(LEDS, wave="fm", frequency=[20, 23, 26, 29])
        live.wait(1)
        end_s = time.perf_counter() + 60 * minutes
        while time.perf_counter() < end_s:
            for name, command in commands(live):
                asked_s = time.perf_counter()
                sample = command()
                spans[name].append((asked_s, lit_s := light.zero_s + sample / live.rate_hz))
                errors_s.append(live.time_of(sample) - lit_s)
                time.sleep(random.uniform(0.05, 0.25) + REFILLING_S * ("wave" in name))
    stalls = np.array([line.split() for line in lines], float).reshape(-1, 2)
    print(f"{rig}, {minutes:g} minutes with {busy_cores} busy cores and no underrun")
    for name, own in spans.items():
        asked_s, lit_s = np.array(own).T
        delays_ms, target_ms = 1000 * (lit_s - asked_s), TARGETS_MS[name] if rig == "mock-pico" else 325
        is_stalled = ((stalls[:, :1] < lit_s) & (stalls[:, 1:] > asked_s)).any(axis=0)
        what = (
            f"  {name}, {len(own)} times: median {np.median(delays_ms):.1f} ms, longest {delays_ms.max():.1f} ms, p99"
        )
        report(what, np.percentile(delays_ms, 99), "ms", at_most=target_ms)
        if not is_stalled.all():
            report(f"    without the {is_stalled.sum()} in a stall", np.percentile(delays_ms[~is_stalled], 99), "ms")
    low, median, high = 1000 * np.percentile(errors_s, [0, 50, 100])
    print(f"  time_of is late, and sample_at early, by {median:.2f} ms (from {low:.2f} to {high:.2f} ms)")
    report("  samples that differ from the run folder's", light.wrong_samples(RunFolder.open(out)), "", at_most=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1, help="on each rig")
    parser.add_argument("--busy-cores", type=int, default=0, help="how many other processes compute all the while")
    parser.add_argument("--rig", action="append", choices=["mock-pico", "mock-daq"])
    options = parser.parse_args()
    for preset in options.rig or ["mock-pico", "mock-daq"]:
        with tempfile.TemporaryDirectory() as folder:
            measure(preset, options.minutes, options.busy_cores, Path(folder))

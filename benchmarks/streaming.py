"""The share of one core that streaming takes in real time, the simulator's own aside; and how soon --help answers."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

# As the command does. The simulator's matrix products would leave worker threads spinning on our account.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.measure import LEDSTIM, best_seconds, report
from ledstim import load_rig, steady_protocol
from ledstim.playing.play import Operator, play
from ledstim.playing.session import Options, Session
from ledstim.sim.daq.channel import DirectChannel
from ledstim.sim.pico.protocol_simpico import Serial
from ledstim.stimulus.schedule import Schedule

SECONDS = 15
simulator_s = [0.0]


def charged(work: Callable[..., object]) -> Callable[..., object]:
    def timed(*arguments: object) -> object:
        began_s = time.thread_time()
        try:
            return work(*arguments)
        finally:
            simulator_s[0] += time.thread_time() - began_s

    return timed


class Stopwatch(Operator):
    def begin(self, session: Session) -> None:
        self.began_s, simulator_s[0] = time.process_time(), 0.0


DirectChannel._call, Serial.read, Serial.write = map(charged, (DirectChannel._call, Serial.read, Serial.write))
for preset, count in (("mock-daq", 4), ("mock-pico", 4), ("mock-daq-64", 16), ("mock-daq-64", 64)):
    rig, watch = load_rig(preset), Stopwatch()
    protocol = steady_protocol(
        "fm", list(rig.leds)[:count], SECONDS, frequency=[20 + 9 * n / count for n in range(count)]
    )
    with tempfile.TemporaryDirectory() as folder:
        play(Schedule(protocol), rig, Options(Path(folder), realtime=True), watch)
    share = 100 * (time.process_time() - watch.began_s - simulator_s[0]) / (SECONDS + 0.5)
    report(f"{count} FM LEDs on {preset}, recording included", share, "% of a core", at_most=5 if count == 4 else None)

helping, bare = best_seconds(
    lambda: subprocess.run([*LEDSTIM, "--help"], capture_output=True, check=True),
    lambda: subprocess.run([sys.executable, "-c", "pass"], capture_output=True, check=True),
)
report("ledstim --help beyond bare Python", helping - bare, "s", at_most=0.2)

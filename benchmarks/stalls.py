"""Which stalls of the computer a live run on mock-pico outlasts, while `benchmarks.latency` changes its light.

That benchmark's process and the simulated board's are stopped together, again and again, as a virtual machine's are.
"""

import random
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from ledstim.priority import real_time

CASES_MS = [(25, 12), (100, 650), (130, 650), (170, 650)]  # a stall, and the mean time between two
COMMAND = [sys.executable, "-m", "benchmarks.latency", "--rig", "mock-pico", "--minutes", "1", "--busy-cores", "2"]
STARTING_S = 10


def outcome(stall_s: float, between_s: float) -> str:
    run, count = subprocess.Popen(COMMAND, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True), 0
    time.sleep(STARTING_S)
    host = psutil.Process(run.pid)
    (board,) = (child for child in host.children() if "benchmarks.light" in child.cmdline())
    with real_time(4), suppress(psutil.NoSuchProcess):  # the board's ends with the run
        while run.poll() is None:
            try:
                host.suspend()
                board.suspend()
                time.sleep(stall_s)
            finally:
                host.resume()
                board.resume()
            count += 1
            time.sleep(between_s * random.uniform(0.5, 1.5))
    errors = run.communicate()[1]
    if run.returncode and "Underrun" not in errors:
        raise SystemExit(errors)
    return f"{'an underrun, and dark, at' if run.returncode else 'no underrun in'} {count} stalls"


if __name__ == "__main__":
    for stall_ms, between_ms in CASES_MS:
        print(f"{stall_ms} ms, {between_ms} ms apart: {outcome(stall_ms / 1000, between_ms / 1000)}", flush=True)

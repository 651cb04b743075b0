"""What `ledstim serve` adds to a call: the same calls made through the Python client, and directly.

Each is timed from when it was due. A program that shares the stream's interpreter waits for that as it wakes, and a
client within its call.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

import ledstim
from ledstim.remote.clients.ledstim_client import Ledstim

CALLS, PAUSE_S, TARGET_MS = 2000, 0.003, 2.0


def times_ms(rig: Any) -> dict[str, list[float]]:
    rig.show(["top", "right", "bottom", "left"], wave="fm", frequency=[20, 23, 26, 29])
    rig.wait(0.5)
    calls = {"sample": lambda: rig.sample, "off": lambda: rig.off("fixation")}
    found: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(CALLS):
        for name, call in calls.items():
            due_s = time.perf_counter() + PAUSE_S
            time.sleep(PAUSE_S)
            call()
            found[name].append(1000 * (time.perf_counter() - due_s))
    return found


def main() -> None:
    os.environ["LEDSTIM_HOME"] = folder = tempfile.mkdtemp()
    for preset in ("mock-daq", "mock-pico"):
        with ledstim.open_rig(preset, queue="400 ms", out=f"{folder}/{preset}") as rig:
            direct = times_ms(rig)
        command = [sys.executable, "-m", "ledstim", "serve", "--rig", preset, "--out", folder, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            assert server.stdout
            address = json.loads(server.stdout.readline())
            with Ledstim(address["port"], address["token"]) as client:
                served = times_ms(client)
            server.terminate()
        for name in direct:
            own, through = (np.percentile(times[name], [50, 99]) for times in (direct, served))
            median, p99 = through - own
            print(
                f"{preset} (simulated), {name}: adds {median:.2f} ms at the median and {p99:.2f} ms at p99 "
                f"(target ≤ {TARGET_MS:g}); directly it takes {own[0]:.2f} and {own[1]:.2f} ms"
            )


if __name__ == "__main__":
    main()

"""Through the command: a bent LED before and after calibration; whole presets run, simulated and decoded."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import LEDSTIM, report

RIGS = {
    "study-fm": ["mock-daq", "mock-pico"],
    "study-sin": ["mock-daq", "mock-pico"],
    "phase-35-pulse": ["mock-daq-64"],
    "phase-35-reversal": ["mock-daq-64"],
    "cvep-36-60hz": ["mock-daq-64"],
    "cvep-36-120hz": ["mock-daq-64", "mock-pico-36"],
    "cvep-36-240hz": ["mock-daq-64"],
    **{f"speller-{hz}hz": ["mock-screen"] for hz in (60, 120, 240)},
    **{f"checkerboards-{method}": ["mock-screen"] for method in ("pulse", "reversal")},
}


def ledstim(*arguments: object) -> Any:
    return json.loads(subprocess.run([*LEDSTIM, *map(str, arguments), "--json"], capture_output=True).stdout)


def rehearse(protocol: str, rig: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        verdict = ledstim("run", protocol, "--rig", rig, "--seed", 1, "--unattended", "--out", run)["verdict"]
        decode = "decode", ledstim("simulate", run)["file"], "--run", run
        (result,) = ledstim(*decode)["results"]
        longest = result["windows"][-1]
        controls = (ledstim(*decode, "--windows", longest["window_s"], "--shuffle-labels", seed) for seed in range(5))
        shuffled = np.mean([control["results"][0]["windows"][0]["accuracy"] for control in controls])
    print(
        f"{protocol} on {rig}: {verdict}; {result['decoder']} on {longest['window_s']:g} s: "
        f"{longest['correct']} of {np.sum(result['confusion'])}; "
        f"shuffled {shuffled:.1%}, chance {result['chance']:.1%}",
        flush=True,
    )


def worst_distortion() -> float:
    sine = "sin", "--freq", 10, "--bias", "50%", "--span", "40%", "--duration", 3
    checks = ledstim("play", *sine, "--rig", "mock-daq-nonlinear")["checks"]
    return max(check["measured"] for check in checks if check["name"] == "distortion")


with tempfile.TemporaryDirectory() as home:
    os.environ["LEDSTIM_HOME"] = home
    os.chdir(home)
    report("distortion of a bent LED", worst_distortion(), "%", at_least=5)
    ledstim("calibrate", "--rig", "mock-daq-nonlinear")
    report("  after calibration", worst_distortion(), "%", at_most=1)
    for preset, rigs in RIGS.items():
        for name in rigs:
            rehearse(preset, name)

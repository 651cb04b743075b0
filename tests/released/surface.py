"""What a program can rely on, read off the installed ledstim. Run as a module, it stores that for a new release."""

import contextlib
import hashlib
import inspect
import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

import ledstim
import ledstim.eeg
from ledstim.cli import main

PROTOCOL = """leds = ["top", "left"]
steps = [{ do = "trial", each = "all", shuffle = true, repeat = 2, trial = true }]
[sequences]
trial = [{ cue = "target", duration = 0.1, marker = "10 + target" }, { show = "a", duration = 1, marker = "target" }]
[stimuli.a]
wave = "sin"
frequency = [20, 27]
"""
DROPOUT = '\n[simulation.faults]\ndropout = { at = "0.6 s", length = "5 ms" }\n'
# In an order in which each finds the files that it needs.
COMMAND_LINES = {
    "list": "list",
    "list one": "list fm-4",
    "devices": "devices",
    "off": "off",
    "check": "check p.toml",
    "render": "render p.toml --out drive.csv --duration 1",
    "inspect": "inspect drive.csv",
    "run": "run p.toml --seed 1 --out run",
    "play": "play sin --freq 20 --duration 1 --rig faulty.toml",
    "verify": "verify run",
    "simulate": "simulate run",
    "export": "export run --eeg run/simulated_eeg.vhdr",
    "decode": "decode run/simulated_eeg.vhdr --run run",
    "calibrate": "calibrate --rig faulty.toml --led right.green",
    "error": "run nothing",
}


def command(line):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
        main.execute(line.split())
    return printed.getvalue()


def flags(group=main.ledstim, prefix=""):
    found = {}
    for name, leaf in group.commands.items():
        if isinstance(leaf, click.Group):
            found |= flags(leaf, f"{name} ")
        else:
            found[prefix + name] = sorted(
                flag for option in leaf.params for flag in option.opts + option.secondary_opts
            )
    return found


def key_paths(data, path=""):
    if isinstance(data, dict):
        return {found for key, value in data.items() for found in {f"{path}.{key}", *key_paths(value, f"{path}.{key}")}}
    return {found for item in data for found in key_paths(item, f"{path}[]")} if isinstance(data, list) else set()


def json_keys():
    """Writes into the current folder."""
    Path("p.toml").write_text(PROTOCOL)
    Path("faulty.toml").write_text(command("list mock-daq") + DROPOUT)
    return {name: sorted(key_paths(json.loads(command(f"{line} --json")))) for name, line in COMMAND_LINES.items()}


def python_names():
    """The arguments of every public function and method, and the attributes of what they return."""
    things = {name: getattr(ledstim, name) for name in ledstim.__all__}
    things |= {f"eeg.{name}": getattr(ledstim.eeg, name) for name in ledstim.eeg.__all__}
    verdict = ledstim.run(ledstim.steady_protocol("sin", ["top"], 1, frequency=20))
    results = {"verdict": verdict, "check": verdict.checks[0], "live": ledstim.open_rig()}
    results |= {"rendering": ledstim.render("fm-4")}
    for name, owner in [
        *results.items(),
        *((n, t) for n, t in things.items() if n[:4] == "eeg." and inspect.isclass(t)),
    ]:
        things |= {f"{name}.{key}": inspect.getattr_static(owner, key) for key in dir(owner) if key[0] != "_"}
    has_signature = lambda t: inspect.isfunction(t) or (inspect.isclass(t) and not issubclass(t, Exception))  # noqa: E731
    return {name: list(inspect.signature(t).parameters) if has_signature(t) else [] for name, t in things.items()}


def render_hash(protocol, rig):
    """Of three stretches, to a microvolt: the last bit of a sine differs between processors."""
    rendering, digest = ledstim.render(protocol, rig, seed=7), hashlib.sha256()
    for start in np.linspace(0, rendering.samples - 30_000, 3).astype(int).tolist():
        digest.update(np.rint(rendering.table(start, start + 30_000) * 1e6 + 0.123).astype("<i8").tobytes())
    return f"{rendering.samples} {digest.hexdigest()}"


def store(folder):
    shutil.copytree(Path(ledstim.__file__).parent / "presets", folder / "presets", ignore=lambda *_: ["starters"])
    renders = {}
    for path in sorted(folder.glob("presets/protocols/*")):
        for rig in ["mock-daq", "mock-pico"] if len(ledstim.load_protocol(path).leds) <= 4 else ["mock-daq-64"]:
            renders[f"{path.stem} {rig}"] = render_hash(path, rig)
    surface = {"flags": flags(), "json": json_keys(), "python": python_names(), "renders": renders}
    (folder / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")
    command("play fm --freq 23 --duration 1 --out mock-daq")
    command("play square --freq 12 --duration 1 --rig mock-pico --out mock-pico")
    with ledstim.open_rig("mock-pico", realtime=False, out="live") as rig:
        rig.show("top", wave="sin", frequency=20, marker=1)
        rig.wait(0.8)
        rig.off(marker=2)
        rig.flash("left", 0.1)
        rig.wait(0.1)
    ledstim.verify_capture("live")
    Path("lab.toml").write_text(command("list mock-daq-nonlinear"))
    command("calibrate --rig lab.toml --led top.green")
    for run in ("mock-daq", "mock-pico", "live"):
        shutil.copytree(run, folder / run, ignore=lambda *_: ["report.html"])
    for file in ("lab.toml", "lab.calibration.json"):
        shutil.copy(file, folder)


if __name__ == "__main__":
    target = Path(__file__).resolve().parent / sys.argv[1]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.environ["LEDSTIM_HOME"] = scratch
        store(target)

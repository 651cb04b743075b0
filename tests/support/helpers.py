"""Short ways to write files, to play, and to read a verdict."""

import csv
import re
import subprocess
import sys
import time
from pathlib import Path

import ledstim
from ledstim.files.documents import locate
from ledstim.playing.play import Operator, play
from ledstim.playing.session import Options
from ledstim.runs.folder import RunFolder
from ledstim.runs.judge import verify_run
from ledstim.stimulus.schedule import Schedule

COMMAND = [sys.executable, "-m", "ledstim"]
LEDS = ["top", "right", "bottom", "left"]
TARGETS_HZ = [20, 23, 26, 29]


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def edited(kind, preset, *replacements, name=None):
    """A preset's file with some of its text replaced."""
    text = locate(kind, preset).read_text(encoding="utf-8")
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return write(name or f"{kind}.toml", text)


def bench_rig(preset="mock-daq", **simulation):
    return ledstim.load_rig(preset).changed(simulation=simulation)


def small_rig(model, outputs=2, **tables):
    """A rig with nothing but analog outputs and their photodiodes."""
    leds = "\n".join(f'{led} = {{ green = "ao{n}", photodiode = "ai{n}" }}' for n, led in enumerate(LEDS[:outputs]))
    text = f'[device]\ntype = "nidaq"\nname = "Dev1"\n[leds]\n{leds}\n[simulation]\nmodel = "{model}"\n'
    return ledstim.load_rig(write("small.toml", text)).changed(**tables)


def played(protocol, rig="mock-daq", duration=None, seed=0, operator=None, **options):
    schedule = Schedule.of(ledstim.load_protocol(protocol), seed, duration)
    return RunFolder.open(play(schedule, ledstim.load_rig(rig), Options(**options), operator or Operator()))


def judged(protocol, rig="mock-daq", duration=None, against=None):
    """A verdict without the cost of a report; `against` is what should have been played."""
    run = played(protocol, rig, duration)
    expected = against and Schedule.of(ledstim.load_protocol(against), 0, duration).protocol
    return verify_run(run, expected)


def failed(verdict, led=None):
    return {check.name for check in verdict.checks if check.status == "fail" and led in (None, check.led)}


def check_of(verdict, name, led=None):
    return next(check for check in verdict.checks if check.name == name and led in (None, check.led))


def events_of(run_dir):
    with (Path(run_dir) / "events.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def started(*arguments):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def is_short_message(text):
    return 1 <= len(re.findall(r"\n", text[text.index("ledstim: ") :])) <= 2 and "Traceback" not in text

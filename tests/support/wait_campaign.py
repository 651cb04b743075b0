"""Random waits for an input on a Pico, with one seeded fault in or just after a rewrite, and what must hold."""

import contextlib
import random
import signal
import tempfile
from pathlib import Path

import pytest

import ledstim
from ledstim.runs.folder import RunFolder
from tests.support.campaign import Lab
from tests.support.helpers import LEDS, played, write
from tests.support.rewrite_campaign import FAULTS, arm
from tests.support.rewrites import Pins

INPUTS = {"ttl": {"terminal": "gp22", "debounce": 0}, "key": {"terminal": "gp19", "active": "low"}}
PROTOCOL = """
leds = {leds}
steps = [{{ do = "trial", repeat = 6, trial = true }}]
stimuli.a = {{ wave = "{wave}", frequency = 23 }}
sequences.trial = [
  {marked}
  {{ wait_for = {awaited} }},
  {{ show = "a", duration = "{length_ms} ms" {marker} {until} }},
]
"""


def design(dice):
    """A protocol's text, and a rig that presses at random."""
    marked = dice.choice(["", "", '{ duration = "2 ms", marker = 9 },'])
    text = PROTOCOL.format(
        wave=dice.choice(["fm", "sin", "square"]),
        awaited=dice.choice(['"ttl"', '"key"', '["ttl", "key"]']),
        marked=marked,
        marker="" if marked else ", marker = 5",
        length_ms=(length_ms := dice.choice([25, 130, 450])),
        leds=LEDS[: 4 if length_ms > 400 else 2],  # onsets burden the link
        until=dice.choice(["", "", ', until = "key"']),
    )
    presses = [
        {"input": name, "at": f"{dice.uniform(0, 0.6):.4f}", "every": f"{dice.uniform(0.1, 0.7):.4f}", **shape}
        for name, shape in (("ttl", {"length": "0.3 ms"}), ("key", {"length": "40 ms", "bounce": "3 ms"}))
    ]
    return text, ledstim.load_rig("mock-pico").changed(inputs=INPUTS, simulation={"presses": presses})


def delays(run):
    """Of each wait that has ended, in samples from its first press."""
    found = []
    for step, event in run.timeline.waits:
        presses = [r.sample for r in run.responses if r.input in step.wait_for and r.sample >= event.start - 10]
        presses = [sample for sample in presses if event.start <= sample < event.stop] or presses
        # A link that fails may take the last presses with it.
        if event.stop < run.record.ending.samples_played and (presses or run.record.ending.status == "completed"):
            found.append(event.stop - presses[0])
    return found


def trial(seed):
    """Returns the fault, and how the run ended."""
    fault, told = [*FAULTS, None][seed % (len(FAULTS) + 1)], None
    text, rig = design(random.Random(seed))
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    with (
        pytest.MonkeyPatch.context() as patch,
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Lab("mock-pico", patch)) as lab,
    ):
        pins, story, out = Pins(patch), f"seed {seed}, {fault}", Path(folder, "out")
        arm(lab, patch, fault, random.Random(-seed))
        try:
            played(write(Path(folder, "p.toml"), text), rig, out=out)
        except (ledstim.DeviceFault, KeyboardInterrupt) as error:
            told = error
        finally:
            lab.on_call, lab.noise = lambda: None, None
            for number, handler in handlers.items():
                signal.signal(number, handler)
        assert lab.bench.is_dark or "check that the LEDs are off" in str(told), story
        lab.pass_time(3.5)  # presses go on, and may yet let the queue play
        lit = len(pins.frames)
        lab.pass_time(1.5)
        assert lab.bench.is_dark and not any(frames.any() for frames in pins.frames[lit:]), story
        run = RunFolder.open(out)
        status = run.record.ending.status
        assert status != "running" and (told or status == "completed") and (fault or not told), story
        pins.assert_true(out, is_whole=status == "completed", story=story)
        late = [delay for delay in delays(run) if delay > 10]
        assert min(delays(run), default=1) > 0, story
        assert not any("no recorded press" in note for note in run.record.notes), story
        assert not late or any(f"{len(late)} ended late" in note for note in run.record.notes), story
    return fault, status

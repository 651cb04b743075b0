"""Live changes on a Pico with one seeded fault in or just after a rewrite, and what must hold afterwards."""

import contextlib
import os
import random
import signal
import tempfile

import pytest

import ledstim
from ledstim.runs.folder import RunFolder
from ledstim.sim.pico import protocol_simpico as cable
from tests.support.campaign import SIGNALS, Lab
from tests.support.helpers import LEDS, events_of
from tests.support.rewrites import Pins, change_at_random, is_rewrite

FAULTS = [*SIGNALS, "unplugging", "stall", "cut short", "damaged bytes"]
CHANGES = 10


def arm(lab, patch, fault, dice):
    """It strikes as a rewrite is written, or some calls of the port later, while the queue is refilled."""
    write, rewrites, signals = cable.Serial.write, [dice.randint(1, 4)], list(SIGNALS.get(fault, ()))
    calls, badness = [dice.choice([0, 1, dice.randint(2, 12), dice.randint(12, 300)])], dice.choice([0.02, 0.2, 0.9])

    def damage(data):
        where, noise = dice.randrange(len(data)), dice.choice([b"", b"\x00", b"\xa5\xa5"])
        return data[:where] + noise + data[where + 1 :] if dice.random() < badness else data

    def strike():
        calls[0] -= 1
        if calls[0] >= 0:
            return
        if signals and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            os.kill(os.getpid(), signals.pop())
        elif calls[0] == -1 and fault == "unplugging":
            lab.plug(False)
        elif calls[0] == -1 and fault == "stall":
            lab.pass_time(dice.choice([0.004, 0.015, 0.06, 0.15, 0.6, 4]))
        elif fault == "damaged bytes":
            lab.noise = damage

    def written(port, data):
        rewrites[0] -= is_rewrite(data)
        if is_rewrite(data) and not rewrites[0]:
            lab.on_call = strike
            if fault == "cut short":
                return write(port, data[: dice.randrange(len(data))])
        return write(port, data)

    patch.setattr(cable.Serial, "write", written)


def trial(seed):
    """Returns the fault, and how the run ended."""
    dice, told, samples = random.Random(seed), None, []
    fault = FAULTS[seed % len(FAULTS)]
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    with (
        pytest.MonkeyPatch.context() as patch,
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Lab("mock-pico", patch)) as lab,
    ):
        pins, story = Pins(patch), f"seed {seed}, {fault}"
        arm(lab, patch, fault, random.Random(-seed))
        try:
            with ledstim.open_rig("mock-pico", realtime=False, out=folder) as live:
                live.show(LEDS, wave="fm", frequency=[20, 23, 26, 29])
                for _ in range(CHANGES):
                    samples.append(change_at_random(live, dice))
        except (ledstim.DeviceFault, KeyboardInterrupt) as error:
            told = error
        finally:
            lab.on_call, lab.noise = lambda: None, None
            for number, handler in handlers.items():
                signal.signal(number, handler)
        assert lab.bench.is_dark or "check that the LEDs are off" in str(told), story
        lab.pass_time(0.5)
        assert lab.bench.is_dark, story
        status = RunFolder.open(folder).record.ending.status
        assert status != "running" and (told or status == "completed"), story
        # A run that is cut off plays a little more than the host hears of.
        played = pins.assert_true(folder, is_whole=status in ("completed", "underrun"), story=story).samples_played
        listed = {int(row["sample"]) for row in events_of(live.run_dir)}
        assert {sample for sample in samples if sample is not None and sample < played} <= listed, story
    return fault, status

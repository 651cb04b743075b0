"""Live changes at random, and a watch on the simulated Pico's pins that holds them to the run folder."""

import numpy as np

from ledstim import BadInput
from ledstim.runs.folder import RunFolder
from ledstim.sim.pico.wiring import BenchWorld
from ledstim_firmware import wire
from tests.support.helpers import LEDS

FIRST_FRAME = 2502  # two wraps and the dark lead come before sample 0


def is_rewrite(data):
    return data[:3] == bytes([wire.SYNC, 0x5A, wire.REWRITE])


def change_at_random(live, dice):
    """Of any kind, soon after the last or not, at once or at a sample in the queue. Returns its sample, or None."""
    live.wait(dice.choice([0.001, 0.02, 0.06, 0.2]))
    leds, marker = dice.sample(LEDS, dice.choice([1, 2, 4])), dice.choice([0, dice.randint(1, 255)])
    when = {"at": dice.choice([None, None, live.sample + dice.randint(0, 4500)])}
    wave, frequency = dice.choice(["fm", "fm", "sin", "square"]), dice.randint(8, 29)
    change = dice.choice(
        [
            lambda: live.show(leds, wave=wave, frequency=frequency, marker=marker, **when),
            lambda: live.show(leds, wave="fm", frequency=frequency, **when),
            lambda: live.flash(leds, dice.choice([0.0001, 0.03, 1]), colour=dice.choice(["red", "green"]), **when),
            lambda: live.off(leds, marker=marker, **when),
            lambda: live.marker(marker or 1, **when),
        ]
    )
    try:
        return change()
    except BadInput as error:
        assert "too late" in str(error) or "another marker" in str(error), error
        return None


def wanted_frames(timeline, start, stop):
    """[eight levels and the lines, frame] on mock-pico, from a timeline and the pin map alone."""
    wanted = np.zeros((9, stop - start), int)
    for (led, colour), track in timeline.tracks.items():
        for span, first, last in track.within(start, stop):
            volts = span.level(first, last) / (20 if span.wave.levels[1].unit == "%" else 1)
            wanted[2 * LEDS.index(led) + (colour == "red"), first - start : last - start] = np.rint(volts * 2500)
    wanted[8] = timeline.marker_codes(start, stop)
    return wanted


class Pins:
    """Notes every frame that reaches them."""

    def __init__(self, patch):
        self.frames, play = [], BenchWorld.play

        def noted(world, levels, lines):
            rows = [np.frombuffer(level, "<u2")[side::2] for level in levels for side in (0, 1)]
            self.frames.append(np.array([*rows, np.frombuffer(lines, "<u2")]))
            return play(world, levels, lines)

        patch.setattr(BenchWorld, "play", noted)

    def assert_true(self, run_dir, is_whole=True, story=""):
        """They showed what the folder says was played, and if that `is_whole` nothing else. Returns its ending."""
        run, shown = RunFolder.open(run_dir), np.hstack([np.zeros((9, 0)), *self.frames])
        played = run.record.ending.samples_played
        stop = played + 100 * (played == run.timeline.samples)  # a marker that has begun keeps its width
        shown = np.pad(shown, [(0, 0), (0, 100)])
        assert not shown[:, :FIRST_FRAME].any() and not (is_whole and shown[:, FIRST_FRAME + stop :].any()), story
        stop = stop if is_whole else played
        np.testing.assert_array_equal(shown[:, FIRST_FRAME:][:, :stop], wanted_frames(run.timeline, 0, stop), story)
        return run.record.ending

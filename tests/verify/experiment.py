"""One small experiment, as a protocol and as formulas that share no code with ledstim."""

import numpy as np

import ledstim
from tests.support.helpers import write

RATE_HZ, FLICKER_HZ, TRIALS = 4000, 13, 8
CUE_S, FLICKER_S, FADE_S, TRIAL_S = 0.4, (0.7, 2.7), 0.4, 3.5
END_S = TRIALS * TRIAL_S
TIME_S = np.arange(round(-1.3 * RATE_HZ), round((END_S + 2.5) * RATE_HZ)) / RATE_HZ

PROTOCOL = """
leds = ["top"]
cue = { colour = "green", level = "70 %" }
steps = [{ do = "trial", repeat = 8, trial = true }]
[sequences]
trial = [
  { cue = "all", duration = "400 ms" },
  { duration = "300 ms" },
  { show = "flicker", duration = "2 s", fade = "400 ms", marker = 1 },
  { duration = "800 ms" },
]
[stimuli]
flicker = { wave = "sin", frequency = 13, bias = "50 %", span = "35 %" }
"""


def onset_s(trial):
    return (trial - 1) * TRIAL_S


def during(trial, start_s=0.0, stop_s=TRIAL_S):
    """Which samples lie between two times that count from the trial's onset."""
    return (onset_s(trial) + start_s <= TIME_S) & (onset_s(trial) + stop_s > TIME_S)


def intended():
    """The light, as a share of the LED's most."""
    light = np.zeros(len(TIME_S))
    for trial in range(1, TRIALS + 1):
        light[during(trial, 0, CUE_S)] = 0.7
        shown = during(trial, *FLICKER_S)
        t = TIME_S[shown] - onset_s(trial) - FLICKER_S[0]
        ramp = (np.minimum(t, FLICKER_S[1] - FLICKER_S[0] - t) / FADE_S).clip(0, 1)
        light[shown] = (1 - np.cos(np.pi * ramp)) / 2 * (0.5 + 0.35 * np.sin(2 * np.pi * FLICKER_HZ * t))
    return light


def saved(light, room_v=0.0):
    """The capture and the protocol. The photodiode gives 1.5 V for full light, and 0.2 V in the dark."""
    np.save("light.npy", 1.5 * light + 0.2 + room_v + np.random.default_rng(5).normal(0, 0.004, len(light)))
    return "light.npy", write("experiment.toml", PROTOCOL)


def verdict_on(light, room_v=0.0):
    return ledstim.verify_capture(*saved(light, room_v), rate=RATE_HZ, seed=0)


def not_passed(verdict):
    return {trial.trial: trial.status for trial in verdict.trials if trial.status != "pass"}

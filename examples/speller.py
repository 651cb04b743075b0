"""Spell a word in closed loop on a screen: flicker, read the EEG from LSL, decide, and show the symbol in pink.

The EEG comes from the simulated participant. With a real one, resolve your amplifier's stream instead.
"""

import sys
import time

import numpy as np
import pylsl

import ledstim
from ledstim.eeg import CodeTemplates, SimulatedParticipant, preprocess

# The preset's symbols and code, with nothing to do but what this program says.
SPELLER = ledstim.load_protocol("speller-240hz").changed(steps=[{"duration": "1 h"}])
TARGETS, SYMBOLS = list(SPELLER.leds), "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
BITS, BIT_RATE, LAGS = 127, 240, [3 * number for number in range(36)]
CODE = {"wave": "code", "bit_rate": BIT_RATE, "taps": [7, 6], "first_bits": "1010001", "lag": LAGS}
TRAINING_CYCLES, TEST_CYCLES = 20, 4  # a person needs the thesis's 100 for training


def spell(word: str) -> tuple[str, str]:
    """Returns what was spelt, and the verdict on the frames."""
    with (
        ledstim.open_rig("mock-screen", SPELLER, queue="400 ms") as rig,
        SimulatedParticipant(rig, background_uv=3) as participant,
    ):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", participant.source_id, timeout=10)[0])
        rate_hz = inlet.info().nominal_srate()
        inlet.open_stream()

        def flicker(symbol: str, cycles: int, at: int | None = None) -> np.ndarray:
            """The EEG [1, channel, sample] of so many cycles."""
            participant.attending = TARGETS[SYMBOLS.index(symbol)]
            start = rig.show(TARGETS, keep_phase=False, marker=1, at=at, **CODE)
            rig.off(at=start + round(cycles * BITS / BIT_RATE * rig.rate_hz))
            rig.wait_for(start)
            began, count = rig.time_of(start) + pylsl.local_clock() - time.perf_counter(), cycles * BITS / BIT_RATE
            samples: list[list[float]] = []
            while len(samples) < count * rate_hz:
                rig.wait(0.02)
                samples += [sample for sample, stamp in zip(*inlet.pull_chunk(), strict=True) if stamp >= began]
            eeg = np.transpose(samples[: round(count * rate_hz)])
            return preprocess(eeg, rate_hz, band=(4, 121), common_average=False)[None]

        decoder = CodeTemplates(rate_hz, BITS / BIT_RATE, [lag / BIT_RATE for lag in LAGS])
        decoder.fit(flicker("A", TRAINING_CYCLES), [0])
        spelt, pink_ends = "", None
        for symbol in word:
            choice = int(decoder.predict(flicker(symbol, TEST_CYCLES, pink_ends))[0])
            # A cue covers its target, and the screen adds its label to the line of text.
            pink_ends = rig.flash(TARGETS[choice], "1 s", marker=101 + choice) + round(rig.rate_hz)
            spelt += SYMBOLS[choice]
            print(f"looked at {symbol}, spelt {spelt} (simulated)")
        rig.wait_for(pink_ends or 0)
    return spelt, rig.close().verdict


if __name__ == "__main__":
    print(*spell(sys.argv[1].upper() if sys.argv[1:] else "HELLO"))

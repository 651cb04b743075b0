"""The frame code, which a patch in a corner shows to a photodiode."""

import numpy as np

from ledstim.arrays import Floats, Ints

LEAST_STEP, MEAN_STEP = 0.5, 0.75
"""Of the patch's light from one frame to the next."""


def patch_light(frames: Ints, seed: int) -> Floats:
    """From 0 to 1, for frames that count from the protocol's zero.

    Even frames are bright and odd ones dark, so each refresh has an edge, and a frame that stays shows at once. Two in
    four go further or less far, by a toss that the seed and the frame's number decide: a second of that tells which
    frames these are. The other two lie between, so that no frame looks like the one that came two before.
    """
    # SplitMix64's finalizer. A generator's stream might change with NumPy, and stored runs must keep verifying.
    bits = (frames.astype(np.int64) + (seed % 2**22 << 40)).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    toss = np.where(bits >> np.uint64(63), 1.0, -1.0) * (frames % 4 < 2)
    return 0.5 + (0.5 - frames % 2) * (MEAN_STEP + (MEAN_STEP - LEAST_STEP) * toss)

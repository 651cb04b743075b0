"""A scalp on the cortex model. It rehearses a pipeline, and does not predict any person's accuracy."""

from pathlib import Path

import numpy as np

from ledstim.arrays import Floats

RATE_HZ = 1000
LABEL = "SIMULATED by ledstim: a corticothalamic model, not a person"
# How strongly each electrode sees the visual cortex.
CHANNELS = {"Oz": 1.0, "O1": 0.85, "O2": 0.85, "Pz": 0.5, "P3": 0.35, "P4": 0.35, "P7": 0.2, "P8": 0.2}
_UV_PER_MV = 50.0  # full flicker at 20 Hz then evokes about 2 µV at Oz, as is usual
# From 20 to 28 Hz, public posterior recordings have 0.4 to 0.9 µV/√Hz and a mean correlation between channels of
# 0.6 to 0.8 (see docs/eeg.md). These two give 0.55 and 0.7.
BACKGROUND_UV, _NEIGHBOURS_ALIKE = 7.0, 0.9
_BACKGROUND_CORNERS_HZ = (0.5, 2, 8, 32)  # equal parts with these corners make a spectrum near 1/f
_ELECTRODE_NOISE = 0.15  # of the background


def made(path: Path) -> bool:
    """Whether a recording's header bears the label."""
    header = path.with_suffix(".vhdr") if path.suffix.lower() in (".eeg", ".vmrk") else path
    if not header.is_file():
        return False
    with header.open("rb") as file:
        return LABEL.encode() in file.read(1 << 16)


def contrast(light: Floats) -> Floats:
    """Light as the model's input: zero mean, and ±1 /s at its extremes."""
    low, high = np.percentile(light, [0.5, 99.5])
    # An LED that does not flicker gives only the sensor's noise, which must not be blown up to a stimulus.
    flickers = high > low and light.std() > 2 * np.diff(light).std()
    return (light - light.mean()) * (2 / (high - low) if flickers else 0.0)


class Scalp:
    def __init__(self, seed: int, background_uv: float = BACKGROUND_UV) -> None:
        from ledstim.eeg import cortex

        self._cortex, self._random = cortex.Cortex(seed), np.random.default_rng(seed)
        self.input_rate_hz = cortex.RATE_HZ
        self._pending = np.zeros(0)
        self._background_uv = background_uv
        self._states = np.zeros((len(_BACKGROUND_CORNERS_HZ), len(CHANNELS), 1))
        order = np.arange(len(CHANNELS))
        self._mixing = np.linalg.cholesky(_NEIGHBOURS_ALIKE ** np.abs(order[:, None] - order))

    def respond(self, stimulus: Floats) -> Floats:
        """Volts [channel, sample] at RATE_HZ, for a stimulus at `input_rate_hz`. Each call goes on from the last."""
        from scipy.signal import lfilter

        group = self.input_rate_hz // RATE_HZ
        response = np.append(self._pending, self._cortex.respond(stimulus) - self._cortex.rest_mv)
        count = len(response) // group
        self._pending = response[count * group :]
        if not count:
            return np.zeros((len(CHANNELS), 0))
        evoked_uv = _UV_PER_MV * np.outer(
            list(CHANNELS.values()), response[: count * group].reshape(-1, group).mean(axis=1)
        )
        background = np.zeros_like(evoked_uv)
        for number, corner_hz in enumerate(_BACKGROUND_CORNERS_HZ):
            pole, white = np.exp(-2 * np.pi * corner_hz / RATE_HZ), self._random.standard_normal(background.shape)
            part, self._states[number] = lfilter([(1 - pole**2) ** 0.5], [1, -pole], white, zi=self._states[number])
            background += part / len(_BACKGROUND_CORNERS_HZ) ** 0.5
        noise = self._mixing @ background + _ELECTRODE_NOISE * self._random.standard_normal(background.shape)
        return 1e-6 * (evoked_uv + self._background_uv * noise)

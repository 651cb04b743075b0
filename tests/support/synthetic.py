"""Captures as another instrument would take them, made from the formulas with none of ledstim's own synthesis."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter, max_len_seq

from ledstim import steady_protocol
from ledstim.captures.foreign import Choice, verify_recording
from ledstim.captures.recording import Channel, Recording
from ledstim.stimulus.schedule import Schedule

BITS = "".join(map(str, max_len_seq(6)[0]))
OVERSAMPLING = 4


@dataclass(frozen=True)
class Light:
    """Noise, room light and its flicker are shares of the stimulus's amplitude."""

    wave: str = "sin"
    frequency_hz: float = 20
    index: float = 2
    duty: float = 0.5
    rate_hz: float = 10_000
    seconds: float = 5
    start_s: float = 0.37  # how far into the stimulus the capture begins; negative for darkness first
    ppm: float = 0
    gain: float = 1
    offset: float = 0
    noise: float = 0.01
    room_flicker: float = 0
    mains_hz: float = 50
    highpass_hz: float = 0
    lowpass_hz: float = 3000
    pwm_hz: float = 0
    bits: int = 0
    seed: int = 0
    # Faults
    clip: float = 1
    dead: bool = False
    dropout_s: float = 0
    slip_s: float = 0
    repeat_s: float = 0
    fault_at_s: float = 2.43
    marker_late_s: float | None = None

    def shape(self, t):
        f = self.frequency_hz
        if self.wave == "sin":
            return np.sin(2 * np.pi * f * t)
        if self.wave == "fm":
            return np.sin(2 * np.pi * 100 * t + self.index * np.sin(2 * np.pi * (100 - f) * t))
        if self.wave == "square":
            return np.where(f * t % 1 < self.duty, 1.0, -1.0)
        return 2.0 * np.array(list(BITS), int)[np.floor(60 * t).astype(int) % len(BITS)] - 1

    def recording(self):
        random, fine_hz = np.random.default_rng(self.seed), self.rate_hz * OVERSAMPLING
        clock_s = np.arange(-round(fine_hz / 2), round(self.seconds * self.rate_hz) * OVERSAMPLING) / fine_hz
        since_s = clock_s - self.fault_at_s
        t = clock_s * (1 + self.ppm / 1e6) + self.start_s
        late_s = np.clip(since_s, 0, self.slip_s) + self.repeat_s * (since_s >= 0)
        bias = 1.0 if self.wave in ("square", "code") else 2.5 / 1.8
        light = bias + np.minimum(self.shape(t - late_s), self.clip)
        light *= (t >= 0) * ~((since_s >= 0) & (since_s < self.dropout_s)) * (not self.dead)
        if self.pwm_hz:
            light = 2.8 * (clock_s * self.pwm_hz % 1 < light / 2.8)
        mains = 4 * np.pi * self.mains_hz * clock_s + random.uniform(0, 7)
        light = light + self.room_flicker * (2 + np.cos(mains) + 0.2 * np.cos(2 * mains))
        pole = np.exp(-2 * np.pi * min(self.lowpass_hz, self.rate_hz / 2) / fine_hz)
        light = lfilter([1 - pole], [1, -pole], light)
        if self.highpass_hz:
            light = lfilter(
                [1, -1],
                [1, -np.exp(-2 * np.pi * self.highpass_hz / fine_hz)],
                light - light[: round(fine_hz / 4)].mean(),
            )
        kept = slice(round(fine_hz / 2), None, OVERSAMPLING)
        volts = light[kept] + self.noise * random.standard_normal(len(light[kept]))
        if self.bits:
            step = 1.3 * (np.ptp(volts) or 1) / 2**self.bits
            volts = step * np.rint(volts / step)
        channels = [Channel("light", "V", self.gain * (volts + self.offset))]
        if self.marker_late_s is not None:
            high = (t[kept] >= self.marker_late_s) & (t[kept] < self.marker_late_s + 0.01)
            channels.append(Channel("trigger", "V", 3.3 * high + 0.01 * random.standard_normal(len(volts))))
        return Recording("synthetic", self.rate_hz, channels)

    def protocol(self):
        settings = {"fm": {"index": self.index}, "square": {"duty": f"{100 * self.duty:g} %"}}.get(self.wave, {})
        settings |= {"bits": BITS} if self.wave == "code" else {"frequency": self.frequency_hz}
        return steady_protocol(self.wave, ["led"], 1, **settings)

    def judged(self, **faults):
        """This light's protocol, against a capture of it with these changes."""
        return verify_recording(replace(self, **faults).recording(), Schedule(self.protocol()), Choice())


def varied(seed):
    """A clean capture, and whether it is of ordinary quality: at least 2 s, and noise under 5 % of the amplitude."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    wave, is_poor = one_of("sin", "sin", "fm", "fm", "square", "code"), random.random() < 0.2
    rate_hz = one_of(2000, 5000, 8000, 10_000, 25_000, 44_100)
    light = Light(
        wave=wave,
        frequency_hz=one_of(7.5, 10, 12, 15, 20, 23, 26, 29, round(random.uniform(6, 32), 2)),
        index=one_of(1, 2, 2, 3),
        duty=one_of(0.5, 0.5, 0.2, 0.7),
        rate_hz=rate_hz,
        seconds=one_of(0.1, 0.3, 0.7, 1.2, 3) if is_poor else random.uniform(2.5, 8),
        start_s=one_of(random.uniform(0, 100), random.uniform(0, 100), -random.uniform(0.05, 0.5) * (not is_poor)),
        ppm=random.uniform(-120, 120),
        gain=one_of(1, -1) * 10 ** random.uniform(-3, 2),
        offset=random.uniform(-3, 3),
        noise=10 ** (random.uniform(-1.5, 0.3) if is_poor else random.uniform(-3, -1.3)),
        room_flicker=one_of(0, 0.02, 0.1, 0.5),
        mains_hz=one_of(50, 60) + random.uniform(-0.05, 0.05),
        highpass_hz=one_of(0, 0, 0.5, 2, 10),
        lowpass_hz=one_of(600, 1500, 3000, 20_000),
        pwm_hz=one_of(0, 0, 1953, 3906) if rate_hz > 20_000 and wave in ("sin", "fm") else 0,
        bits=one_of(0, 8, 12, 16),
        seed=seed,
    )
    return light, not is_poor

"""The bench, and what a room adds to the light. Nothing here is a fault."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from tests.support.optics.light import pick, shine
from tests.support.optics.routes import PICO_TOP_V

FREQUENCY_SD = 25e-6  # noise is capped so that an ideal estimate is well within the 200 ppm tolerance
BENCH_TRAITS = ("crosstalk", "sag", "slow sensor", "noisy", "pink noise", "spike")


@dataclass(frozen=True)
class Room:
    """Sizes are in units of a nominal LED's full light, until `volts` scales them."""

    traits: tuple[str, ...]
    text: str
    seed: int
    gains: np.ndarray  # sensors by LEDs
    ambient: np.ndarray  # sensors by time
    mains_hz: int
    white: float
    volts: float = 2
    pole_hz: float = 1450
    sag: float = 0
    sag_s: float = 1
    full_heat: float = 0.5  # at which the light has lost `sag`
    pink: float = 0
    spike: float = 0

    def heat(self, light, route):
        return _pole(light, 1 / (2 * np.pi * self.sag_s), route.fine_hz)

    def sense(self, light, route, ambient=0):
        """Noise-free samples, a row for each sensor."""
        if self.sag:
            light = light * (1 - self.sag * self.heat(light, route) / self.full_heat)
        return route.sample(_pole(self.gains @ light + ambient, self.pole_hz, route.fine_hz, mid_sample=True))

    def capture(self, light, route):
        """In volts. Both captures of a pair get the same noise."""
        rng = np.random.default_rng(self.seed)
        ambient = self.ambient
        if self.pink:
            spectrum = np.fft.rfft(rng.standard_normal(ambient.shape[1]))
            spectrum[0] = 0
            pink = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)).clip(1)), ambient.shape[1])
            ambient = ambient + self.pink * (5 + pink / pink.std())
        samples = self.sense(light, route, ambient)
        samples = samples + self.white * rng.standard_normal(samples.shape)
        samples[rng.integers(len(samples)), rng.integers(samples.shape[1])] += self.spike
        return self.volts * samples

    def noise_variance(self, hz, rate_hz):
        """Of the white noise that is as dense at `hz`. The pink noise spreads over about e^11 in frequency."""
        return self.white**2 + self.pink**2 * rate_hz / (22 * hz)


def _pole(rows, hz, rate_hz, mid_sample=False):
    """A first-order response to values that are each held for a sample, read at its end or its middle."""
    keep = np.exp(-2 * np.pi * hz / rate_hz)
    first, change = rows[:, :1], rows - rows[:, :1]
    if not mid_sample:
        return first + signal.lfilter([1 - keep], [1, -keep], change)
    return first + signal.lfilter([1 - keep**0.5, keep**0.5 - keep], [1, -keep], change)


def _lamp_flicker(rng, time_s, mains_hz, wander_hz=0.0):
    period_s = rng.uniform(10, 30)
    wander = wander_hz * period_s * np.sin(2 * np.pi * time_s / period_s + rng.uniform(0, 7))
    angle = 2 * (2 * np.pi * mains_hz * time_s + wander)
    return sum(size * np.sin(k * angle + rng.uniform(0, 7)) for k, size in ((1, 1), (2, 0.25), (3, 0.1)))


def _drift(rng, time_s, design, mains_hz):
    size, period_s = rng.uniform(0.02, 0.12), rng.uniform(30, 120)
    return f"{size:.2f}", size * (1 + np.sin(2 * np.pi * time_s / period_s + rng.uniform(0, 7)))


def _switched_lamp(rng, time_s, design, mains_hz):
    edges_s = np.array([0] + [step.stop_s for step in design.steps])
    at_s = 0
    while np.abs(edges_s - at_s).min() < 0.05:  # a change that begins with a step is the LED's
        at_s = rng.uniform(0, design.duration_s)
    size, flicker, goes_on = rng.uniform(0.03, 0.3), pick(rng, (0, 0.1, 0.3)), rng.random() < 0.6
    light = size * ((time_s > at_s) == goes_on) * (1 + flicker * _lamp_flicker(rng, time_s, mains_hz))
    return f"{size:.2f} {'on' if goes_on else 'off'} at {at_s:.2f} s, flicker {flicker:.0%}", light


def _shadow(rng, time_s, design, mains_hz):
    size, at_s, width_s = rng.uniform(0.02, 0.15), rng.uniform(0, design.duration_s), rng.uniform(0.25, 1)
    return f"{size:.2f} at {at_s:.2f} s", size * (1 - np.exp(-(((time_s - at_s) / width_s) ** 2) / 2))


def _hum(rng, time_s, design, mains_hz):
    size = rng.uniform(0.005, 0.04)
    return f"{size:.3f}", size * (1 + np.sin(2 * np.pi * mains_hz * time_s + rng.uniform(0, 7)))


def _bright_lamp(rng, time_s, design, mains_hz):
    size = rng.uniform(0.05, 0.2)
    return f"{size:.2f}", size * (2 + _lamp_flicker(rng, time_s, mains_hz, rng.uniform(0.01, 0.05)))


def _monitor(rng, time_s, design, mains_hz):
    clear = [hz for hz in (59.94, 60, 75, 85, 120, 144) if all(abs(hz - wave.hz) > 1.5 for wave in design.waves)]
    size, hz = rng.uniform(0.003, 0.03), pick(rng, clear)
    return f"{size:.3f} at {hz:g} Hz", size * (1 + np.sin(2 * np.pi * hz * time_s + rng.uniform(0, 7)))


LIGHTS = {
    "drift": _drift,
    "switched lamp": _switched_lamp,
    "shadow": _shadow,
    "hum": _hum,
    "bright lamp": _bright_lamp,
    "monitor": _monitor,
}


def _most_noise(design, route):
    """The largest white and pink noise, by the Cramér–Rao bound on frequency; for flashes, by their height."""
    white, pink = [], []
    for step in design.shown:
        for wave in step.waves.values():
            white.append(0.15 * wave.swing)
            pink.append(0.05 * wave.swing)
            if wave.kind == "steady":
                white.append(0.02 * wave.swing * np.sqrt(step.duration_s * route.rate_hz))
                continue
            on_s = step.duration_s - step.fade_s
            most = FREQUENCY_SD * wave.hz * wave.swing * on_s * np.sqrt(on_s * route.rate_hz * design.trials) / 0.78
            white.append(most)
            pink.append(most * np.sqrt(22 * wave.hz / route.rate_hz))
    return min(white), min(pink)


def draw_room(rng, design, route, time_s):
    names = [
        name for name in (*LIGHTS, *BENCH_TRAITS) if name != "crosstalk" or (route.name == "daq" and design.leds > 1)
    ]
    traits = tuple(rng.choice(names, rng.integers(1, 4), replace=False).tolist())
    mains_hz = pick(rng, (50, 60))
    actual_hz = mains_hz + rng.uniform(-0.08, 0.08)
    ambient, texts = 0.05 + 0.004 * _lamp_flicker(rng, time_s, actual_hz), []
    for name in filter(LIGHTS.__contains__, traits):
        text, light = LIGHTS[name](rng, time_s, design, actual_hz)
        ambient = ambient + light
        texts.append(f"{name} {text}")

    def drawn(trait, low, high, otherwise=0):
        if trait not in traits:
            return otherwise
        size = rng.uniform(low, high)
        texts.append(f"{trait} {size:.3g}")
        return size

    gains = rng.uniform(0.75, 1.25, (1, design.leds))
    if route.name == "daq":
        gains = gains * np.where(np.eye(design.leds), 1, drawn("crosstalk", 0.02, 0.08, 0.003))
    most_white, most_pink = _most_noise(design, route)
    loudest = min(0.015, most_white)
    room = Room(
        traits,
        "",
        int(rng.integers(2**32)),
        gains,
        rng.uniform(0.7, 1, (len(gains), 1)) * ambient,
        mains_hz,
        white=drawn("noisy", loudest / 3, loudest, min(rng.uniform(0.0005, 0.003), most_white)),
        pole_hz=drawn("slow sensor", 500, 1200, pick(rng, (1450, 1450, 3000, 10_000))),
        sag=drawn("sag", 0.03, 0.15),
        sag_s=rng.uniform(2, 10),
        pink=drawn("pink noise", most_pink / 3, most_pink),
        spike=drawn("spike", 0.3, 1.5),
    )
    if room.sag:  # the floor keeps brief flashes from heating an LED as steady light does
        room = replace(room, full_heat=max(0.2, room.heat(shine(design.steps, design.leds, time_s), route).max()))
    if route.name == "pico":
        margin = 6 * room.white  # noise must reach neither end of the range
        brightest = gains.sum() + ambient.max() + 10 * room.pink + room.spike + 2 * margin
        room = replace(room, ambient=room.ambient + margin, volts=min(0.7, 0.9 * PICO_TOP_V / brightest))
    return replace(room, text=", ".join([*texts, f"{mains_hz} Hz mains"]))

"""How light reaches the verifier: a run folder of a DAQ or a Pico, or another instrument's file."""

import json
import tempfile
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

import ledstim
from tests.support.optics.light import LEDS, pick

RIG_RATE_HZ = 10_000
RIG_DARKNESS_S = 0.25
FOREIGN_RATES_HZ = (250, 250, 500, 1000, 1000, 2000, 5000, 10_000, 20_000, 44_100)
PICO_TOP_V = 3.3


@dataclass(frozen=True)
class Route:
    name: str
    rate_hz: int = RIG_RATE_HZ
    before_s: float = RIG_DARKNESS_S
    after_s: float = RIG_DARKNESS_S
    oversampling: int = 1
    clock_ppm: float = 0
    gain: float = 1
    ac_hz: float = 0
    states_duration: bool = True  # if not, a steady protocol may last as long as it likes

    @property
    def text(self):
        if self.name != "foreign":
            return self.name
        text = f"foreign {self.rate_hz} Hz, {self.clock_ppm:+.0f} ppm, gain {self.gain:.2g}"
        return text + f", AC {self.ac_hz:g} Hz" * bool(self.ac_hz) + ", no duration" * (not self.states_duration)

    @property
    def fine_hz(self):
        return self.rate_hz * self.oversampling

    def time_s(self, design):
        """The stimulator's time at each point where the light is worked out."""
        samples = round((self.before_s + design.duration_s + self.after_s) * self.rate_hz) * self.oversampling
        return np.arange(samples) / self.fine_hz * (1 + self.clock_ppm / 1e6) - self.before_s

    def sample(self, volts):
        """The instrument's filters, settled on the first value, and its sampling."""
        first, change = volts[:, :1], volts - volts[:, :1]
        if self.rate_hz < RIG_RATE_HZ:
            change = signal.sosfilt(signal.butter(4, self.rate_hz / 4, fs=self.fine_hz, output="sos"), change)
        change = change[:, :: self.oversampling]
        if self.ac_hz:
            return signal.lfilter(*signal.butter(1, self.ac_hz, "highpass", fs=self.rate_hz), change)
        return first + change

    def verify(self, design, volts, marker, folder):
        protocol = folder / "design.toml"
        protocol.write_text(design.toml(), encoding="utf-8")
        if self.name == "foreign":
            np.save(folder / "light.npy", (self.gain * volts[0]).astype(np.float32))
            duration = design.duration_s if design.is_steady and self.states_duration else None
            return ledstim.verify_capture(folder / "light.npy", protocol, rate=self.rate_hz, seed=0, duration=duration)
        record = json.loads(_played_record(self.name))
        capture = record["capture"]
        capture["inputs"] = [*capture["inputs"][: len(volts)], capture["inputs"][-1]]
        record["protocol"] = {"name": "design", **tomllib.loads(design.toml())}
        record["ending"]["samples_played"] = round(design.duration_s * self.rate_hz)
        run = folder / "run"
        (run / "capture").mkdir(parents=True, exist_ok=True)
        (run / "run.json").write_text(json.dumps(record), encoding="utf-8")
        for terminal, row in zip(capture["inputs"], [*volts, marker], strict=True):
            np.save(run / "capture" / f"{terminal}.npy", row.clip(*capture["limits_v"]).astype(np.float32))
        return ledstim.verify_capture(run, protocol)  # given a protocol, it draws no report


@cache
def _played_record(name):
    """The run.json of one short run, to be edited for each design: playing takes longer than verifying."""
    with tempfile.TemporaryDirectory() as folder:
        protocol, run = Path(folder, "short.toml"), Path(folder, "run")
        protocol.write_text(f'leds = {list(LEDS)}\nduration = 0.2\n[stimuli.lit]\nwave = "steady"\nlevel = "50 %"\n')
        ledstim.run(protocol, f"mock-{name}", seed=0, out=run)
        return (run / "run.json").read_text(encoding="utf-8")


def draw_route(rng, name, design):
    if name != "foreign":
        return Route(name)
    rate_hz = pick(rng, [rate for rate in FOREIGN_RATES_HZ if rate >= design.least_rate_hz])
    slowest_hz = min(wave.hz or 20 for wave in design.waves)
    return Route(
        name,
        rate_hz,
        before_s=rng.uniform(0.5, 2),
        after_s=rng.uniform(0.5, 1.5),
        oversampling=int(np.ceil(max(RIG_RATE_HZ, 8 * design.least_rate_hz) / rate_hz)),
        clock_ppm=rng.uniform(-100, 100),
        gain=pick(rng, (1, 1, -1)) * 10 ** rng.uniform(-2, 2),
        ac_hz=min(pick(rng, (0, 0, 0, 0, 0, 0.1, 0.5, 2)), slowest_hz / 5),
        states_duration=not design.is_steady or rng.random() < 0.6,
    )

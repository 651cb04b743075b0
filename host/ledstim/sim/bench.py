"""The simulated bench: LED drivers, LEDs, the room and photodiodes, wired as the rig says."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.signal import lfilter

from ledstim.arrays import Bools, Floats, Ints
from ledstim.rig import terminals
from ledstim.rig.rig import Rig
from ledstim.rig.simulation import Moment, Simulation
from ledstim.sim.participant import Participant

_WARM_UP_S = 120.0
_MARKER_HIGH_V = 3.0
_OTHER_COLOURS = 0.6  # of green, as the photodiode sees them
_RIPPLE_STEPS = 1 << 16
_CHANNEL_SPREAD = (1.0, 0.94, 1.05, 0.9)  # no two LEDs are equally bright


class _Lowpass:
    """One pole for each row, with its state kept between blocks."""

    def __init__(self, numerator: list[float], pole: float, settled_at: Floats) -> None:
        self._numerator, self._denominator = numerator, [1.0, -pole]
        self._state = settled_at[:, None] * (1 - numerator[0])

    def __call__(self, rows: Floats) -> Floats:
        filtered, self._state = lfilter(self._numerator, self._denominator, rows, zi=self._state)
        return filtered


class Bench:
    """Takes the share of full scale on each output terminal, and gives the volts on each input terminal."""

    def __init__(self, rig: Rig) -> None:
        self.settings = rig.simulation or Simulation()
        self._rig = rig
        self._outputs = [output for output in rig.outputs if output.colour]
        self._terminals = [self._place(rig.outputs[output]) for output in self._outputs]
        self._terminals += [self._place(line) for line in rig.marker_lines[:1]]
        self._random = np.random.default_rng(self.settings.seed)
        self.held: dict[str, float] = {}
        """The last value on each output terminal that was ever driven."""
        self.input_levels: Bools = np.empty((0, 0), bool)
        """Of the rig's buttons and TTL inputs [input, sample], during the latest `run`."""

    def _place(self, terminal: str) -> str:
        return terminals.qualified(self._rig.device.name, terminal)

    @property
    def is_dark(self) -> bool:
        """Every LED is off and every marker line low."""
        return not any(self.held.values())

    def begin(self, rate_hz: float, inputs: Sequence[str], pwm_phases: Floats | None = None, first: int = 0) -> None:
        """A device's clock starts, at the sample of this number.

        With `pwm_phases` [input, conversion], a sample is one period of PWM, and is read at those shares of it.
        """
        settings, faults = self.settings, self.settings.faults
        self._rate_hz, self._pwm_phases, self._sample = rate_hz, pwm_phases, first
        self._participant = Participant(self._rig, settings, rate_hz)
        self._gains = np.array([self._gains_at(terminal) for terminal in inputs])
        loopback = self._rig.markers.loopback
        self._in_room = np.array([not loopback or name != self._place(loopback) for name in inputs], float)
        lags = [settings.delay + faults.marker_delay, *(m.length for m in (faults.slip, faults.repeat) if m)]
        self._history = np.zeros((len(self._terminals), int(sum(lags) * rate_hz) + 2 if any(lags) else 0))
        # The driver's pole keeps its true delay; the photodiode's is sampled just before each new value.
        driver_samples = rate_hz / (2 * np.pi * float(settings.driver_bandwidth))
        pole = driver_samples / (1 + driver_samples)
        self._driver = _Lowpass([1 - pole, 0.0], pole, np.zeros(len(self._outputs)))
        pole = float(np.exp(-2 * np.pi * float(settings.photodiode_bandwidth) / rate_hz))
        self._photodiode = _Lowpass([0.0, 1 - pole], pole, np.zeros(len(inputs)))
        if pwm_phases is not None:
            self._settled = 1 - pole ** pwm_phases[:, None]
            self._edge_ripple = _edge_ripple(rate_hz, float(settings.photodiode_bandwidth))

    def glance(self, inputs: Sequence[str]) -> Floats:
        """The inputs' volts while no clock runs."""
        self.begin(10_000, inputs)
        return self.run(100, {})[:, -1]

    def inputs_at(self, samples: Ints) -> Bools:
        """The levels of the rig's buttons and TTL inputs [input, sample]."""
        return self._participant.levels(samples / self._rate_hz - float(self._rig.lead_s))

    def _gains_at(self, terminal: str) -> list[float]:
        """Volts on one input for each LED colour at full light."""
        settings, faults = self.settings, self.settings.faults
        seen = next((leds for name, leds in self._rig.sensors.items() if self._place(name) == terminal), [])
        order = list(self._rig.leds)
        swap = dict(zip(faults.swapped, faults.swapped[::-1], strict=True)) if faults.swapped else {}
        gains = []
        for output in self._outputs:
            led = swap.get(output.led, output.led)
            steps = min((abs(order.index(led) - order.index(other)) for other in seen), default=np.inf)
            share = (
                float(faults.moved.get(led, 100)) / 100 if led in seen else float(settings.crosstalk) / 100 / steps**2
            )
            health = 0.0 if led in faults.dead else float(faults.dimmed.get(led, 100)) / 100
            spread = _CHANNEL_SPREAD[order.index(led) % len(_CHANNEL_SPREAD)]
            gains.append(
                float(settings.photodiode_gain)
                * share
                * health
                * spread
                * (1 if output.colour == "green" else _OTHER_COLOURS)
            )
        return gains

    def run(self, count: int, driven: Mapping[str, Floats]) -> Floats:
        """The next `count` samples [input, sample], before the ADC. Terminals not `driven` hold their value.

        Under PWM they are [input, sample, conversion].
        """
        settings = self.settings
        time_s = (self._sample + np.arange(count)) / self._rate_hz - float(self._rig.lead_s)
        self._sample += count
        rows: Floats = np.empty((len(self._terminals), count))
        for row, terminal in zip(rows, self._terminals, strict=True):
            row[:] = driven[terminal] if terminal in driven else self.held.get(terminal, 0.0)
        self.held.update({terminal: float(values[-1]) for terminal, values in driven.items()})
        if self._rig.inputs:
            self.input_levels = self._participant.levels(time_s)
        if settings.observer and count:
            own = [row for row, output in enumerate(self._outputs) if output.led == settings.observer.led]
            self._participant.watch(rows[own].sum(axis=0), time_s[-1])
        if not self._gains.size:
            return np.empty((0, count))
        rows = self._mistime(rows, time_s)
        light = self._shine(rows[: len(self._outputs)], time_s)
        seen = self._gains @ light
        volts, marker_v = self._photodiode(seen), _MARKER_HIGH_V * rows[-1]
        room_v = self._in_room[:, None] * self._room(time_s)
        if self._pwm_phases is not None:
            volts = volts[..., None] + (seen - volts)[..., None] * self._settled + self._ripple(light, self._pwm_phases)
            room_v, marker_v = room_v[..., None], marker_v[:, None]
        volts += room_v
        if not self._in_room.all():
            volts[self._in_room == 0] = marker_v
        rail_v = float(settings.photodiode_rail)
        return np.clip(volts + self._random.normal(0, float(settings.noise), volts.shape), -rail_v, rail_v)

    def _rows_of(self, moment: Moment) -> list[int]:
        return [row for row, output in enumerate(self._outputs) if not moment.leds or output.led in moment.leds]

    def _mistime(self, rows: Floats, time_s: Floats) -> Floats:
        """Apply the delay, and the faults that move or drop samples."""
        faults, kept = self.settings.faults, self._history.shape[1]
        if kept:
            lag_s = np.full(rows.shape, float(self.settings.delay))
            lag_s[len(self._outputs) :] = float(faults.marker_delay)
            if faults.slip:  # the output stands still, and stays late ever after
                held_s = np.clip(time_s - float(faults.slip.at), 0, float(faults.slip.length))
                lag_s[self._rows_of(faults.slip)] += held_s
            if faults.repeat:  # a buffer is played a second time
                lag_s[self._rows_of(faults.repeat)] += (time_s >= float(faults.repeat.at)) * float(faults.repeat.length)
            past = np.hstack([self._history, rows])
            self._history = past[:, -kept:]
            known = np.arange(past.shape[1])
            wanted = known[kept:] - lag_s * self._rate_hz
            rows = np.array([np.interp(at, known, row) for at, row in zip(wanted, past, strict=True)])
        if dropout := faults.dropout:
            during = (time_s >= float(dropout.at)) & (time_s < float(dropout.at + dropout.length))
            rows[self._rows_of(dropout)] *= ~during
        return rows

    def _shine(self, drive: Floats, time_s: Floats) -> Floats:
        """Light as a share of each LED's maximum."""
        settings, full_v = self.settings, float(self._rig.limits.max)
        threshold = float(settings.led_threshold) / full_v
        ceiling = float(settings.faults.clip) / full_v if settings.faults.clip else 1.0
        current = np.clip((np.minimum(self._driver(drive), ceiling) - threshold) / (1 - threshold), 0, None)
        current[current < 1e-12] = 0  # the filter's endless tail would slow every product after it
        droop = float(settings.led_droop) / 100
        light = current ** float(settings.led_gamma) * (1 + droop * (1 - current))
        return light * (1 + float(settings.warm_up) / 100 * np.expm1(-time_s / _WARM_UP_S))

    def _ripple(self, duty: Floats, phases: Floats) -> Floats:
        """Volts [input, sample, conversion]: a pulse rises where its period begins, and falls `duty` of it later."""
        ripple = np.zeros((len(phases), duty.shape[1], phases.shape[1]))
        falls = np.rint(duty * _RIPPLE_STEPS).astype(int)
        for volts, gains, at in zip(ripple, self._gains, np.rint(phases * _RIPPLE_STEPS).astype(int), strict=True):
            for output in np.flatnonzero(gains * (falls % _RIPPLE_STEPS).any(axis=1)):
                after_fall = self._edge_ripple.take(at - falls[output, :, None], mode="wrap")
                volts += gains[output] * (self._edge_ripple.take(at, mode="wrap") - after_fall)
        return ripple

    def _room(self, time_s: Floats) -> Floats:
        angle = 4 * np.pi * float(self.settings.mains) * time_s + 1.0
        flicker = float(self.settings.room_flicker) / 100 * (np.cos(angle) + 0.2 * np.cos(2 * angle))
        return float(self.settings.room_light) * (1 + flicker)


def _edge_ripple(rate_hz: float, bandwidth_hz: float) -> Floats:
    """What two filter poles leave of a rising edge in each period, with all its harmonics, over that period."""
    harmonic = np.arange(1, _RIPPLE_STEPS // 2 + 1)
    passed = 1 / (1 + 1j * harmonic * rate_hz / (np.sqrt(2) * bandwidth_hz)) ** 2
    return np.fft.irfft(np.r_[0, passed / (2j * np.pi * harmonic)]) * _RIPPLE_STEPS


def quantize(volts: Floats, limits_v: tuple[float, float], bits: int) -> Floats:
    """What a converter with this range and resolution makes of a voltage."""
    low, high = limits_v
    step = (high - low) / 2**bits
    return low + step * np.clip(np.rint((volts - low) / step), 0, 2**bits - 1)

"""Single faults, each well past the tolerances. A maker gives None where its fault does not apply or cannot be told."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tests.support.optics.light import LEDS, Step, Wave, between, pick, shine
from tests.support.optics.rooms import draw_room

FAULTS = {}


@dataclass(frozen=True)
class Fault:
    text: str
    steps: tuple[Step, ...] | None = None  # played in place of the design's
    effect: Callable | None = None  # changes the rows of light in place, given them and the time
    marker_onsets_s: tuple[float, ...] | None = None

    def light(self, design, time_s):
        light = shine(self.steps or design.steps, design.leds, time_s)
        if self.effect:
            self.effect(light, time_s)
        return light.clip(0)


class Scene:
    """What a maker draws on, with a step and one of its LEDs already chosen."""

    def __init__(self, rng, design, route):
        self.rng, self.design, self.route = rng, design, route
        self.step = pick(rng, design.shown)
        self.led = pick(rng, list(self.step.waves))
        self.wave = self.step.waves[self.led]
        self.where = f"{LEDS[self.led]}, {self.step.stimulus} of trial {self.step.trial}"
        self.shortest_s = max(0.003, 4 / route.rate_hz)

    @cached_property
    def room(self):
        """Drawn late, as most scenes are thrown away."""
        return draw_room(self.rng, self.design, self.route, self.route.time_s(self.design))

    def either(self, low, high):
        return pick(self.rng, (-1, 1)) * self.rng.uniform(low, high)

    def moment_s(self):
        """Since the step's start, and clear of its fades."""
        margin_s = self.step.fade_s + 0.05 * self.step.duration_s
        return self.rng.uniform(margin_s, self.step.duration_s - margin_s)

    def with_step(self, text, old, **changes):
        return Fault(text, tuple(replace(s, **changes) if s is old else s for s in self.design.steps))

    def with_wave(self, text, **changes):
        waves = self.step.waves | {self.led: replace(self.wave, **changes)}
        return self.with_step(f"{text} ({self.where})", self.step, waves=waves)

    def throughout(self, text, change):
        def changed(step):
            return replace(step, waves={led: change(wave) for led, wave in step.waves.items()})

        return Fault(f"{text} throughout", tuple(changed(s) if s.stimulus else s for s in self.design.steps))

    def during(self, text, start_s, stop_s, change, leds=None):
        rows = self.led if leds is None else leds

        def effect(light, time_s):
            part = between(time_s, start_s, stop_s)
            light[rows, part] = change(light[rows, part], time_s[part])

        which = LEDS[self.led] if leds is None else "all LEDs"
        return Fault(f"{text} ({which}, {start_s:.3f} to {stop_s:.3f} s)", effect=effect)

    def in_step(self, text, change):
        return self.during(text, self.step.start_s, self.step.stop_s, change)

    def scaled_trials(self, first, last, gain):
        start_s, stop_s = self.design.trial_span_s(first)[0], self.design.trial_span_s(last)[1]
        return self.during(
            f"trials {first} to {last} × {gain:.2f}", start_s, stop_s, lambda x, t: gain * x, slice(None)
        )


def fault(*kinds, trials=False):
    """Registers a maker for waves of these kinds (by default all), and perhaps only for designs with trials."""

    def register(make):
        def if_it_applies(scene):
            if (not kinds or scene.wave.kind in kinds) and not (trials and scene.design.is_steady):
                return make(scene)

        FAULTS[make.__name__.replace("_", " ")] = if_it_applies
        return make

    return register


FLICKER = ("sin", "fm", "square", "code")


@fault()
def dead_led(s):
    return s.during("dark", 0, s.design.duration_s, lambda x, t: 0)


@fault(*FLICKER, trials=True)
def missing_trial(s):
    return s.scaled_trials(s.step.trial, s.step.trial, 0)


@fault(trials=True)
def last_trials_dark(s):
    return s.scaled_trials(s.design.trials - pick(s.rng, (0, 1)), s.design.trials, 0)


@fault(*FLICKER, trials=True)
def trials_dimmer_or_brighter(s):
    count = int(s.rng.integers(1, (s.design.trials + 1) // 2))  # a minority, or the others would be the wrong ones
    first = int(s.rng.integers(1, s.design.trials - count + 2))
    gain = pick(s.rng, (s.rng.uniform(0.4, 0.72), s.rng.uniform(1.35, 1.6)))
    return s.scaled_trials(first, first + count - 1, gain)


@fault("sin", "fm")
def clipped(s):
    share = s.rng.uniform(0.2, 0.55)
    return s.in_step(f"at {share:.0%} of the span", lambda x, t: x.clip(None, s.wave.bias + share * s.wave.span))


@fault("sin", "fm")
def wrong_depth(s):
    gain = s.rng.uniform(0.4, 0.7) if 1.6 * s.wave.span > s.wave.bias else 1 + s.either(0.3, 0.6)
    if not s.design.is_steady and s.rng.random() < 0.6:
        return s.with_wave(f"× {gain:.2f}", span=gain * s.wave.span)
    # Throughout, it shows only against the mean, and only where no filter could have done it.
    if not s.route.ac_hz and s.route.rate_hz >= 1000 and max(wave.hz for wave in s.design.waves) <= 45:
        return s.throughout(f"× {gain:.2f}", lambda wave: replace(wave, span=gain * wave.span))


def _tone(s, hz, multiplies=False):
    if hz > s.route.rate_hz / 4 or any(abs(hz - wave.hz) < 1.5 for wave in s.design.waves):
        return None
    share = s.rng.uniform(0.2, 0.4)

    def change(light, time_s):
        size = light if multiplies else np.minimum(s.wave.swing, light / share)
        return light + share * size * np.sin(2 * np.pi * hz * time_s)

    return s.in_step(f"{share:.0%} at {hz:.1f} Hz", change)


@fault(*FLICKER)
def extra_tone(s):
    return _tone(s, s.rng.uniform(5, 90))


@fault(*FLICKER)
def extra_tone_near_3_hz(s):
    return _tone(s, s.rng.uniform(2.5, 3.5))


@fault(*FLICKER)
def extra_mains_tone(s):
    hides = s.wave.kind == "fm" or {"bright lamp", "switched lamp"} & set(s.room.traits)
    return _tone(s, s.room.mains_hz * (1 if hides else pick(s.rng, (1, 2))))


@fault(*FLICKER)
def ripple(s):
    return _tone(s, pick(s.rng, (s.rng.uniform(3, 90), 2 * s.room.mains_hz)), multiplies=True)


@fault("sin")
def held_frames(s):
    frame_hz = pick(s.rng, (30, 60, 75, 120, 144, 240))
    if 0.1 <= s.wave.hz / frame_hz < 0.45 and frame_hz < s.route.rate_hz / 5:
        return s.throughout(f"{frame_hz} Hz", lambda w: replace(w, warp=lambda t: np.floor(t * frame_hz) / frame_hz))


@fault(*FLICKER)
def strobe_in_fade(s):
    if s.step.fade_s:
        start_s, hz = pick(s.rng, (s.step.start_s, s.step.stop_s - s.step.fade_s)), s.rng.uniform(12, 25)
        top = s.wave.bias + s.wave.span
        return s.during(f"{hz:.1f} Hz", start_s, start_s + s.step.fade_s, lambda x, t: top * (t * hz % 1 < 0.5))


def _in_rest(s, text, shape):
    rest, level = pick(s.rng, s.design.having("rest")), s.rng.uniform(0.15, 0.5) * max(w.bias for w in s.design.waves)
    return s.during(f"{text} {level:.2f}", rest.start_s, rest.stop_s, lambda x, t: level * shape(t))


@fault(trials=True)
def flicker_in_rest(s):
    hz = s.wave.hz if 6 <= s.wave.hz <= 45 else 17
    return _in_rest(s, f"{hz:g} Hz about", lambda t: 1 + np.sin(2 * np.pi * hz * t))


@fault(trials=True)
def glow_in_rest(s):
    return _in_rest(s, "twice", lambda t: 2)


@fault()
def left_on(s):
    last = s.design.shown[-1]
    if s.route.states_duration and s.led in last.waves:
        level = s.rng.uniform(0.3, 1)
        return s.during(
            f"at {level:.0%}", last.stop_s, s.design.duration_s + s.route.after_s + 0.01, lambda x, t: level
        )


@fault(trials=True)
def stray_flash(s):
    rest, width_s = pick(s.rng, s.design.having("rest")), s.shortest_s * s.rng.uniform(1, 8)
    start_s, level = s.rng.uniform(rest.start_s + 0.02, rest.stop_s - width_s - 0.02), s.rng.uniform(0.4, 1)
    return s.during(f"at {level:.0%}", start_s, start_s + width_s, lambda x, t: level)


@fault(*FLICKER)
def dropout(s):
    since_s, width_s = s.moment_s(), s.shortest_s * 30 ** s.rng.random()
    width_s = min(width_s, 0.97 * s.step.duration_s - since_s)
    lost = s.wave.light(since_s + np.arange(0, width_s, 1e-4), 0)
    if (lost > 0.6 * s.wave.swing).sum() * 1e-4 >= 0.8 * s.shortest_s:
        return s.during("dark", s.step.start_s + since_s, s.step.start_s + since_s + width_s, lambda x, t: 0)


@fault(*FLICKER)
def slip(s):
    since_s, cycles = s.moment_s(), s.rng.uniform(0.12, 0.45)
    lag_s = (cycles + (s.wave.kind == "code")) / s.wave.hz
    is_plain = s.wave.kind == "sin" or lag_s > 0.002  # edges may be 1 ms off
    if is_plain and s.step.duration_s - s.step.fade_s - since_s > 1.5 / s.wave.hz:
        text = f"{1000 * lag_s:.2f} ms at {s.step.start_s + since_s:.3f} s"
        return s.with_wave(text, warp=lambda t: t - lag_s * (t > since_s))


def _faster(s, least):
    share = pick(s.rng, (-1, 1)) * least * (max(0.05, least) / least) ** s.rng.random()
    return f"{1e6 * share:+.0f} ppm", lambda t: t * (1 + share)


@fault(*FLICKER)
def wrong_frequency(s):
    text, warp = _faster(s, 800e-6)
    return s.throughout(text, lambda wave: replace(wave, warp=warp))


@fault(*FLICKER, trials=True)
def wrong_frequency_in_a_trial(s):
    text, warp = _faster(s, 2000e-6)
    return s.with_wave(text, warp=warp)


@fault("sin", "fm", "square", trials=True)
def wrong_phase(s):
    if s.wave.hz <= 45:  # faster, it is no more than a delay within tolerance
        degrees = s.either(max(10, 0.72 * s.wave.hz), 180)
        return s.with_wave(f"{degrees:+.0f}°", phase_deg=s.wave.phase_deg + degrees)


@fault(trials=True)
def late_trial(s):
    late_s = max(0.003, 2 / s.route.rate_hz) * 12 ** s.rng.random()
    steps = [replace(x, start_s=x.start_s + late_s) if x.trial == s.step.trial else x for x in s.design.steps]
    return Fault(f"trial {s.step.trial} by {1000 * late_s:.1f} ms", tuple(steps))


@fault("square")
def wrong_duty(s):
    duty = s.wave.duty + s.either(0.06, 0.15)
    if s.rng.random() < 0.5:
        return s.throughout(f"{duty:.0%}", lambda wave: replace(wave, duty=duty))
    return s.with_wave(f"{duty:.0%}", duty=duty)


@fault("code")
def flipped_bit(s):
    start_s = s.step.start_s + np.floor(s.moment_s() * s.wave.hz) / s.wave.hz
    level = 2 * s.wave.bias + s.wave.off_light - s.wave.light(np.array([start_s - s.step.start_s]), 1 / s.wave.hz)
    return s.during("one", start_s, start_s + 1 / s.wave.hz, lambda x, t: level)


@fault("fm")
def wrong_index(s):
    index = s.wave.index * (1 + s.either(0.15, 0.4))
    if s.rng.random() < 0.5:
        return s.throughout(f"{index:.2f}", lambda wave: replace(wave, index=index))
    return s.with_wave(f"{index:.2f}", index=index)


@fault(trials=True)
def wrong_cue_led(s):
    if s.route.name == "daq" and s.design.leds > 1 and s.design.having("cue"):
        cue = pick(s.rng, s.design.having("cue"))
        waves = {(led + 1) % s.design.leds: wave for led, wave in cue.waves.items()}
        return s.with_step(f"trial {cue.trial}", cue, waves=waves)


@fault("steady")
def missing_flash(s):
    return s.with_step(s.where, s.step, waves={})


@fault("steady")
def wrong_flash_width(s):
    error_s = max(s.shortest_s, s.rng.uniform(0.3, 0.6) * s.step.duration_s)
    width_s = s.step.duration_s + error_s * (pick(s.rng, (-1, 1)) if error_s < s.step.duration_s else 1)
    return s.with_step(f"{1000 * width_s:.1f} ms ({s.where})", s.step, duration_s=width_s)


@fault("steady")
def dim_flash(s):
    gain = s.rng.uniform(0.3, 0.65)
    return s.with_step(f"× {gain:.2f} ({s.where})", s.step, waves={s.led: Wave("steady", bias=gain * s.wave.bias)})


def _marker(s, text, change):
    if s.route.name != "foreign":
        onsets_s = list(s.design.marker_onsets_s)
        at_s = onsets_s.pop(s.rng.integers(len(onsets_s)))
        return Fault(f"{text} at {at_s:.3f} s", marker_onsets_s=(*onsets_s, *change(at_s)))


@fault()
def missing_marker(s):
    return _marker(s, "the one", lambda at_s: [])


@fault()
def extra_marker(s):
    gap_s = s.rng.uniform(0.05, 0.35)
    return _marker(s, f"{gap_s:.3f} s after the one", lambda at_s: [at_s, at_s + gap_s])


@fault()
def late_marker(s):
    late_s = s.rng.uniform(0.003, 0.03)
    return _marker(s, f"by {1000 * late_s:.1f} ms", lambda at_s: [at_s + late_s])

"""Random experiments of about 3 to 20 s."""

from dataclasses import dataclass, replace

import numpy as np

from tests.support.optics.light import CARRIER_HZ, LEDS, Step, Wave, pick

KINDS = {"sin": 0.36, "fm": 0.14, "square": 0.2, "code": 0.14, "flash": 0.16}


@dataclass(frozen=True)
class Design:
    text: str
    leds: int
    steps: tuple[Step, ...]

    @property
    def duration_s(self):
        return round(self.steps[-1].stop_s, 6)

    @property
    def trials(self):
        return self.steps[-1].trial

    @property
    def is_steady(self):
        return len(self.steps) == 1

    @property
    def shown(self):
        return self.having("flicker", "flash")

    @property
    def waves(self):
        return [wave for step in self.shown for wave in step.waves.values()]

    @property
    def marker_onsets_s(self):
        """Only odd codes raise the lowest line, which is the one looped back."""
        return tuple(step.start_s for step in self.steps if step.marker % 2)

    @property
    def least_rate_hz(self):
        """The slowest capture that shows every wave, behind an anti-alias filter at a quarter of its rate."""

        def needed_hz(step, wave):
            return {
                "sin": 8 * wave.hz,
                "fm": 10 * CARRIER_HZ,
                "square": max(20, 5 / min(wave.duty, 1 - wave.duty)) * wave.hz,
                "code": 8 * wave.hz,
                "steady": 8 / step.duration_s,
            }[wave.kind]

        return max(needed_hz(step, wave) for step in self.shown for wave in step.waves.values())

    def having(self, *roles):
        return [step for step in self.steps if step.role in roles]

    def trial_span_s(self, trial):
        steps = [step for step in self.steps if step.trial == trial]
        return steps[0].start_s, steps[-1].stop_s

    def toml(self):
        lines = [f"leds = {list(LEDS[: self.leds])}"]
        if self.is_steady:
            fade_s = self.steps[0].fade_s
            lines += [f"duration = {self.duration_s:g}"] + [f"fade = {fade_s:g}"] * bool(fade_s)
        else:
            trials = range(1, self.trials + 1)
            lines += ["steps = [", *(f'  {{ do = "t{n}", trial = true }},' for n in trials), "]", "[sequences]"]
            lines += [f"t{n} = [{', '.join(s.toml() for s in self.steps if s.trial == n)}]" for n in trials]
        for name, waves in {step.stimulus: step.waves for step in self.shown}.items():
            lines += [f"[stimuli.{name}]", *(f"{LEDS[led]} = {wave.toml()}" for led, wave in waves.items())]
        return "\n".join(lines) + "\n"


def draw_design(rng):
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    if kind == "flash":
        return _flashes(rng)
    waves = _waves(rng, kind, pick(rng, (1, 1, 1, 2, 2, 3, 4, 4)))
    first = waves[0]
    text = f"{kind} {'/'.join(f'{wave.hz:g}' for wave in waves.values())} Hz, {first.bias:.0%} ± {first.span:.1%}"
    text += f", duty {first.duty:.0%}" * (kind == "square") + ", two colours" * bool(first.off_light)
    least_s = float(np.ceil(4 / min(wave.hz for wave in waves.values())))
    if least_s > 4 or rng.random() < 0.35:
        on_s, fade_s = max(least_s, pick(rng, (3, 4, 5, 6.5, 8))), pick(rng, (0, 0, 0, 0.5, 1))
        step = Step("flicker", 1, 0, on_s, waves, "main", 1, fade_s)
        return Design(f"{text}, steady {on_s:g} s" + f", fade {fade_s:g} s" * bool(fade_s), len(waves), (step,))
    return _trials(rng, text, waves, least_s)


def _frequencies(rng, kind, leds):
    low, high = 6, 45
    if kind == "sin" and (chance := rng.random()) < 0.25:
        if chance < 0.1 and leds <= 2:
            return pick(rng, ((0.5, 1.3), (1, 2.5), (2, 3.5), (4, 1.5)))[:leds]
        low, high = 45, 1000
    if kind == "square" and rng.random() < 0.25:
        low, high = 45, 200
    while True:
        hz = np.round(2 * np.exp(rng.uniform(np.log(low), np.log(high), leds))) / 2
        # One sensor cannot tell an LED from another's harmonic, nor from a line of the room.
        gaps = [abs(a - k * b) for i, a in enumerate(hz) for j, b in enumerate(hz) if i != j for k in (1, 2, 3)]
        gaps += [abs(f - line * max(1, round(f / line))) for f in hz for line in (50, 60)]
        if min(gaps) >= 1.5:
            return hz.tolist()


def _waves(rng, kind, leds):
    base = Wave(kind, span=pick(rng, (0.025, 0.05, 0.1, 0.25, 0.36, 0.4, 0.4, 0.45)))
    if kind in ("square", "code") and rng.random() < 0.7:
        base = Wave(kind, off_light=rng.uniform(0.3, 0.6) * (rng.random() < 0.25))
    if kind == "code":
        bit_rate = pick(rng, (30, 60, 60, 120, 240))
        return {led: replace(base, hz=bit_rate, lag_bits=13 * led) for led in range(leds)}
    base = replace(base, duty=pick(rng, (0.5, 0.5, 0.5, 0.2, 0.25, 0.35, 0.75)), index=pick(rng, (1, 2, 2)))
    frequencies = enumerate(_frequencies(rng, kind, leds))
    return {led: replace(base, hz=hz, phase_deg=pick(rng, (0, 0, 0, 90, 180))) for led, hz in frequencies}


def _trials(rng, text, waves, least_s):
    on_s, rest_s = max(least_s, pick(rng, (1, 1, 1.5, 2, 3))), pick(rng, (0.3, 0.5, 0.75, 1))
    cue_s, fade_s = pick(rng, (0, 0, 0.3, 0.5)), pick(rng, (0, 0, 0, 0.25))
    cue = Wave("steady", bias=waves[0].off_light or rng.uniform(0.4, 0.9))
    stimuli = {"main": waves}
    if waves[0].span >= 0.25 and not waves[0].off_light and on_s <= 2 and rng.random() < 0.25:
        bias, span = pick(rng, ((0.5, 0.04), (0.06, 0.04)))
        stimuli["faint"] = {led: replace(wave, bias=bias, span=span) for led, wave in waves.items()}
        text += f", then {bias:.0%} ± {span:.0%}"
    trials = int(np.clip(rng.uniform(6, 18) // (cue_s + on_s * len(stimuli) + rest_s), 3, 12))
    plan = []
    for trial in range(1, trials + 1):
        target = (trial - 1) % len(waves)
        plan += [Step("cue", trial, 0, cue_s, {target: cue})] * bool(cue_s)
        for name, shown in stimuli.items():
            plan.append(Step("flicker", trial, 0, on_s, shown, name, (target + 1) * (name == "main"), fade_s))
        plan.append(Step("rest", trial, 0, rest_s, {}))
    text += f", {trials} trials of {on_s:g} s, rest {rest_s:g} s"
    text += f", cue {cue_s:g} s" * bool(cue_s) + f", fade {fade_s:g} s" * bool(fade_s)
    return Design(text, len(waves), _end_to_end(plan))


def _flashes(rng):
    leds, width_s = pick(rng, (1, 1, 2)), pick(rng, (0.001, 0.002, 0.005, 0.01, 0.017, 0.05, 0.1))
    flash, trials = Wave("steady", bias=pick(rng, (0.3, 0.6, 1))), leds * int(rng.integers(5, 9))
    plan = []
    for trial in range(1, trials + 1):
        led = (trial - 1) % leds
        plan.append(Step("flash", trial, 0, width_s, {led: flash}, f"flash-{LEDS[led]}", led + 1))
        plan.append(Step("rest", trial, 0, round(rng.uniform(0.4, 1), 2), {}))
    return Design(f"{trials} flashes of {1000 * width_s:g} ms at {flash.bias:.0%}, {leds} LED", leds, _end_to_end(plan))


def _end_to_end(plan):
    starts_s = np.cumsum([0] + [step.duration_s for step in plan[:-1]])
    return tuple(replace(step, start_s=round(float(at), 6)) for step, at in zip(plan, starts_s, strict=True))

"""An EEG amplifier's record of a run's markers: its own clock, any wiring, and any losses. It knows the truth."""

from dataclasses import dataclass, field
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

import ledstim
from ledstim.captures.recording import Channel, Gap, Marks, Recording
from ledstim.stimulus.schedule import Schedule
from tests.support.helpers import write

DEVICE_HZ = 10_000
EXPERIMENT = """leds = ["top", "right", "bottom", "left"]
steps = [
  {{ duration = 1, marker = 1 }},
  {{ do = "trial", each = "all", shuffle = {shuffle}, repeat = {repeat}, trial = true }},
  {{ duration = 0.5, marker = 3 }},
]
sequences.trial = [
  {{ cue = "target", duration = {cue}{cue_marker} }},
  {{ show = "flicker", duration = {flicker}, marker = "20 + target"{fade} }},
  {{ duration = {rest} }},
]
stimuli.flicker = {{ wave = "sin", frequency = [20, 23, 26, 29] }}
"""


def experiment(repeat=4, cue=1, flicker=4, rest=1, cue_marker=True, shuffle=True, fade=0):
    settings = {"cue_marker": ', marker = "10 + target"' * cue_marker, "shuffle": str(shuffle).lower()}
    settings["fade"] = f", fade = {fade}" * bool(fade)
    return write("experiment.toml", EXPERIMENT.format(repeat=repeat, cue=cue, flicker=flicker, rest=rest, **settings))


def planned(protocol, seed=1, waits=()):
    """All that alignment needs of a run, without playing it."""
    timeline = Schedule(ledstim.load_protocol(protocol), seed, wait_samples=waits).timeline(Fraction(DEVICE_HZ))
    record = SimpleNamespace(
        rate_hz=float(DEVICE_HZ),
        played_s=timeline.duration_s,
        ending=SimpleNamespace(samples_played=timeline.samples),
        rig=SimpleNamespace(screen=None, limits=SimpleNamespace(max=5)),
    )
    return SimpleNamespace(timeline=timeline, record=record, path="run")


def _with_buttons(word, random):
    for at in random.integers(0, len(word), 25):
        word[at : at + random.integers(20, 200)] |= 1 << random.choice([6, 7, 9])
    return word


def _doubled(word, _):
    return word | np.roll(word, 3 + 2 * int(np.argmin(word[np.argmax(word > 0) :] > 0)))


def _analog(word, random):
    return 3.3 * (word > 0) + 0.2 + random.normal(0, 0.02, len(word))


def _levels(word, random):
    return 0.05 * word + random.normal(0, 0.002, len(word))


CODED = {
    "plain": lambda word, _: word,
    "inverted": lambda word, _: 255 - word,
    "upper byte": lambda word, _: word << 8,
    "inverted upper byte": lambda word, _: 0xFFFF - (word << 8),
    "reversed": lambda word, _: sum((word >> bit & 1) << (7 - bit) for bit in range(8)),
    "a line stuck high": lambda word, _: word | 2,
    "a line stuck low": lambda word, _: word & ~8,
    "an unused line high": lambda word, _: word | 128,
    "buttons": _with_buttons,
    "inverted, with buttons": lambda word, random: 0xFFFF - _with_buttons(word, random),
    "doubled": _doubled,
    "settling apart": lambda word, _: word & 0xF0 | np.roll(word & 0x0F, 1),
    "microvolts": lambda word, _: 1e-6 * word,
    "a voltage for each code": _levels,
}
BLIND = {
    "one line": lambda word, _: (word > 0) * 5,
    "one line, inverted": lambda word, _: (word == 0) * 1,
    "one line, with buttons": lambda word, random: _with_buttons((word > 0) * 1, random),
    "the lowest line": lambda word, _: word & 1,
    "analog": _analog,
    "analog, inverted": lambda word, random: -_analog(word, random),
}
WIRINGS = CODED | BLIND


@dataclass
class Amplifier:
    run: object
    rate_hz: float = 500
    offset_s: float = 2.345
    drift_ppm: float = 30
    tail_s: float = 2
    losses: list = field(default_factory=list)  # (protocol time, seconds, "unmarked" | "marked" | "counted" | "filled")

    def __post_init__(self):
        self.count = int(self.sample(self.run.timeline.duration_s + self.tail_s))
        self.is_good, self.is_kept = np.ones((2, self.count), bool)
        for at_s, lasts_s, kind in self.losses:
            lost = slice(*(int(np.ceil(self.sample(time_s))) for time_s in (at_s, at_s + lasts_s)))
            self.is_good[lost] = False
            self.is_kept[lost] &= kind == "filled"
        self._before = np.cumsum(self.is_kept) - self.is_kept

    def sample(self, protocol_s):
        """With fractions, had nothing been lost."""
        return (self.offset_s + protocol_s * (1 + self.drift_ppm / 1e6)) * self.rate_hz

    def onset_s(self, protocol_s):
        first = int(np.ceil(self.sample(protocol_s)))
        return (self._before[first] + self.sample(protocol_s) - first) / self.rate_hz

    def has(self, start_s, stop_s):
        first, stop = (int(np.ceil(self.sample(time_s))) for time_s in (start_s, stop_s))
        return first >= 0 and stop <= self.count and self.is_good[first:stop].all()

    def word(self):
        word, width_s = np.zeros(self.count, np.int64), self.run.timeline.marker_samples / DEVICE_HZ
        for event in self.run.timeline.markers:
            ends = (np.ceil(self.sample(event.start / DEVICE_HZ + later_s)) for later_s in (0, width_s))
            word[slice(*(max(0, int(end)) for end in ends))] = event.value
        return word

    def kept(self, samples):
        return samples[..., self.is_kept]

    def recording(self, wiring="plain", seed=0, as_marks=False, channels=None):
        random = np.random.default_rng(seed)
        eeg = np.where(self.is_good, random.normal(0, 1e-5, self.count), np.nan)
        word, marks = WIRINGS[wiring](self.word() * self.is_good, random), []
        if channels is None and as_marks:
            at = np.flatnonzero((np.diff(word, prepend=word[0]) != 0) & (word > 0) & self.is_good)
            channels, marks = [], [Marks("annotations", self._before[at] / self.rate_hz, word[at])]
        elif channels is None:
            channels = [Channel("STI", "", self.kept(word).astype(float), None, "trigger")]
        gaps = []
        for at_s, lasts_s, kind in self.losses:
            first, stop = (int(np.ceil(self.sample(time_s))) for time_s in (at_s, at_s + lasts_s))
            missing_s = (stop - first) / self.rate_hz if kind == "counted" else None
            gaps += [Gap(at := int(self._before[first]), at, kind, missing_s)] * (kind in ("marked", "counted"))
        channels = [Channel("Oz", "V", self.kept(eeg), None, "eeg"), *channels]
        return Recording("eeg", self.rate_hz, channels, is_eeg=True, marks=marks, gaps=sorted(gaps))

    def outcome(self, alignment):
        """The rows that are wrongly complete; and the share of the whole ones that are complete."""
        wrong, whole, complete = [], 0, 0
        for event in self.run.timeline.events:
            start_s, stop_s = event.start / DEVICE_HZ, event.stop / DEVICE_HZ
            is_whole, is_complete = self.has(start_s, stop_s), alignment.status(start_s, stop_s) == "complete"
            whole, complete = whole + is_whole, complete + is_complete
            if is_complete and not (
                is_whole and abs(alignment.eeg_s(start_s) - self.onset_s(start_s)) * self.rate_hz <= 2
            ):
                wrong.append((start_s, is_whole, alignment.eeg_s(start_s) - self.onset_s(start_s)))
        return wrong, complete / max(1, whole)


def random_amplifier(seed):
    """With its wiring, and whether it writes annotations. Its losses lie apart, between the first and last trial."""
    random = np.random.default_rng(seed)
    design = {"cue": random.choice([0.5, 1, 2]), "flicker": random.choice([1, 2.5, 4]), "rest": random.choice([0.3, 1])}
    run = planned(experiment(random.integers(3, 9), cue_marker=random.random() < 0.6, **design), seed)
    rate_hz, trial_s, losses = random.choice([250, 256, 500, 512, 1000, 2048]), sum(design.values()), []
    wiring = random.choice(list(WIRINGS))
    for part in random.permutation(4)[: random.integers(0, 4)]:
        room_s = (run.timeline.duration_s - 2 * trial_s) / 4
        lasts_s = random.choice(
            [random.integers(4, 30) / rate_hz, random.uniform(0.05, 1), random.uniform(1, 15), 1, trial_s]
        )
        lasts_s = min(lasts_s, 0.4 * room_s)
        # Without codes, nothing at all shows the loss of a whole number of trials.
        lasts_s += 0.1 * (wiring in BLIND and abs((lasts_s + 0.05) % trial_s - 0.05) < 0.05 and lasts_s > 1)
        at_s = 1 + trial_s + room_s * (part + random.uniform(0, 0.15))
        losses.append(
            (
                at_s + random.uniform(0, trial_s) / 2,
                lasts_s,
                random.choice(["unmarked", "unmarked", "marked", "counted", "filled"]),
            )
        )
    drift_ppm = random.choice([0, random.uniform(-100, 100), random.uniform(-2000, 2000)])
    as_marks = wiring in CODED and "volt" not in wiring and random.random() < 0.4
    return (
        Amplifier(run, rate_hz, random.uniform(0.2, 20), drift_ppm, random.uniform(0.1, 20), losses),
        wiring,
        as_marks,
    )

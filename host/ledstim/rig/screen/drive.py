"""A timeline fitted to a screen: the checks that it fits, and a palette for each frame."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ledstim.arrays import Bools, Floats
from ledstim.errors import BadInput, suggest
from ledstim.files.documents import BadKey, under
from ledstim.files.units import show
from ledstim.rig.drive import Block, Channels, Drive
from ledstim.rig.rig import Rig
from ledstim.rig.screen import whole_frames
from ledstim.rig.screen.colours import Bytes, Gamma
from ledstim.rig.screen.patch import patch_light
from ledstim.rig.screen.picture import BACKGROUND, FIRST_TARGET, PATCH, TEXT, Part, Picture
from ledstim.stimulus.protocol import Protocol
from ledstim.stimulus.stimuli import name_of
from ledstim.stimulus.switching import Square
from ledstim.stimulus.timeline import SYNC, Output, Span, Timeline

_CUE = "cue"
_SATURATED = 0.8  # of a colour's light, from which on it counts as red
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Frames(Block):
    """One sample for each refresh. Its `volts` are levels from 0 to 1, and its only line is the sync line."""

    palettes: Bytes  # [frame, entry, red green blue]
    spelt: dict[int, str]  # what the line of text gains, by frame


@dataclass(frozen=True, kw_only=True)
class Canvas(Channels):
    """What a screen must know before its first frame."""

    picture: Picture = field(compare=False)
    seed: int  # of the frame code
    tolerance_ppm: Fraction  # of every frequency, and so of the refresh


class ScreenDrive(Drive):
    """A target shows its resting colour at 0 %, and a wave's colour at 100 %; odd checks do the opposite.

    Waves of several colours add, as an LED's do. A cue covers them.
    """

    def __init__(self, rig: Rig, protocol: Protocol, seed: int) -> None:
        """`rig` has been given the protocol's targets, by `Rig.showing`."""
        with _as_mistake_in(protocol, "targets"):
            self.picture = picture = Picture(protocol, rig)
            self.gamma, targets = Gamma(picture.ruler.screen), picture.targets
            self._numbers = {led: number for number, led in enumerate(picture.boxes)}
            self._own_colours = {
                led: self._colour("colour", name)
                for number, (led, check) in enumerate(picture.checks.items())
                if (name := targets.of("colour", number, "white" if check else None))
            }
            rests = [targets.of("rest", number, "black") for number in range(len(protocol.leds))]
            self._rests = np.array([self._colour("rest", name) for name in rests + ["black"] * bool(protocol.fixation)])
            self._still = {BACKGROUND: self._colour("background", targets.background)}
            self._still[TEXT] = self._colour("label_colour", targets.label_colour)
        own_colours = [self._own_colours.get(led, np.zeros(3)) for led in self._numbers]
        self._both_checks = self._rests + own_colours
        wired = Channels.of(rig, rig.outputs)
        tolerance_ppm = protocol.tolerances.frequency
        self._canvas = Canvas(**vars(wired), picture=picture, seed=seed, tolerance_ppm=tolerance_ppm)
        self._rows = {output: row for row, output in enumerate(wired.analog)}
        super().__init__(rig, self._canvas, {})

    def _colour(self, key: str, name: str) -> Floats:
        with under(key):
            return self.gamma.of(name)

    def check(self, timeline: Timeline) -> None:
        stated_hz = self.rig.device.rate or Fraction(1)
        try:
            super().check(timeline)
        except BadInput as error:
            off_ppm = 1e6 * abs(stated_hz / round(stated_hz) - 1)
            if "whole frames" in str(error) and 0 < 2 * off_ppm <= self._canvas.tolerance_ppm:
                error.add_note(
                    f'Or write device.rate = "{round(stated_hz)} Hz": the protocol allows for the difference.'
                )
            raise
        lengths = {span.duration_s: span.stimulus for output, span in timeline.spans() if output != SYNC}
        for duration_s, stimulus in lengths.items():
            with _as_mistake_in(timeline.protocol, "stimuli", name_of(stimulus)):
                self.check_duration(duration_s, timeline.rate_hz)
        for led in self._numbers:
            tracks = {output: track for output, track in timeline.tracks.items() if output.led == led}
            starts = {span.start for track in tracks.values() for span in track.spans} if len(tracks) > 1 else ()
            for start in sorted(starts):
                shown = {o: span for o, track in tracks.items() if (span := track.at(start)) and span.stimulus != _CUE}
                if len(shown) > 1:
                    self._check_mixture(led, shown)

    def check_duration(self, duration_s: Fraction, rate_hz: Fraction) -> None:
        whole_frames.check_duration(duration_s, rate_hz)

    def _check_mixture(self, led: str, shown: dict[Output, Span]) -> None:
        what = f"'{led}' shows {' and '.join(output.colour for output in shown)} at once"
        if led in self._own_colours:
            raise BadInput(f"{what}, but as a checkerboard or by targets.colour it has one colour; see targets.rest")
        by_stimulus: dict[str, list[Floats]] = defaultdict(list)
        for output, span in shown.items():  # the two colours of one stimulus take turns
            own = by_stimulus[span.stimulus]
            own.append(np.outer(self._ends(span)[:: -1 if own else 1], self._swing(output)))
        ends = np.array([sum(own) for own in by_stimulus.values()])  # [stimulus, end, red green blue]
        rest = self._rests[self._numbers[led]]
        lowest, highest = rest + ends.min(axis=1).sum(axis=0), rest + ends.max(axis=1).sum(axis=0)
        if lowest.min() < -_ROUNDING or highest.max() > 1 + _ROUNDING:
            raise BadInput(f"{what}, and together they go past what a screen can show; lower their levels")

    def check_wired(self, output: Output) -> None:
        if output.led not in self._numbers:
            raise BadInput(f"the screen shows no target '{output.led}'; {suggest(output.led, self._numbers)}")
        self.gamma.of(output.colour)

    def check_span(self, output: Output, span: Span) -> None:
        if output == SYNC:
            return
        with under():
            self.check_wired(output)
            whole_frames.check_wave(span.wave, span.clock.rate_hz)
        self.check_levels(span)
        ends = np.array(self._ends(span))
        pixels = self.gamma.encoded(self._rests[self._numbers[output.led]] + np.outer(ends, self._swing(output)))
        # A colour that is the resting one does no harm beside another, with which it takes turns.
        if ends[0] < ends[1] and np.array_equal(*pixels) and not getattr(span.wave, "inverted", False):
            what = f"from {show(100 * ends[0])} to {show(100 * ends[1], '%')}"
            raise BadKey((), f"{what} no pixel would change; widen its span, or change its colour or targets.rest")

    def _scale(self, span: Span) -> float:
        return 100.0 if span.wave.levels[1].unit == "%" else self._max_v

    def _ends(self, span: Span) -> list[float]:
        return [float(level.value) / self._scale(span) for level in span.wave.levels]

    def _swing(self, output: Output) -> Floats:
        colour = self._own_colours[output.led] if output.led in self._own_colours else self.gamma.of(output.colour)
        return colour - self._rests[self._numbers[output.led]]

    def is_red(self, output: Output) -> bool:
        red, green, blue = np.abs(self._swing(output))
        return bool(red > _SATURATED * (red + green + blue))

    def block(self, timeline: Timeline, start: int, stop: int) -> Frames:
        count, targets = stop - start, len(self._numbers)
        levels = np.zeros((len(self._rows), count))
        light = np.empty((count, FIRST_TARGET + len(Part) * targets, 3))
        parts = light[:, FIRST_TARGET:].reshape(count, targets, len(Part), 3)
        even, cues = parts[:, :, Part.EVEN], []
        even[:] = self._rests
        for output, track in timeline.tracks.items():
            for span, first, last in track.within(start, stop) if output != SYNC else ():
                level, frames = span.level(first, last) / self._scale(span), slice(first - start, last - start)
                if output in self._rows:
                    levels[self._rows[output], frames] = level
                if span.stimulus == _CUE:
                    cues.append((output, first, frames, level[0]))
                else:
                    even[frames, self._numbers[output.led]] += level[:, None] * self._swing(output)
        parts[:, :, Part.ODD] = self._both_checks - even
        parts[:, :, Part.EVEN_IN_CUE :] = parts[:, :, : Part.EVEN_IN_CUE]
        for output, _, frames, share in cues:
            parts[frames, self._numbers[output.led], Part.EVEN_IN_CUE :] = share * self.gamma.of(output.colour)
        for entry, colour in self._still.items():
            light[:, entry] = colour
        light[:, PATCH] = self.patch_light(start, stop)[:, None]
        spelt = self._spelt(timeline, [(first, output.led) for output, first, _, _ in cues])
        pulses, codes = _sync_pulses(timeline, start, stop), timeline.marker_codes(start, stop)
        lines = np.tile(pulses, (len(self.channels.digital), 1))
        return Frames(start, levels, lines, codes, self.gamma.encoded(light), spelt)

    def patch_light(self, start: int, stop: int) -> Floats:
        return patch_light(np.arange(start, stop), self._canvas.seed)

    def _spelt(self, timeline: Timeline, cued: list[tuple[int, str]]) -> dict[int, str]:
        """The label of each cue that begins alone. One whose step has a name of its own is left out."""
        found: dict[int, str] = {}
        for frame, led in cued if self.picture.line else ():
            at, after = (bisect_left(timeline.events, n, key=lambda event: event.start) for n in (frame, frame + 1))
            is_named = any((event.trial_type, event.target) == (_CUE, led) for event in timeline.events[at:after])
            if is_named and sum(other == frame for other, _ in cued) == 1:
                found[frame] = self.picture.labels.get(led, "")
        return found

    def snapshot(self, timeline: Timeline, frame: int) -> Bytes:
        """What the participant sees: [row, column, red green blue]."""
        entries = self.picture.entries.copy()
        if line := self.picture.line:
            cues = (event.start for event in timeline.events if event.trial_type == _CUE and event.start <= frame)
            text = "".join(self.block(timeline, at, at + 1).spelt.get(at, "") for at in cues)
            entries[line.pixels] = self.picture.spelt(text)
        return self.block(timeline, frame, frame + 1).palettes[0][entries]


def _sync_pulses(timeline: Timeline, start: int, stop: int) -> Bools:
    """Whether a cycle or a bit begins in each frame."""
    pulses = np.zeros(stop - start, bool)
    for span, first, last in timeline.tracks[SYNC].within(start, stop) if SYNC in timeline.tracks else ():
        wave = span.wave
        assert isinstance(wave, Square)
        rises = span.clock.ticks(wave.frequency, -wave.phase / 360 / wave.frequency)
        pulses[first - start : last - start] = np.diff(rises(first - 1, last))
    return pulses


@contextmanager
def _as_mistake_in(protocol: Protocol, *table: str) -> Iterator[None]:
    try:
        yield
    except BadInput as mistake:
        key = (*table, *getattr(mistake, "key", ()))
        raise BadInput(f"{protocol.where(key)}: {'.'.join(map(str, key))}: {mistake}") from None

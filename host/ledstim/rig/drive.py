"""A timeline fitted to a rig: the checks that it fits, and the blocks that a device plays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ledstim.arrays import Bools, Floats, Ints
from ledstim.errors import BadInput, suggest
from ledstim.files.documents import BadKey
from ledstim.files.units import Level, show
from ledstim.rig import terminals
from ledstim.rig.curve import Curve
from ledstim.rig.rig import Rig
from ledstim.stimulus.stimuli import name_of
from ledstim.stimulus.switching import Switching
from ledstim.stimulus.timeline import SYNC, Output, Span, Timeline
from ledstim.stimulus.wave import Steady


@dataclass(frozen=True)
class Block:
    """Samples that leave together, one column on each clock edge. `start` counts from the protocol's zero."""

    start: int
    volts: Floats  # [analog output, sample]
    lines: Bools  # [digital output, sample]
    marker: Ints  # [sample]

    def __len__(self) -> int:
        return len(self.marker)


@dataclass(frozen=True)
class Channels:
    """The part of a rig that a run uses, in the order of a block's rows and a capture's."""

    analog: tuple[Output, ...]
    digital: tuple[Output, ...]
    inputs: tuple[str, ...]
    sensed: tuple[str, ...] = ()  # the terminals of the rig's buttons and TTL inputs, in its order

    @classmethod
    def of(cls, rig: Rig, outputs: Iterable[Output]) -> "Channels":
        wanted = list(outputs)
        for output in sorted(wanted, key=lambda output: (len(output.led), output)):  # whatever the seed's order
            _check_wired(rig, output)
        used = [output for output in rig.outputs if output in wanted]
        # A DAQ's clock is that of its analog output, so one always runs, if only dark.
        analog = [o for o in used if rig.is_analog(o)] or [o for o in rig.outputs if rig.is_analog(o)][:1]
        leds = {output.led for output in used}
        inputs = [terminal for terminal, seen in rig.sensors.items() if leds.intersection(seen)]
        if inputs and rig.markers.loopback:
            inputs.append(rig.markers.loopback)
        sensed = tuple(own.terminal for own in (rig.inputs or {}).values())
        return cls(tuple(analog), tuple(o for o in used if not rig.is_analog(o)), tuple(inputs), sensed)


def _check_wired(rig: Rig, output: Output) -> None:
    if output == SYNC:
        if not rig.markers.sync:
            raise BadInput(f"the protocol asks for a sync line; add markers.sync to rig {rig.name}")
    elif output.led not in rig.leds:
        raise BadInput(f"rig {rig.name} has no LED '{output.led}'; {suggest(output.led, rig.leds)}")
    elif output not in rig.outputs:
        colours = [wired.colour for wired in rig.outputs if wired.led == output.led]
        raise BadInput(
            f"rig {rig.name} has no '{output.colour}' wired for LED '{output.led}'; "
            f"wire it under leds.{output.led}, or {suggest(output.colour, colours)}"
        )


class Drive:
    """Turns a timeline's levels into volts and lines."""

    def __init__(self, rig: Rig, channels: Channels, curves: Mapping[Output, Curve]) -> None:
        self.rig, self.channels, self._curves = rig, channels, curves
        self._max_v = float(rig.limits.max)

    def check(self, timeline: Timeline) -> None:
        """Refuse whatever the rig could not play as written."""
        distinct = {(output, span.wave, bool(span.fade_s)): span for output, span in timeline.spans()}
        for (output, _, _), span in distinct.items():
            try:
                self.check_span(output, span)
            except BadKey as mistake:
                where = timeline.protocol.where(("stimuli", name_of(span.stimulus)))
                raise BadInput(f"{where}: stimuli.{span.stimulus}: {output}: {mistake}") from None
        for name in timeline.protocol.inputs:
            self.check_input(name)
        self.check_marker(max((event.value for event in timeline.markers), default=0))

    def check_wired(self, output: Output) -> None:
        _check_wired(self.rig, output)

    def check_input(self, name: str) -> None:
        if name not in (known := self.rig.inputs or {}):
            advice = suggest(name, known) if known else "wire it under [inputs]"
            raise BadInput(f"rig {self.rig.name} has no input '{name}'; {advice}")

    def check_marker(self, code: int) -> None:
        bits = len(self.rig.marker_lines)
        if bits and code >= 1 << bits:
            raise BadInput(f"marker {code} does not fit the {bits} marker lines of rig {self.rig.name}")

    def check_span(self, output: Output, span: Span) -> None:
        span.wave.check_rate(span.clock.rate_hz)
        low, high = span.wave.levels
        top = Level(Fraction(100), "%") if high.unit == "%" else Level(self.rig.limits.max, "V")
        if low.value < 0 or high.value > top.value:
            hint = "; a number without % is in volts" if high.unit == "V" and high.value > 2 * top.value else ""
            raise BadKey(
                (),
                f"its levels run from {show(low.value, low.unit)} to {show(high.value, high.unit)}, past the "
                f"0 to {top} of rig {self.rig.name} (limits.max); change the bias, span or level{hint}",
            )
        switches = isinstance(span.wave, Steady | Switching) and not span.fade_s
        if output in self.channels.digital and not (switches and {low.value, high.value} <= {0, top.value}):
            terminal = self.rig.outputs[output]
            raise BadKey(
                (),
                f"'{terminal}' is {terminals.role(self.rig.device.type, terminal).value}, which is only off or on; "
                "use 0 and 100 % with no fade, or wire an analog output",
            )

    def block(self, timeline: Timeline, start: int, stop: int) -> Block:
        volts = np.zeros((len(self.channels.analog), stop - start))
        lines = np.zeros((len(self.channels.digital), stop - start), bool)
        for rows, outputs in ((volts, self.channels.analog), (lines, self.channels.digital)):
            for row, output in zip(rows, outputs, strict=True):
                track = timeline.tracks.get(output)
                for span, first, last in track.within(start, stop) if track else ():
                    row[first - start : last - start] = self._volts(output, span, first, last)
        volts.clip(0, self._max_v, out=volts)  # levels were checked, so this moves only the last bit of a peak
        return Block(start, volts, lines, timeline.marker_codes(start, stop))

    def light(self, timeline: Timeline, output: Output, start: int, stop: int) -> Floats:
        """One output's light as a share of its most, by its curve or else as if it were linear."""
        volts, curve = np.zeros(stop - start), self._curves.get(output)
        for span, first, last in timeline.tracks[output].within(start, stop):
            volts[first - start : last - start] = self._volts(output, span, first, last)
        return curve.light_at(volts) / curve.light[-1] if curve else volts / self._max_v

    def _volts(self, output: Output, span: Span, start: int, stop: int) -> Floats:
        level = span.level(start, stop)
        if span.wave.levels[1].unit == "V":
            return level
        curve = self._curves.get(output)
        return curve.drive_for(level / 100) if curve else level / 100 * self._max_v

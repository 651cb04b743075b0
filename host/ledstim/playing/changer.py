"""Landing a live change: finding its sample, trying it against the rig, and putting it into the stream."""

import itertools
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from numbers import Integral
from typing import Any

from ledstim.devices.device import STEADY, WAVES, Extent
from ledstim.errors import BadInput, TooLate
from ledstim.files.documents import BadKey
from ledstim.playing.session import Session
from ledstim.stimulus.alterations import kept_settings
from ledstim.stimulus.changes import LIVE, Change
from ledstim.stimulus.clock import Clock
from ledstim.stimulus.timeline import Output, Span, Timeline
from ledstim.stimulus.wave import Steady, Wave

_PROBE_S = Fraction(1, 20)  # of a change, tried against the device's limits
_TRIES = 3  # to rewrite a queue, which meanwhile drains, before a change is put behind it


class Changer:
    def __init__(self, session: Session) -> None:
        self._session, self._stream = session, session.stream
        self._latest = 0  # the sample of the last change with no `at`, which the next must not overtake

    def _sample_for(self, at: int | None, extent: Extent) -> int:
        earliest = self._stream.earliest_for(extent)
        if at is not None and (isinstance(at, bool) or not isinstance(at, Integral)):
            raise BadInput(f"at is a whole number of samples, not {at!r}; sample_at gives the one for a time")
        if at is not None and at < earliest:
            self._stream.announce(None)
            raise _too_late(at, self._stream.earliest_for(extent))
        return max(earliest, self._latest) if at is None else int(at)

    def shown(self, led: str, sample: int) -> Span | None:
        spans = [track.at(sample) for output, track in self._stream.timeline.tracks.items() if output.led == led]
        return next((span for span in spans if span and span.stimulus != "cue"), None)

    def settings_kept(self, led: str, settings: dict[str, Any], at: int | None) -> dict[str, Any]:
        with self._stream.lock:
            if not (span := self.shown(led, sample := self._sample_for(at, WAVES))):
                raise BadInput(f"{led} is dark, so there is no wave to alter; give one, as in wave='sin'")
            changes = reversed(self._session.agenda.until(sample))
            latest = (c.lit[led].wave for c in changes if c.kind == "show" and c.lit and led in c.lit)
            variants = self._session.schedule.protocol.variants
            wave = next(latest) if span.stimulus == LIVE else variants.get(span.stimulus, {}).get(led, span.wave)
        return kept_settings(wave, settings)

    def try_out(self, waves: dict[str, Wave], at: int | None) -> None:
        """Refuse what the rig or its link could not play, beside all that is playing."""
        session, rate_hz = self._session, self._stream.timing.rate_hz
        probe = Timeline(session.schedule.protocol, rate_hz, round(_PROBE_S * rate_hz))
        playing = {}
        if has_waves(waves) and not session.rig.screen:  # where one target is no burden to another
            with self._stream.lock:
                sample, tracks = self._sample_for(at, WAVES), self._stream.timeline.tracks
                playing = {output: span.wave for output, track in tracks.items() if (span := track.at(sample))}
        fresh = {Output(led, single.colour): single for led, wave in waves.items() for single in wave.by_colour()}
        for output, wave in (playing | fresh).items():
            session.drive.check_wired(output)
            probe.track(output).spans.append(Span(0, probe.samples, wave, Clock(rate_hz), LIVE))
        if has_waves(waves):
            session.device.check(probe, session.drive)
        else:  # which cannot burden a link, and must be quick
            session.drive.check(probe)

    def apply(
        self,
        kind: Any,
        marker: int,
        at: int | None,
        details: Callable[[int], dict[str, Any]] = lambda _: {},
        extent: Extent = STEADY,
    ) -> int:
        if type(marker) is bool or marker not in range(256):
            raise BadInput(f"a marker is a whole number from 1 to 255, not {marker!r}")
        self._session.drive.check_marker(int(marker))
        stream = self._stream

        def make(sample: int) -> Change:
            return Change(sample=sample, kind=kind, marker=int(marker), **details(sample))

        with self._session.interrupts.held(), stream.lock:
            for attempt in itertools.count():
                # A second miss is hardly chance: the change is longer than it seemed, or the link is slow.
                sample = self._sample_for(at, WAVES if attempt > 1 else extent)
                sample = max(sample, stream.written) if attempt >= _TRIES else sample
                if sample >= stream.timeline.samples:
                    if kind == "stop":
                        break
                    why = "the run is over" if at is None else f"the run ends at sample {stream.timeline.samples}"
                    raise BadInput(f"{why}, so nothing more can be changed")
                if self._add(sample, partial(make, sample), marker):
                    break
                stream.announce(0 if at is None and kind != "stop" else None)
                if at is not None:
                    raise _too_late(at, max(at + 1, stream.earliest_for(extent)))
            self._latest = sample if at is None else self._latest
        return sample

    def _add(self, sample: int, make: Callable[[], Change], marker: int) -> bool:
        timeline = self._stream.timeline

        def ahead() -> dict[Output, list[tuple[Span, int, int]]]:
            return {o: list(track.within(sample, self._stream.written)) for o, track in timeline.tracks.items()}

        def confirm() -> bool:
            return self._stream.rewrite(sample, [o for o, spans in ahead().items() if spans == before.get(o)])

        before = ahead()
        try:
            return bool(self._session.agenda.add(timeline, sample, make, confirm))
        except BadKey as mistake:
            raise BadInput(f"marker {marker}: {mistake}") from None


def has_waves(waves: dict[str, Wave]) -> bool:
    return not all(isinstance(wave, Steady) for wave in waves.values())


def _too_late(at: int, earliest: int) -> TooLate:
    return TooLate(f"it is too late for sample {at}; the earliest that can be changed is {earliest}", earliest)

"""Live changes that are still to be played. In whatever order they were asked for, they act in the order of time."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace

from ledstim.stimulus.changes import Change
from ledstim.stimulus.timeline import Output, Span, Timeline


@dataclass
class _Item:
    make: Callable[[], Change]  # from the timeline as it then stands, since a phase is carried on from that
    change: Change
    replaced: dict[Output, tuple[int, list[Span]]]  # each track's spans from an index on


class Agenda:
    def __init__(self) -> None:
        self.settled: list[Change] = []  # those that have been played
        self._ahead: list[_Item] = []

    def __len__(self) -> int:
        return len(self._ahead)

    def until(self, sample: int) -> list[Change]:
        return self.settled + [item.change for item in self._ahead if item.change.sample <= sample]

    def add(
        self, timeline: Timeline, sample: int, make: Callable[[], Change], confirm: Callable[[], bool] = lambda: True
    ) -> Change | None:
        """A stop drops all that lie after it. `confirm` is asked once the timeline has the change.

        Nothing is changed if that says no, which returns None, or if the marker has no room, which raises BadKey.
        """
        later, is_made = self._take_back(timeline, sample), False
        ahead, before = list(self._ahead), _copy(timeline)
        try:
            change = make()
            change.mark(timeline)
            self._light(timeline, make, change)
            self._light_again(timeline, later * (change.kind != "stop"))
            is_made = confirm()
            return change if is_made else None
        finally:
            if not is_made:
                self._ahead = ahead
                _restore(timeline, before)
                self._light_again(timeline, later)

    def _light_again(self, timeline: Timeline, items: list[_Item]) -> None:
        for item in items:
            self._light(timeline, item.make, item.make())

    def settle(self, played: int) -> None:
        count = bisect_right(self._ahead, played, key=lambda item: item.change.sample)
        self.settled += [item.change for item in self._ahead[:count]]
        del self._ahead[:count]

    def _take_back(self, timeline: Timeline, sample: int) -> list[_Item]:
        count = bisect_right(self._ahead, sample, key=lambda item: item.change.sample)
        later, self._ahead = self._ahead[count:], self._ahead[:count]
        for item in reversed(later):
            for output in (output for output in timeline.tracks if output.led in item.change.every_led):
                first, spans = item.replaced.get(output, (0, []))
                timeline.tracks[output].spans[first:] = spans
        return later

    def _light(self, timeline: Timeline, make: Callable[[], Change], change: Change) -> None:
        replaced = {}
        for output, track in timeline.tracks.items():
            if output.led in change.every_led:
                first = bisect_right(track.spans, change.sample, key=lambda span: span.stop)
                replaced[output] = first, track.spans[first:]
        change.light(timeline)
        self._ahead.append(_Item(make, change, replaced))


def _copy(timeline: Timeline) -> Timeline:
    """Of the lists alone, which is quick."""
    copy = replace(timeline, tracks={}, events=list(timeline.events), markers=list(timeline.markers))
    for output, track in timeline.tracks.items():
        copy.track(output).spans = list(track.spans)
    return copy


def _restore(timeline: Timeline, copy: Timeline) -> None:
    timeline.samples, timeline.tracks = copy.samples, copy.tracks
    timeline.events, timeline.probes, timeline.markers = copy.events, copy.probes, copy.markers

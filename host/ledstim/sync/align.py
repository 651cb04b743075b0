"""Finding a run in an EEG recording: by its triggers, however they are wired, or else by its light."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ledstim.captures.recording import LIGHT, Channel, Recording
from ledstim.errors import BadInput
from ledstim.runs.folder import RunFolder
from ledstim.sync import patch, photodiode
from ledstim.sync.alignment import Alignment, Timebase
from ledstim.sync.fitting import USUAL_DRIFT
from ledstim.sync.losses import timebase_of
from ledstim.sync.matching import Mismatch, contradicts, is_off_in_a_pause, match, slack_for
from ledstim.sync.pairing import Train
from ledstim.sync.ports import Port, auxiliary_ports, ports
from ledstim.sync.wiring import Markers, Triggers, readings, whole_codes

_MOST_TRIED = 12
_MOST_PULSES = 10  # for each marker; more are flicker or noise
_AS_LIKELY = 0.9
_FEWEST, _FEWEST_WITHOUT_CODES = 3, 5
_BLIND = "Not all codes can be told apart, so a recording of the same trials in another order might have fitted too."


def align_run(run: RunFolder, recording: Recording, channels: Sequence[str] = (), by_light: bool = True) -> Alignment:
    """`channels` are those that the user says hold the triggers or the light."""
    timeline, rate_hz, timebase = run.timeline, run.record.rate_hz, timebase_of(recording)
    named = [recording.channel(name) for name in channels]
    sent = [event for event in timeline.markers if event.start < run.record.ending.samples_played]
    times_s, codes = np.array([event.start for event in sent]) / rate_hz, np.array([event.value for event in sent])
    markers, found = Markers(times_s, codes, timeline.marker_samples / rate_hz), None
    refusals: list[Mismatch] = []
    seen: list[Port] = []
    if sent:
        seen = list(ports(recording, named, int(codes.max())))
        found = _by_triggers(markers, seen, seen, timebase, bool(named), refusals)
    if sent and not found and not named:
        spare = list(auxiliary_ports(recording, int(codes.max())))
        found = _by_triggers(markers, spare, seen, timebase, False, [])
    for channel in () if found or not by_light else _light_channels(recording, named):
        try:
            found = (patch if run.record.rig.screen else photodiode).align(run, channel, timebase)
            _check_order(found, markers, seen)
            break
        except Mismatch as refusal:
            found, refusals = None, [*refusals, refusal]
    if not found:
        raise _refusal(run, recording, refusals, bool(sent))
    # With trials in an order of its own a run is known by its codes; without, only by its pauses.
    is_known = timeline.protocol.is_shuffled and _BLIND not in found.notes
    if not is_known and is_off_in_a_pause(found, [wait.event.start / rate_hz for wait in timeline.waits]):
        raise BadInput(
            f"{recording.source}: a pause has another length in it than in the run; is it the recording of this run? "
            "If it is, samples were lost around that pause: crop the recording there, and export each part"
        )
    return replace(found, notes=[*found.notes, *_doubts(found)])


def _doubts(found: Alignment) -> Iterator[str]:
    if found.is_jittery:
        samples = found.jitter_s * found.timebase.rate_hz
        yield f"The triggers jitter by {samples:.1f} samples, so no onset is known to two."
    if found.may_hide_losses:
        yield "The EEG's clock seems slow and its triggers uneven, as if it lost a few samples again and again."
    elif (found.drift_ppm or 0) / 1e6 + found.drift_doubt < -2 * USUAL_DRIFT:
        yield "The EEG's clock is slower than a crystal's. The same loss between all markers would look alike."


def _light_channels(recording: Recording, named: list[Channel]) -> list[Channel]:
    return named or [channel for channel in recording.channels if LIGHT.fullmatch(channel.name)][:4]


def _by_triggers(
    markers: Markers, own: list[Port], every: list[Port], timebase: Timebase, is_named: bool, refusals: list[Mismatch]
) -> Alignment | None:
    """The first reading that fits, of those that promise most. Why the others do not is added to `refusals`."""
    tried, slack_s = [], slack_for(Train(markers.times_s, markers.codes), timebase.rate_hz)
    for port in own:
        # On one line, a marker or two would fit any button.
        every_way = readings(port, markers, timebase.rate_hz, timebase.duration_s)
        is_few = len(markers.codes) < _FEWEST and not is_named
        every_way = (way for way in every_way if not (is_few and way.how) or _is_all_there_is(way, markers))
        ways = [(way.promise(markers.times_s, slack_s), way) for way in every_way]
        # With enough ways of ignoring lines, one would fit any recording; so only the likeliest are tried.
        most = max((promise for promise, _ in ways), default=0.0)
        tried += [(-round(promise, 3), way) for promise, way in ways if promise >= _AS_LIKELY * most]
    for triggers in _distinct(way for _, way in sorted(tried, key=lambda pair: pair[0]))[:_MOST_TRIED]:
        shown = triggers.expected > 0
        is_whole = shown.all() and len(np.unique(triggers.expected)) == len(np.unique(markers.codes))
        fewest = min(len(shown), _FEWEST if is_whole else _FEWEST_WITHOUT_CODES)
        try:
            if shown.sum() < fewest or not 0 < len(triggers.codes) < (
                np.inf if is_whole else _MOST_PULSES * len(shown)
            ):
                continue
            sent = Train(markers.times_s, triggers.expected)[shown]
            found = match(sent, Train(triggers.times_s, triggers.codes), timebase, fewest)
            if not is_whole:
                _check_order(found, markers, every)
        except Mismatch as refusal:
            refusals.append(Mismatch(f"in {triggers.port.name}, {refusal}", refusal.agreeing))
            continue
        notes = [triggers.port.note] * bool(triggers.port.note) + [_BLIND] * (not is_whole)
        return replace(found, source=str(triggers), notes=notes)
    return None


def _is_all_there_is(way: Triggers, markers: Markers) -> bool:
    is_whole = np.array_equal(way.codes, markers.codes) and np.array_equal(way.expected, markers.codes)
    return is_whole and len(way.port.words) <= 2 * len(way.codes) + 1


def _distinct(found: Iterable[Triggers]) -> list[Triggers]:
    seen: dict[tuple[bytes, ...], Triggers] = {}
    for each in found:
        seen.setdefault((each.times_s.tobytes(), each.codes.tobytes(), each.expected.tobytes()), each)
    return list(seen.values())


def _check_order(found: Alignment, markers: Markers, every: list[Port]) -> None:
    """An alignment that is blind to the codes must not overrule a port that shows them."""
    held = np.array([found.holds(at_s, at_s) for at_s in markers.times_s], bool)
    due_s = np.array([found.eeg_s(at_s) for at_s in markers.times_s[held]])
    slack_s = min(markers.closest_s / 2, 2.5 / found.timebase.rate_hz + 3 * found.jitter_s)
    if held.any() and any(contradicts(port, markers.codes[held], due_s, slack_s) for port in every):
        raise Mismatch("its triggers do not match the run's markers in their order; is it the recording of this run?")


def _refusal(run: RunFolder, recording: Recording, refusals: list[Mismatch], has_markers: bool) -> BadInput:
    if problem := next((marks.problem for marks in recording.marks if marks.problem), None):
        return BadInput(f"{recording.source}: {problem[0].lower()}{problem[1:]}; so the markers cannot be placed")
    width_s = run.timeline.marker_samples / run.record.rate_hz
    is_brief = has_markers and bool(width_s * (recording.rate_hz or 0) < 1)
    hints = [*recording.notes[:1], *[f"Markers of {1000 * width_s:g} ms can fall between its samples."] * is_brief]
    if refusals:
        return BadInput(" ".join([f"{recording.source}: {refusals[0]}", *hints]))
    advice = "name the channel that has them, or a photodiode's, with --trigger-channel."
    if not has_markers:
        return BadInput(
            f"{run.path} sent no markers; to align on a photodiode's channel, name it with --trigger-channel"
        )
    return BadInput(" ".join([f"{recording.source} holds no triggers; {advice}", *hints]))


def triggers_with(recording: Recording, channels: Sequence[str], codes: Sequence[int]) -> Triggers:
    """Another stimulator's triggers, in the plainest reading that has all of these codes."""
    every = [
        port for port in ports(recording, [recording.channel(name) for name in channels], max(codes)) if len(port.words)
    ]
    tried = [found for port in every for found in whole_codes(port, recording.rate_hz or 0.0) if len(found.codes)]
    if fitting := [found for found in tried if np.isin(codes, found.codes).all()]:
        return min(fitting, key=lambda t: (len(t.how), t.port.is_mixed, -np.isin(t.codes, codes).sum()))
    if problem := next((marks.problem for marks in recording.marks if marks.problem), None):
        raise BadInput(f"{recording.source}: {problem[0].lower()}{problem[1:]}; so the markers cannot be placed")
    if not tried:
        raise BadInput(
            f"{recording.source} holds no triggers; if an ordinary channel has them, name it with --trigger-channel"
        )
    best = max(
        (t for t in tried if not t.how), key=lambda t: (np.isin(codes, t.codes).sum(), len(t.codes)), default=tried[0]
    )
    lacking, known = (
        next(code for code in codes if code not in best.codes),
        ", ".join(map(str, np.unique(best.codes)[:30])),
    )
    raise BadInput(f"{recording.source} has no event {lacking}; its codes are {known}")

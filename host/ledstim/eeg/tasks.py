"""What there is to decode in a recording: trials, their targets, and the decoder that suits them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ledstim.arrays import Bools, Floats, Ints
from ledstim.eeg.cca import CCA, FilterBankCCA
from ledstim.eeg.decoder import Decoder
from ledstim.eeg.phase import PhaseProjection
from ledstim.eeg.templates import CodeTemplates
from ledstim.errors import BadInput
from ledstim.runs.folder import RunFolder
from ledstim.runs.light import Ledger
from ledstim.stimulus.attention import attention_periods
from ledstim.stimulus.codes import circular_correlation
from ledstim.stimulus.switching import Code, Framed, Reversal
from ledstim.stimulus.timeline import Event
from ledstim.stimulus.wave import Wave
from ledstim.sync.alignment import Alignment, Timebase
from ledstim.sync.wiring import Triggers

_CODE_BAND_HZ = (4.0, 121.0)
_LONGEST_FOREIGN_TRIAL_S = 4.0


@dataclass(frozen=True)
class Task:
    name: str
    classes: list[str]
    decoder: Decoder
    band_hz: tuple[float, float]
    frequencies_hz: list[float]  # of the classes, where they have one
    onsets_s: Floats  # on the EEG's clock
    labels: Ints
    is_tested: Bools  # or only for training
    is_recorded: Bools  # with no sample lost
    light: list[str | None]  # the verdict on each
    length_s: float
    shortest_s: float = 0.0
    scale: float = 1.0  # EEG seconds to each of the stimulator's
    notes: tuple[str, ...] = ()


def _by_frequency(frequencies_hz: list[float], rate_hz: float, method: str) -> Decoder:
    if method == "fbcca":
        return FilterBankCCA(frequencies_hz, rate_hz)
    return CCA(frequencies_hz, rate_hz, statistic="largest" if method == "cca-largest" else "sum")


def _band_hz(frequencies_hz: list[float], method: str) -> tuple[float, float]:
    """The FM study's 15 to 65 Hz, widened for targets that need it."""
    return min(15.0, 0.75 * min(frequencies_hz)), max(100.0 if method == "fbcca" else 65.0, 2.2 * max(frequencies_hz))


def from_events(
    triggers: Triggers,
    timebase: Timebase,
    frequencies: Mapping[int, float],
    offset_s: float,
    length_s: float | None,
    method: str,
) -> Task:
    """For another stimulator's recording: each of these codes begins a trial at that frequency."""
    distinct_hz = sorted(set(frequencies.values()))
    if len(distinct_hz) < 2:
        raise BadInput("map events to two frequencies or more, as in --events 1=13,2=17")
    kept = np.isin(triggers.codes, list(frequencies))
    onsets_s, labels = (
        triggers.times_s[kept] + offset_s,
        np.array([distinct_hz.index(frequencies[c]) for c in triggers.codes[kept]]),
    )
    starts_s, splices_s = onsets_s - max(0, offset_s), timebase.splices_s
    is_unbroken = np.diff(splices_s.searchsorted(starts_s)) == 0  # a break brings two trials closer than they were
    apart_s = float(np.diff(onsets_s)[is_unbroken].min(initial=np.inf))
    if length_s and length_s > apart_s:
        raise BadInput(
            f"a window of {length_s:g} s is longer than the trials, which come as little as {apart_s:.3g} s apart"
        )
    length_s = length_s or min(_LONGEST_FOREIGN_TRIAL_S, apart_s - max(0, offset_s))
    decoder, names = _by_frequency(distinct_hz, timebase.rate_hz, method), [f"{hz:g} Hz" for hz in distinct_hz]
    return Task(
        "events",
        names,
        decoder,
        _band_hz(distinct_hz, method),
        distinct_hz,
        onsets_s,
        labels,
        np.ones(len(labels), bool),
        splices_s.searchsorted(starts_s - 1 / timebase.rate_hz) == splices_s.searchsorted(onsets_s + length_s),
        [None] * len(labels),
        length_s,
    )


def from_run(run: RunFolder, alignment: Alignment, offset_s: float, method: str) -> Iterator[Task]:
    """One task for each stimulus in each kind of block. Steps named "training" only ever train."""
    timeline, ledger = run.timeline, Ledger(run)
    found: dict[tuple[str, bool, str], list[Event]] = {}
    for period in attention_periods(timeline):
        if period.event.stop <= run.record.ending.samples_played:
            key = period.stimulus, period.is_training, period.event.place.block_name
            found.setdefault(key, []).append(period.event)
    tested = [(stimulus, block, events) for (stimulus, is_training, block), events in found.items() if not is_training]
    if not tested:
        raise BadInput(f"{run.path} has no whole trial in which a target flickered, so there is nothing to decode")
    for stimulus, block, events in tested:
        training = [event for key, events in found.items() if key[:2] == (stimulus, True) for event in events]
        name = f"{stimulus} ({block})" if len(tested) > 1 and block else stimulus
        yield _task(
            name,
            timeline.protocol.variants[stimulus],
            events,
            training,
            run.record.rate_hz,
            alignment,
            ledger,
            offset_s,
            method,
        )


def _task(
    name: str,
    waves: Mapping[str, Wave],
    events: list[Event],
    training: list[Event],
    device_hz: float,
    alignment: Alignment,
    ledger: Ledger,
    offset_s: float,
    method: str,
) -> Task:
    leds = [led for led, wave in waves.items() if wave.cycle_hz]
    if len(leds) < 2:
        raise BadInput(f"'{name}' flickers only one LED, so there is nothing to tell apart")
    decoder, frequencies_hz, shortest_s = _decoder([waves[led] for led in leds], alignment.timebase.rate_hz, method)
    lengths = [event.stop - event.start for event in events]
    least, most = min(lengths), max(lengths)
    length_s = least / device_hz - offset_s
    uneven = f"Trials last from {least / device_hz:.3g} to {most / device_hz:.3g} s, and each is cut to the shortest."
    notes = (uneven,) if most > least + 1 else ()
    trials = [(event.start / device_hz, leds.index(str(event.target)), True) for event in events]
    # A long training step is cut into pieces of whole cycles, each as long as a trial.
    for event in training:
        cycle_s = 1 / float(waves[str(event.target)].cycle_hz or 1)
        piece_s = np.ceil(length_s / cycle_s - 1e-3) * cycle_s
        starts_s = event.start / device_hz + piece_s * np.arange(
            int((event.stop - event.start) / device_hz / piece_s + 1e-3)
        )
        trials += [(start_s, leds.index(str(event.target)), False) for start_s in starts_s]
    starts_s, labels, is_tested = map(np.array, zip(*trials, strict=True))
    onsets_s = np.array([alignment.eeg_s(start_s + offset_s) for start_s in starts_s])
    band_hz = _band_hz(frequencies_hz, method) if frequencies_hz else _CODE_BAND_HZ
    is_recorded = np.array([alignment.holds(at_s + min(0, offset_s), at_s + offset_s + length_s) for at_s in starts_s])
    each = onsets_s, labels, is_tested, is_recorded, [ledger.status(at_s) for at_s in starts_s]
    return Task(name, leds, decoder, band_hz, frequencies_hz, *each, length_s, shortest_s, alignment.scale, notes)


def _decoder(waves: list[Wave], rate_hz: float, method: str) -> tuple[Decoder, list[float], float]:
    """The decoder, the classes' frequencies, and the shortest window that it can use."""
    codes = [wave for wave in waves if isinstance(wave, Code)]
    if codes:
        if len(codes) < len(waves) or len({(code.cycle_hz, code.bit_rate) for code in codes}) > 1:
            raise BadInput("codes can be decoded only beside other codes of the same length and bit rate")
        matches = np.array([circular_correlation(code.pattern, codes[0].pattern) for code in codes])
        are_shifts = np.all(matches.max(axis=1) == len(codes[0].pattern))
        lags_s = (matches.argmax(axis=1) / float(codes[0].bit_rate)).tolist() if are_shifts else None
        return CodeTemplates(rate_hz, 1 / float(codes[0].cycle_hz), lags_s), [], 0.0
    frequencies_hz = [float(wave.frequency_hz or 0) for wave in waves]
    if other := next((wave for wave in waves if not wave.frequency_hz), None):
        raise BadInput(f"there is no decoder for {other.describe()}, which has no one frequency")
    if len(set(frequencies_hz)) == len(waves):
        return _by_frequency(frequencies_hz, rate_hz, method), frequencies_hz, 0.0
    turns = [-Fraction(w.offset or 0, len(w.pattern)) if isinstance(w, Framed) else w.turns(Fraction(0)) for w in waves]
    harmonics = 2 if any(isinstance(wave, Reversal) for wave in waves) else 1  # a brain may answer each flip alike
    return (
        PhaseProjection(frequencies_hz, rate_hz, [360 * float(t) for t in turns], harmonics),
        frequencies_hz,
        1 / min(frequencies_hz),
    )

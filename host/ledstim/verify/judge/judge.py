"""Which checks each source and sensor gets."""

from dataclasses import replace

import numpy as np

from ledstim.stimulus.protocol import FIXATION
from ledstim.stimulus.timeline import Timeline
from ledstim.stimulus.tones import Carried, Sin
from ledstim.verify.explain.account import Account
from ledstim.verify.judge.clock import Clock, judge_markers
from ledstim.verify.judge.delay import judge_delay
from ledstim.verify.judge.depth import judge_calibration, judge_depth
from ledstim.verify.judge.docket import Docket, times_of
from ledstim.verify.judge.levels import Level, judge_level, levels_of
from ledstim.verify.judge.phase import judge_phase
from ledstim.verify.judge.presence import is_present
from ledstim.verify.judge.remains import judge_remains
from ledstim.verify.judge.timing import Timing, judge_frequency, judge_slips, timing_of
from ledstim.verify.judge.waveform import judge_waveform
from ledstim.verify.model.room import CLOCK_ERROR, MAINS_MULTIPLES
from ledstim.verify.model.sources import Source
from ledstim.verify.verdict import Check, Status

_RESTS_ON_FREQUENCY = ("phase", "index", "sidebands", "duty", "edges")
_BRIEF_S = 0.5


def judge(
    docket: Docket, timeline: Timeline, sources: list[Source], accounts: list[Account], leds: tuple[str, ...] | None
) -> list[tuple[Timing, Account]]:
    """Enters every finding on `leds`, or on all. Returns the timing of each flicker that was seen."""
    first_s, last_s = docket.capture.extent_s
    chosen = [source for source in sources if not leds or source.output.led in leds]
    covered = [s for s in chosen if any(shown.start_s < last_s and shown.stop_s > first_s for shown in s.showings)]
    clocks = [Clock(account, docket.capture) for account in accounts]
    markers = judge_markers(docket, timeline, clocks[0] if clocks else None)
    steps_s = np.unique([at / float(timeline.rate_hz) for event in timeline.events for at in (event.start, event.stop)])
    watched = [(source, account) for account in accounts for source in account.bench.sources if source in covered]
    present = [(source, account) for source, account in watched if is_present(docket, source, account, accounts)]
    timings = [(timing, account) for source, account in present if (timing := timing_of(source, account))]

    for account, clock in zip(accounts, clocks, strict=True):
        own = [source for source, other in present if other is account]
        absent = [source for source, other in watched if other is account and source not in own]
        timed = {timing.source: timing for timing, other in timings if other is account}
        levels: dict[Source, list[Level]] = {source: [] for source in own}
        for output in dict.fromkeys(source.output for source in own):
            for level in levels_of(docket, output, [s for s in own if s.output == output], account, clock):
                levels[level.reading.piece.source].append(level)
        for source in own:
            timing = _judge_wave(docket, account, source, timed.get(source), clock, timings)
            judge_delay(docket, account, source, timing, clock, markers)
            judge_depth(docket, account, source, levels[source])
            judge_level(docket, account, source, levels[source])
            judge_calibration(docket, account, source, levels[source])
        slips_s = [at_s for timing in timed.values() for at_s, _ in timing.slips]
        judge_remains(docket, account, clock, levels, absent, slips_s, steps_s)
        if clock.steps and not markers:
            _judge_clock(docket, account, clock)
    _judge_unwatched(docket, chosen)
    if any(len({source.output.led for source in account.bench.sources}) > 1 for account in accounts):
        docket.notes.append(
            "A photodiode that several LEDs share cannot show swapped wires, nor always whose a brief fault is."
        )
    if docket.capture.free_running:
        _spare_if_brief(docket, sources, min(last_s, timeline.duration_s) - max(first_s, 0))
    elif docket.capture.sensors:
        _judge_coverage(docket, timeline)
    return timings


def _judge_wave(
    docket: Docket,
    account: Account,
    source: Source,
    timing: Timing | None,
    clock: Clock,
    everyone: list[tuple[Timing, Account]],
) -> Timing | None:
    """Returns the timing, unless the frequency is so wrong that a lag means nothing."""
    if not timing:
        if source.flickers:
            docket.tell(source, "frequency", "not measurable", "its steps are too short to time")
        return None
    incidents = len(docket.incidents)
    is_off = judge_frequency(docket, account, timing) == "fail" and len(docket.incidents) == incidents
    first = len(docket.checks)
    judge_phase(docket, account, timing, clock, everyone)
    judge_waveform(docket, account, source, clock)
    if is_off:  # throughout, as an error in some trials has incidents
        for at, check in enumerate(docket.checks[first:], first):
            if check.name in _RESTS_ON_FREQUENCY:
                docket.checks[at] = replace(check, status="not measurable", note="the frequency is wrong")
        del docket.incidents[incidents:]
    judge_slips(docket, account, timing, clock)
    is_on_mains = any(abs(source.frequency_hz / (n * hz) - 1) < 0.005 for hz in MAINS_MULTIPLES for n in (1, 2))
    if is_on_mains and isinstance(source.wave, Sin) and not account.bench.room.darkness:
        note = "the room's lamps or hum could give this very light; record some darkness before it"
        docket.tell(source, "light", "inconclusive", note)
    return None if is_off else timing


def _judge_clock(docket: Docket, account: Account, clock: Clock) -> None:
    """With no marker, light that falls behind between two steps shows only as a jump of the capture's clock."""
    leds, found = account.bench.sensor.leds, []
    cause = "the light is out of step from here on: the stimulator stalled, or the recorder lost samples"
    for before_s, after_s, size_s in clock.steps:
        times = before_s - 0.01, after_s + 0.01
        found.append((docket.incident("slip", ", ".join(leds), times, cause, account, size_s), times))
    docket.count(Check("slips", leds[0], "pass", None, 0, docket.tolerances.slips), found)


def _judge_unwatched(docket: Docket, sources: list[Source]) -> None:
    watched = {led for sensor in docket.capture.sensors for led in sensor.leds}
    for led in dict.fromkeys(source.output.led for source in sources if source.output.led not in watched):
        status: Status = "not measurable" if led == FIXATION else "inconclusive"  # a fixation light is no stimulus
        times = times_of(showing for source in sources if source.output.led == led for showing in source.showings)
        docket.enter(Check("light", led, status, note="no photodiode watches it: the light was not verified"), times)


def _judge_coverage(docket: Docket, timeline: Timeline) -> None:
    capture, whole_s = docket.capture, timeline.duration_s
    first_s, last_s = (float(np.clip(at_s, 0, whole_s)) for at_s in capture.extent_s)
    slack_s = 2 / capture.rate_hz + capture.settling_s + (0 if capture.synchronous else CLOCK_ERROR * last_s)
    if missing := [times for times in ((0.0, first_s), (last_s, whole_s)) if times[1] - times[0] > slack_s]:
        note = f"the capture covers only {first_s:.2f} s to {last_s:.2f} s of the protocol"
        expected_s = whole_s if timeline.samples < timeline.OPEN_END else None
        docket.enter(
            Check("complete", None, "inconclusive", last_s - first_s, expected_s, unit="s", note=note), missing
        )


def _spare_if_brief(docket: Docket, sources: list[Source], seen_s: float) -> None:
    """In a few cycles the fit cannot keep a wave's lines apart from each other, the room's and a sensor's settling."""
    is_brief = seen_s < max(_BRIEF_S, *(2 * source.pace_s for source in sources))
    if is_brief and any(seen_s < (12 if isinstance(s.wave, Carried) else 4) * s.pace_s for s in sources):
        note = "it looks wrong, but the capture is too short to be sure"
        docket.checks = [
            replace(c, status="inconclusive", note=note) if c.status == "fail" else c for c in docket.checks
        ]
        docket.trials = [
            replace(t, status="inconclusive", why=note) if t.status == "fail" else t for t in docket.trials
        ]

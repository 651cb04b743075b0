"""Which checks each source and sensor gets."""

from dataclasses import replace

import numpy as np

from ledstim.stimulus.protocol import FIXATION
from ledstim.stimulus.timeline import Timeline
from ledstim.stimulus.tones import Carried
from ledstim.verify.explain.account import Account
from ledstim.verify.judge import levels, timing
from ledstim.verify.judge.clock import Clock, judge_markers
from ledstim.verify.judge.docket import Docket, times_of
from ledstim.verify.judge.remains import judge_remains
from ledstim.verify.judge.timing import Timing
from ledstim.verify.judge.waveform import judge_waveform
from ledstim.verify.model.room import MAINS_MULTIPLES
from ledstim.verify.model.sources import Source
from ledstim.verify.verdict import Check

_RESTS_ON_FREQUENCY = ("phase", "index", "sidebands", "duty", "edges")
_BRIEF_S = 0.5


def judge(
    docket: Docket, timeline: Timeline, sources: list[Source], accounts: list[Account], leds: tuple[str, ...] | None
) -> list[tuple[Timing, Account]]:
    """Enters every finding. Returns the timing of each flicker that was seen."""
    capture = docket.capture
    clocks = [Clock(account, capture) for account in accounts]
    markers = judge_markers(docket, timeline, clocks[0] if clocks else None)
    steps_s = np.unique([at / float(timeline.rate_hz) for event in timeline.events for at in (event.start, event.stop)])
    first_s, last_s = capture.extent_s
    present = {
        id(account): [
            source
            for source in account.bench.sources
            if (not leds or source.output.led in leds)
            and any(showing.start_s < last_s and showing.stop_s > first_s for showing in source.showings)
            and levels.is_present(docket, source, account, accounts)
        ]
        for account in accounts
    }
    timings = [(t, a) for a in accounts for source in present[id(a)] if (t := timing.timing_of(source, a))]
    for account, clock in zip(accounts, clocks, strict=True):
        own, timed = present[id(account)], {t.source: t for t, a in timings if a is account}
        by_source: dict[Source, list[levels.Level]] = {source: [] for source in own}
        for output in dict.fromkeys(source.output for source in own):
            for level in levels.levels_of(docket, output, [s for s in own if s.output == output], account, clock):
                by_source[level.reading.piece.source].append(level)
        for source in own:
            _judge_source(docket, account, source, timed.get(source), clock, timings, markers, by_source[source])
        slips_s = [at_s for t in timed.values() for at_s, _ in t.slips]
        judge_remains(
            docket, account, clock, own, [lv for found in by_source.values() for lv in found], slips_s, steps_s
        )
        _judge_clock(docket, account, clock, bool(markers))
    _judge_unseen(docket, timeline, sources, leds)
    return timings


def _judge_source(
    docket: Docket,
    account: Account,
    source: Source,
    timed: Timing | None,
    clock: Clock,
    timings: list[tuple[Timing, Account]],
    markers: dict[float, float],
    own: list[levels.Level],
) -> None:
    is_off_frequency = False
    if timed:
        is_off_frequency = timing.judge_frequency(docket, account, timed, clock) == "fail" and not docket.checks[
            -1
        ].note.startswith("timing")
    elif source.flickers:
        docket.tell(source, "frequency", "not measurable", "its steps are too short to time")
    first, incidents = len(docket.checks), len(docket.incidents)
    if timed:
        timing.judge_phase(docket, account, timed, clock, timings)
        judge_waveform(docket, account, source, clock)
    if is_off_frequency:
        docket.checks[first:] = [
            replace(c, status="not measurable", note="the frequency is wrong") if c.name in _RESTS_ON_FREQUENCY else c
            for c in docket.checks[first:]
        ]
        del docket.incidents[incidents:]
    timing.judge_delay(docket, account, source, None if is_off_frequency else timed, clock, markers)
    if source.flickers:
        levels.judge_depth(docket, account, source, own, clock)
    levels.judge_level(docket, account, source, own)
    levels.judge_calibration(docket, account, source, own)
    if timed:
        timing.judge_slips(docket, account, timed, clock)
    is_on_mains = any(abs(source.frequency_hz - n * hz) < 0.005 * n * hz for hz in MAINS_MULTIPLES for n in (1, 2))
    if is_on_mains and source.is_smooth and not isinstance(source.wave, Carried) and not account.bench.room.darkness:
        docket.tell(
            source,
            "light",
            "inconclusive",
            "the room's lamps or hum could give this very light; record some darkness before it",
        )


def _judge_clock(docket: Docket, account: Account, clock: Clock, has_markers: bool) -> None:
    """With no marker, light that falls behind between two steps shows only as a jump of the capture's clock."""
    if has_markers or not clock.steps:
        return
    led, cause = (
        ", ".join(account.bench.sensor.leds),
        "from here on the light is out of step: the stimulator stalled, or the recorder lost samples",
    )
    times = [((before_s - 0.01, after_s + 0.01), size_s) for before_s, after_s, size_s in clock.steps]
    found = [(docket.incident("slip", led, when, cause, account, size_s), when) for when, size_s in times]
    docket.count(Check("slips", account.bench.sensor.leds[0], "pass", None, 0, docket.tolerances.slips), found)


def _judge_unseen(docket: Docket, timeline: Timeline, sources: list[Source], leds: tuple[str, ...] | None) -> None:
    capture = docket.capture
    watched = {led for sensor in capture.sensors for led in sensor.leds}
    for led in dict.fromkeys(
        s.output.led for s in sources if s.output.led not in watched and (not leds or s.output.led in leds)
    ):
        note = "no photodiode watches it: the light was not verified"
        times = times_of(showing for source in sources if source.output.led == led for showing in source.showings)
        docket.enter(Check("light", led, "not measurable" if led == FIXATION else "inconclusive", note=note), times)
    (first_s, last_s), slack_s = capture.extent_s, 2 / capture.rate_hz + capture.settling_s
    if capture.sensors and not capture.free_running:
        drift_s = 0.0 if capture.synchronous else 200e-6 * min(timeline.duration_s, last_s)
        missing = [(0.0, first_s)] * bool(first_s > slack_s) + [(last_s, timeline.duration_s)] * bool(
            last_s < timeline.duration_s - slack_s - drift_s
        )
        if missing:
            note = f"the capture covers only {max(0, first_s):.2f} s to {max(0, min(last_s, timeline.duration_s)):.2f} s of the protocol"
            expected_s = timeline.duration_s if timeline.samples < timeline.OPEN_END else None
            covered_s = max(0.0, min(last_s, timeline.duration_s) - max(0.0, first_s))
            docket.enter(Check("complete", None, "inconclusive", covered_s, expected_s, unit="s", note=note), missing)
    seen_s = min(last_s, timeline.duration_s) - max(first_s, 0)
    if capture.free_running and seen_s < max(_BRIEF_S, *(2 * source.pace_s for source in sources)):
        # In so few cycles the fit cannot keep a wave's lines apart from each other, the room's and a sensor's settling.
        if any(seen_s < (12 if isinstance(s.wave, Carried) else 4) * s.pace_s for s in sources):
            note = "it looks wrong, but the capture is too short to be sure"
            docket.checks = [
                replace(c, status="inconclusive", note=note) if c.status == "fail" else c for c in docket.checks
            ]
            docket.trials = [
                replace(t, status="inconclusive", why=note) if t.status == "fail" else t for t in docket.trials
            ]

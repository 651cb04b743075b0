"""What was left of a sensor's samples, and whether what was put down to the room can be the room's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ledstim.stimulus.switching import Code
from ledstim.verify.explain.account import SLOW_STEP_S, Account, Departure
from ledstim.verify.explain.leftover import BURST
from ledstim.verify.judge.clock import Clock
from ledstim.verify.judge.docket import Docket, Times
from ledstim.verify.judge.levels import Level
from ledstim.verify.model.sources import Source
from ledstim.verify.signals import boxcar
from ledstim.verify.verdict import Check, Incident

_SLIP_REACH_S = 0.15  # a departure this near to a slip is that slip
_BLUR_S = 0.02  # by which the ends of a lasting departure may be off
_WITH_A_STEP_S = 0.004
_BRIEFEST_LAMP_S, _BRIEFEST_SHADOW_S = 1.0, 0.1
_LIKE_THE_LED = 0.12
_SWAYS = 4  # turns of a slow tone, evenly spaced, that no shadow makes
_SLOWEST_TURN_S, _FAST_TURN_S = 1.1, 0.35
_STRAY_LIGHT = 0.25  # of an LED's swing: the most that darkness may hold; a burst counts from less


@dataclass(frozen=True)
class Fault:
    check: str
    kind: str
    times: Times  # by the capture's clock
    cause: str
    lit: list[Source]
    share: float = 0.0
    is_doubtful: bool = False


def judge_remains(
    docket: Docket,
    account: Account,
    clock: Clock,
    present: list[Source],
    levels: list[Level],
    slips_s: list[float],
    steps_s: "np.ndarray",
) -> None:
    bench = account.bench
    absent = [source for source in bench.sources if source not in present]
    faults = [fault for departure in _joined(account.departures) for fault in _named(departure)]
    faults += [*_switches(docket, account, clock, steps_s), *_slow_tones(account, present), *_breaks(account, levels)]
    faults = [
        f
        for f in faults
        if not set(f.lit) & set(absent)
        and not any(
            f.times[0] - _SLIP_REACH_S < at_s < f.times[1] + _SLIP_REACH_S
            and f.times[1] - f.times[0] < 4 * _SLIP_REACH_S
            for at_s in slips_s
        )
    ]
    faults = [replace(f, is_doubtful=True) if absent and not f.lit else f for f in faults]  # its scale is unknown
    faults = _merged(faults + list(_outages(levels, clock)))
    entered: dict[tuple[str, Source | None], list[tuple[Incident, Times]]] = {}
    for fault in (fault for fault in faults if not fault.is_doubtful):
        times, leds = (
            clock.due(*fault.times),
            dict.fromkeys(source.output.led for source in fault.lit) or bench.sensor.leds,
        )
        margin_s = min(_BLUR_S, 0.3 * (times[1] - times[0])) * bool(fault.share)
        times = times[0] + margin_s, times[1] - margin_s
        incident = docket.incident(fault.kind, ", ".join(leds), times, fault.cause, account)
        for source in fault.lit or [None]:  # type: ignore[list-item]
            entered.setdefault((fault.check, source), []).append((incident, times))

    for source in present:
        readings, led = account.readings[source], source.output.led
        blind = [clock.due(r.start_s, r.stop_s) for r in readings if r.blindness > 1]
        doubtful = [clock.due(*fault.times) for fault in faults if fault.is_doubtful and source in fault.lit]
        doubt = (
            "the sensor is saturated"
            if any(r.saturated for r in readings)
            else "the light is too noisy for a fault to show"
        )
        for name, allowed in [("dropouts", docket.tolerances.dropouts)] + [
            ("bit errors", docket.tolerances.bit_errors)
        ] * isinstance(source.wave, Code):
            docket.count(
                Check(name, led, "pass", None, 0, allowed, stimulus=source.stimulus),
                entered.get((name, source), []),
                blind + doubtful,
                doubt,
            )
        allowed = float(docket.tolerances.distortion)
        docket.count(
            Check("residual", led, "pass", None, 0, 0, None, "%", source.stimulus),
            entered.get(("residual", source), []),
            blind + doubtful,
            doubt,
        )
        shares = [fault.share for fault in faults if fault.check == "residual" and source in fault.lit]
        worst = max(shares) if shares else max(r.residual for r in readings if r.is_clean or r is readings[0])
        docket.checks[-1] = replace(docket.checks[-1], measured=100 * worst, tolerance=allowed)

    led = bench.sensor.leds[0] if len(bench.sensor.leds) == 1 else None
    if any(
        reading.saturated and source.is_smooth
        for source in bench.sources
        for reading in account.readings.get(source, ())
    ):
        docket.enter(
            Check(
                "sensor",
                led,
                "inconclusive",
                note=f"{bench.sensor.name} is saturated; lower its gain or widen its range",
            )
        )
    if present and (bench.room.darkness or ("dark", None) in entered):
        unsure = [
            clock.due(*times) for times in account.blind_s + [f.times for f in faults if f.is_doubtful and not f.lit]
        ]
        docket.count(
            Check("dark", led, "pass", None, 0, 0, None, bench.sensor.unit),
            entered.get(("dark", None), []),
            unsure,
            "the sensor is too noisy, or saturated",
        )
        swing = 2 * max(abs(bench.gains.get(source.output, bench.full)) * source.amplitude for source in present)
        limit = (
            min(_STRAY_LIGHT * swing, BURST * bench.amplitude) if ("dark", None) in entered else _STRAY_LIGHT * swing
        )
        docket.checks[-1] = replace(docket.checks[-1], measured=account.stray_light, tolerance=limit)
    _note_room(docket, account)


def _joined(departures: list[Departure]) -> list[Departure]:
    """Those that the end of a window has cut in two, whole again."""
    found: list[Departure] = []
    for new in sorted(departures, key=lambda departure: departure.start_s):
        old = found[-1] if found else None
        if (
            old
            and new.start_s - old.stop_s < (0.15 if new.share else 0.002)
            and bool(old.share) == bool(new.share)
            and bool(old.lit) == bool(new.lit)
        ):
            stronger = max(old, new, key=lambda departure: departure.share)
            lit, bits = list(dict.fromkeys(old.lit + new.lit)), old.wrong_bits + new.wrong_bits
            found[-1] = stronger._replace(
                start_s=old.start_s, stop_s=max(old.stop_s, new.stop_s), lit=lit, wrong_bits=bits
            )
        else:
            found.append(new)
    return found


def _named(departure: Departure) -> Iterator[Fault]:
    start_s, stop_s, share, lit, hz, bits, is_doubtful = departure
    at = f", strongest at {hz:.3g} Hz" * bool(hz)
    for source, at_s in bits:
        times = at_s, at_s + float(getattr(source.wave, "shortest_s", 0))
        yield Fault("bit errors", "wrong bit", times, "it has the other value", [source], 0, is_doubtful)
    if not lit:
        cause = f"light where the LEDs should be dark{at}: an LED was on, or something flashed in the room"
        yield Fault("dark", "stray light", (start_s, stop_s), cause, lit, share, is_doubtful)
    elif share:
        cause = f"{share:.0%} of the light is not the wave that was asked for{at}"
        yield Fault("residual", "unexplained light", (start_s, stop_s), cause, lit, share, is_doubtful)
    elif not bits:
        cause = "the light left its course: a loose contact or lost samples, or something flashed in the room"
        yield Fault("dropouts", "dropout", (start_s, stop_s), cause, lit, 0, is_doubtful)


def _lit_at(account: Account, clock: Clock, start_s: float, stop_s: float) -> list[Source]:
    start_s, stop_s = clock.due(start_s, stop_s)
    return list(dict.fromkeys(s.source for s in account.bench.showings.within(start_s, stop_s) if s.stop_s > start_s))


def _switches(docket: Docket, account: Account, clock: Clock, steps_s: "np.ndarray") -> Iterator[Fault]:
    """A step of the light is the room's, unless it comes with a step of the protocol, is brief, or is an LED's size."""
    bench = account.bench
    switches = sorted(pair for pair in account.switches if abs(pair[1]) > 0.5 * BURST * bench.amplitude * 0.1)
    sign, reach_s = (
        float(np.sign(sum(g for o, g in bench.gains.items() if o.led in bench.sensor.leds)) or 1),
        _WITH_A_STEP_S * (10 if docket.capture.free_running else 1) + bench.binning.step_s,
    )
    lamps_s, paired = [], set()
    for number, (at_s, size) in enumerate(switches):
        if number in paired:
            continue
        back = next((n for n in range(number + 1, len(switches)) if abs(switches[n][1] + size) < 0.3 * abs(size)), None)
        until_s, due_s = switches[back][0] if back else at_s + 0.1, clock.due(at_s, at_s)[0]
        lit = _lit_at(account, clock, at_s + reach_s, at_s + 2 * reach_s)
        slow = [
            abs(bench.gains.get(s.output, 0)) * (s.high - s.low or s.high)
            for s in lit
            if not s.is_smooth and not 0 < s.pace_s < 0.2
        ]
        if np.abs(steps_s - due_s).min(initial=np.inf) < reach_s:
            cause = "the level jumps with a step of the protocol: an LED was on or off that should not be, or a lamp switched just then"
        elif any(abs(abs(size) / level - 1) < _LIKE_THE_LED for level in slow if level) and (
            sign * size < 0 or any(s.flickers for s in lit)
        ):
            cause = "the level jumps by just what the LED gives: it dropped out, or a lamp as bright switched"
        elif back and until_s - at_s < (_BRIEFEST_LAMP_S if sign * size > 0 else _BRIEFEST_SHADOW_S):
            cause = "the level jumps and comes back: an LED flashed or dropped out, or something did in the room"
        else:
            lamps_s.append(due_s)
            continue
        paired.add(back)
        check, kind = ("dropouts", "dropout") if lit else ("dark", "stray light")
        yield Fault(check, kind, (at_s + reach_s * (not lit), until_s), cause, lit)
    if lamps_s:
        docket.notes.append(f"The room's light on {bench.sensor.name} changed at once at {_listed(docket, lamps_s)}.")


def _slow_tones(account: Account, present: list[Source]) -> Iterator[Fault]:
    """Drift and shadows do not swing evenly to and fro; where the light does, and only within the run, it is an LED's."""
    bench = account.bench
    time_s, changes, _ = account.slow_changes
    if len(time_s) < 20 or any(source.output not in bench.gains for source in present):
        return
    level = np.cumsum(changes)
    level = boxcar(level - boxcar(np.pad(level, 60, "reflect", reflect_type="odd"), round(3 / SLOW_STEP_S))[60:-60], 3)
    turns = _turns(level, 2.8 * float(bench.tolerances.distortion) / 100 * bench.amplitude)
    noise = float(np.median(np.abs(np.diff(changes))))  # at worst the step of a random walk
    gaps_s, swings = np.diff(time_s[turns]), np.abs(np.diff(level[turns]))
    for first in range(len(turns) - _SWAYS + 1):
        own_s, own = gaps_s[first : first + _SWAYS - 1], swings[first : first + _SWAYS - 1]
        times = float(time_s[turns[first]]), float(time_s[turns[first + _SWAYS - 1]])
        is_even = own_s.max() < min(_SLOWEST_TURN_S, 1.3 * own_s.min() + SLOW_STEP_S) and own.max() < 1.5 * own.min()
        if not is_even or own.min() < 3.5 * noise * (own_s.mean() / SLOW_STEP_S) ** 0.5:
            continue
        shown = bench.showings.within(*times)
        # The room's spline can stand in for a part of a step's mean, and then sways slowly with the trials.
        if own_s.max() < _FAST_TURN_S or len({showing.start_s for showing in shown}) < 2:
            lit = [showing.source for showing in shown]
            cause = f"the light sways at {0.5 / own_s.mean():.2g} Hz: a stray tone in the LED, or something swinging in the room"
            yield Fault(
                *(("residual", "unexplained light") if lit else ("dark", "stray light")),
                times,
                cause,
                list(dict.fromkeys(lit)),
                float(own.mean()) / 2 / bench.amplitude,
            )


def _turns(level: "np.ndarray", least: float) -> list[int]:
    """The extremes between which it moves by at least this much."""
    turns, high, low, way = [], 0, 0, 0
    for at in (
        np.flatnonzero(np.diff(np.sign(np.diff(level)), prepend=0, append=0)).tolist() if np.ptp(level) > least else ()
    ):
        high, low = at if level[at] > level[high] else high, at if level[at] < level[low] else low
        if way >= 0 and level[high] - level[at] > least:
            turns, way, low = [*turns, high], -1, at
        elif way <= 0 and level[at] - level[low] > least:
            turns, way, high = [*turns, low], 1, at
    return [at for at in turns if at]


def _breaks(account: Account, levels: list[Level]) -> Iterator[Fault]:
    """A carrier that jumps is a break too, though the target line may go on as if nothing had happened."""
    for cut in (cut for cut in account.breaks if cut.later_s and hasattr(cut.after.wave, "carrier")):
        phases = [
            360 * float(p.wave.carrier) * (cut.time_s - p.lag_at(cut.time_s) - float(p.showing.span.clock.origin_s))
            + float(p.wave.carrier_phase)
            for p in (cut.before, cut.after)
        ]
        if abs((phases[1] - phases[0] + 180) % 360 - 180) > 20:
            yield Fault(
                "dropouts",
                "dropout",
                (cut.time_s, cut.time_s + 0.001),
                "the carrier jumps: samples were lost or repeated",
                [cut.after.source],
            )


def _outages(levels: list[Level], clock: Clock) -> Iterator[Fault]:
    for level in (level for level in levels if level.is_dark and level.reading.piece.source.flickers):
        times = tuple(at_s + clock.lag_s(at_s) for at_s in level.times)
        yield Fault(
            "dropouts",
            "dropout",
            times,
            "the LED stopped flickering, or its sensor was covered",
            [level.reading.piece.source],
        )  # type: ignore[arg-type]


def _merged(faults: list[Fault]) -> list[Fault]:
    found: list[Fault] = []
    latest: dict[object, int] = {}
    for new in sorted(faults, key=lambda fault: fault.times):
        key = new.check, tuple(new.lit), new.is_doubtful
        if key in latest and new.times[0] < (old := found[latest[key]]).times[1] + 0.005 and new.check != "bit errors":
            longer = max(old, new, key=lambda fault: fault.times[1] - fault.times[0])
            found[latest[key]] = replace(
                longer, times=(old.times[0], max(old.times[1], new.times[1])), share=max(old.share, new.share)
            )
        else:
            latest[key] = len(found)
            found.append(new)
    return found


def _listed(docket: Docket, times_s: list[float]) -> str:
    more = f" and {len(times_s) - 4} more times" * bool(len(times_s) > 4)
    return ", ".join(f"{docket.told_s(at_s):.2f} s" for at_s in times_s[:4]) + more


def _note_room(docket: Docket, account: Account) -> None:
    name = account.bench.sensor.name
    if account.shadows_s:
        docket.notes.append(
            f"The room's light on {name} changed, as by a shadow, near {_listed(docket, account.shadows_s)}."
        )
    if account.spikes_s:
        docket.notes.append(
            f"Single samples of {name}, too fast to be light, were left out at {_listed(docket, account.spikes_s)}."
        )
    if not account.bench.room.darkness:
        docket.notes.append(
            "The capture holds no darkness, so lines at multiples of the mains were taken for the room's."
        )

"""What was left of a sensor's samples: dropouts, wrong bits, stray and unexplained light."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from ledstim.arrays import Floats
from ledstim.verify.explain.account import Account, Departure
from ledstim.verify.explain.leftover import BURST
from ledstim.verify.judge.clock import Clock
from ledstim.verify.judge.docket import Docket, Times
from ledstim.verify.judge.levels import Level
from ledstim.verify.judge.room import Fault, false_lamps, glows, note_room, slow_tones
from ledstim.verify.model.sources import Source
from ledstim.verify.verdict import Check, Incident

_SLIP_REACH_S = 0.15  # a departure this near to a slip is that slip
_BLUR_S = 0.02  # by which the ends of a lasting departure may be off


Entered = dict[tuple[str, Source | None], list[tuple[Incident, Times]]]  # by check, and by what was lit


def judge_remains(
    docket: Docket,
    account: Account,
    clock: Clock,
    levels: dict[Source, list[Level]],
    absent: list[Source],
    slips_s: list[float],
    steps_s: Floats,
) -> None:
    """`levels` has the sources that are present. `steps_s` is when the protocol's steps begin and end."""
    faults = [fault for departure in _joined(account.departures) for fault in _named(departure)]
    faults += [*false_lamps(docket, account, clock, steps_s), *slow_tones(account, list(levels))]
    faults += [*glows(account, list(levels)), *_breaks(account)]
    # An absent source has its own finding, and leaves the scale of darkness unknown.
    faults = [f for f in faults if set(f.lit).isdisjoint(absent) and not any(_is_slip(f, at_s) for at_s in slips_s)]
    faults = [replace(fault, is_doubtful=True) if absent and not fault.lit else fault for fault in faults]
    faults = _merged([*faults, *(fault for own in levels.values() for fault in _outages(own, clock))])
    entered: Entered = defaultdict(list)
    for fault in (fault for fault in faults if not fault.is_doubtful):
        start_s, stop_s = clock.due(*fault.times)
        margin_s = min(_BLUR_S, 0.3 * (stop_s - start_s)) * bool(fault.share)
        times = start_s + margin_s, stop_s - margin_s
        leds = dict.fromkeys(source.output.led for source in fault.lit) or account.bench.sensor.leds
        incident = docket.incident(fault.kind, ", ".join(leds), times, fault.cause, account)
        owners: Sequence[Source | None] = fault.lit or [None]
        for source in owners:
            entered[fault.check, source].append((incident, times))
    for source in levels:
        _count_in_light(docket, account, clock, source, [fault for fault in faults if source in fault.lit], entered)
    _judge_sensor(docket, account, clock, list(levels), [fault for fault in faults if not fault.lit], entered)
    note_room(docket, account)


def _is_slip(fault: Fault, slip_s: float) -> bool:
    start_s, stop_s = fault.times
    return start_s - _SLIP_REACH_S < slip_s < stop_s + _SLIP_REACH_S and stop_s - start_s < 4 * _SLIP_REACH_S


def _doubt(faults: list[Fault], otherwise: str) -> str:
    return next((f"possible {fault.kind}: {fault.cause}" for fault in faults if fault.is_doubtful), otherwise)


def _count_in_light(
    docket: Docket, account: Account, clock: Clock, source: Source, faults: list[Fault], entered: Entered
) -> None:
    readings, tolerances = account.readings[source], docket.tolerances
    unsure = [clock.due(r.start_s, r.stop_s) for r in readings if r.blindness > 1]
    unsure += [clock.due(*fault.times) for fault in faults if fault.is_doubtful]
    is_saturated = any(reading.saturated for reading in readings)
    doubt = "the sensor is saturated" if is_saturated else _doubt(faults, "the light is too noisy for a fault to show")
    bits = {"bit errors": tolerances.bit_errors} if source.bit_rate else {}
    for name, allowed in ({"dropouts": tolerances.dropouts} | bits | {"residual": 0}).items():
        check = Check(name, source.output.led, "pass", None, 0, allowed, stimulus=source.stimulus)
        docket.count(check, entered[name, source], unsure, doubt)
    shares = [fault.share for fault in faults if fault.check == "residual"]
    worst = max(shares or [reading.residual for reading in readings if reading.is_clean], default=0.0)
    docket.checks[-1] = replace(
        docket.checks[-1], measured=100 * worst, tolerance=float(tolerances.distortion), unit="%"
    )


def _judge_sensor(
    docket: Docket, account: Account, clock: Clock, present: list[Source], faults: list[Fault], entered: Entered
) -> None:
    """Its range, and its darkness."""
    bench, sensor, strays = account.bench, account.bench.sensor, entered["dark", None]
    led = sensor.leds[0] if len(sensor.leds) == 1 else None
    if any(r.saturated for source, own in account.readings.items() if source.is_smooth for r in own):
        note = f"{sensor.name} is saturated; lower its gain or widen its range"
        docket.enter(Check("sensor", led, "inconclusive", note=note))
    if present and (bench.room.darkness or strays):
        unsure = [clock.due(*times) for times in account.blind_s + [f.times for f in faults if f.is_doubtful]]
        doubt = _doubt(faults, "the sensor is too noisy, or saturated")
        docket.count(Check("dark", led, "pass", None, 0, 0), strays, unsure, doubt)
        limit = BURST * bench.amplitude
        docket.checks[-1] = replace(docket.checks[-1], measured=account.stray_light, tolerance=limit, unit=sensor.unit)


def _joined(departures: list[Departure]) -> list[Departure]:
    """Those that the end of a window has cut in two, whole again."""
    found: list[Departure] = []
    for new in sorted(departures, key=lambda departure: departure.start_s):
        old = found[-1] if found else None
        is_alike = old and bool(old.share) == bool(new.share) and bool(old.lit) == bool(new.lit)
        if old and is_alike and new.start_s - old.stop_s < (0.15 if new.share else 0.002):
            stronger = max(old, new, key=lambda departure: departure.share)
            lit, bits = list(dict.fromkeys(old.lit + new.lit)), old.wrong_bits + new.wrong_bits
            found[-1] = stronger._replace(
                start_s=old.start_s, stop_s=max(old.stop_s, new.stop_s), lit=lit, wrong_bits=bits
            )
        else:
            found.append(new)
    return found


def _bit_time(bit: tuple[Source, float]) -> float:
    return round(bit[1], 3)


def _named(departure: Departure) -> Iterator[Fault]:
    start_s, stop_s, share, lit, hz, bits, is_doubtful = departure
    at = f", strongest at {hz:.3g} Hz" * bool(hz)
    for at_s, own in groupby(sorted(bits, key=_bit_time), _bit_time):
        suspects = list(dict.fromkeys(source for source, _ in own))
        times, cause = (at_s, at_s + float(suspects[0].wave.shortest_s or 0)), "it has the other value"
        if len({source.output.led for source in suspects}) > 1:
            cause = "one of these has the other value, or went out; the photodiode that they share cannot tell which"
        yield Fault("bit errors", "wrong bit", times, cause, suspects, 0, is_doubtful)
    if not lit:
        cause = f"light where the LEDs should be dark{at}: an LED was on, or something flashed in the room"
        yield Fault("dark", "stray light", (start_s, stop_s), cause, lit, share, is_doubtful)
    elif share:
        cause = f"{share:.0%} of the light is not the wave that was asked for{at}"
        yield Fault("residual", "unexplained light", (start_s, stop_s), cause, lit, share, is_doubtful)
    elif not bits:
        cause = "the light left its course: a loose contact or lost samples, or something flashed in the room"
        yield Fault("dropouts", "dropout", (start_s, stop_s), cause, lit, 0, is_doubtful)


def _breaks(account: Account) -> Iterator[Fault]:
    """A carrier that jumps is a break too, though the target line may go on as if nothing had happened."""
    for cut in (cut for cut in account.breaks if cut.later_s and hasattr(cut.after.wave, "carrier")):
        phases = [
            360 * float(p.wave.carrier) * (cut.time_s - p.lag_at(cut.time_s) - float(p.showing.span.clock.origin_s))
            + float(p.wave.carrier_phase)
            for p in (cut.before, cut.after)
        ]
        if abs((phases[1] - phases[0] + 180) % 360 - 180) > 20:
            cause = "the carrier jumps: samples were lost or repeated"
            yield Fault("dropouts", "dropout", (cut.time_s, cut.time_s + 0.001), cause, [cut.after.source])


def _outages(levels: list[Level], clock: Clock) -> Iterator[Fault]:
    for level in (level for level in levels if level.is_dark and level.reading.piece.source.flickers):
        start_s, stop_s = (at_s + clock.lag_s(at_s) for at_s in level.times)
        cause = "the LED stopped flickering, or its sensor was covered"
        yield Fault("dropouts", "dropout", (start_s, stop_s), cause, [level.reading.piece.source])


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

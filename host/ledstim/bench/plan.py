"""A protocol fitted to a rig without lighting anything or touching real hardware."""

from collections.abc import Iterable
from dataclasses import dataclass

from ledstim.bench.connect import connect
from ledstim.rig.calibration import curves_for
from ledstim.rig.drive import Channels, Drive
from ledstim.rig.rig import DEFAULT_RATE_HZ, Rig
from ledstim.rig.screen.notes import notes_on
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.timeline import Output, Timeline


@dataclass(frozen=True)
class Plan:
    timeline: Timeline
    drive: Drive
    notes: tuple[str, ...] = ()


def drive_for(rig: Rig, schedule: Schedule, outputs: Iterable[Output], calibrated: bool = True) -> Drive:
    if rig.screen:
        from ledstim.rig.screen.drive import ScreenDrive

        return ScreenDrive(rig.showing(schedule.protocol, outputs), schedule.protocol, schedule.seed)
    channels = Channels.of(rig, outputs)
    return Drive(rig, channels, curves_for(rig, channels.analog) if calibrated else {})


def plan(schedule: Schedule, rig: Rig) -> Plan:
    timeline = schedule.timeline(rig.device.rate or DEFAULT_RATE_HZ)
    drive = drive_for(rig, schedule, timeline.tracks)
    drive.check(timeline)
    if rig.screen and not rig.simulation:
        return Plan(
            timeline, drive, (*notes_on(timeline, rig), "The display was not asked; a run measures its refresh.")
        )
    if rig.device.type == "pico":  # an RP2040 at its default clock answers for any
        rig = rig.changed(simulation={"faults": {}})
    if not rig.simulation:
        return Plan(
            timeline, drive, ("The device was not asked; a run checks the wiring, and reports any other rate.",)
        )
    with connect(rig.changed(device={"server": None})) as device:
        timing = device.configure(drive.channels)
        timeline = schedule.timeline(timing.rate_hz)
        notes = (*timing.notes, *device.check(timeline, drive), *(notes_on(timeline, rig) if rig.screen else ()))
        return Plan(timeline, drive, notes)

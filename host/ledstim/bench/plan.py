"""A protocol fitted to a rig without lighting anything or touching real hardware."""

from dataclasses import dataclass

from ledstim.bench.connect import connect
from ledstim.rig.calibration import curves_for
from ledstim.rig.drive import Channels, Drive
from ledstim.rig.rig import DEFAULT_RATE_HZ, Rig
from ledstim.stimulus.schedule import Schedule
from ledstim.stimulus.timeline import Timeline


@dataclass(frozen=True)
class Plan:
    timeline: Timeline
    drive: Drive
    notes: tuple[str, ...] = ()


def plan(schedule: Schedule, rig: Rig) -> Plan:
    timeline = schedule.timeline(rig.device.rate or DEFAULT_RATE_HZ)
    channels = Channels.of(rig, timeline.tracks)
    drive = Drive(rig, channels, curves_for(rig, channels.analog))
    drive.check(timeline)
    if rig.device.type == "pico":  # an RP2040 at its default clock answers for any
        rig = rig.changed(simulation={"faults": {}})
    if not rig.simulation:
        return Plan(
            timeline, drive, ("The device was not asked; a run checks the wiring, and reports any other rate.",)
        )
    with connect(rig.changed(device={"server": None})) as device:
        timing = device.configure(drive.channels)
        timeline = schedule.timeline(timing.rate_hz)
        return Plan(timeline, drive, (*timing.notes, *device.check(timeline, drive)))

"""From a rig to its device. The only place that knows whether a simulator lies below the driver."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from ledstim.bench.exclusive import exclusive, lock_path
from ledstim.bench.guardian import Charge, Guardian
from ledstim.devices.device import Device
from ledstim.errors import BadInput
from ledstim.rig.rig import Rig

if TYPE_CHECKING:
    from ledstim.devices.nidaq.device import NiDaq
    from ledstim.sim.clock import VirtualClock


@contextmanager
def connect(rig: Rig, realtime: bool = False) -> Iterator[Device]:
    """The rig's device, open, dark, held against other programs, and guarded against the death of this one."""
    with guarded(rig, realtime) as (device, _):
        yield device


@contextmanager
def guarded(rig: Rig, realtime: bool = False) -> Iterator[tuple[Device, Guardian | None]]:
    """The same, with its guardian if it has one."""
    with ExitStack() as stack:
        daq = _nidaq(rig, realtime, stack) if rig.device.type == "nidaq" else None
        device, guardian = daq or (_screen(rig, realtime) if rig.screen else _pico(rig, realtime, stack)), None
        is_outside = bool(rig.device.server or not rig.simulation)
        # A bench on a virtual clock exists in this process alone.
        if realtime or is_outside:
            stack.enter_context(exclusive(rig))
        # A Pico darkens itself, and a mock in this process dies with it.
        if daq and rig.device.guardian and is_outside:
            charge = Charge(rig.stored(), lock_path(rig), tuple(daq.task_names.values()))
            guardian = stack.enter_context(Guardian(charge))
        stack.enter_context(device)
        if guardian:
            guardian.await_ready()
        yield device, guardian


def darken(rig: Rig, force: bool = False) -> Device:
    """Opening a device sets it dark. `force` first resets an NI device, whoever holds it."""
    if rig.screen:  # whose window goes with its program, so that only marker lines can be left high
        from ledstim.devices.screen.io import io_rig

        if not rig.io:
            raise BadInput(f"rig {rig.name} is a screen, which goes blank with the program that drew on it")
        rig = io_rig(rig)
    with ExitStack() as stack:
        if not force or rig.device.type != "nidaq":
            return stack.enter_context(connect(rig.changed(device={"guardian": False})))
        from ledstim.devices.nidaq.system import Driver

        Driver(nidaq_channel(rig, False, stack)).reset(str(rig.device.name))
        return stack.enter_context(_nidaq(rig, False, stack))


def _clock(realtime: bool) -> "VirtualClock":
    from ledstim.sim.clock import RealClock, VirtualClock

    return RealClock() if realtime else VirtualClock()


def _nidaq(rig: Rig, realtime: bool, stack: ExitStack) -> "NiDaq":
    from ledstim.devices.nidaq.device import NiDaq

    return NiDaq(rig, nidaq_channel(rig, realtime, stack))


def _pico(rig: Rig, realtime: bool, stack: ExitStack) -> Device:
    from ledstim.devices.pico.device import Pico

    if not rig.simulation:
        return Pico(rig)
    from ledstim.sim.pico.protocol_simpico import plugged_in, powered

    clock = _clock(realtime)
    return Pico(rig, stack.enter_context(plugged_in(powered(rig, clock))), clock.now)


def _screen(rig: Rig, realtime: bool) -> Device:
    from ledstim.devices.screen.device import Screen
    from ledstim.devices.screen.io import io_rig
    from ledstim.devices.screen.link import ProcessLink
    from ledstim.verify.frames.reading import find_frame

    if not rig.simulation:
        link = ProcessLink(rig.device.name, float(rig.device.rate or 0))
        return Screen(rig, link, connect(io_rig(rig)) if rig.io else None, find_frame)
    from ledstim.bench.mock_screen import MockLink

    mock = MockLink(rig, _clock(realtime))
    return Screen(rig, mock, mock.beside(io_rig(rig)) if rig.io else None, find_frame)


def nidaq_channel(rig: Rig, realtime: bool, stack: ExitStack) -> Any:
    """The gRPC channel to the rig's NI driver, or None where that is on this computer."""
    if rig.device.server:
        from ledstim.devices.nidaq.system import server_channel

        return stack.enter_context(server_channel(rig.device.server))
    if rig.simulation:
        from ledstim.sim.daq.card import MockCard
        from ledstim.sim.daq.channel import DirectChannel
        from ledstim.sim.daq.service import Service

        return DirectChannel(Service(MockCard(rig, _clock(realtime))))
    return None

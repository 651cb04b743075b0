"""From a rig to its device. The only place that knows whether a simulator lies below the driver."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from ledstim.devices.device import Device
from ledstim.errors import DeviceFault
from ledstim.rig.rig import Rig

if TYPE_CHECKING:
    from ledstim.sim.clock import VirtualClock


@contextmanager
def connect(rig: Rig, realtime: bool = False) -> Iterator[Device]:
    """The rig's device, open, dark and held against other programs."""
    with ExitStack() as stack:
        device = (_pico if rig.device.type == "pico" else _nidaq)(rig, realtime, stack)
        # A bench on a virtual clock exists in this process alone.
        if realtime or not rig.simulation:
            stack.enter_context(_exclusive(rig))
        yield stack.enter_context(device)


def darken(rig: Rig, force: bool = False) -> Device:
    """Opening a device sets it dark. `force` first resets an NI device, whoever holds it."""
    with ExitStack() as stack:
        if not force or rig.device.type != "nidaq":
            return stack.enter_context(connect(rig))
        from ledstim.devices.nidaq.system import Driver

        Driver(nidaq_channel(rig, False, stack)).reset(str(rig.device.name))
        return stack.enter_context(_nidaq(rig, False, stack))


def _clock(realtime: bool) -> "VirtualClock":
    from ledstim.sim.clock import RealClock, VirtualClock

    return RealClock() if realtime else VirtualClock()


def _nidaq(rig: Rig, realtime: bool, stack: ExitStack) -> Device:
    from ledstim.devices.nidaq.device import NiDaq

    return NiDaq(rig, nidaq_channel(rig, realtime, stack))


def _pico(rig: Rig, realtime: bool, stack: ExitStack) -> Device:
    from ledstim.devices.pico.device import Pico

    if not rig.simulation:
        return Pico(rig)
    from ledstim.sim.pico.protocol_simpico import plugged_in

    return Pico(rig, stack.enter_context(plugged_in(rig, _clock(realtime))))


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


@contextmanager
def _exclusive(rig: Rig) -> Iterator[None]:
    """A lock that the system frees when its holder dies."""
    device = rig.device
    identity = f"{device.type} {device.server} {device.name} {rig.simulation and rig.path}".lower()
    folder = Path(os.environ.get("LEDSTIM_HOME") or tempfile.gettempdir())
    lock = FileLock(folder / f"ledstim-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.lock", mode=0o666)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise DeviceFault(f"rig {rig.name} is busy: another ledstim program is driving it; stop that first") from None
    try:
        yield
    finally:
        lock.release()

"""Finding the devices that are connected, without driving any."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from ledstim.bench import starter
from ledstim.bench.connect import nidaq_channel
from ledstim.devices.nidaq.system import Card, Driver, server_channel
from ledstim.devices.pico import ports
from ledstim.errors import BadInput, DeviceFault, suggest
from ledstim.rig.rig import load_rig
from ledstim.sim.daq.models import MODELS


@dataclass
class Found:
    cards: list[Card] = field(default_factory=list)
    boards: list[ports.Board] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def discover(server: str | None = None) -> Found:
    found = Found(boards=[] if server else ports.boards())
    with ExitStack() as stack:
        try:
            driver = Driver(stack.enter_context(server_channel(server)) if server else None)
            found.cards = [driver.card(name) for name in driver.names()]
        except DeviceFault as fault:
            if server:
                raise
            found.notes.append(str(fault))
    return found


def suitability(card: Card) -> str:
    if not card.max_rate_hz:
        return "unsuitable: no hardware-timed analog output"
    lines = (
        f"{len(card.clocked_lines)} clocked lines" if card.clocked_lines else "no clocked lines, so no markers or cues"
    )
    return f"{len(card.outputs)} outputs up to {card.max_rate_hz / 1000:.4g} kHz, {lines}, {len(card.inputs)} inputs"


def starter_wiring(device: str | None, server: str | None) -> dict[str, Any]:
    """For a connected device by its name, for an NI model by its number, or else for whatever is there."""
    found = discover(server)
    for card in found.cards:
        if device.lower() in (card.name.lower(), card.product.lower()) if device else card.max_rate_hz:
            return starter.for_card(card, server, None)
    for board in found.boards:
        if board.has_micropython and (device or "pico").lower() in (
            "pico",
            board.port.lower(),
            board.serial_number.lower(),
        ):
            return starter.for_pico(board.serial_number or board.port)
    wanted = (device or "mock-daq").lower().replace("mock-daq", "usb-6229")
    if wanted in ("pico", "mock-pico"):
        return starter.for_pico(None)
    model = next(
        (m for m in MODELS.values() if m.product.lower() in (wanted, f"usb-{wanted}") and not m.in_chassis), None
    )
    if not model:
        known = [
            *(card.name for card in found.cards),
            *(m.product for m in MODELS.values() if not m.in_chassis),
            "pico",
        ]
        raise BadInput(f"no device or model is named '{device}'; {suggest(wanted, known)}")
    with ExitStack() as stack:
        channel = nidaq_channel(load_rig("mock-daq").changed(simulation={"model": model.product}), False, stack)
        return starter.for_card(Driver(channel).card("Dev1"), None, model.product)

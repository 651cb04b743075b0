"""Finding the devices that are connected, without driving any."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ledstim.bench import starter
from ledstim.bench.connect import nidaq_channel
from ledstim.devices.nidaq.system import Card, Driver, server_channel
from ledstim.devices.pico import ports
from ledstim.errors import BadInput, DeviceFault, LedstimError, suggest
from ledstim.rig.rig import load_rig
from ledstim.sim.daq.models import MODELS

if TYPE_CHECKING:
    from ledstim.devices.screen.window import Monitor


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
            for name in driver.names():
                try:
                    found.cards.append(driver.card(name))
                except LedstimError as error:  # as a network chassis that is switched off; the others still count
                    found.notes.append(str(error))
        except DeviceFault as fault:
            if server:
                raise
            found.notes.append(str(fault))
    return found


def monitors() -> "list[Monitor]":
    """None without the extra for screens, or without a desktop. Only a program's main thread may ask."""
    try:
        from ledstim.devices.screen import window

        return window.monitors()
    except (ImportError, DeviceFault):
        return []


def suitability(card: Card, others: Sequence[Card] = ()) -> str:
    rehearsal = "; NI MAX simulates it, so it is for rehearsals only" * card.in_max
    if modules := [other.name for other in others if other.chassis == card.name]:
        return f"a chassis with {', '.join(modules)}{rehearsal}"
    if card.chassis and not card.can_flicker:
        return f"{len(card.clocked_lines)} clocked lines and {len(card.inputs)} inputs for {card.chassis}{rehearsal}"
    if not card.can_flicker:
        return "unsuitable: no hardware-timed analog output"
    outputs = f"{len(card.outputs)} outputs up to {card.max_rate_hz / 1000:.4g} kHz"
    if card.chassis:
        return f"{outputs} for {card.chassis}{rehearsal}"
    lines = (
        f"{len(card.clocked_lines)} clocked lines" if card.clocked_lines else "no clocked lines, so no markers or cues"
    )
    return f"{outputs}, {lines}, {len(card.inputs)} inputs{rehearsal}"


def starter_wiring(device: str | None, server: str | None) -> dict[str, Any]:
    """For a connected device by its name, for an NI model by its number, or else for whatever is there."""
    found = discover(server)
    if screen := re.fullmatch(r"(mock-)?screen ?(\d*)", (device or "").lower()):
        chosen = [monitor for monitor in ([] if screen[1] else monitors()) if screen[2] in ("", str(monitor.number))]
        if screen[2] and not chosen:
            raise BadInput(f"there is no monitor {screen[2]}; 'ledstim devices' lists them, given the 'screen' extra")
        return starter.for_screen(chosen[-1] if chosen else None, any(board.has_micropython for board in found.boards))
    card = _chosen_card(device, found.cards)
    wanted = (device or "pico").lower()
    boards = [
        b for b in found.boards if b.has_micropython and wanted in ("pico", b.port.lower(), b.serial_number.lower())
    ]
    if card and not (card.simulated and boards):
        return starter.for_card(card, server, None, found.cards)
    if boards:
        return starter.for_pico(boards[0].serial_number or boards[0].port)
    if device and wanted in ("pico", "mock-pico"):
        return starter.for_pico(None)
    wanted = (device or "mock-daq").lower().replace("mock-daq", "usb-6229")
    model = next((product for product in MODELS if _model_key(product) == _model_key(wanted)), None)
    if not model:
        known = [*(card.name for card in found.cards), *MODELS, "pico", "screen"]
        raise BadInput(f"no device or model is named '{device}'; {suggest(wanted, known)}")
    mock = {"name": "cDAQ1Mod1" if MODELS[model].in_chassis else "Dev1"}
    with ExitStack() as stack:
        driver = Driver(
            nidaq_channel(load_rig("mock-daq").changed(device=mock, simulation={"model": model}), False, stack)
        )
        return starter.for_card(driver.card(mock["name"]), None, model, [driver.card(name) for name in driver.names()])


def _chosen_card(device: str | None, cards: list[Card]) -> Card | None:
    """A real one before a simulated one. A chassis, or any module in it, stands for its output module."""
    cards = sorted(cards, key=lambda card: card.simulated)
    usable = [card for card in cards if card.can_flicker]
    if not device:
        return next(iter(usable), None)
    named = [card for card in cards if card.name.lower() == device.lower()]
    named += [
        card for card in cards if _model_key(device) in map(_model_key, (card.product, card.product.split("(")[0]))
    ]
    if not named or named[0].can_flicker:
        return next(iter(named), None)
    return next((card for card in usable if card.chassis == (named[0].chassis or named[0].name)), named[0])


def _model_key(product: str) -> str:
    """The same for "NI USB-6229 (BNC)" and "6229 bnc"."""
    return re.sub(r"^(ni)?(usb|cdaq)?", "", re.sub(r"[\W_]", "", product.lower()))

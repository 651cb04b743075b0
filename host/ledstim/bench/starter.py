"""Commented rig and protocol files to start from, fitted to a device."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledstim.errors import BadInput
from ledstim.rig.rig import load_rig

if TYPE_CHECKING:
    from ledstim.devices.nidaq.system import Card
    from ledstim.devices.screen.window import Monitor

_LEDS = ("top", "right", "bottom", "left")
_LINES_ON_A_BNC_BOX = 8  # some have more, and the driver does not tell which


def for_card(
    card: "Card", server: str | None, simulated_model: str | None, others: Sequence["Card"] = ()
) -> dict[str, Any]:
    """The wiring of as much of the four-LED shield as this card can drive, with any `others` in its chassis."""
    if not card.can_flicker:
        raise BadInput(
            f"{card.name} ({card.product}) has no sample clock for analog output, so software would time "
            "the flicker; use a hardware-timed device, or a Pico"
            if card.outputs
            else f"{card.name} ({card.product}) has no analog output to drive an LED; name another with --device"
        )
    beside = [card, *(other for other in others if card.chassis and other.chassis == card.chassis)]
    digital = max(beside, key=lambda one: len(one.clocked_lines))
    # An input module that needs a clock of its own, as delta-sigma ones do, is the last choice.
    analog = max(
        beside, key=lambda one: (bool(one.inputs and one.input_ranges_v), "pseudo_diff" not in one.input_wirings)
    )
    outputs, lines, inputs = (
        [name.split("/", 1)[1] if owner is card else name for name in names]
        for owner, names in ((card, card.outputs), (digital, digital.clocked_lines), (analog, analog.inputs))
    )
    lines = [line for line in lines if line.rsplit("/", 1)[0] == lines[0].rsplit("/", 1)[0]]  # one port
    if "bnc" in digital.product.lower():
        lines = lines[:_LINES_ON_A_BNC_BOX]
    leds = {led: {"green": output} for led, output in zip(_LEDS, outputs, strict=False)}
    for key, terminals in (("red", lines[8:]), ("photodiode", inputs)):
        for wires, terminal in zip(leds.values(), terminals, strict=False):
            wires[key] = terminal
    return {
        "device": {"type": "nidaq", "name": card.name} | ({"server": server} if server else {}),
        "product": f"an {card.title}" + (f" in {card.chassis}" if card.chassis else ""),
        "rate_hz": min(10_000, card.max_rate_hz),
        "leds": leds | ({"fixation": {"green": lines[12]}} if len(lines) > 12 else {}),
        "markers": f"{lines[0]}:7" if len(lines) >= 8 else None,
        "input_wiring": _input_wiring(analog),
        "rehearsal": card.in_max,
        "simulation": simulated_model and {"model": simulated_model},
    }


def _input_wiring(card: "Card") -> str:
    """A BNC socket is one differential input, whatever else the converter behind it could do."""
    if "bnc" in card.product.lower() and "pseudo_diff" not in card.input_wirings:
        return "diff"
    return next((wiring for wiring in ("rse", "diff", "nrse", "pseudo_diff") if wiring in card.input_wirings), "rse")


def for_pico(name: str | None) -> dict[str, Any]:
    """The standard pin map, for a board with this serial number or port, or else for a simulated one."""
    standard = load_rig("mock-pico")
    return {
        "device": {"type": "pico"} | ({"name": name} if name else {}),
        "product": "a Raspberry Pi Pico",
        "rate_hz": 10_000,
        "leds": standard.leds,
        "markers": standard.markers.lines,
        "rehearsal": False,
        "simulation": None if name else {"photodiode_gain": "0.7 V"},
    }


def for_screen(monitor: "Monitor | None", has_pico: bool) -> dict[str, Any]:
    """For this monitor, or else for a simulated one."""
    number, name, resolution, rate_hz, width_mm = monitor or (1, "a screen", (1920, 1080), 60, 531)
    return {
        "template": "screen.toml",
        "product": f"monitor {number}, {name}" if monitor else name,
        "number": number,
        "resolution": resolution,
        "rate_hz": rate_hz + ((rate_hz + 1) % 12 == 0) if rate_hz else 60,  # Windows calls 59.94 Hz 59
        "width_mm": width_mm,
        "has_io": has_pico or not monitor,
        "leds": {led: {"green": "", "red": ""} for led in _LEDS},
        "rehearsal": False,
        "simulation": not monitor,
    }


def write(folder: Path, wiring: dict[str, Any]) -> list[Path]:
    templates = Environment(
        loader=PackageLoader("ledstim", "presets/starters"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["quoted"] = json.dumps
    paths = [folder / "rig.toml", folder / "protocol.toml"]
    for path in paths:
        if path.exists():
            raise BadInput(f"{path} exists already and is left as it is; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, template in zip(paths, (wiring.get("template", "rig.toml"), "protocol.toml"), strict=True):
        path.write_text(templates.get_template(f"{template}.j2").render(wiring), encoding="utf-8")
    return paths

"""Commented rig and protocol files to start from, fitted to a device."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledstim.errors import BadInput
from ledstim.rig.rig import load_rig

if TYPE_CHECKING:
    from ledstim.devices.nidaq.system import Card

_LEDS = ("top", "right", "bottom", "left")


def for_card(card: "Card", server: str | None, simulated_model: str | None) -> dict[str, Any]:
    """The wiring of as much of the four-LED shield as this card can drive."""
    if not card.max_rate_hz:
        raise BadInput(
            f"{card.name} ({card.product}) has no sample clock for analog output, so software would time "
            "the flicker; use a hardware-timed device, or a Pico"
        )
    outputs, lines, inputs = (
        [n.split("/", 1)[1] for n in names] for names in (card.outputs, card.clocked_lines, card.inputs)
    )
    leds = {led: {"green": output} for led, output in zip(_LEDS, outputs, strict=False)}
    for key, terminals in (("red", lines[8:]), ("photodiode", inputs)):
        for wires, terminal in zip(leds.values(), terminals, strict=False):
            wires[key] = terminal
    return {
        "device": {"type": "nidaq", "name": card.name} | ({"server": server} if server else {}),
        "product": f"an NI {card.product}",
        "rate_hz": min(10_000, card.max_rate_hz),
        "leds": leds | ({"fixation": {"green": lines[12]}} if len(lines) > 12 else {}),
        "markers": f"{lines[0]}:7" if len(lines) >= 8 else None,
        "simulation": simulated_model and {"model": simulated_model},
    }


def for_pico(name: str | None) -> dict[str, Any]:
    """The standard pin map, for a board with this serial number or port, or else for a simulated one."""
    standard = load_rig("mock-pico")
    return {
        "device": {"type": "pico"} | ({"name": name} if name else {}),
        "product": "a Raspberry Pi Pico",
        "rate_hz": 10_000,
        "leds": standard.leds,
        "markers": standard.markers.lines,
        "simulation": None if name else {"photodiode_gain": "0.7 V"},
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
    for path in paths:
        path.write_text(templates.get_template(f"{path.name}.j2").render(wiring), encoding="utf-8")
    return paths

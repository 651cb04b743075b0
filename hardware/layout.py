"""Where each part sits, in millimetres from the board's top left corner, with angles anticlockwise.

Photodiodes are at the top, and the LEDs and their supply at the bottom, so that no LED's current passes an amplifier.
"""

from typing import NamedTuple

from hardware.boards import LEDS
from hardware.circuits import BUTTONS, REGISTERS
from hardware.netlist import Block, Board

WIDTH, HEIGHT = 180.0, 130.0
HOLES = [(x, y) for x in (4.0, WIDTH - 4) for y in (4.0, HEIGHT - 4)]

# No copper within GAP / 2 of GAP_X, from edge to edge on both sides. The converter's pins allow no more.
GAP, GAP_X = 6.0, 143.51
HOST_AREA = (0.8, 0.8, GAP_X - GAP / 2 - 0.05, HEIGHT - 0.8)
# It stops short of the corners, as their screws may touch a metal case.
ISOLATED_AREA = (GAP_X + GAP / 2 + 0.05, 15.0, WIDTH - 0.8, HEIGHT - 15)


class Spot(NamedTuple):
    x: float
    y: float
    angle: float = 0


Spots = dict[str, tuple[float, ...]]
_ROW = 3.5  # an 0805 part and its reference


def _column(roles: list[str], x: float, y: float) -> Spots:
    return {role: (x, y + _ROW * row) for row, role in enumerate(roles)}


def _sink(colour: str, side: int) -> Spots:
    """Green is to the left of the op-amp, and red to the right."""
    inner = _column([f"{colour} {role}" for role in ("compensation", "feedback", "shunt", "input")], 6.3 * side, -4.6)
    outer = _column([f"{colour} {role}" for role in ("lift", "analog", "edge", "filter", "gate")], 10.6 * side, -4.6)
    return inner | outer | {
        f"{colour} transistor": (4.4 * side, 10.2, 0 if side < 0 else 180),
        f"{colour} sense": (6.3 * side, 14.6),
        f"{colour} limiter": (10.6 * side, 14.6),
        f"{colour} snubber": (6.3 * side, 18.4),
        f"{colour} snubber capacitor": (10.6 * side, 18.4),
    }  # fmt: skip


def _input(name: str, x: float) -> Spots:
    column = _column([f"{name} {role}" for role in ("pull", "series", "filter")], x, 18.6)
    return column | {f"{name} terminal": (x + 1.75, 5.5, 180), f"{name} clamp": (x, 29.4)}


_INPUTS = (*BUTTONS, "TRIG")
_OP_AMP: Spots = {"op-amp": (0, 0), "decoupling": (1.5, -4.8)}
_BUFFER: Spots = {"buffer": (0, 0), "decoupling": (4, -8.6)} | _column([f"pull-down {n}" for n in range(8)], -12, -12)

# Each circuit's parts about its block's origin. A block need not have them all.
_CIRCUITS: dict[str, Spots] = {
    "supply": {
        "jack": (13.3, 0, 270), "fuse": (20, 0), "suppressor": (27, 1, 270), "reservoir": (34.5, -0.5, 270),
        "switch": (54, 1, 180), "bulk": (63, -2), "lamp resistor": (63, 1.5), "lamp": (63, 5),
    },
    "host": {"pico": (0, 0), "daq": (3.81, -7.62, 90)},
    "regulator": {"before": (-7, -1.8), "regulator": (0, 0), "after": (-7, 2)},
    "led": _OP_AMP | _sink("green", -1) | _sink("red", 1) | {"terminal": (-5.25, 29.5)},
    "fixation": _OP_AMP | _sink("green", -1) | {"terminal": (-6.5, 29.5)},
    "photodiode": {"terminal": (3.5, -19, 180), "filter": (0.6, 5.4), **_OP_AMP}
    | _column(["gain", "first pole", "bias bottom", "bias filter", "bias top"], -6.3, -5.6)
    | _column(["output", "second pole"], 6.3, -1),
    "inputs": {role: spot for n, name in enumerate(_INPUTS) for role, spot in _input(name, 8.6 * n).items()}
    | {"schmitt": (20, 39), "decoupling": (27, 35.2)}
    | _column([f"{name} output" for name in _INPUTS[:3]], 4, 34.6)
    | _column([f"{name} output" for name in _INPUTS[3:]], 10, 38.1),
    "buffer": _BUFFER,
    "chain interface": _BUFFER
    | _column(["DATA damping", "CLOCK damping", "LATCH damping"], 10, -4)
    | {"enable pull-down": (-12, 10), "inverter": (-5, 10.4), "pull-up": (2, 10)},
    "pull-downs": _column([f"pull-down {n}" for n in range(9)], 0, 0),
    "loopback": _column(["series", "shunt"], 0, 0),
    "register": {"register": (0, 0), "decoupling": (2.4, -6.8), "current": (5.4, -2.2, 90), "header": (-1.27, 11.8)},
    "isolated supply": {
        "converter": (-6.35, 16), "before": (-5.7, 7.6), "after": (6.5, 7.6), "load": (11.5, 7.6), "jumper": (10, -2),
        "regulator 3.3": (26, 2), "after 3.3": (19, 4), "regulator 5": (26, 12), "after 5": (19, 14),
    },
    "trigger output": {
        "isolator 0": (0, 0), "near decoupling 0": (-5.4, -7.4), "far decoupling 0": (5.4, -7.4),
        "isolator 1": (0, 20), "near decoupling 1": (-5.4, 12.6), "far decoupling 1": (5.4, 12.6),
        "port": (26, -4, 90), "terminal": (31, 50, 90),
    }
    | _column([f"series {n}" for n in range(9)], 14, -5),
}  # fmt: skip

_SHARED = {
    "supply": (0, 74.5), "host": (3.175, 63.5), "host's logic supply": (72, 43), "inputs": (98.5, 0),
    "isolated supply": (GAP_X, 23), "trigger output": (GAP_X, 58), "fixation": (132, 95),
} | {f"photodiode {n + 1}": (20 + 21 * n, 24.5) for n in range(4)}  # fmt: skip
_ORIGINS = {
    "driver": _SHARED
    | {"marker buffer": (122, 61), "cue buffer": (94, 76), "loopback": (86, 42)}
    | {led: (20 + 27 * n, 95) for n, led in enumerate(LEDS)},
    "chain": _SHARED
    | {"pull-downs": (126, 50), "chain interface": (88, 62), "chain's logic supply": (112, 74)}
    | {f"register {n + 1}": (14 + 13.6 * n, 92) for n in range(REGISTERS)},
}

# Silkscreen that belongs to no pin: the text, its height, and its place.
_NOTES = [
    ("LEDs: ON", 1.2, Spot(43.5, 81.6)),  # a toggle's lever points away from the contact that it closes
    ("OFF", 1.2, Spot(55, 81.6)),
    ("USB", 1.2, Spot(3.5, 42.4)),
    ("ISOLATION GAP: NO WIRE, NO METAL", 1.2, Spot(GAP_X, 106, 90)),
    ("EEG AMPLIFIER'S SIDE", 1.3, Spot(162, 10)),
    ("NOT A MEDICAL DEVICE", 1.3, Spot(160, 120)),
    ("MARKERS 2-9, GND 18-25", 1.0, Spot(163.5, 74, 90)),
]
NOTES = {
    "driver": [
        *_NOTES,
        ("PICO, OR DAQ CABLE: NEVER BOTH", 1.2, Spot(30, 42.4)),
        ("ledstim driver, rev. A", 1.6, Spot(122, 83)),
    ],
    "chain": [
        *_NOTES,
        ("RASPBERRY PI PICO", 1.6, Spot(28, 54.6)),
        ("ledstim chain, rev. A", 1.6, Spot(100, 50)),
        ("ODD PINS: ANODES", 1.0, Spot(116.5, 114, 90)),
    ],
}


def spot(board: Board, block: Block, role: str) -> Spot:
    (x, y), own = _ORIGINS[board.name][block.name], Spot(*_CIRCUITS[block.circuit][role])
    return Spot(x + own.x, y + own.y, own.angle)

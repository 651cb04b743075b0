"""The bill of materials: what is on a board, and what else its bench needs."""

import csv
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from hardware.netlist import Board, Kind


class Row(NamedTuple):
    references: str
    quantity: int
    value: str
    description: str
    maker: str = ""
    order_code: str = ""


_EITHER = [
    Row("", 1, "jumper", "for the trigger output's level", "Würth", "60900213421"),
    Row("", 1, "5 V, 3 A", "adapter, Euro plug; 5.5 × 2.1 mm, centre +", "Mean Well", "GST18E05-P1J"),
    Row("", 1, "green", "fixation LED, diffused, 5 mm", "Kingbright", "WP7113GD"),
    Row("", 4, "M3", "nylon standoff"),
]  # fmt: skip
_PICO = Row("", 1, "Pico H", "Raspberry Pi Pico with its pins fitted", "Raspberry Pi", "SC0917")
_OFF_BOARD = {
    "driver": [
        *_EITHER,
        Row("", 4, "green/red", "LED, diffused, 10 mm, common anode; its blue leg stays open", "Adafruit", "848"),
        Row("", 4, "BPW34", "photodiode", "Vishay", "BPW34"),
        _PICO._replace(description=f"{_PICO.description}, unless you use a DAQ"),
        Row("", 1, "40 wires", "for a DAQ: socket for its ribbon cable", "Würth", "61204023021"),
        Row("", 5, "10 kΩ", "for a DAQ: resistor with legs, for each input's terminal", "Yageo", "MFR-25FBF52-10K"),
    ],
    "chain": [
        *_EITHER,
        Row("", 36, "LED", "one for each target, of at most 3.4 V at 10 mA"),
        Row("", 3, "BPW34", "photodiode; more, if several share an amplifier", "Vishay", "BPW34"),
        _PICO,
        Row("", 8, "16 wires", "socket for a ribbon cable to eight LEDs", "Würth", "61201623021"),
    ],
}


def rows(board: Board) -> list[Row]:
    uses: dict[Kind, list[str]] = defaultdict(list)
    for part in sorted(board.parts, key=lambda part: part.kind.letter):
        uses[part.kind].append(part.reference)
    fitted = [
        Row(" ".join(names), len(names) * kind.pieces, kind.value, kind.description, kind.maker, kind.order_code)
        for kind, names in uses.items()
    ]
    return fitted + _OFF_BOARD[board.name]


def write(board: Board, path: Path) -> None:
    # With the mark by which Excel knows UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        heading = ("Designator", "Quantity", "Value", "Description", "Manufacturer", "Manufacturer Part Number")
        csv.writer(file).writerows([heading, *rows(board)])

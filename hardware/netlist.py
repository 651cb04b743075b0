"""What a board is made of. The schematic, the SPICE decks, the copper and the bill of materials all read this."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

PinType = Literal["input", "output", "sink", "passive", "power in", "power out", "either"]
GROUND = "GND"
ISOLATED = "ISO_"  # begins the name of every net on the EEG amplifier's side of the gap


class Pin(NamedTuple):
    number: str
    name: str
    type: PinType = "passive"


@dataclass(frozen=True)
class Kind:
    """Something that a shop sells."""

    letter: str
    value: str
    description: str
    maker: str
    order_code: str
    footprint: str  # in KiCad's library, or in footprints.py
    pins: tuple[Pin, ...]
    symbol: str | None = None  # in KiCad's library, against which a test checks the pins
    spice: str | None = None  # a subcircuit of models.lib with its ports in the order of `pins`, or a value
    pieces: int = 1

    @property
    def is_reversible(self) -> bool:
        return self.letter in "RCF" and self.pins[0].name == "1"


@dataclass
class Part:
    reference: str
    kind: Kind
    nets: dict[str, str | None]  # by the pin's number; None leaves it open on purpose
    title: str = ""  # on the silkscreen
    legend: tuple[str, ...] = ()  # on the silkscreen, at each pin

    def number(self, name: str) -> str:
        return next(pin.number for pin in self.kind.pins if pin.name == name)

    def net(self, name: str) -> str | None:
        return self.nets[self.number(name)]


@dataclass
class Block:
    """One use of a circuit: a page of the schematic, and a patch of the board."""

    board: "Board" = field(repr=False)
    name: str
    circuit: str
    parts: dict[str, Part] = field(default_factory=dict)  # by role

    def add(self, role: str, kind: Kind, *nets: str | None, title: str = "", legend: tuple[str, ...] = ()) -> None:
        """`nets` has one entry for each of the kind's pins."""
        count = sum(part.kind.letter == kind.letter for part in self.board.parts)
        wired = {pin.number: net for pin, net in zip(kind.pins, nets, strict=True)}
        self.parts[role] = Part(f"{kind.letter}{count + 1}", kind, wired, title, legend)

    def add_chip(self, role: str, kind: Kind, nets: Mapping[str, str], title: str = "") -> None:
        """`nets` goes by the pins' names. The others stay open, which the ERC allows of no input."""
        if unknown := set(nets) - {pin.name for pin in kind.pins}:
            raise ValueError(f"{kind.value} has no pin named {sorted(unknown)}")
        self.add(role, kind, *(nets.get(pin.name) for pin in kind.pins), title=title)


@dataclass
class Board:
    name: str
    blocks: dict[str, Block] = field(default_factory=dict)

    def block(self, name: str, circuit: str | None = None) -> Block:
        self.blocks[name] = Block(self, name, circuit or name)
        return self.blocks[name]

    @property
    def parts(self) -> list[Part]:
        return [part for block in self.blocks.values() for part in block.parts.values()]

    @property
    def nets(self) -> dict[str, list[tuple[Part, Pin]]]:
        found = defaultdict(list)
        for part in self.parts:
            for pin in part.kind.pins:
                if net := part.nets[pin.number]:
                    found[net].append((part, pin))
        return dict(found)

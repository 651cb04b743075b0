"""A page of the schematic. It takes its values from the netlist, and refuses to be wired differently."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import schemdraw
import schemdraw.elements as e
from schemdraw.types import Halign

from hardware.netlist import Block

Point = tuple[float, float]
Place = Point | str  # on the sheet, or a net's name
_NET_COLOUR, _GREY = "#1a4f9c", "#666666"
_BESIDE: dict[str, tuple[float, float, Halign]] = {
    "left": (-0.12, 0, "right"), "right": (0.12, 0, "left"), "top": (0, 0.25, "center"), "bottom": (0, -0.25, "center"),
}  # fmt: skip
_SYMBOLS = {"R": e.ResistorIEC, "C": e.Capacitor, "F": e.Fuse}


def _place(where: Point | str) -> Place:
    return where if isinstance(where, str) else (round(where[0], 2), round(where[1], 2))


class Sheet:
    def __init__(self, block: Block) -> None:
        self.block, self.parts = block, block.parts
        self._drawing = schemdraw.Drawing(canvas="svg", show=False, fontsize=10, lw=1.3, bgcolor="white", margin=1)
        self._joined: dict[Place, Place] = {}
        self._pins: list[tuple[str, Place]] = []
        self._named: set[str] = set()

    def add(self, element: e.Element) -> e.Element:
        return self._drawing.add(element)

    def note(self, at: Point, text: str, align: Halign = "center", colour: str = "black", size: float = 10) -> None:
        origin = (at[0] - 0.11, at[1] - 0.17)  # schemdraw sets a label this far from its place
        self.add(e.Label().at(origin).theta(0).label(text, halign=align, valign="center", color=colour, fontsize=size))

    def caption(self, role: str, between: str = "\n") -> str:
        part = self.parts[role]
        return f"{part.reference}{between}{part.title or part.kind.value}"

    def pins(self, role: str, places: dict[str, Point], numbered: bool = False) -> None:
        """Where a part's pins are, by their names."""
        for name, at in places.items():
            number = self.parts[role].number(name)
            self._pins.append((self._pin(role, number), _place(at)))
            if numbered:
                self.note((at[0], at[1] + 0.2), number, colour=_GREY, size=8)

    def passive(self, role: str, start: Point, end: Point, symbol: e.Element2Term | None = None) -> None:
        """`start` is the first pin, or a diode's anode."""
        kind = self.parts[role].kind
        self.add((symbol or _SYMBOLS[kind.letter]()).endpoints(start, end))
        first, second = ("A", "K") if kind.letter == "D" else (pin.name for pin in kind.pins)
        self.pins(role, {first: start, second: end})
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        if abs(start[0] - end[0]) < 0.01:
            self.note((x + 0.45, y), self.caption(role), "left")
        else:
            self.note((x, y + 0.5), self.caption(role, "  "))

    def shunt(self, role: str, start: Point, symbol: e.Element2Term | None = None, to: str = "GND") -> None:
        """Downwards from a wire. A diode has its cathode there."""
        end = (start[0], start[1] - 1.8)
        first, second = (end, start) if self.parts[role].kind.letter == "D" else (start, end)
        self.passive(role, first, second, symbol)
        self.dots(start)
        self.net(end, to, "bottom")

    def across(self, roles: Sequence[str], at: Point) -> None:
        """A row of parts, each between two named nets."""
        for index, role in enumerate(roles):
            top, bottom = (at[0] + 2.2 * index, at[1]), (at[0] + 2.2 * index, at[1] - 1.8)
            self.passive(role, top, bottom)
            for end, net, side in zip((top, bottom), self.parts[role].nets.values(), ("top", "bottom"), strict=True):
                self.net(end, net, side)

    def chip(
        self, role: str, at: Point, left: Sequence[str], right: Sequence[str] = (), series: Sequence[str] = ()
    ) -> None:
        """A box, with its top left corner `at`. Pins go by name or #number; a part in `series` is drawn on its pin."""
        width = 3.4 if right else 1.6
        pitch = 1.15 if series else 0.55
        self.add(e.Rect((0, 0), (width, -pitch * (max(len(left), len(right)) + 0.4))).at(at).theta(0).fill("#fffbe6"))
        self.note((at[0] + width / 2, at[1] + 0.35), self.caption(role, "  "))
        for names, x, way in ((left, at[0], -1), (right, at[0] + width, 1)):
            for row, name in enumerate(names):
                if name:
                    self._chip_pin(role, name, (x, at[1] - pitch * (row + 0.7)), way, series)

    def _chip_pin(self, role: str, name: str, at: Point, way: int, series: Sequence[str]) -> None:
        part, (x, y) = self.parts[role], at
        number = name[1:] if name[0] == "#" else part.number(name)
        name = next(pin.name for pin in part.kind.pins if pin.number == number)
        inside = part.legend[int(number) - 1] if part.legend else name if name != number else ""
        self.note((x - 0.12 * way, y), inside or " ", "left" if way < 0 else "right", size=9)
        self.note((x + 0.35 * way, y + 0.2), number, colour=_GREY, size=8)
        end, net = (x + 0.9 * way, y), part.nets[number]
        self.wire(at, end)
        if net is None:
            self.note(end, "×")
            return
        self._pins.append((self._pin(role, number), _place(at)))
        for other in series:
            if net in (nets := list(self.parts[other].nets.values())):
                start, end, net = end, (x + 3.1 * way, y), nets[1 - nets.index(net)]
                self.passive(other, start, end)
                break
        self.net(end, net, "left" if way < 0 else "right")

    def wire(self, *points: Point) -> None:
        for start, end in pairwise(points):
            self.add(e.Line().endpoints(start, end))
            self._join(start, end)

    def dots(self, *points: Point) -> None:
        for point in points:
            self.add(e.Dot(radius=0.06).at(point))

    def net(self, at: Point, name: str | None, side: str = "left") -> None:
        """Joins a place to all others of that name, on any page."""
        if name is None:
            raise ValueError(f"{self.block.name}: an open pin has no net to name")
        if name == "GND" and side == "bottom":
            self.add(e.Ground(lead=False).at(at).theta(0))
        else:
            dx, dy, align = _BESIDE[side]
            self.note((at[0] + dx, at[1] + dy), name, align, _NET_COLOUR)
        self._named.add(name)
        self._join(at, name)

    def svg(self, title: str) -> bytes:
        self._check()
        left, _, _, top = self._drawing.get_bbox()
        self.note((left, top + 0.6), title, "left", size=14)
        return self._drawing.get_imagedata("svg")

    def _check(self) -> None:
        drawn, listed = defaultdict(set), defaultdict(set)
        for pin, place in self._pins:
            drawn[self._root(place)].add(pin)
        for name in self._named:
            drawn[self._root(name)].add(name)
        for role, part in self.parts.items():
            for number, net in part.nets.items():
                if net:
                    listed[net].add(self._pin(role, number))
        others = (block for block in self.block.board.blocks.values() if block is not self.block)
        elsewhere = {net for block in others for part in block.parts.values() for net in part.nets.values()}
        for name in listed.keys() & (elsewhere | self._named):
            listed[name].add(name)
        if wrong := set(map(frozenset, drawn.values())) ^ set(map(frozenset, listed.values())):
            raise ValueError(f"{self.block.name}: drawing and netlist differ in {sorted(map(sorted, wrong))}")

    def _pin(self, role: str, number: str) -> str:
        part = self.parts[role]
        return part.reference if part.kind.is_reversible else f"{part.reference}.{number}"

    def _root(self, place: Place) -> Place:
        while place in self._joined:
            place = self._joined[place]
        return place

    def _join(self, one: Point | str, other: Point | str) -> None:
        first, second = self._root(_place(one)), self._root(_place(other))
        if first != second:
            self._joined[first] = second

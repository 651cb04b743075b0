"""The [targets] table of a protocol: how its LEDs look on a screen. LED rigs take no notice of it."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, StrictInt

from ledstim.errors import BadInput
from ledstim.files import units
from ledstim.files.documents import BadKey, Lower, Name, Table

_WIDEST_DEG = 90


@dataclass(frozen=True)
class Length:
    """In pixels, or in degrees of visual angle."""

    value: Fraction
    unit: Literal["px", "deg"]

    @classmethod
    def parse(cls, value: object) -> "Length":
        if re.search(r"(deg|°)\s*$", str(value), re.I):
            if abs(angle := units.parse(value, "deg")) >= _WIDEST_DEG:
                raise BadInput(f"{value!r} must be under {_WIDEST_DEG} deg")
            return cls(angle, "deg")
        pixels = units.parse(value, "px")
        if pixels.denominator != 1:
            raise BadInput(f"{value!r} is not a whole number of pixels; for an angle, add deg")
        return cls(pixels, "px")

    def __str__(self) -> str:
        return units.spell(self.value, self.unit)


def _size(value: object) -> Length:
    if (length := Length.parse(value)).value < 0:
        raise BadInput(f"must not be negative, as {length} is")
    return length


_AS_TEXT = PlainSerializer(lambda length: str(length))
Position = Annotated[Length, PlainValidator(Length.parse), _AS_TEXT]
Size = Annotated[Length, PlainValidator(_size), _AS_TEXT]
Colour = Annotated[Name, BeforeValidator(lambda name: name.strip().lstrip("#") if isinstance(name, str) else name)]
Label = Annotated[str, BeforeValidator(lambda text: str(text) if type(text) is int else text), Field(max_length=40)]

_Value = TypeVar("_Value")
Each = Annotated[tuple[_Value, ...], BeforeValidator(lambda given: given if type(given) in (list, tuple) else [given])]
"""One value for all targets, or a list with one for each."""


class Targets(Table):
    x: Each[Position] = ()  # of its centre, to the right of the screen's
    y: Each[Position] = ()  # above it
    columns: Annotated[StrictInt, Field(ge=1)] | None = None  # of a grid, in place of x and y
    gap: Size | None = None
    width: Each[Size] = ()
    height: Each[Size] = ()
    checks: Each[Size] = ()  # their side; zero for a plain target
    colour: Each[Colour] = ()  # at 100 %, in place of the waves' own
    rest: Each[Colour] = ()  # at 0 %
    background: Colour = "black"
    label: Each[Label] = ()
    label_colour: Colour = "white"
    label_size: Size | None = None
    font: str | None = None
    cue: Annotated[Literal["fill", "cross"], Lower] = "fill"
    spell: bool = False  # the label of each cued target is added to a line of text

    def check(self, count: int) -> None:
        for key, values in self:
            if isinstance(values, tuple) and len(values) not in (0, 1, count):
                raise BadKey((key,), f"{len(values)} values for {count} targets; give one for each, or one for all")
        if (self.x or self.y) and (self.columns or self.gap):
            raise BadKey(("columns" if self.columns else "gap",), "is for a grid, and does not go with x and y")
        if self.spell and not self.label:
            raise BadKey(("spell",), "needs the targets' labels")

    def of(self, key: str, number: int, default: Any = None) -> Any:
        """One target's value."""
        values = getattr(self, key)
        return values[number % len(values)] if values else default

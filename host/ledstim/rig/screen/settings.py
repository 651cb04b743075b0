"""The tables that a rig has if its device is a screen."""

from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from ledstim.files.documents import BadKey, Lower, Table
from ledstim.files.units import Centimetres, Hertz, Number, Positive, Seconds
from ledstim.stimulus.targets import Length, Size

TERMINAL = "screen"
"""Where an LED's colour is wired to, if that LED is a target on a screen."""
USUAL_GAMMA = Fraction(11, 5)

Pixels = Annotated[StrictInt, Field(ge=64, le=16_384)]
Corner = Annotated[Literal["top left", "top right", "bottom left", "bottom right"], Lower]


class ScreenSettings(Table):
    resolution: tuple[Pixels, Pixels] = (1920, 1080)
    width: Centimetres | None = None  # of the picture, for sizes in degrees
    gamma: Annotated[Number, Positive] | None = None
    luminance: Annotated[tuple[Number, ...], Field(min_length=3, max_length=256)] | None = None  # from black to white
    patch: Size = Length(Fraction(50), "px")
    corner: Corner = "top left"
    lag: Seconds | None = None  # from a swap to its light, where no photodiode can measure that before the run

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.gamma and self.luminance:
            raise BadKey(("luminance",), "give gamma or luminance, not both")
        if self.gamma and not 1 <= self.gamma <= 4:
            raise BadKey(("gamma",), "must be from 1 to 4; most displays have about 2.2")
        readings = self.luminance or (Fraction(0), Fraction(1))
        if readings[0] == readings[-1] or any(lower > higher for lower, higher in pairwise(readings)):
            raise BadKey(("luminance",), "must rise, from black to white at evenly spaced pixel values")
        if self.lag and self.lag > Fraction(1, 5):
            raise BadKey(("lag",), 'must be at most 200 ms; a number alone is in seconds, so write it like "12 ms"')
        return self


class Io(Table):
    """The Pico or DAQ beside a screen, which has its photodiode, marker lines and buttons."""

    type: Annotated[Literal["nidaq", "pico"], Lower]
    name: str | None = None
    rate: Hertz | None = None
    server: str | None = None
    photodiode: Annotated[str, Lower] | None = None

    @model_validator(mode="after")
    def _is_named(self) -> Self:
        if self.type == "nidaq" and not self.name:
            raise BadKey(("name",), "missing; give the name that 'ledstim devices' shows, such as \"Dev1\"")
        return self

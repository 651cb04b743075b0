"""Quantities as users type them ("20 Hz", "60/9 Hz", "2,5 V"), kept as exact fractions."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import AfterValidator, PlainSerializer, PlainValidator

from ledstim.errors import BadInput

_MILLI, _MICRO = Fraction(1, 1000), Fraction(1, 10**6)
# For each base unit, the suffixes that it accepts and their size.
SUFFIXES: dict[str, dict[str, Fraction | int]] = {
    "Hz": {"Hz": 1, "kHz": 1000, "bit/s": 1},
    "s": {"s": 1, "ms": _MILLI, "us": _MICRO, "µs": _MICRO, "sec": 1, "min": 60, "h": 3600},
    "V": {"V": 1, "mV": _MILLI, "uV": _MICRO, "µV": _MICRO},
    "deg": {"deg": 1, "°": 1},
    "%": {"%": 1},
    "ppm": {"ppm": 1, "%": 10_000},
    "cm": {"cm": 1, "mm": Fraction(1, 10), "m": 100},
    "cd/m2": {"cd/m2": 1, "cd/m²": 1},
    "px": {"px": 1},
    "": {},
}
NUMBER = r"(?:\d{1,60}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][+-]?\d{1,2})?"
_QUANTITY = re.compile(rf"([+-]?{NUMBER})(?:\s*/\s*({NUMBER}))?\s*([^\d\s.,].*)?")
_LARGEST = 10**9


def parse(value: object, unit: str) -> Fraction:
    """A quantity in `unit`, which a bare number is taken to be in already."""
    match = _QUANTITY.fullmatch(str(value).strip().replace("−", "-"))
    if not match:
        example = f'"2.5 {unit}"' if unit else "2.5"
        raise BadInput(f"{value!r} is not a finite number; write it like {example}")
    number, divisor, suffix = match.groups()
    scales = {name.casefold(): scale for name, scale in SUFFIXES[unit].items()}
    if suffix and suffix.casefold() not in scales:
        wanted = f"use {' or '.join(list(SUFFIXES[unit])[:3])}" if unit else "give a plain number"
        raise BadInput(f"{value!r} has the wrong unit; {wanted}")
    if divisor and not exact(divisor):
        raise BadInput(f"{value!r} divides by zero")
    quantity = exact(number) / exact(divisor or "1") * (scales[suffix.casefold()] if suffix else 1)
    if abs(quantity) > _LARGEST:
        raise BadInput(f"{value!r} is too large")
    return quantity


def exact(number: str) -> Fraction:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        whole, decimal = number.replace(",", ""), number.replace(",", ".")
        raise BadInput(f"'{number}' could mean {whole} or {decimal}; write one of those")
    return Fraction(number.replace(",", "."))


def spell(quantity: Fraction, unit: str) -> str:
    """The shortest text that parses back to exactly this quantity."""
    decimal = f"{float(quantity):.12g}"
    return f"{decimal if Fraction(decimal) == quantity else quantity} {unit}".strip()


def show(quantity: Fraction | float, unit: str = "") -> str:
    """A quantity for a message."""
    return f"{float(quantity):.6g} {unit}".strip()


@dataclass(frozen=True)
class Level:
    """A drive voltage, or a share of an LED's maximum light."""

    value: Fraction
    unit: Literal["V", "%"]

    @classmethod
    def parse(cls, value: object) -> "Level":
        unit: Literal["V", "%"] = "%" if str(value).rstrip().endswith("%") else "V"
        return cls(parse(value, unit), unit)

    def __str__(self) -> str:
        return spell(self.value, self.unit)


def _positive(quantity: Fraction) -> Fraction:
    if quantity <= 0:
        raise BadInput(f"must be above zero, not {show(quantity)}")
    return quantity


def _not_negative(quantity: Fraction) -> Fraction:
    if quantity < 0:
        raise BadInput(f"must not be negative, as {show(quantity)} is")
    return quantity


def _reads(unit: str) -> PlainValidator:
    return PlainValidator(lambda value: parse(value, unit))


def _writes(unit: str) -> PlainSerializer:
    return PlainSerializer(lambda quantity: spell(quantity, unit))


Positive = AfterValidator(_positive)
NotNegative = AfterValidator(_not_negative)
Hertz = Annotated[Fraction, _reads("Hz"), Positive, _writes("Hz")]
Seconds = Annotated[Fraction, _reads("s"), NotNegative, _writes("s")]
Duration = Annotated[Fraction, _reads("s"), Positive, _writes("s")]
Volts = Annotated[Fraction, _reads("V"), _writes("V")]
Degrees = Annotated[Fraction, _reads("deg"), _writes("deg")]
Percent = Annotated[Fraction, _reads("%"), NotNegative, _writes("%")]
Ppm = Annotated[Fraction, _reads("ppm"), _writes("ppm")]
Centimetres = Annotated[Fraction, _reads("cm"), Positive, _writes("cm")]
Luminance = Annotated[Fraction, _reads("cd/m2"), Positive, _writes("cd/m2")]
Number = Annotated[Fraction, _reads(""), NotNegative, _writes("")]
# Some versions of pydantic need a signature, which `str` lacks.
LightLevel = Annotated[Level, PlainValidator(Level.parse), PlainSerializer(lambda level: str(level))]

"""A protocol's variables, and putting their values in place of each $name."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ledstim.errors import BadInput, suggest
from ledstim.files import formulas
from ledstim.files.conditions import ORIGIN
from ledstim.files.documents import BadKey, fold_key
from ledstim.files.formulas import Quantity, quantity_of
from ledstim.files.units import SUFFIXES

Values = Mapping[str, Any]
TO = re.compile(r"\s+to\s+", re.I)

_TEXTS = {"name", "description", "pause", "ask", "answers", "block", "file", "column", "do", "between"}
_TEXTS |= {"label", "font"}
_WORDS = {"show", "cue", "target", "each", "using", "leds", "wave", "colour", "off_colour", "bits", "first_bits"}
_WORDS |= {"unit", "sync", "scale", "shuffle", "until", "wait_for", "rest", "background", "label_colour"}
_ARITHMETIC = re.compile(r"[$*×÷(]|\S\s*\+|\S\s+[-−]\s")
_PLAIN_MARKER = re.compile(r"\s*\d+\s*\+\s*target\s*", re.I)
_VARIABLE = re.compile(rf"\$\$|{formulas.VARIABLE}")
_LONGEST_CHAIN = 20
_MOST_TOLD = 6


class NotYet(Exception):
    """It depends on the condition or the target."""


def names_in(value: Any) -> Iterator[str]:
    """Each $name, however deep."""
    if isinstance(value, str):
        yield from (name.lower() for match in _VARIABLE.finditer(value) if (name := match[1] or match[2]))
    elif isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from names_in(each) if not isinstance(each, int | float) else ()


def checked_names(table: Any) -> dict[str, Any]:
    """A table of variables, with its names in small letters."""
    if not isinstance(table, dict):
        raise BadKey((), 'should be a table, as in { on = "2 s" }')
    found = {}
    for key, value in table.items():
        name = str(key).strip().removeprefix("$").lower()
        if name in found or not (name == ORIGIN or re.fullmatch(formulas.NAME, name)):
            why = "given twice" if name in found else "a variable's name has letters, digits and _, and a letter first"
            raise BadKey((key,), why)
        found[name] = list(value) if isinstance(value, tuple | range) else getattr(value, "tolist", lambda: value)()  # noqa: B023
    return found


def check_value(value: Any, is_outermost: bool = True) -> None:
    if isinstance(value, list) and is_outermost:
        for each in value:
            check_value(each, False)
    elif not isinstance(value, str | int | float) or value != value or value in (float("inf"), float("-inf")):
        raise BadInput(f"should be a number, a text or a list of those, not {value!s:.60}")


def overridden(defaults: Values, given: Values) -> dict[str, Any]:
    """A bare number keeps its default's unit, so that `depth=40` is not 40 V."""
    found = dict(defaults)
    for name, value in checked_names(dict(given)).items():
        if name not in defaults:
            raise BadKey((), f"has no '{name}' to set; {suggest(name, defaults)}")
        old, new = quantity_of(defaults[name]), quantity_of(value)
        if old and old.unit and new and not new.unit:
            suffix = re.split(r"[\d\s]", str(defaults[name]).strip())[-1]
            if {key.casefold(): scale for key, scale in SUFFIXES[old.unit].items()}.get(suffix.casefold(), 1) != 1:
                raise BadKey((name,), f"{new} could be {new} {suffix} or {new} {old.unit}; give it with its unit")
            value = str(new.in_unit(old.unit))
        found[name] = value
    return found


def told(values: Values) -> str:
    """As "f = 8, depth = 10 %"."""
    parts = [f"{name} = {value!s:.40}" for name, value in values.items() if name != ORIGIN]
    return ", ".join(parts[:_MOST_TOLD] + ["…"] * (len(parts) > _MOST_TOLD))


class Scope:
    """`defined` may be formulas of each other and of what is `bound`. The `awaited` will be bound later."""

    def __init__(
        self,
        defined: Values,
        bound: Values | None = None,
        awaited: Collection[str] | None = None,
        target: int | None = None,
    ) -> None:
        self._defined, self._bound, self._awaited, self._target = defined, bound or {}, awaited, target
        self._known = dict(self._bound)
        self._open: list[str] = []

    def value(self, name: str) -> Any:
        if name in (self._awaited or ()):
            raise NotYet
        if name not in self._known:
            if name not in self._defined:
                raise BadInput(f"${name} has no value here; {suggest(name, {*self._defined, *self._bound} - {ORIGIN})}")
            if name in self._open or len(self._open) > _LONGEST_CHAIN:
                why = "depends on itself" if name in self._open else f"lies {_LONGEST_CHAIN} variables deep"
                raise BadInput(f"${name} {why}: {' → '.join([*self._open[-5:], name])}")
            self._open.append(name)
            try:
                self._known[name] = self.literal(self._defined[name])
            finally:
                self._open.pop()
        return self._known[name]

    def literal(self, value: Any) -> Any:
        """A variable's own value. Only a $name makes that a formula."""
        if isinstance(value, list):
            found = [self.literal(each) for each in value]
            check_value(found)
            return found
        if not isinstance(value, str) or not any(names_in(value)):
            return value.replace("$$", "$") if isinstance(value, str) else value
        return self.value(name) if (name := _whole_name(value)) else self._number(value, "")

    def fill(self, value: Any, key: str) -> Any:
        """What stands at a key, with no formula left in it. Raises BadKey or NotYet."""
        if key in _TEXTS or not isinstance(value, str | list | dict):
            return value
        if isinstance(value, str):
            try:
                return self._word(value) if key in _WORDS else self._number(value, key)
            except BadInput as error:
                raise BadKey((), f"in {value[:80]!r}, {error}") from None
        if isinstance(value, list) and set(map(type, value)) <= {int, float}:
            return value
        found = {}
        for at, each in value.items() if isinstance(value, dict) else enumerate(value):
            is_own = isinstance(at, str) and key != "using"
            inner = "" if isinstance(each, dict) and at != "using" else fold_key(str(at)) if is_own else key
            try:
                found[at] = self.fill(each, inner)
            except BadKey as mistake:
                raise BadKey((at, *mistake.key), str(mistake)) from None
        return found if isinstance(value, dict) else list(found.values())

    def _word(self, text: str) -> Any:
        if (name := _whole_name(text)) and isinstance(self.value(name), list):
            return [str(each) for each in self.value(name)]
        found = _VARIABLE.sub(lambda m: str(self.value((m[1] or m[2]).lower())) if m[0] != "$$" else "$", text[:9999])
        return found if "$" in text else text

    def _number(self, text: str, key: str) -> Any:
        if not _ARITHMETIC.search(text) or (key == "marker" and _PLAIN_MARKER.fullmatch(text)):
            return text
        if len(text) <= formulas.LONGEST and len(ends := TO.split(text)) == 2:
            return " to ".join(str(self._number(end, key)) for end in ends)
        if name := _whole_name(text):
            return _as_setting(self.value(name), key)
        return _as_setting(formulas.evaluate(text, self._quantity), key)

    def _quantity(self, word: str) -> Quantity:
        if word.lower() == "target":
            if self._target is None:
                raise (
                    NotYet if self._awaited is not None else BadInput("the step has no target; reach it through 'each'")
                )
            return formulas.evaluate(str(self._target))
        if not word.startswith("$"):
            raise BadInput(f"'{word}' is no number and no unit; a variable is written ${word}")
        value = self.value(word[1:])
        try:
            return formulas.evaluate(str(value))
        except BadInput as error:
            why = f": {error}" if "could mean" in str(error) else ", which is no number"
            raise BadInput(f"{word} is {str(value)[:40]!r}{why}") from None

    def where(self, value: Any = None) -> str:
        """For the end of a message: the variables that this value uses, and the condition."""
        used = {name: self._known[name] for name in names_in(value) if name in self._known}
        text = "; ".join(filter(None, [told(used | dict(self._bound)), self._bound.get(ORIGIN)]))
        return f" (where {text})" if text else ""


def _whole_name(text: str) -> str | None:
    match = re.fullmatch(formulas.VARIABLE, text.strip())
    return match and (match[1] or match[2]).lower()


def _as_setting(value: Any, key: str) -> Any:
    """As it would have been typed. A marker's code may come from a frequency or a percentage."""
    if isinstance(value, list):
        return [_as_setting(each, key) for each in value]
    if not (quantity := value if isinstance(value, Quantity) else quantity_of(value)):
        return value
    is_whole = quantity.value.denominator == 1 and (not quantity.unit or (key == "marker" and quantity.unit != "s"))
    return int(quantity.value) if is_whole else str(quantity)

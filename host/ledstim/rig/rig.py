"""The rig: what is on the bench. It knows no experiment."""

import os
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from ledstim.errors import BadInput
from ledstim.files import display, documents
from ledstim.files.display import Shown
from ledstim.files.documents import BadKey, FormatVersion, KeyPath, Lower, Name, Table
from ledstim.files.units import Centimetres, Duration, Hertz, Luminance, Positive, Volts
from ledstim.rig import terminals
from ledstim.rig.inputs import Input
from ledstim.rig.simulation import Simulation
from ledstim.stimulus.timeline import DARK_MARGIN_S, SYNC, Output

DEFAULT_RATE_HZ = Fraction(10_000)
_PHOTODIODE = "photodiode"
_MOST_INPUTS = 16

Terminal = Annotated[str, Lower]


class DeviceSettings(Table):
    type: Annotated[Literal["nidaq", "pico"], Lower]
    name: str | None = None
    rate: Hertz | None = None
    queue: Duration | None = None
    server: str | None = None
    full_scale: Annotated[Volts, Positive] = Fraction(5)
    wait_for_trigger: bool = False
    guardian: bool = True  # a second process darkens a DAQ if this one is killed

    @model_validator(mode="after")
    def _suits_type(self) -> Self:
        if self.type == "nidaq" and not self.name:
            raise BadKey(("name",), "missing; give the name that 'ledstim devices' shows, such as \"Dev1\"")
        if self.type == "nidaq" and self.wait_for_trigger:
            raise BadKey(("wait_for_trigger",), "only a Pico can wait for a trigger")
        if self.server and (self.type != "nidaq" or not re.fullmatch(r"\S+:\d+", self.server)):
            raise BadKey(("server",), 'names an NI gRPC device server as "host:port"')
        if self.queue and not Fraction(1, 50) <= self.queue <= 10:
            raise BadKey(("queue",), "must be from 20 ms to 10 s")
        return self


class Limits(Table):
    """The drive voltages that the LED driver takes. Zero is dark, and `max` is 100 %."""

    max: Annotated[Volts, Positive] = Fraction(5)


class Markers(Table):
    lines: Terminal | None = None
    sync: Terminal | None = None
    loopback: Terminal | None = None


class Photodiodes(Table):
    range: Annotated[Volts, Positive] = Fraction(10)
    wiring: Annotated[Literal["rse", "nrse", "diff", "pseudo_diff"], Lower] = "rse"  # NI would pick diff


class Viewing(Table):
    led_diameter: Centimetres | None = None
    distance: Centimetres | None = None
    luminance: Luminance | None = None


class Rig(Shown, Table):
    format: FormatVersion = 1
    name: str = "rig"
    description: str = ""
    seizure_risk_acknowledged: bool = False
    device: DeviceSettings
    limits: Limits = Limits()
    leds: Annotated[dict[Name, dict[Name, Terminal]], Field(min_length=1)]
    markers: Markers = Markers()
    inputs: Annotated[dict[Name, Input], Field(max_length=_MOST_INPUTS)] | None = None
    photodiodes: Photodiodes = Photodiodes()
    viewing: Viewing = Viewing()
    simulation: Simulation | None = None
    _path: Path | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _wired_once(self) -> Self:
        taken: dict[str, KeyPath] = {}
        for key, terminal, roles in self._connections():
            try:
                role = terminals.role(self.device.type, terminal)
            except BadInput as error:
                raise BadKey(key, str(error)) from None
            if role not in roles:
                raise BadKey(key, f"'{terminal}' is {role.value}; this needs {roles[0].value}")
            if terminal in terminals.CHAIN_PINS and self.has_chain:
                raise BadKey(key, f"'{terminal}' drives the shift registers, as all of gp4 to gp7 do; use gp0 to gp3")
            place = terminals.qualified(self.device.name, terminal)
            other = taken.setdefault(place, key)
            if other != key and not other[-1] == key[-1] == _PHOTODIODE:
                first = ".".join(map(str, other))
                raise BadKey(key, f"'{terminal}' is wired twice, here and at {first}; move one of them")
        if len(self.marker_lines) > 8:
            raise BadKey(("markers", "lines"), "a marker has at most 8 lines")
        if self.markers.loopback and not self.markers.lines:
            raise BadKey(("markers", "loopback"), "needs marker lines to watch")
        if self.device.type == "pico" and self.limits.max > self.device.full_scale:
            raise BadKey(("limits", "max"), "is above device.full_scale, which is a duty of 100 %")
        if self.simulation:
            self.simulation.check_leds(list(self.leds))
            self.simulation.check_participant(list(self.leds), list(self.inputs or ()))
            if self.device.type == "pico":
                self.simulation.check_suits_pico()
        return self

    def _connections(self) -> Iterator[tuple[KeyPath, str, tuple[terminals.Role, ...]]]:
        role = terminals.Role
        for led, wires in self.leds.items():
            for name, terminal in wires.items():
                if name != _PHOTODIODE and name.startswith("photo"):
                    raise BadKey(("leds", led, name), f"unknown key; did you mean '{_PHOTODIODE}'?")
                roles = (role.INPUT,) if name == _PHOTODIODE else (role.ANALOG, role.LINE, role.CHAIN)
                yield ("leds", led, name), terminal, roles
        for bit, line in enumerate(self.marker_lines):
            yield ("markers", "lines", bit), line, (role.LINE,)
        if self.markers.sync:
            yield ("markers", "sync"), self.markers.sync, (role.LINE,)
        if self.markers.loopback:
            yield ("markers", "loopback"), self.markers.loopback, (role.INPUT,)
        for name, own in (self.inputs or {}).items():
            if self.device.type == "pico" and own.terminal not in (f"gp{pin}" for pin in terminals.PICO_SENSED):
                raise BadKey(("inputs", name), f"'{own.terminal}' cannot be an input; use gp18 to gp22")
            yield ("inputs", name), own.terminal, (role.LINE, role.SENSED)

    @property
    def path(self) -> Path | None:
        """The file that the rig was read from."""
        return self._path

    @property
    def lead_s(self) -> Fraction:
        """Darkness before the protocol's time zero. After a trigger the protocol must begin at once."""
        return Fraction(0) if self.device.wait_for_trigger else DARK_MARGIN_S

    @property
    def outputs(self) -> dict[Output, str]:
        """Each output's terminal."""
        wired = {
            Output(led, colour): terminal
            for led, wires in self.leds.items()
            for colour, terminal in wires.items()
            if colour != _PHOTODIODE
        }
        return wired | ({SYNC: self.markers.sync} if self.markers.sync else {})

    @property
    def has_chain(self) -> bool:
        """Of shift registers, on a Pico."""
        return any(terminals.is_on_chain(terminal) for terminal in self.outputs.values())

    def is_analog(self, output: Output) -> bool:
        terminal = self.markers.sync if output == SYNC else self.leds[output.led][output.colour]
        return terminals.role(self.device.type, str(terminal)) is terminals.Role.ANALOG

    @property
    def marker_lines(self) -> list[str]:
        """Terminals of the marker's bits, the lowest first."""
        return terminals.expand(self.markers.lines or "")

    @property
    def sensors(self) -> dict[str, list[str]]:
        """The LEDs that each photodiode sees, by its terminal."""
        seen: dict[str, list[str]] = {}
        for led, wires in self.leds.items():
            if _PHOTODIODE in wires:
                seen.setdefault(wires[_PHOTODIODE], []).append(led)
        return seen

    def _facts(self) -> dict[str, object]:
        return {
            "name": self.name,
            "device": self.device.type,
            "simulated": bool(self.simulation),
            "leds": list(self.leds),
        }

    def _repr_html_(self) -> str:
        rows = ((led, wire, terminal) for led, wires in self.leds.items() for wire, terminal in wires.items())
        return super()._repr_html_() + display.table("Wiring", ("LED", "wire", "terminal"), rows)

    def changed(self, **tables: Any) -> "Rig":
        """A copy with some tables' keys replaced."""
        stored = self.stored()
        merged = {k: stored.get(k, {}) | v if isinstance(v, dict) else v for k, v in tables.items()}
        rig = documents.build(Rig, stored | merged, self.name)
        rig._path = self._path
        return rig


def load_rig(source: "str | Path | Rig | None" = None) -> Rig:
    """A rig from a preset's name or a TOML file; by default that of LEDSTIM_RIG, else mock-daq."""
    if isinstance(source, Rig):
        return source
    path = documents.locate("rig", source or os.environ.get("LEDSTIM_RIG") or "mock-daq")
    rig = documents.load(Rig, path)
    rig._path = path.resolve()
    return rig

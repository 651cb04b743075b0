"""How a rig names a device's terminals."""

import re
from enum import Enum

from ledstim.errors import BadInput
from ledstim_firmware import wire


class Role(Enum):
    ANALOG = "an analog output"
    LINE = "a digital line"
    INPUT = "an analog input"
    SENSED = "a digital input"
    CHAIN = "an output of a shift register"


_PICO = {Role.ANALOG: wire.PWM_PINS, Role.LINE: wire.LINE_PINS, Role.INPUT: wire.ADC_PINS}
_PICO[Role.SENSED] = range(20, 23)
PICO_SENSED = range(18, 23)  # two of them are lines otherwise
CHAIN_PINS = [f"gp{pin}" for pin in range(wire.CHAIN_DATA, wire.CHAIN_ENABLE + 1)]
_CHAIN = {f"q{number}" for number in range(wire.CHAIN_OUTPUTS)}
_NIDAQ = {Role.ANALOG: r"ao\d+", Role.LINE: r"port\d+/line\d+", Role.INPUT: r"ai\d+"}


def is_on_chain(terminal: str) -> bool:
    return terminal in _CHAIN


def role(device_type: str, terminal: str) -> Role:
    if device_type == "pico":
        for found, pins in _PICO.items():
            if terminal in (f"gp{pin}" for pin in pins):
                return found
        if is_on_chain(terminal):
            return Role.CHAIN
        usable = ", ".join(f"gp{pins[0]} to gp{pins[-1]} ({role.value})" for role, pins in _PICO.items())
        usable += f", q0 to q{wire.CHAIN_OUTPUTS - 1} ({Role.CHAIN.value})"
        raise BadInput(f"'{terminal}' is not a pin that the firmware uses; use {usable}")
    for found, pattern in _NIDAQ.items():
        if re.fullmatch(rf"(?:[^/]+/)?{pattern}", terminal):
            return found
    raise BadInput(f"'{terminal}' is not an NI terminal; write it like ao0, port0/line3 or ai0")


def number(terminal: str) -> int:
    """The 3 of ao3, port0/line3 or gp3."""
    return int(re.split(r"\D", terminal)[-1])


def qualified(device_name: str | None, terminal: str) -> str:
    """A terminal with its device in front. One that names a device already, as cDAQ modules do, keeps it."""
    names_device = terminal.count("/") > ("/line" in terminal)
    return terminal if names_device else f"{(device_name or '').lower()}/{terminal}"


def expand(text: str) -> list[str]:
    """The terminals of "port0/line0:3, port0/line7" or "gp8:15"."""
    found = []
    for part in filter(None, map(str.strip, text.split(","))):
        if match := re.fullmatch(r"(.*\D)(\d{1,3}):(\d{1,3})", part):
            first, last = int(match[2]), int(match[3])
            step = 1 if last >= first else -1
            found += [f"{match[1]}{n}" for n in range(first, last + step, step)]
        else:
            found.append(part)
    return found

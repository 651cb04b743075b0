"""The electrical rule check: skidl's, and the rule of the isolation gap."""

import contextlib
import io
import logging
import tempfile
from concurrent.futures import ThreadPoolExecutor
from logging.handlers import BufferingHandler

from hardware.circuits import LED_SUPPLY, PORT_SUPPLY, SUPPLY
from hardware.netlist import ISOLATED, Board
from hardware.parts import CONVERTER, ISOLATOR

# On import skidl opens logs in the working folder, warns of each KiCad version that is not installed, and makes every
# later logger one of its own, which breaks numba's.
_LOGGER = logging.getLoggerClass()
with tempfile.TemporaryDirectory() as _folder, contextlib.chdir(_folder), contextlib.redirect_stderr(io.StringIO()):
    import skidl
    from skidl.logger import erc_logger, stop_log_file_output

    stop_log_file_output()
logging.setLoggerClass(_LOGGER)

_TYPES = {
    "input": skidl.Pin.types.INPUT,
    "output": skidl.Pin.types.OUTPUT,
    "sink": skidl.Pin.types.OPENCOLL,
    "passive": skidl.Pin.types.PASSIVE,
    "power in": skidl.Pin.types.PWRIN,
    "power out": skidl.Pin.types.PWROUT,
    "either": skidl.Pin.types.BIDIR,
}
_FED_THROUGH_PASSIVES = (SUPPLY, LED_SUPPLY, PORT_SUPPLY)  # the fuse, the switch and the jumper
_NEAR_PINS = {ISOLATOR: 8, CONVERTER: 2}  # the last pin on the host's side


def problems(board: Board) -> list[str]:
    # skidl reads the whole call stack for each pin, and a new thread's is short.
    with ThreadPoolExecutor(1) as thread:
        return [*thread.submit(_skidl_problems, board).result(), *_bridges(board)]


def _skidl_problems(board: Board) -> list[str]:
    circuit = skidl.Circuit()
    nets = {name: skidl.Net(name, circuit=circuit) for name in board.nets}
    for name in nets.keys() & _FED_THROUGH_PASSIVES:
        nets[name].drive = skidl.POWER
    for part in board.parts:
        pins = [skidl.Pin(num=pin.number, name=pin.name, func=_TYPES[pin.type]) for pin in part.kind.pins]
        placed = skidl.Part(
            name=part.kind.value, ref=part.reference, tag=part.reference, tool=skidl.SKIDL, pins=pins, circuit=circuit
        )
        for pin, drawn in zip(part.kind.pins, placed.pins, strict=True):
            if net := part.nets[pin.number]:
                nets[net].connect(drawn)
            elif pin.type not in ("input", "power in"):
                circuit.NC.connect(drawn)
    heard = BufferingHandler(10_000)
    heard.setLevel(logging.WARNING)
    erc_logger.addHandler(heard)
    try:
        circuit.ERC()
    finally:
        erc_logger.removeHandler(heard)
    return [record.getMessage().split(" @ ")[0] for record in heard.buffer]


def _bridges(board: Board) -> list[str]:
    found = []
    for part in board.parts:
        sides = {int(pin): net.startswith(ISOLATED) for pin, net in part.nets.items() if net}
        if last_near := _NEAR_PINS.get(part.kind):
            is_sound = all(is_far == (pin > last_near) for pin, is_far in sides.items())
        else:
            is_sound = len(set(sides.values())) == 1
        if not is_sound:
            found.append(f"{part.reference} bridges the isolation gap")
    return found

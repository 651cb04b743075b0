"""The two boards: which circuits each has, and which of the host's pins reach them."""

from hardware import circuits, parts
from hardware.circuits import BUTTONS, CHAIN_LOGIC, HOST_SUPPLY, LOGIC, REGISTERS, SUPPLY
from hardware.netlist import GROUND, Board

LEDS = ("top", "right", "bottom", "left")
_MARKERS = [f"MARKER{bit}" for bit in range(8)]
_REDS = [f"RED_{led.upper()}" for led in LEDS]
_INPUTS = [f"IN_{name}" for name in (*BUTTONS, "TRIG")]

# The DAQ's ribbon cable from its wire 1 on: the DAQ's terminal, and the board's net.
RIBBON = [
    *(wire for n in range(4) for wire in ((f"ao{n}", f"AO{n}"), ("AO GND", f"AO{n}_GND"))),
    ("AI GND", GROUND),
    *((f"ai{n}", f"PD{n + 1}") for n in range(4)),
    ("AI GND", GROUND),
    ("ai4", "LOOPBACK"),
    ("D GND", GROUND),
    ("+5 V", HOST_SUPPLY),
    ("D GND", GROUND),
    *((f"port0/line{n}", net) for n, net in enumerate([*_MARKERS, *_REDS, "FIXATION", "SYNC", *_INPUTS])),
    *[("D GND", GROUND)] * 3,
]


def _begin(name: str, first_pins: dict[int, str], adc: list[str]) -> Board:
    board = Board(name)
    circuits.supply(board)
    pins = first_pins | dict(enumerate([*_MARKERS, "FIXATION", "SYNC", *_INPUTS], 8)) | dict(enumerate(adc, 26))
    nets = {f"GP{pin}": net for pin, net in pins.items()} | {"GND": GROUND, "AGND": GROUND, "VBUS": HOST_SUPPLY}
    board.block("host").add_chip("pico", parts.PICO, nets)
    circuits.regulator(board, "host's logic supply", HOST_SUPPLY, LOGIC)
    return board


def _end(board: Board, photodiodes: int, markers: list[str], sync: str) -> Board:
    for number in range(1, photodiodes + 1):
        circuits.photodiode(board, number)
    circuits.inputs(board)
    circuits.isolated_supply(board)
    circuits.trigger_output(board, markers, sync)
    return board


def driver() -> Board:
    """Four green/red LEDs, on a Pico or a DAQ."""
    greens = [f"PWM_{led.upper()}" for led in LEDS]
    colours = [net for pair in zip(greens, _REDS, strict=True) for net in pair]
    board = _begin("driver", dict(enumerate(colours)), ["PD1", "LOOPBACK", "PD2"])
    board.blocks["host"].add("daq", parts.ribbon_header(40), *(net for _, net in RIBBON))
    circuits.buffer(board, "marker buffer", _MARKERS)
    circuits.buffer(board, "cue buffer", ["SYNC", "FIXATION", *reversed(_REDS)])
    circuits.loopback(board, "MARKER0_B")
    for index, led in enumerate(LEDS):
        circuits.led(board, led, greens[index], f"AO{index}", f"{_REDS[index]}_B")
    circuits.fixation(board, "FIXATION_B")
    return _end(board, 4, [f"{line}_B" for line in _MARKERS], "SYNC_B")


def chain() -> Board:
    """Up to 64 LEDs that are on or off, on a Pico."""
    board = _begin("chain", {4: "DATA", 5: "CLOCK", 6: "LATCH", 7: "ENABLE"}, ["PD1", "PD2", "PD3"])
    circuits.pull_downs(board, [*_MARKERS, "SYNC"])
    circuits.regulator(board, "chain's logic supply", SUPPLY, CHAIN_LOGIC)
    circuits.chain_interface(board)
    for index in range(REGISTERS):
        circuits.register(board, index)
    circuits.fixation(board, "FIXATION")
    return _end(board, 3, _MARKERS, "SYNC")


BOARDS = {"driver": driver, "chain": chain}

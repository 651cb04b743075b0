"""The circuits, part by part. Each function adds a block to a board; docs/circuits.md gives the reasons."""

from collections.abc import Sequence

from hardware import parts
from hardware.netlist import GROUND, Block, Board
from hardware.parts import capacitor, resistor, terminal

SUPPLY, LED_SUPPLY = "VIN_5V", "LED_5V"  # from the jack: before the switch, and after it
HOST_SUPPLY, LOGIC = "HOST_5V", "HOST_3V3"  # from the Pico's USB or the DAQ, so that nothing feeds a host that is off
CHAIN_LOGIC = "CHAIN_3V3"
PORT_SUPPLY, PORT_GROUND = "ISO_VCC", "ISO_GND"
BUTTONS = "ABCD"
REGISTERS = 8

_DECOUPLING, _BULK = capacitor(100e-9), capacitor(10e-6)
_PULL_DOWN = resistor(8.2e3)  # the most that holds an RP2350's pin low


def supply(board: Board) -> None:
    block = board.block("supply")
    block.add("jack", parts.JACK, "JACK", GROUND, None, title="5 V ONLY, CENTRE +")
    block.add("fuse", parts.FUSE, "JACK", SUPPLY)
    block.add("suppressor", parts.SUPPRESSOR, SUPPLY, GROUND)
    block.add("reservoir", parts.RESERVOIR, SUPPLY, GROUND)
    block.add("switch", parts.TOGGLE, LED_SUPPLY, SUPPLY, None)
    block.add("bulk", _BULK, LED_SUPPLY, GROUND)
    block.add("lamp resistor", resistor(4.7e3), LED_SUPPLY, "LAMP")
    block.add("lamp", parts.LAMP, GROUND, "LAMP")


def regulator(board: Board, name: str, source: str, output: str) -> None:
    block = board.block(name, "regulator")
    block.add("before", _BULK, source, GROUND)
    block.add("regulator", parts.regulator(3.3), source, GROUND, output)
    block.add("after", _BULK, output, GROUND)


def _sink(block: Block, colour: str, net: str, drive: str, sense_ohms: float) -> tuple[str, str, str]:
    """Holds 0.54 V on the sense resistor while `drive` is at 3.3 V. Returns the op-amp's +, − and output."""
    plus, minus, out, gate, sense = (f"{net}_{end}" for end in ("SET", "FB", "OUT", "GATE", "SENSE"))
    block.add(f"{colour} input", resistor(5.1e3), drive, plus)
    block.add(f"{colour} shunt", resistor(1e3), plus, GROUND)
    block.add(f"{colour} edge", capacitor(680e-12), plus, GROUND)
    block.add(f"{colour} gate", resistor(1e3), out, gate)
    block.add(f"{colour} transistor", parts.MOSFET, gate, sense, net)
    block.add(f"{colour} sense", resistor(sense_ohms), sense, GROUND)
    block.add(f"{colour} feedback", resistor(1e3), minus, sense)
    block.add(f"{colour} compensation", capacitor(47e-12), minus, out)
    # Lifts the feedback by 5.6 mV, so that no offset can make the LED glow.
    block.add(f"{colour} lift", resistor(909e3), SUPPLY, minus)
    # Without these a long cable's resonance makes the loop oscillate.
    block.add(f"{colour} snubber", resistor(100), net, f"{net}_SNUB")
    block.add(f"{colour} snubber capacitor", capacitor(680e-12), f"{net}_SNUB", GROUND)
    return plus, minus, out


def _op_amp(block: Block, rail: str, a: Sequence[str], b: Sequence[str]) -> None:
    names = ("+A", "-A", "OUTA", "+B", "-B", "OUTB", "V+", "V-")
    block.add_chip("op-amp", parts.OP_AMP, dict(zip(names, (*a, *b, rail, GROUND), strict=True)))
    block.add("decoupling", _DECOUPLING, rail, GROUND)


def led(board: Board, name: str, pwm: str, analog: str, red_line: str) -> None:
    block, green, red = board.block(name, "led"), f"{name.upper()}_G", f"{name.upper()}_R"
    plus, *_ = for_green = _sink(block, "green", green, pwm, 27)
    block.add("green analog", resistor(8.2e3), analog, plus)
    # Only the DAQ's cable grounds this capacitor, so it smooths a DAQ's steps and leaves a Pico's pulses square.
    block.add("green filter", capacitor(8.2e-9), plus, f"{analog}_GND")
    # A DAQ can give 10 V.
    block.add("green limiter", parts.NPN, f"{green}_SENSE", GROUND, f"{green}_GATE")
    _op_amp(block, SUPPLY, for_green, _sink(block, "red", red, red_line, 27))
    block.add(
        "terminal", terminal(4), green, LED_SUPPLY, red, GROUND, title=name.upper(), legend=("G", "A+", "R", "SH")
    )


def fixation(board: Board, line: str) -> None:
    block = board.block("fixation")
    _op_amp(block, SUPPLY, _sink(block, "green", "FIXATION_G", line, 220), (GROUND, "SPARE", "SPARE"))
    block.add("terminal", terminal(3), "FIXATION_G", LED_SUPPLY, GROUND, title="FIXATION", legend=("G", "A+", "SH"))


def photodiode(board: Board, number: int) -> None:
    block, out = board.block(f"photodiode {number}", "photodiode"), f"PD{number}"
    cathode, bias, first, filtered, buffered = (f"{out}_{end}" for end in ("K", "BIAS", "RAW", "SLOW", "BUF"))
    block.add("terminal", terminal(3), GROUND, GROUND, cathode, title=f"PHOTO {number}", legend=("SH", "A", "K"))
    _op_amp(block, LOGIC, (bias, cathode, first), (filtered, buffered, buffered))
    block.add("gain", resistor(470e3), cathode, first)
    block.add("first pole", capacitor(150e-12), cathode, first)
    block.add("filter", resistor(4.7e3), first, filtered)
    block.add("second pole", capacitor(15e-9), filtered, GROUND)
    block.add("output", resistor(100), buffered, out)
    block.add("bias top", resistor(200e3), LOGIC, bias)
    block.add("bias bottom", resistor(10e3), bias, GROUND)
    # The bias adds to the signal, so ripple on the supply would pass for light.
    block.add("bias filter", _BULK, bias, GROUND)


def inputs(board: Board) -> None:
    """A button pulls its terminal low and a trigger drives it high. The host sees a high for both."""
    block, gates = board.block("inputs"), {"VCC": LOGIC, "GND": GROUND}
    for name, gate in zip((*BUTTONS, "TRIG"), (1, 2, 3, 4, 5), strict=True):
        wire, slow, clean = (f"{name}_{end}" for end in ("WIRE", "SLOW", "CLEAN"))
        is_button = name in BUTTONS
        title = f"BTN {name}" if is_button else "TRIG IN"
        block.add(f"{name} terminal", terminal(2), GROUND, wire, title=title, legend=("GND", "IN"))
        # Before the series resistor, so that the two do not divide a weak TTL high.
        block.add(f"{name} pull", resistor(10e3), wire, LOGIC if is_button else GROUND)
        block.add(f"{name} series", resistor(4.7e3), wire, slow)
        block.add(f"{name} filter", capacitor(4.7e-9), slow, GROUND)
        block.add(f"{name} clamp", parts.ZENER, slow, GROUND)
        # The host's pin may have been made an output.
        block.add(f"{name} output", resistor(1e3), clean, f"IN_{name}")
        gates |= {f"A{gate}": slow, f"Y{gate}": clean}
    block.add_chip("schmitt", parts.SCHMITT, gates | {"Y5": "TRIG_NOT", "A6": "TRIG_NOT", "Y6": "TRIG_CLEAN"})
    block.add("decoupling", _DECOUPLING, LOGIC, GROUND)


def _pull_down(block: Block, lines: Sequence[str]) -> None:
    for index, line in enumerate(lines):
        block.add(f"pull-down {index}", _PULL_DOWN, line, GROUND)


def pull_downs(board: Board, lines: Sequence[str]) -> None:
    _pull_down(board.block("pull-downs"), lines)


def buffer(board: Board, name: str, lines: Sequence[str], rail: str = LOGIC) -> Block:
    """Gives LINE_B for each LINE: 3.3 V whatever the host's high is, and low while the line floats."""
    block = board.block(name, "buffer")
    _pull_down(block, lines)
    nets = {"VCC": rail, "GND": GROUND, "G1": GROUND, "G2": GROUND} | {f"A{index}": GROUND for index in range(8)}
    for index, line in enumerate(lines):
        nets |= {f"A{index}": line, f"Y{index}": f"{line}_B"}
    block.add_chip("buffer", parts.BUFFER, nets)
    block.add("decoupling", _DECOUPLING, rail, GROUND)
    return block


def loopback(board: Board, marker: str) -> None:
    """3.0 V, which is inside the range of a Pico's ADC."""
    block = board.block("loopback")
    block.add("series", resistor(1e3), marker, "LOOPBACK")
    block.add("shunt", resistor(10e3), "LOOPBACK", GROUND)


def isolated_supply(board: Board) -> None:
    block, raw = board.block("isolated supply"), "ISO_RAW"
    block.add("before", _BULK, SUPPLY, GROUND)
    block.add("converter", parts.CONVERTER, SUPPLY, GROUND, PORT_GROUND, raw)
    block.add("after", _BULK, raw, PORT_GROUND)
    # The converter is unregulated, and its voltage climbs with no load.
    block.add("load", resistor(470), raw, PORT_GROUND)
    for volts, net in ((3.3, "ISO_3V3"), (5, "ISO_5V")):
        block.add(f"regulator {volts}", parts.regulator(volts), raw, PORT_GROUND, net)
        block.add(f"after {volts}", _BULK, net, PORT_GROUND)
    block.add("jumper", parts.JUMPER, "ISO_3V3", PORT_SUPPLY, "ISO_5V", title="LEVEL", legend=("3V3", "", "5V"))


def trigger_output(board: Board, markers: Sequence[str], sync: str) -> None:
    block, lines = board.block("trigger output"), (*markers, sync)
    outputs = [*(f"ISO_D{bit}" for bit in range(8)), "ISO_SYNC"]
    for chip in range(2):
        nets = {"VCC1": LOGIC, "GND1": GROUND, "VCC2": PORT_SUPPLY, "GND2": PORT_GROUND}
        nets |= {f"IN{channel}": GROUND for channel in "ABCDEF"}
        for channel, index in zip("ABCDEF", range(6 * chip, len(lines)), strict=False):
            nets |= {f"IN{channel}": lines[index], f"OUT{channel}": f"{outputs[index]}_RAW"}
            # A shorted line takes 15 mA.
            block.add(f"series {index}", resistor(330), f"{outputs[index]}_RAW", outputs[index])
        block.add_chip(f"isolator {chip}", parts.ISOLATOR, nets)
        block.add(f"near decoupling {chip}", _DECOUPLING, LOGIC, GROUND)
        block.add(f"far decoupling {chip}", _DECOUPLING, PORT_SUPPLY, PORT_GROUND)
    # As on a computer's parallel port, for which EEG amplifiers have cables.
    port = {str(pin): PORT_GROUND for pin in (0, *range(18, 26))} | {str(2 + bit): outputs[bit] for bit in range(8)}
    block.add_chip("port", parts.PARALLEL_PORT, port)
    block.add("terminal", terminal(2), PORT_GROUND, "ISO_SYNC", title="SYNC", legend=("GND", "OUT"))


def chain_interface(board: Board) -> None:
    """The registers run from the jack, so the buffer keeps the Pico from feeding them while that is out."""
    block = buffer(board, "chain interface", ("DATA", "CLOCK", "LATCH"), CHAIN_LOGIC)
    block.circuit = "chain interface"
    for line, damped in (("DATA", "SERIAL0"), ("CLOCK", "CLK"), ("LATCH", "LE")):
        block.add(f"{line} damping", resistor(100), f"{line}_B", damped)
    block.add("enable pull-down", _PULL_DOWN, "ENABLE", GROUND)
    block.add("inverter", parts.MOSFET, "ENABLE", GROUND, "DARK")
    block.add("pull-up", resistor(4.7e3), CHAIN_LOGIC, "DARK")


def register(board: Board, index: int) -> None:
    block, leds = board.block(f"register {index + 1}", "register"), range(8 * index, 8 * index + 8)
    nets = {"VDD": CHAIN_LOGIC, "GND": GROUND, "SDI": f"SERIAL{index}", "CLK": "CLK", "LE": "LE", "/OE": "DARK"}
    nets |= {"R-EXT": f"REXT{index}"} | {f"OUT{q % 8}": f"Q{q}" for q in leds}
    if index + 1 < REGISTERS:
        nets["SDO"] = f"SERIAL{index + 1}"
    block.add_chip("register", parts.REGISTER, nets)
    block.add("current", resistor(1.87e3), f"REXT{index}", GROUND)  # 18.75 V over this: 10 mA
    block.add("decoupling", _DECOUPLING, CHAIN_LOGIC, GROUND)
    pairs = [net for q in leds for net in (LED_SUPPLY, f"Q{q}")]
    block.add("header", parts.ribbon_header(16), *pairs, title=f"q{leds[0]}-{leds[-1]}")

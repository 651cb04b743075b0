"""How each circuit is drawn. Sheet checks every wire here against the netlist."""

from collections.abc import Callable

import schemdraw.elements as e

from hardware.circuits import BUTTONS, LED_SUPPLY, LOGIC, SUPPLY
from hardware.netlist import GROUND, Block
from hardware.sheet import Point, Sheet

# The pages that docs/circuits.md shows.
PICTURES = {
    "led.svg": ("driver", "top"),
    "photodiode.svg": ("driver", "photodiode 1"),
    "chain.svg": ("chain", "chain interface"),
    "register.svg": ("chain", "register 1"),
}


def _roles(s: Sheet, word: str) -> list[str]:
    return [role for role in s.parts if word in role]


def _connector(s: Sheet, role: str, at: Point) -> None:
    s.chip(role, at, [f"#{number}" for number in s.parts[role].nets])


def _op_amp(s: Sheet, half: str, plus: Point, is_flipped: bool = False) -> e.Element:
    symbol = e.Opamp(leads=True).theta(0)
    amp = s.add((symbol.flip() if is_flipped else symbol).anchor("in2").at(plus))
    s.note((amp.out[0] - 0.9, amp.out[1] + 0.9), f"{s.parts['op-amp'].reference}{half}", "left")
    places = {f"+{half}": amp.in2, f"-{half}": amp.in1, f"OUT{half}": amp.out}
    s.pins("op-amp", places)
    for name, (x, y) in places.items():
        s.note((x + (-0.25 if "OUT" in name else 0.3), y + 0.2), s.parts["op-amp"].number(name), size=8)
    return amp


def _op_amp_supply(s: Sheet, at: Point) -> None:
    s.chip("op-amp", at, ["V+", "V-"])
    s.across(["decoupling"], (at[0] + 3, at[1]))


def _mosfet(s: Sheet, role: str, gate: Point) -> e.Element:
    fet = s.add(e.NFet().theta(0).reverse().anchor("gate").at(gate))
    s.note((fet.drain[0] + 0.2, gate[1]), s.caption(role), "left")
    s.pins(role, {"G": fet.gate, "S": fet.source, "D": fet.drain})
    return fet


def _sink(s: Sheet, colour: str, half: str, y: float) -> None:
    def role(name: str) -> str:
        return f"{colour} {name}"

    s.net((-0.6, y), s.parts[role("input")].net("1"))
    s.passive(role("input"), (-0.6, y), (2, y))
    s.wire((2, y), (2.6, y), (4.6, y), (7, y))
    s.shunt(role("shunt"), (2.6, y))
    s.shunt(role("edge"), (4.6, y))
    amp = _op_amp(s, half, (7, y), is_flipped=True)
    out_x, out_y = amp.out
    gate, low = (out_x + 2.4, out_y), y - 4.8
    s.passive(role("gate"), amp.out, gate)
    s.wire(gate, (gate[0] + 1.4, out_y))
    fet = _mosfet(s, role("transistor"), (gate[0] + 1.4, out_y))
    x = fet.drain[0]
    s.wire(fet.drain, (x, y + 0.8), (x, y + 1.4))
    s.net((x, y + 1.4), s.parts[role("transistor")].net("D"), "top")
    s.passive(role("snubber"), (x, y + 0.8), (x + 2.6, y + 0.8))
    s.passive(role("snubber capacitor"), (x + 2.6, y + 0.8), (x + 2.6, y - 1))
    s.net((x + 2.6, y - 1), GROUND, "bottom")
    s.dots((x, y + 0.8))
    s.wire(amp.in1, (7, y - 3.2), (7, low))
    s.passive(role("compensation"), (7, y - 3.2), (out_x, y - 3.2))
    s.wire((out_x, y - 3.2), amp.out)
    s.passive(role("feedback"), (7, low), (out_x, low))
    s.passive(role("lift"), (4, low), (7, low))
    s.net((4, low), SUPPLY)
    s.wire(fet.source, (x, y - 2.6), (x, low), (out_x, low))
    s.shunt(role("sense"), (x, low))
    s.dots((7, y - 3.2), (7, low), amp.out)
    if role("limiter") in s.parts:
        npn = s.add(e.BjtNpn().theta(0).reverse().anchor("collector").at((gate[0], y - 1.9)))
        s.pins(role("limiter"), {"B": npn.base, "E": npn.emitter, "C": npn.collector})
        s.note((gate[0] + 0.55, y - 3.3), s.caption(role("limiter")), "left")
        s.wire(gate, npn.collector)
        s.wire(npn.base, (x, y - 2.6))
        s.net(npn.emitter, GROUND, "bottom")
        s.dots(gate, (x, y - 2.6))
        s.wire((2, y), (2, y + 1.2), (2, y + 2.5))
        s.dots((2, y), (2, y + 1.2))
        for name, height, pin in (("analog", 1.2, "1"), ("filter", 2.5, "2")):
            s.passive(role(name), (-0.6, y + height), (2, y + height))
            s.net((-0.6, y + height), s.parts[role(name)].net(pin))


def led(s: Sheet) -> None:
    _sink(s, "green", "A", 0)
    _sink(s, "red", "B", -9.2)
    _connector(s, "terminal", (23.5, 0))
    _op_amp_supply(s, (21.5, -12))


def fixation(s: Sheet) -> None:
    _sink(s, "green", "A", 0)
    spare = _op_amp(s, "B", (-1.5, -8))
    s.net(spare.in2, GROUND)
    s.wire(spare.in1, (-1.5, -5.5), (spare.out[0], -5.5), spare.out)
    _connector(s, "terminal", (23.5, 0))
    _op_amp_supply(s, (21.5, -4))


def photodiode(s: Sheet) -> None:
    first = _op_amp(s, "A", (0, 0))
    out_x, out_y = first.out
    s.wire((-1.5, first.in1[1]), first.in1, (0, 2.8), (0, 4))
    s.net((-1.5, first.in1[1]), s.parts["terminal"].net("3"))
    s.wire(first.out, (out_x, 2.8), (out_x, 4))
    s.passive("gain", (0, 2.8), (out_x, 2.8))
    s.passive("first pole", (0, 4), (out_x, 4))
    s.wire((0, 0), (0, -1.6), (-2, -1.6))
    s.passive("bias top", (-4.6, -1.6), (-2, -1.6))
    s.net((-4.6, -1.6), LOGIC)
    s.shunt("bias bottom", (-2, -1.6))
    s.shunt("bias filter", (0, -1.6))
    filtered = (out_x + 2.8, out_y)
    s.passive("filter", first.out, filtered)
    s.shunt("second pole", filtered)
    buffer = _op_amp(s, "B", (out_x + 4.8, out_y))
    s.wire(filtered, buffer.in2)
    s.wire(buffer.in1, (buffer.in1[0], 3.2), (buffer.out[0], 3.2), buffer.out)
    end = (buffer.out[0] + 2.6, buffer.out[1])
    s.passive("output", buffer.out, end)
    s.net(end, s.parts["output"].net("2"), "right")
    s.dots(first.in1, first.out, (0, 2.8), (out_x, 2.8), buffer.out)
    _connector(s, "terminal", (-5.6, 3.8))
    _op_amp_supply(s, (9.5, -1.8))


def supply(s: Sheet) -> None:
    s.chip("jack", (-4, 0.4), ["centre", "sleeve", "switch"])
    s.net((0, 0), "JACK")
    s.passive("fuse", (0, 0), (2.6, 0))
    s.wire((2.6, 0), (5.2, 0), (7.6, 0))
    s.net((5.2, 0), SUPPLY, "top")
    s.shunt("suppressor", (2.6, 0), e.Zener())
    s.shunt("reservoir", (5.2, 0), e.Capacitor(polar=True))
    s.add(e.Switch().endpoints((7.6, 0), (9.6, 0)))
    s.note((8.6, 0.8), s.caption("switch", "  "))
    s.pins("switch", {"COMMON": (7.6, 0), "ON": (9.6, 0)}, numbered=True)
    s.wire((9.6, 0), (10.6, 0), (11.6, 0))
    s.net((10.6, 0), LED_SUPPLY, "top")
    s.shunt("bulk", (10.6, 0))
    s.passive("lamp resistor", (11.6, 0), (14, 0))
    s.passive("lamp", (14, 0), (14, -1.8), e.LED().flip())
    s.net((14, -1.8), GROUND, "bottom")


def host(s: Sheet) -> None:
    s.chip("pico", (0, 0), [f"#{n}" for n in range(1, 21)], [f"#{n}" for n in range(40, 20, -1)])
    if "daq" in s.parts:
        s.chip("daq", (11, 0), [f"#{n}" for n in range(1, 41, 2)], [f"#{n}" for n in range(2, 41, 2)])
        s.note((12.7, -5.6), "ribbon cable\nto the DAQ")


def regulator(s: Sheet) -> None:
    s.chip("regulator", (0, 0), ["VI", "GND"], ["VO"])
    s.across(["before", "after"], (8.5, 0.3))


def inputs(s: Sheet) -> None:
    for row, name in enumerate((*BUTTONS, "TRIG")):
        y, pull = -3.5 * row, s.parts[f"{name} pull"]
        _connector(s, f"{name} terminal", (-4.6, y))
        s.net((0, y), pull.net("1"))
        s.wire((0, y), (0.6, y))
        s.shunt(f"{name} pull", (0.6, y), to=pull.net("2") or "")
        s.passive(f"{name} series", (0.6, y), (3.4, y))
        s.wire((3.4, y), (5.4, y), (6.4, y))
        s.shunt(f"{name} filter", (3.4, y))
        s.shunt(f"{name} clamp", (5.4, y), e.Zener())
        s.net((6.4, y), s.parts[f"{name} clamp"].net("K"), "right")
    gates = range(1, 7)
    s.chip(
        "schmitt", (13, -2), [*(f"A{n}" for n in gates), "VCC", "GND"], [f"Y{n}" for n in gates], _roles(s, "output")
    )
    s.note((14.7, -5.7), "Y = not A")
    s.across(["decoupling"], (14.7, -13.2))


def buffer(s: Sheet) -> None:
    left = [*(f"A{n}" for n in range(8)), "G1", "G2"]
    s.chip(
        "buffer",
        (3, 14.5 if "inverter" in s.parts else 11),
        left,
        [*(f"Y{n}" for n in range(8)), "VCC", "GND"],
        _roles(s, "damping"),
    )
    s.across(["decoupling"], (13, 9))
    s.across([role for role in s.parts if role.startswith("pull-down")], (0, 0.8 if "inverter" in s.parts else 3.8))


def chain_interface(s: Sheet) -> None:
    buffer(s)
    s.net((9, -1), "ENABLE")
    s.wire((9, -1), (9.6, -1), (11.4, -1))
    s.shunt("enable pull-down", (9.6, -1))
    fet = _mosfet(s, "inverter", (11.4, -1))
    s.net(fet.source, GROUND, "bottom")
    x, y = fet.drain
    s.passive("pull-up", (x, y + 1.8), (x, y))
    s.net((x, y + 1.8), s.parts["pull-up"].net("1"), "top")
    s.wire((x, y), (x + 1.6, y))
    s.dots((x, y))
    s.net((x + 1.6, y), "DARK", "right")


def register(s: Sheet) -> None:
    outputs = [f"OUT{n}" for n in range(8)]
    s.chip("register", (0, 0), ["VDD", "SDI", "CLK", "LE", "/OE", "", "R-EXT", "", "GND"], [*outputs, "SDO"])
    s.across(["decoupling", "current"], (-7, -1))
    s.chip("header", (10, 0), [f"#{n}" for n in range(2, 17, 2)], [f"#{n}" for n in range(1, 17, 2)])


def isolated_supply(s: Sheet) -> None:
    s.chip("converter", (0, 0), ["+VIN", "-VIN"], ["+VOUT", "-VOUT"])
    s.across(["before"], (-3.6, -2.8))
    s.across(["after", "load"], (3.6, -2.8))
    for volts, y in (("3.3", 0), ("5", -4)):
        s.chip(f"regulator {volts}", (11, y), ["VI", "GND"], ["VO"])
        s.across([f"after {volts}"], (18.4, y + 0.3))
    _connector(s, "jumper", (23.5, -1.5))


def trigger_output(s: Sheet) -> None:
    for chip, y in enumerate((0, -11)):
        left, right = ([f"VCC{n}", *(f"{way}{c}" for c in "ABCDEF"), f"GND{n}"] for n, way in ((1, "IN"), (2, "OUT")))
        s.chip(f"isolator {chip}", (0, y), left, right, _roles(s, "series"))
        s.add(e.Line(ls="--").endpoints((1.7, y), (1.7, y - 9.66)))
        s.across([f"near decoupling {chip}"], (-5.5, y - 2.5))
        s.across([f"far decoupling {chip}"], (10, y - 2.5))
    s.chip("port", (15.5, 0), [f"#{n}" for n in range(1, 14)], [f"#{n}" for n in (*range(14, 26), 0)])
    _connector(s, "terminal", (15.5, -12))


_DRAWINGS: dict[str, Callable[[Sheet], None]] = {
    "led": led, "fixation": fixation, "photodiode": photodiode, "supply": supply, "host": host, "regulator": regulator,
    "inputs": inputs, "buffer": buffer, "chain interface": chain_interface, "register": register,
    "isolated supply": isolated_supply, "trigger output": trigger_output,
    "pull-downs": lambda s: s.across(list(s.parts), (0, 0)), "loopback": lambda s: s.across(list(s.parts), (0, 0)),
}  # fmt: skip


def page(block: Block) -> bytes:
    """As SVG."""
    sheet = Sheet(block)
    _DRAWINGS[block.circuit](sheet)
    return sheet.svg(f"ledstim {block.board.name} board: {block.name}")

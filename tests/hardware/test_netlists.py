"""The boards' netlists: against the ERC, KiCad's library, the firmware, the rig files and the manual."""

import re
import xml.etree.ElementTree as ElementTree
from dataclasses import replace
from pathlib import Path

import pytest

from hardware import bom, parts, shield
from hardware.boards import BOARDS, RIBBON, chain, driver
from ledstim.rig.rig import load_rig
from ledstim_firmware import wire
from tests.support.boards import reached, rewired
from tests.support.helpers import judged, write

ROOT = Path(__file__).parents[2]
RIGS = ROOT / "hardware" / "rigs"


@pytest.fixture
def erc():
    return pytest.importorskip("hardware.erc")


@pytest.mark.parametrize("name", BOARDS)
def test_no_electrical_rule_is_broken(erc, name):
    assert erc.problems(BOARDS[name]()) == []


def test_each_broken_rule_is_found(erc):
    board, complaints = chain(), []
    for block, role, pin, net, complaint in (
        ("chain interface", "buffer", "G1", None, "Unconnected pin"),
        ("chain interface", "buffer", "Y1", "DATA_B", "Pin conflict"),
        ("register 2", "register", "VDD", "3V3", "Only one pin"),
        ("trigger output", "isolator 0", "GND2", "GND", "bridges the isolation gap"),
        ("trigger output", "far decoupling 0", "2", "GND", "bridges the isolation gap"),
    ):
        complaints.append((rewired(board, block, role, pin, net).blocks[block].parts[role].reference, complaint))
    found = erc.problems(board)
    assert [words for words in complaints if not any(all(word in line for word in words) for line in found)] == []


def library_differences(kind):
    """Against the copy of KiCad's library that skidl ships. KiCad leaves a gate's pins unnamed, so types count too."""
    library, name = kind.symbol.split(":")
    text = (
        Path(pytest.importorskip("hardware.erc").skidl.__file__).parent / "tools/skidl/libs" / f"{library}_sklib.py"
    ).read_text(encoding="utf-8")
    symbol = next(entry for entry in text.split("Part(**") if f"'name':'{name}'" in entry)
    theirs = {
        number: rest for number, *rest in re.findall(r"Pin\(num='(\w+)',name='([^']*)',func=pin_types\.(\w+)", symbol)
    }
    wrong = theirs.keys() ^ {pin.number for pin in kind.pins}
    for pin in kind.pins:
        label, function = theirs.get(pin.number, ("", ""))
        label = re.sub(r"\(.*|[~{}]", "", label).upper()
        is_named_alike = pin.name.lstrip("/") in (label, f"{label}A", f"{label}B")
        if not (is_named_alike if label else function.lower() == pin.type):
            wrong.add(pin.number)
    return wrong


KINDS = {part.kind.value: part.kind for design in BOARDS.values() for part in design().parts}


@pytest.mark.parametrize("value", [value for value, kind in KINDS.items() if kind.symbol])
def test_each_pin_out_is_that_of_kicads_library(value):
    assert library_differences(KINDS[value]) == set()


@pytest.mark.parametrize("kind", [parts.MOSFET, parts.OP_AMP, parts.SCHMITT], ids=lambda kind: kind.value)
def test_swapped_pins_are_found(kind):
    first, second, *others = kind.pins
    swapped = (first._replace(number="2"), second._replace(number="1"), *others)
    assert library_differences(replace(kind, pins=swapped)) == {"1", "2"}


def test_every_semiconductor_has_a_symbol_to_be_checked_against():
    assert [value for value, kind in KINDS.items() if kind.letter in "UQD" and not kind.symbol] == []


@pytest.mark.parametrize(
    ("kind", "order_code"),
    [
        (parts.resistor(27), "RC0805FR-0727RL"),
        (parts.resistor(1e3), "RC0805FR-071KL"),
        (parts.resistor(1.87e3), "RC0805FR-071K87L"),
        (parts.resistor(909e3), "RC0805FR-07909KL"),
        (parts.capacitor(47e-12), "C0805C470J5GACTU"),
        (parts.capacitor(8.2e-9), "C0805C822J5GACTU"),
        (parts.capacitor(100e-9), "C0805C104K5RACTU"),
        (parts.capacitor(10e-6), "CL21A106KAYNNNE"),
    ],
)
def test_order_codes_follow_their_makers_schemes(kind, order_code):
    assert kind.order_code == order_code


@pytest.mark.parametrize("name", BOARDS)
def test_the_bill_has_every_part_once_and_with_an_order_code(name):
    board = BOARDS[name]()
    listed = [reference for row in bom.rows(board) if row.order_code for reference in row.references.split()]
    assert sorted(listed) == sorted(part.reference for part in board.parts)


def host_nets(board, device):
    if device == "nidaq":
        header = board.blocks["host"].parts["daq"]
        return {terminal: header.nets[str(number)] for number, (terminal, _) in enumerate(RIBBON, 1)}
    pico = board.blocks["host"].parts["pico"]
    return {pin.name.lower(): pico.nets[pin.number] for pin in pico.kind.pins}


def miswired(board, rig):
    """The rig's terminals whose signal does not come out of the board where its silkscreen says."""
    wanted = {line: {f"port {2 + bit}"} for bit, line in enumerate(rig.marker_lines)}
    wanted[rig.markers.sync] = {"SYNC OUT"}
    if rig.markers.loopback:
        wanted[rig.markers.loopback] = wanted[rig.marker_lines[0]]
    for name, own in (rig.inputs or {}).items():
        wanted[own.terminal] = {"TRIG IN IN" if name == "trigger" else f"BTN {name.upper()} IN"}
    for led, wires in rig.leds.items():
        for key, terminal in wires.items():
            if key == "photodiode":
                number = {"gp26": 1, "gp27": 2, "gp28": 3}.get(terminal) or int(terminal[2:]) + 1
                wanted[terminal] = {f"PHOTO {number} K"}
            elif not terminal.startswith("q"):
                wanted[terminal] = {f"{led.upper()} {key[0].upper()}"}
    nets = host_nets(board, rig.device.type)
    return {terminal for terminal, ends in wanted.items() if reached(board, nets[terminal]) != ends}


@pytest.mark.parametrize(
    ("name", "rig"),
    [
        *(("driver", rig) for rig in ("mock-pico", "mock-daq", RIGS / "pico.toml", RIGS / "daq.toml")),
        ("chain", "mock-pico-36"),
    ],
    ids=lambda value: Path(value).name,
)
def test_each_of_a_rigs_terminals_leads_to_its_connector(name, rig):
    assert miswired(BOARDS[name](), load_rig(rig)) == set()


def test_a_crossed_wire_is_found():
    board = rewired(driver(), "cue buffer", "buffer", "Y2", "RED_TOP_B")
    assert miswired(board, load_rig("mock-pico")) >= {"gp7"}
    assert miswired(rewired(driver(), "host", "daq", "1", "AO1"), load_rig("mock-daq")) == {"ao0"}


@pytest.mark.parametrize(("device", "bench"), [("pico", 'photodiode_gain = "0.7 V"'), ("daq", "")])
def test_the_boards_rig_files_play(device, bench):
    text = (RIGS / f"{device}.toml").read_text(encoding="utf-8")
    assert judged("fm-4", write("rig.toml", f"{text}[simulation]\n{bench}"), 2).verdict == "pass"


def test_the_driver_board_uses_each_pin_as_the_firmware_does():
    board = driver()
    nets = host_nets(board, "pico")
    ends = {pin: " ".join(reached(board, nets.get(f"gp{pin}"))) for pin in range(29)}

    def pins(pattern):
        return {pin for pin, end in ends.items() if re.fullmatch(pattern, end)}

    assert pins("(TOP|RIGHT|BOTTOM|LEFT) [GR]") == set(wire.PWM_PINS)
    assert pins("BTN . IN|TRIG IN IN") == set(wire.INPUT_PINS)
    assert pins("TRIG IN IN") == {wire.TRIGGER_PIN}
    assert pins("port .|SYNC OUT|FIXATION G") - set(wire.ADC_PINS) == set(wire.LINE_PINS) - set(wire.INPUT_PINS)
    assert pins("PHOTO . K") < set(wire.ADC_PINS)


def chain_faults(board):
    nets, faults = host_nets(board, "pico"), set()
    registers = [block.parts["register"] for block in board.blocks.values() if block.circuit == "register"]
    for pin, name in ((wire.CHAIN_CLOCK, "CLK"), (wire.CHAIN_LATCH, "LE"), (wire.CHAIN_ENABLE, "/OE")):
        if reached(board, nets[f"gp{pin}"]) != {f"{register.reference} {name}" for register in registers}:
            faults.add(name)
    data = nets[f"gp{wire.CHAIN_DATA}"]
    for first, register in zip(range(0, wire.CHAIN_OUTPUTS, 8), registers, strict=True):
        if {end for end in reached(board, data) if "SDO" not in end} != {f"{register.reference} SDI"}:
            faults.add(f"{register.reference} SDI")
        for bit in range(8):
            if f"q{first}-{first + 7} {2 * bit + 2}" not in reached(board, register.net(f"OUT{bit}")):
                faults.add(f"q{first + bit}")
        data = register.net("SDO")
    return faults


def test_the_chain_is_wired_as_the_firmware_clocks_it():
    assert chain_faults(chain()) == set()
    assert chain_faults(rewired(chain(), "host", "pico", "GP5", "LATCH")) == {"CLK"}
    assert chain_faults(rewired(chain(), "register 2", "register", "OUT0", "Q9")) == {"q8"}


def test_the_guide_gives_the_ribbon_as_it_is_wired():
    guide = (ROOT / "docs" / "hardware.md").read_text(encoding="utf-8")
    table = {}
    for wires, terminals in re.findall(r"(?m)^\| (\d[\d, to]*) \| `?([^|`]+)`? \|", guide):
        first, _, last = wires.partition(" to ")
        numbers = range(int(first), int(last) + 1) if last else [int(word) for word in wires.split(", ")]
        run = re.fullmatch(r"(.*?)(\d+):(\d+)", terminals)
        names = [f"{run[1]}{n}" for n in range(int(run[2]), int(run[3]) + 1)] if run else [terminals] * len(numbers)
        table |= dict(zip(numbers, names, strict=True))
    assert table == {number: terminal for number, (terminal, _) in enumerate(RIBBON, 1)}


def test_the_manuals_pictures_are_the_present_circuits():
    schematic = pytest.importorskip("hardware.schematic")

    def words(svg):
        return sorted(" ".join(ElementTree.fromstring(svg).itertext()).split())

    for file, (name, block) in schematic.PICTURES.items():
        shown = (ROOT / "docs" / "images" / file).read_bytes()
        assert words(shown) == words(schematic.page(BOARDS[name]().blocks[block])), "run make hardware"


def test_a_schematic_that_differs_from_the_netlist_is_not_drawn():
    schematic = pytest.importorskip("hardware.schematic")
    with pytest.raises(ValueError, match="drawing and netlist differ"):
        schematic.page(rewired(driver(), "top", "green lift", "1", "LED_5V").blocks["top"])


def test_the_template_is_at_full_size():
    page = ElementTree.fromstring(shield.template())
    assert (page.get("width"), page.get("height"), page.get("viewBox")) == ("297mm", "210mm", "0 0 297 210")
    holes = [(float(hole.get("cx")) - 148.5, 2 * float(hole.get("r"))) for hole in page.iterfind(".//*[@class='hole']")]
    assert holes == [(-100, 10), (0, 5), (100, 10)]  # Dreyer et al. 2017

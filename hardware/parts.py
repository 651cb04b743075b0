"""The parts, with their makers' order codes. docs/circuits.md says what was checked, and against what."""

import math
from collections.abc import Sequence

from hardware.netlist import Kind, Pin, PinType

_TYPES: dict[str, PinType] = {
    "i": "input", "o": "output", "s": "sink", "": "passive", "pi": "power in", "po": "power out", "e": "either",
}  # fmt: skip


def _pins(names: str) -> tuple[Pin, ...]:
    """From pin 1 upwards, each as NAME or NAME:type. A dash is a place without a pin."""
    words = [word.partition(":") for word in names.split()]
    return tuple(Pin(str(n), name, _TYPES[type_]) for n, (name, _, type_) in enumerate(words, 1) if name != "-")


def _numbered(count: int, first: int = 1) -> tuple[Pin, ...]:
    return tuple(Pin(str(n), str(n)) for n in range(first, count + 1))


def _row(pattern: str, values: Sequence[object]) -> str:
    return " ".join(pattern.format(value) for value in values)


def _scaled(value: float) -> tuple[str, str]:
    power = math.floor(math.log10(value) / 3 + 1e-9)
    return f"{value / 1000**power:.3g}", {-4: "p", -3: "n", -2: "µ", 0: "", 1: "k", 2: "M"}[power]


def resistor(ohms: float) -> Kind:
    digits, prefix = _scaled(ohms)
    whole, _, fraction = digits.partition(".")
    order_code = f"RC0805FR-07{whole}{prefix.upper() or 'R'}{fraction}L"
    return Kind(
        "R", f"{digits} {prefix}Ω", "resistor, 1 %, 0805", "Yageo", order_code,
        "Resistor_SMD:R_0805_2012Metric_Pad1.20x1.40mm_HandSolder", _numbered(2), spice=f"{ohms:g}",
    )  # fmt: skip


def capacitor(farads: float) -> Kind:
    digits, prefix = _scaled(farads)
    zeros = math.floor(math.log10(farads) + 11 + 1e-9)
    code = f"{round(farads * 1e12 / 10**zeros)}{zeros}"
    if farads < 100e-9:
        grade, maker, order_code = "C0G, 5 %, 50 V", "KEMET", f"C0805C{code}J5GACTU"
    elif farads < 1e-6:
        grade, maker, order_code = "X7R, 50 V", "KEMET", f"C0805C{code}K5RACTU"
    else:
        grade, maker, order_code = "X5R, 25 V", "Samsung", f"CL21A{code}KAYNNNE"
    return Kind(
        "C", f"{digits} {prefix}F", f"capacitor, {grade}, 0805", maker, order_code,
        "Capacitor_SMD:C_0805_2012Metric_Pad1.18x1.45mm_HandSolder", _numbered(2), spice=f"{farads:g}",
    )  # fmt: skip


def terminal(poles: int) -> Kind:
    order_code = {2: "1984617", 3: "1984620", 4: "1984633"}[poles]
    return Kind(
        "J", f"{poles} poles", "screw terminal, 3.5 mm", "Phoenix Contact", order_code,
        f"TerminalBlock_Phoenix:TerminalBlock_Phoenix_PT-1,5-{poles}-3.5-H_1x{poles:02}_P3.50mm_Horizontal",
        _numbered(poles),
    )  # fmt: skip


def ribbon_header(wires: int) -> Kind:
    return Kind(
        "J", f"{wires} wires", "box header, 2.54 mm", "Würth", f"6120{wires}21621",
        f"Connector_IDC:IDC-Header_2x{wires // 2:02}_P2.54mm_Vertical", _numbered(wires),
    )  # fmt: skip


def regulator(volts: float) -> Kind:
    code = f"{volts * 10:.0f}"
    return Kind(
        "U", f"MCP1703A {volts:g} V", "regulator, 250 mA, SOT-223", "Microchip", f"MCP1703A-{code}02E/DB",
        "Package_TO_SOT_SMD:SOT-223-3_TabPin2", _pins("VI:pi GND:pi VO:po"),
        f"Regulator_Linear:MCP1703Ax-{code}0xxDB", f"MCP1703A volts={volts}",
    )  # fmt: skip


# fmt: off
OP_AMP = Kind(
    "U", "TLV9062", "two op-amps, 10 MHz, SOIC-8", "Texas Instruments", "TLV9062IDR",
    "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm", _pins("OUTA:o -A:i +A:i V-:pi +B:i -B:i OUTB:o V+:pi"),
    "Amplifier_Operational:TLV9062xD", "TLV9062",
)
BUFFER = Kind(
    "U", "74LVC541A", "eight buffers that take 5 V, wide SOIC-20", "Texas Instruments", "SN74LVC541ADWR",
    "Package_SO:SOIC-20W_7.5x12.8mm_P1.27mm",
    _pins(f"G1:i {_row('A{}:i', range(8))} GND:pi {_row('Y{}:o', range(7, -1, -1))} G2:i VCC:pi"),
    "74xx:74LS541", "LVC541",
)
SCHMITT = Kind(
    "U", "74LVC14A", "six Schmitt inverters that take 5 V, SOIC-14", "Texas Instruments", "SN74LVC14ADR",
    "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm",
    _pins(f"{_row('A{0}:i Y{0}:o', (1, 2, 3))} GND:pi {_row('Y{0}:o A{0}:i', (4, 5, 6))} VCC:pi"),
    "74xx:74HC14", "LVC14",
)
ISOLATOR = Kind(
    "U", "ISO7760F", "six isolators, low by default (F), wide SOIC-16", "Texas Instruments", "ISO7760FDWR",
    "Package_SO:SOIC-16W_7.5x10.3mm_P1.27mm",
    _pins(f"VCC1:pi {_row('IN{}:i', 'ABCDEF')} GND1:pi GND2:pi {_row('OUT{}:o', 'FEDCBA')} VCC2:pi"),
    "Isolator:ISO7760FDW", "ISO7760F",
)
CONVERTER = Kind(
    "U", "TEA 1-0505HI", "isolated supply, 5 V, 1 W, SIP-7", "Traco Power", "TEA 1-0505HI",
    "SIP-7", _pins("+VIN:pi -VIN:pi - - -VOUT:po - +VOUT:po"), "Converter_DCDC:TEA1-0505HI", "TEA1",
)
REGISTER = Kind(
    "U", "TLC5916", "shift register with eight current sinks, SOIC-16", "Texas Instruments", "TLC5916IDR",
    "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm",
    _pins(f"GND:pi SDI:i CLK:i LE:i {_row('OUT{}:s', range(8))} /OE:i SDO:o R-EXT VDD:pi"),
    "Driver_LED:TLC5916", "TLC5916",
)
MOSFET = Kind(
    "Q", "BSS138", "N-channel MOSFET, SOT-23", "onsemi", "BSS138",
    "Package_TO_SOT_SMD:SOT-23", _pins("G:i S D"), "Transistor_FET:BSS138", "BSS138",
)
NPN = Kind(
    "Q", "MMBT3904", "NPN transistor, SOT-23", "onsemi", "MMBT3904LT1G",
    "Package_TO_SOT_SMD:SOT-23", _pins("B:i E C"), "Transistor_BJT:MMBT3904", "MMBT3904",
)
ZENER = Kind(
    "D", "5.1 V", "Zener diode, SOD-123", "Diodes", "MMSZ5231B-7-F",
    "Diode_SMD:D_SOD-123", _pins("K A"), "Device:D_Zener", "MMSZ5231B",
)
SUPPRESSOR = Kind(
    "D", "SMBJ5.0A", "transient suppressor, one-way, SMB", "Littelfuse", "SMBJ5.0A",
    "Diode_SMD:D_SMB", _pins("K A"), "Device:D_Zener", "SMBJ5",
)
LAMP = Kind(
    "D", "red", "LED, 0805", "Lite-On", "LTST-C171KRKT",
    "LED_SMD:LED_0805_2012Metric_Pad1.15x1.40mm_HandSolder", _pins("K A"), "Device:LED", "lamp",
)
RESERVOIR = Kind(
    "C", "100 µF", "electrolytic capacitor, 25 V, 6.3 mm", "Panasonic", "EEU-FR1E101",
    "Capacitor_THT:CP_Radial_D6.3mm_P2.50mm", _pins("plus minus"), spice="100u",
)
FUSE = Kind(
    "F", "1.1 A", "resettable fuse, 16 V, 1812", "Bourns", "MF-MSMF110/16-2",
    "Fuse:Fuse_1812_4532Metric_Pad1.30x3.40mm_HandSolder", _numbered(2), spice="fuse",
)
TOGGLE = Kind(
    "S", "toggle", "toggle switch, 5 A", "E-Switch", "100SP1T1B4M2QE",
    "toggle", _pins("ON COMMON OFF"), spice="toggle",
)
JACK = Kind(
    "J", "5 V in", "barrel jack, 5.5 × 2.1 mm", "Same Sky (CUI)", "PJ-102AH",
    "Connector_BarrelJack:BarrelJack_CUI_PJ-102AH_Horizontal", _pins("centre:po sleeve:po switch"),
)
JUMPER = Kind(
    "J", "jumper", "pin header, 2.54 mm", "Würth", "61300311121",
    "Connector_PinHeader_2.54mm:PinHeader_1x03_P2.54mm_Vertical", _numbered(3),
)
PARALLEL_PORT = Kind(
    "J", "DB-25, female", "D-sub socket, right-angle", "NorComp", "182-025-213R531",
    "Connector_Dsub:DSUB-25_Female_Horizontal_P2.77x2.84mm_EdgePinOffset7.70mm_Housed_MountingHolesOffset9.12mm",
    _numbered(25, first=0),  # 0 is the shell
)
PICO = Kind(
    "A", "Pico", "socket strip for the Pico, 20 pins", "Sullins", "PPTC201LFBN-RC", "Pico",
    _pins(
        "GP0:e GP1:e GND GP2:e GP3:e GP4:e GP5:e GND GP6:e GP7:e GP8:e GP9:e GND GP10:e GP11:e GP12:e GP13:e GND "
        "GP14:e GP15:e GP16:e GP17:e GND GP18:e GP19:e GP20:e GP21:e GND GP22:e RUN GP26:e GP27:e AGND GP28:e "
        "ADC_VREF 3V3 3V3_EN GND VSYS VBUS:po"
    ),
    pieces=2,
)
# fmt: on

"""Following a signal across a board, and breaking a board on purpose."""

from hardware import parts
from hardware.circuits import CHAIN_LOGIC, LED_SUPPLY, LOGIC, SUPPLY

RAILS = {None, "GND", "ISO_GND", SUPPLY, LED_SUPPLY, LOGIC, CHAIN_LOGIC}
# The pins of one gate, channel or half.
UNITS = {
    parts.OP_AMP: [(f"+{half}", f"-{half}", f"OUT{half}") for half in "AB"],
    parts.BUFFER: [(f"A{n}", f"Y{n}") for n in range(8)],
    parts.SCHMITT: [(f"A{n}", f"Y{n}") for n in range(1, 7)],
    parts.ISOLATOR: [(f"IN{channel}", f"OUT{channel}") for channel in "ABCDEF"],
    parts.MOSFET: [("G", "D")],
}


def reached(board, start):
    """The pins of connectors and registers that a net leads to, through resistors and gates but not through rails."""
    nets, seen, waiting, ends = board.nets, set(RAILS), [start], set()
    while waiting:
        if (net := waiting.pop()) in seen:
            continue
        seen.add(net)
        for part, pin in nets[net]:
            units = [("1", "2")] if part.kind.letter == "R" else UNITS.get(part.kind, ())
            waiting += [part.net(name) for unit in units if pin.name in unit for name in unit]
            if part.title:
                ends.add(f"{part.title} {part.legend[int(pin.number) - 1] if part.legend else pin.number}")
            elif part.kind in (parts.PARALLEL_PORT, parts.REGISTER):
                ends.add(f"{part.reference if part.kind == parts.REGISTER else 'port'} {pin.name}")
    return ends


def rewired(board, block, role, pin, net):
    part = board.blocks[block].parts[role]
    part.nets[part.number(pin)] = net
    return board


def without(board, block, role):
    del board.blocks[block].parts[role]
    return board

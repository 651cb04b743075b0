"""SPICE decks: a bench from benches/, wired by the nets' names to parts that come from the board's netlist."""

import re
import subprocess
from pathlib import Path

from hardware.boards import BOARDS
from hardware.netlist import Board, Part

_HERE = Path(__file__).parent
BENCHES = sorted(path.stem for path in (_HERE / "benches").glob("*.cir"))
_SOCKET = re.compile(r"(?m)^\*board (\w+)(?:: (.*))?$")  # *board driver: supply, top


def _line(part: Part) -> str:
    nets = " ".join(net or f"open_{part.reference}_{pin}" for pin, net in part.nets.items())
    return f"{'' if part.kind.letter in 'RC' else 'X'}{part.reference} {nets} {part.kind.spice}"


def deck(bench: str, board: Board | None = None) -> str:
    """The bench, with its `*board` line made into those blocks, or into all. `board` stands in for the named one."""

    def blocks(socket: re.Match[str]) -> str:
        chosen, lines = board or BOARDS[socket[1]](), []
        for name in socket[2].split(", ") if socket[2] else chosen.blocks:
            lines += [f"* {name}", *(_line(part) for part in chosen.blocks[name].parts.values() if part.kind.spice)]
        return "\n".join(lines)

    title, body = (_HERE / "benches" / f"{bench}.cir").read_text(encoding="utf-8").split("\n", 1)
    return "\n".join((title, (_HERE / "models.lib").read_text(encoding="utf-8"), _SOCKET.sub(blocks, body)))


def simulate(text: str, **parameters: float) -> dict[str, float]:
    """What the deck prints and measures, with some of its `.param` lines changed."""
    for name, value in parameters.items():
        text, count = re.subn(rf"(?m)^\.param {name}=.*", f".param {name}={value}", text)
        if not count:
            raise ValueError(f"the deck has no parameter {name}")
    done = subprocess.run(["ngspice", "-b"], input=text, capture_output=True, encoding="utf-8", check=False)
    # Where it finds no operating point, ngspice gives the state a few microseconds after power-up instead.
    if done.returncode or re.search(r"(?i)error|aborted|failed!|transient op", done.stderr):
        raise RuntimeError(f"ngspice failed: {done.stderr[-400:]}")
    return {name: float(value) for name, value in re.findall(r"(?m)^(\w+) *= +(\S+)", done.stdout)}

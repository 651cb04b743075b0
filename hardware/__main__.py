"""Makes the boards' files. A board that breaks a rule gets no Gerber files."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hardware import bom, erc, fabrication, layout, pcb, schematic, shield, spice
from hardware.boards import BOARDS
from hardware.netlist import Board

_FIT_TO_A4 = "-a -w 277mm -h 190mm --left 10mm --top 10mm --page-width 297mm --page-height 210mm"


def _write_pdf(pages: list[bytes], path: Path, options: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.svg") for number in range(len(pages))]
        for file, page in zip(files, pages, strict=True):
            file.write_bytes(page)
        subprocess.run(["rsvg-convert", "-f", "pdf", *options.split(), "-o", path, *files], check=True)


def _refuse(board: Board, problems: list[str]) -> None:
    if problems:
        sys.exit("\n".join([f"the {board.name} board is not fit to order:", *problems]))


def make(board: Board, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    _refuse(board, erc.problems(board))
    _write_pdf([schematic.page(block) for block in board.blocks.values()], folder / "schematic.pdf", _FIT_TO_A4)
    routed = pcb.build(board, folder / f"{board.name}.kicad_pcb")
    _refuse(board, fabrication.rule_violations(routed, folder / "drc.txt"))
    gap_mm = fabrication.isolation_gap_mm(routed)
    _refuse(board, [f"its isolation gap is {gap_mm:.2f} mm"] if gap_mm < layout.GAP else [])
    bom.write(board, folder / "bom.csv")
    fabrication.write_positions(routed, folder / "positions.csv")
    archive = fabrication.write_gerbers(routed, folder / "gerbers")
    for side in ("top", "bottom"):
        fabrication.picture(folder / "gerbers", side, 400).save(folder / f"{side}.png")
    print(f"{archive}: {len(board.parts)} parts, ERC and DRC clean, all routed, a gap of {gap_mm:.2f} mm")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m hardware", description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--pictures", type=Path, help="the folder of the manual's pictures, to renew them")
    arguments = parser.parse_args()
    out, boards = arguments.out, {name: design() for name, design in BOARDS.items()}
    for name, board in boards.items():
        make(board, out / name)
    _write_pdf([shield.template()], out / "shield.pdf")
    (out / "spice").mkdir(exist_ok=True)
    for bench in spice.BENCHES:
        (out / "spice" / f"{bench}.cir").write_text(spice.deck(bench), encoding="utf-8")
    if folder := arguments.pictures:
        (folder / "shield.svg").write_bytes(shield.template())
        for file, (name, block) in schematic.PICTURES.items():
            (folder / file).write_bytes(schematic.page(boards[name].blocks[block]))
        for name in boards:
            small = fabrication.picture(out / name / "gerbers", "top", 200).quantize(16)
            small.save(folder / f"{name}-board.png", optimize=True)


if __name__ == "__main__":
    main()

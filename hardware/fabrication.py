"""Checks a finished board, and writes what a factory asks for."""

import csv
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pcbnew
from PIL import Image, ImageOps

from hardware import layout
from hardware.footprints import box
from hardware.netlist import ISOLATED

_LAYERS = {
    "top": pcbnew.F_Cu, "bottom": pcbnew.B_Cu, "top-mask": pcbnew.F_Mask, "bottom-mask": pcbnew.B_Mask,
    "top-silk": pcbnew.F_SilkS, "bottom-silk": pcbnew.B_SilkS, "top-paste": pcbnew.F_Paste, "edge": pcbnew.Edge_Cuts,
}  # fmt: skip


def rule_violations(pcb: pcbnew.BOARD, report: Path) -> list[str]:
    """KiCad's design rule check: its errors, its warnings, and all that is unrouted."""
    if not pcbnew.WriteDRCReport(pcb, str(report), pcbnew.EDA_UNITS_MILLIMETRES, True):
        raise RuntimeError(f"KiCad could not write {report}")
    found = re.findall(r"(?m)^\[\w+\].*(?:\n    .*)*", report.read_text(encoding="utf-8"))
    return [" ".join(violation.split()) for violation in found]


def isolation_gap_mm(pcb: pcbnew.BOARD) -> float:
    """The width of the strip that is free of copper on both sides. An open pin counts for the side that it is on."""
    spans = [(item.GetNetname(), box(item.GetBoundingBox())) for item in (*pcb.GetPads(), *pcb.GetTracks())]
    near: list[float] = []
    far: list[float] = []
    for net, (left, _, right, _) in spans:
        is_far = net.startswith(ISOLATED) or (not net and left > layout.GAP_X)
        (far if is_far else near).extend((left, right))
    for zone in pcb.Zones():
        fill = zone.GetFilledPolysList(zone.GetLayer())
        corners = [fill.CVertex(index).x / 1e6 for index in range(fill.TotalVertices())]
        (far if zone.GetNetname().startswith(ISOLATED) else near).extend(corners)
    return min(far) - max(near)


def write_gerbers(pcb: pcbnew.BOARD, folder: Path) -> Path:
    """Gerber and drill files in `folder`, and the same as one archive."""
    shutil.rmtree(folder, ignore_errors=True)
    plotter = pcbnew.PLOT_CONTROLLER(pcb)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(str(folder.resolve()))
    options.SetPlotFrameRef(False)
    options.SetUseAuxOrigin(True)
    options.SetUseGerberProtelExtensions(True)
    options.SetSubtractMaskFromSilk(True)
    options.SetDrillMarksType(pcbnew.PCB_PLOT_PARAMS.NO_DRILL_SHAPE)
    for name, layer in _LAYERS.items():
        plotter.SetLayer(layer)
        plotter.OpenPlotfile(name, pcbnew.PLOT_FORMAT_GERBER, name)
        plotter.PlotLayer()
    plotter.ClosePlot()
    drill = pcbnew.EXCELLON_WRITER(pcb)
    drill.SetFormat(True)
    drill.SetOptions(False, False, pcb.GetDesignSettings().GetAuxOrigin(), False)
    drill.CreateDrillandMapFilesSet(str(folder.resolve()), True, False)
    return Path(shutil.make_archive(str(folder), "zip", folder))


def write_positions(pcb: pcbnew.BOARD, path: Path) -> None:
    """For a factory that also solders: the surface-mount parts, from the bottom left corner."""
    rows = [
        (
            part.GetReference(),
            part.GetX() / 1e6,
            round(layout.HEIGHT - part.GetY() / 1e6, 4),
            part.GetOrientationDegrees(),
        )
        for part in pcb.GetFootprints()
        if part.GetAttributes() & pcbnew.FP_SMD
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("Designator", "Mid X", "Mid Y", "Rotation", "Layer"), *((*row, "Top") for row in sorted(rows))]
        )


def picture(gerbers: Path, side: str, dots_per_inch: int) -> Image.Image:
    """The board as gerbv reads the files that a factory gets. The bottom is seen from below."""
    colours = {
        "*.drl": "#101010FF", f"*-{side}-silk.*": "#FFFFFFFF", f"*-{side}-mask.*": "#D9BE73FF",
        f"*-{side}.*": "#2E7D4FFF",
    }  # fmt: skip
    layers = [(colour, str(path)) for pattern, colour in colours.items() for path in sorted(gerbers.glob(pattern))]
    window = f"{layout.WIDTH / 25.4:.3f}x{layout.HEIGHT / 25.4:.3f}"
    with tempfile.TemporaryDirectory() as folder:
        png = Path(folder) / "board.png"
        options = ["-x", "png", "-o", str(png), "-a", "-B0", f"-D{dots_per_inch}", "-O0x0", f"-W{window}", "-b#123D26"]
        inks = [f"-f{colour}" for colour, _ in layers]
        subprocess.run(["gerbv", *options, *inks, *(path for _, path in layers)], check=True, capture_output=True)
        image = Image.open(png).convert("RGB")
    return ImageOps.mirror(image) if side == "bottom" else image

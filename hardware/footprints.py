"""Footprints: KiCad's, and three that KiCad 6 lacks."""

import os
from pathlib import Path
from typing import NamedTuple

import pcbnew

LIBRARY = Path(os.environ.get("KICAD6_FOOTPRINT_DIR", "/usr/share/kicad/footprints"))
Box = tuple[float, float, float, float]  # left, top, right and bottom, in millimetres


class _ThroughHole(NamedTuple):
    pads: dict[int, tuple[float, float]]
    pad_mm: float
    drill_mm: float
    bodies: list[Box]


_OWN = {
    # With the USB socket to the left. Only the strips take room, so the DAQ's header fits between them.
    "Pico": _ThroughHole(
        {n + 1: (2.54 * n, 0) for n in range(20)} | {40 - n: (2.54 * n, -17.78) for n in range(20)},
        1.7, 1.0, [(-1.4, y - 1.4, 49.66, y + 1.4) for y in (0, -17.78)],
    ),
    # With room for the body on either side of its pins.
    "SIP-7": _ThroughHole({n: (2.54 * (n - 1), 0) for n in (1, 2, 5, 7)}, 1.55, 0.95, [(-2.4, -6.2, 17.6, 6.2)]),
    "toggle": _ThroughHole({n + 1: (4.7 * n, 0) for n in range(3)}, 2.85, 1.85, [(-1.75, -3.5, 11.15, 3.5)]),
}  # fmt: skip


def point(x_mm: float, y_mm: float) -> pcbnew.wxPoint:
    return pcbnew.wxPointMM(float(x_mm), float(y_mm))


def box(rectangle: pcbnew.EDA_RECT) -> Box:
    return rectangle.GetLeft() / 1e6, rectangle.GetTop() / 1e6, rectangle.GetRight() / 1e6, rectangle.GetBottom() / 1e6


def load(name: str, pcb: pcbnew.BOARD) -> pcbnew.FOOTPRINT:
    if name in _OWN:
        return _make(name, pcb)
    folder, entry = name.split(":")
    if not (LIBRARY / f"{folder}.pretty" / f"{entry}.kicad_mod").is_file():
        raise FileNotFoundError(f"{name} is not in {LIBRARY}; install kicad-footprints, or set KICAD6_FOOTPRINT_DIR")
    return pcbnew.FootprintLoad(str(LIBRARY / f"{folder}.pretty"), entry)


def _make(name: str, pcb: pcbnew.BOARD) -> pcbnew.FOOTPRINT:
    own, footprint = _OWN[name], pcbnew.FOOTPRINT(pcb)
    footprint.SetFPID(pcbnew.LIB_ID("ledstim", name))
    footprint.SetAttributes(pcbnew.FP_THROUGH_HOLE)
    for number, place in own.pads.items():
        pad = pcbnew.PAD(footprint)
        pad.SetNumber(str(number))
        pad.SetAttribute(pcbnew.PAD_ATTRIB_PTH)
        pad.SetLayerSet(pad.PTHMask())
        pad.SetShape(pcbnew.PAD_SHAPE_RECT if number == 1 else pcbnew.PAD_SHAPE_CIRCLE)
        pad.SetSize(pcbnew.wxSizeMM(own.pad_mm, own.pad_mm))
        pad.SetDrillSize(pcbnew.wxSizeMM(own.drill_mm, own.drill_mm))
        pad.SetPos0(point(*place))
        pad.SetPosition(point(*place))
        footprint.Add(pad)
    for left, top, right, bottom in own.bodies:
        for layer, margin, width in ((pcbnew.F_SilkS, 0, 0.15), (pcbnew.F_CrtYd, 0.25, 0.05)):
            outline = pcbnew.FP_SHAPE(footprint, pcbnew.SHAPE_T_RECT)
            outline.SetStart0(point(left - margin, top - margin))
            outline.SetEnd0(point(right + margin, bottom + margin))
            outline.SetDrawCoord()
            outline.SetLayer(layer)
            outline.SetWidth(pcbnew.FromMM(width))
            footprint.Add(outline)
    return footprint

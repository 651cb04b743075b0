"""What is printed on a board: each connector's title and pins, the notes, and each part's reference."""

from collections.abc import Iterator

import pcbnew

from hardware import layout
from hardware.footprints import Box, box, point
from hardware.layout import Spot
from hardware.netlist import Board, Part

_REFERENCE_MM, _LEGEND_MM, _TITLE_MM = 0.8, 1.0, 1.2


def print_on(pcb: pcbnew.BOARD, board: Board) -> list[Box]:
    """Returns where the texts are, so that no via is drilled through one."""
    footprints = {part.reference: pcb.FindFootprintByReference(part.reference) for part in board.parts}
    texts = list(layout.NOTES[board.name])
    for part in board.parts:
        texts += _legends(part, footprints[part.reference])
    taken = [outline for footprint in pcb.GetFootprints() for outline in _courtyards(footprint)]
    printed = []
    for words, height, spot in texts:
        text = pcbnew.PCB_TEXT(pcb)
        text.SetText(words)
        printed.append(_set(text, height, spot))
        pcb.Add(text)
    # With room about them, so that no reference reads as one of their words.
    taken += [(left - 0.9, top - 0.3, right + 0.9, bottom + 0.3) for left, top, right, bottom in printed]
    taken += [_mark_pin_1(pcb, footprints[part.reference]) for part in board.parts if "SOIC" in part.kind.footprint]
    for footprint in footprints.values():
        for line in footprint.GraphicalItems():
            # A socket's outline may reach past the edge.
            if line.GetLayer() == pcbnew.F_SilkS and not _is_on_board(box(line.GetBoundingBox())):
                line.SetLayer(pcbnew.F_Fab)
        printed.append(_place_reference(footprint, taken))
        taken.append(printed[-1])
    return printed


def _mark_pin_1(pcb: pcbnew.BOARD, footprint: pcbnew.FOOTPRINT) -> Box:
    left, top, _, _ = box(footprint.FindPadByNumber("1").GetBoundingBox())
    dot = pcbnew.PCB_SHAPE(pcb, pcbnew.SHAPE_T_CIRCLE)
    dot.SetCenter(point(left + 0.3, top - 0.85))
    dot.SetEnd(point(left + 0.45, top - 0.85))
    dot.SetWidth(pcbnew.FromMM(0.3))
    dot.SetLayer(pcbnew.F_SilkS)
    pcb.Add(dot)
    return box(dot.GetBoundingBox())


def _courtyards(footprint: pcbnew.FOOTPRINT) -> list[Box]:
    shapes = [shape for shape in footprint.GraphicalItems() if shape.GetLayer() == pcbnew.F_CrtYd]
    boxes = [box(shape.GetBoundingBox()) for shape in shapes]
    if all(shape.GetShape() == pcbnew.SHAPE_T_RECT for shape in shapes):
        return boxes
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return [(min(lefts), min(tops), max(rights), max(bottoms))]


def _set(text: pcbnew.EDA_TEXT, height: float, spot: Spot, turned_deg: float = 0) -> Box:
    text.SetLayer(pcbnew.F_SilkS)
    text.SetTextSize(pcbnew.wxSizeMM(0.9 * height, height))
    text.SetTextThickness(pcbnew.FromMM(max(0.15, height / 7)))
    text.SetPosition(point(spot.x, spot.y))
    text.SetTextAngle(10 * (spot.angle - turned_deg))
    along, across = text.GetTextBox().GetWidth() / 2e6, height / 2 + 0.1
    x, y = (across, along) if spot.angle else (along, across)
    return spot.x - x, spot.y - y, spot.x + x, spot.y + y


def _legends(part: Part, footprint: pcbnew.FOOTPRINT) -> Iterator[tuple[str, float, Spot]]:
    """On the side that faces the board's middle, where the wires do not cover them."""
    if not part.title:
        return
    left, top, right, bottom = _courtyards(footprint)[0]
    pads = [footprint.FindPadByNumber(str(n + 1)).GetPosition() for n in range(len(part.legend))]
    if pads and pads[0].x == pads[1].x:
        for words, pad in zip(part.legend, pads, strict=True):
            if words:
                yield words, _LEGEND_MM, Spot(left - 1.8, pad.y / 1e6)
        yield part.title, _TITLE_MM, Spot((left + right) / 2, top - 1.2)
        return
    edge, inwards = (top, -1) if pads and top > layout.HEIGHT / 2 else (bottom, 1)
    for words, pad in zip(part.legend, pads, strict=True):
        yield words, _LEGEND_MM, Spot(pad.x / 1e6, edge + 0.9 * inwards)
    yield part.title, _TITLE_MM, Spot(max((left + right) / 2, 11), edge + (2.8 if pads else 1) * inwards)


def _place_reference(footprint: pcbnew.FOOTPRINT, taken: list[Box]) -> Box:
    left, top, right, bottom = _courtyards(footprint)[0]
    x, y = (left + right) / 2, (top + bottom) / 2
    for gap in (0.55, 1.2, 2.5, 5):
        for spot in (Spot(x, top - gap), Spot(left - gap, y, 90), Spot(right + gap, y, 90), Spot(x, bottom + gap)):
            own = _set(footprint.Reference(), _REFERENCE_MM, spot, footprint.GetOrientationDegrees())
            if _is_on_board(own) and not any(_overlap(own, other) for other in taken):
                return own
    raise RuntimeError(f"no room beside {footprint.GetReference()} for its reference; move it in layout.py")


def _is_on_board(own: Box) -> bool:
    return min(own) > 0.3 and own[2] < layout.WIDTH - 0.3 and own[3] < layout.HEIGHT - 0.3


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]

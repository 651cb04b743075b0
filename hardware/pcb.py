"""A netlist made into a KiCad board: placed, routed, and with ground poured on both sides."""

import math
from pathlib import Path

import pcbnew

from hardware import circuits, footprints, layout, router, silkscreen
from hardware.footprints import Box, box, point
from hardware.netlist import GROUND, ISOLATED, Board

COPPER = (pcbnew.F_Cu, pcbnew.B_Cu)
_POURS = {GROUND: layout.HOST_AREA, circuits.PORT_GROUND: layout.ISOLATED_AREA}
_SUPPLIES = {
    "JACK", "ISO_RAW", "ISO_3V3", "ISO_5V", circuits.SUPPLY, circuits.LED_SUPPLY, circuits.HOST_SUPPLY, circuits.LOGIC,
    circuits.CHAIN_LOGIC, circuits.PORT_SUPPLY,
}  # fmt: skip
_SCREW_HEAD_MM = 6.4


def build(board: Board, path: Path) -> pcbnew.BOARD:
    pcbnew.KIID.SeedGenerator(0)  # KiCad orders its items by these
    pcb = pcbnew.NewBoard(str(path))
    for net in board.nets:
        pcb.Add(pcbnew.NETINFO_ITEM(pcb, net))
    _outline(pcb)
    _place(pcb, board)
    _route(pcb, board, silkscreen.print_on(pcb, board))
    for net, area in _POURS.items():
        _pour(pcb, net, area)
    pcbnew.SaveBoard(str(path), pcb)
    pcb = pcbnew.LoadBoard(str(path))  # only a board that was loaded has the rules that the filler needs
    pcbnew.ZONE_FILLER(pcb).Fill(pcb.Zones())
    pcbnew.SaveBoard(str(path), pcb)
    return pcb


def _outline(pcb: pcbnew.BOARD) -> None:
    edge = pcbnew.PCB_SHAPE(pcb, pcbnew.SHAPE_T_RECT)
    edge.SetStart(point(0, 0))
    edge.SetEnd(point(layout.WIDTH, layout.HEIGHT))
    edge.SetLayer(pcbnew.Edge_Cuts)
    edge.SetWidth(pcbnew.FromMM(0.1))
    pcb.Add(edge)
    pcb.GetDesignSettings().SetAuxOrigin(point(0, layout.HEIGHT))
    for number, place in enumerate(layout.HOLES, 1):
        hole = footprints.load("MountingHole:MountingHole_3.2mm_M3", pcb)
        hole.SetReference(f"H{number}")
        hole.Reference().SetVisible(False)
        hole.SetPosition(point(*place))
        hole.Pads()[0].SetLocalClearance(pcbnew.FromMM((_SCREW_HEAD_MM - 3.2) / 2))
        pcb.Add(hole)


def _place(pcb: pcbnew.BOARD, board: Board) -> None:
    for block in board.blocks.values():
        for role, part in block.parts.items():
            footprint, spot = footprints.load(part.kind.footprint, pcb), layout.spot(board, block, role)
            pcb.Add(footprint)
            footprint.SetReference(part.reference)
            footprint.SetValue(part.kind.value)
            footprint.Value().SetLayer(pcbnew.F_Fab)
            # On the router's grid, so that a track fits between two pins.
            footprint.SetPosition(point(*(round(mm / router.GRID) * router.GRID for mm in spot[:2])))
            footprint.SetOrientationDegrees(spot.angle)
            if {pad.GetNumber() for pad in footprint.Pads()} != set(part.nets):
                raise ValueError(f"{part.reference}: {part.kind.footprint} has other pads than {part.kind.value}")
            for pad in footprint.Pads():
                if net := part.nets[pad.GetNumber()]:
                    pad.SetNet(pcb.FindNet(net))
    pads = list(pcb.GetPads())
    for part in 2 * [part for part in board.parts if part.kind.is_reversible]:
        _face_neighbours(pcb.FindFootprintByReference(part.reference), pads)


def _face_neighbours(footprint: pcbnew.FOOTPRINT, pads: list[pcbnew.PAD]) -> None:
    """Turns a resistor or a capacitor round if that shortens its tracks."""
    ends = list(footprint.Pads())
    places = [tuple(end.GetPosition()) for end in ends]
    saved = 0.0
    for end, here, there in zip(ends, places, places[::-1], strict=True):
        if end.GetNetname() not in _POURS:
            code = end.GetNetCode()
            others = {tuple(pad.GetPosition()) for pad in pads if pad.GetNetCode() == code} - {here}
            saved += min(math.dist(here, at) for at in others) - min(math.dist(there, at) for at in others)
    if saved > 0:
        footprint.SetOrientationDegrees((footprint.GetOrientationDegrees() + 180) % 360)


def _rule(net: str) -> router.Rule:
    area = layout.ISOLATED_AREA if net.startswith(ISOLATED) else layout.HOST_AREA
    # Signals keep to the top, so that the bottom's pour stays whole. Ground has tracks too, which leave no pad on an
    # island, and dive to that pour at once.
    return router.Rule(router.WIDE if net in _SUPPLIES else router.THIN, area, (4, 1) if net in _POURS else (1, 2))


def _obstacle(pad: pcbnew.PAD) -> router.Pad:
    outline = pad.GetBoundingBox()
    outline.Inflate(pad.GetLocalClearance())
    layers = (0, 1) if pad.GetDrillSize().x else (0,)
    return router.Pad(pad.GetNetname(), box(outline), layers, pad.GetShape() == pcbnew.PAD_SHAPE_CIRCLE)


def _route(pcb: pcbnew.BOARD, board: Board, texts: list[Box]) -> None:
    rules = {net: _rule(net) for net in board.nets}
    routed = router.Router((layout.WIDTH, layout.HEIGHT), [_obstacle(pad) for pad in pcb.GetPads()], rules)
    for text in texts:
        routed.forbid_vias(text)
    routed.run()
    for net, rule in rules.items():
        for layer, start, end in routed.tracks(net):
            track = pcbnew.PCB_TRACK(pcb)
            track.SetStart(point(*start))
            track.SetEnd(point(*end))
            track.SetLayer(COPPER[layer])
            _add_copper(pcb, track, net, rule.width)
        for place in routed.vias(net) + (routed.stitches(net) if net in _POURS else []):
            via = pcbnew.PCB_VIA(pcb)
            via.SetPosition(point(*place))
            via.SetDrill(pcbnew.FromMM(router.VIA_DRILL))
            _add_copper(pcb, via, net, router.VIA)


def _add_copper(pcb: pcbnew.BOARD, item: pcbnew.PCB_TRACK, net: str, width: float) -> None:
    item.SetWidth(pcbnew.FromMM(width))
    item.SetNet(pcb.FindNet(net))
    pcb.Add(item)


def _pour(pcb: pcbnew.BOARD, net: str, area: Box) -> None:
    left, top, right, bottom = area
    for layer in COPPER:
        zone = pcbnew.ZONE(pcb)
        zone.SetLayer(layer)
        zone.SetNet(pcb.FindNet(net))
        zone.SetLocalClearance(pcbnew.FromMM(0.3))
        zone.SetMinThickness(pcbnew.FromMM(0.25))
        # Thin spokes, so that an iron can heat a pad.
        zone.SetThermalReliefGap(pcbnew.FromMM(0.3))
        zone.SetThermalReliefSpokeWidth(pcbnew.FromMM(0.4))
        zone.Outline().NewOutline()
        for corner in ((left, top), (right, top), (right, bottom), (left, bottom)):
            zone.Outline().Append(*point(*corner))
        pcb.Add(zone)

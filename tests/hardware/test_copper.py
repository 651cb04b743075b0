"""The routed boards, in KiCad: make test-hardware."""

import re
import zipfile

import pytest

pcbnew = pytest.importorskip("pcbnew", reason="KiCad's Python module is missing; make test-hardware has it")

from hardware import __main__ as build  # noqa: E402
from hardware import fabrication, footprints, layout, router  # noqa: E402
from hardware.boards import BOARDS, chain  # noqa: E402
from tests.support.boards import rewired  # noqa: E402

pytestmark = pytest.mark.slow
GAP_MM = 6  # as docs/hardware.md promises


@pytest.fixture(scope="module", params=BOARDS)
def made(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("boards") / request.param
    build.make(BOARDS[request.param](), folder)
    return folder


@pytest.fixture
def pcb(made):
    return pcbnew.LoadBoard(str(made / f"{made.name}.kicad_pcb"))


def add_track(pcb, net, layer, start, end):
    track = pcbnew.PCB_TRACK(pcb)
    track.SetStart(footprints.point(*start))
    track.SetEnd(footprints.point(*end))
    track.SetWidth(pcbnew.FromMM(0.25))
    track.SetLayer(layer)
    track.SetNet(pcb.FindNet(net))
    pcb.Add(track)


def violations(pcb, tmp_path):
    pcb.BuildConnectivity()
    return " ".join(fabrication.rule_violations(pcb, tmp_path / "drc.txt"))


def test_no_design_rule_is_broken_and_nothing_is_unrouted(pcb, tmp_path):
    assert violations(pcb, tmp_path) == ""
    assert "Found 0 unconnected pads" in (tmp_path / "drc.txt").read_text()


def test_a_missing_track_is_found(pcb, tmp_path):
    pcb.Delete(
        max((track for track in pcb.GetTracks() if track.GetNetname() == "MARKER3"), key=lambda t: t.GetLength())
    )
    assert "[unconnected_items]" in violations(pcb, tmp_path)


def test_a_short_is_found(pcb, tmp_path):
    add_track(pcb, "LED_5V", pcbnew.F_Cu, (10, 63.5), (40, 63.5))
    assert "[clearance]" in violations(pcb, tmp_path)


def test_every_pad_has_the_netlists_net(pcb, made):
    pads = {(pad.GetParent().GetReference(), pad.GetNumber(), pad.GetNetname()) for pad in pcb.GetPads()}
    pins = {(part.reference, pin.number, net) for net, ends in BOARDS[made.name]().nets.items() for part, pin in ends}
    assert {pad for pad in pads if pad[2]} == pins


def test_the_pico_fits_its_sockets_right_way_up(pcb):
    # Its data sheet: rows of 48.26 mm, 17.78 mm apart, numbered anticlockwise from the USB socket. Here y is down.
    pads = {int(pad.GetNumber()): pad.GetPosition() for pad in pcb.FindFootprintByReference("A1").Pads()}
    corners = [tuple(round(nm / 1e6, 2) for nm in pads[number] - pads[1]) for number in (20, 21, 40)]
    assert corners == [(48.26, 0), (48.26, -17.78), (0, -17.78)]


@pytest.mark.parametrize("layer", ["F_Cu", "B_Cu"])
def test_the_isolation_gap_is_kept_and_copper_in_it_is_found(pcb, layer):
    assert fabrication.isolation_gap_mm(pcb) >= GAP_MM
    add_track(pcb, "ISO_GND", getattr(pcbnew, layer), (layout.GAP_X + 2, 100), (layout.GAP_X + 5, 100))
    assert fabrication.isolation_gap_mm(pcb) < GAP_MM - 1


@pytest.mark.parametrize("side", ["top", "bottom"])
def test_the_gerber_files_have_no_copper_in_the_gap(made, side, tmp_path):
    """As another program reads them."""
    copper = next((made / "gerbers").glob(f"*-{side}.*"))
    (tmp_path / "only-top.gbr").write_bytes(copper.read_bytes())
    picture = fabrication.picture(tmp_path, "top", 508)  # 20 dots to the millimetre

    def colours(left_mm, right_mm):
        return len(picture.crop((round(20 * left_mm), 0, round(20 * right_mm), picture.height)).getcolors(1 << 16))

    left, right = layout.GAP_X - GAP_MM / 2, layout.GAP_X + GAP_MM / 2
    assert colours(left + 0.05, right - 0.05) == 1
    assert colours(left - 0.3, left) > 1 and colours(right, right + 0.3) > 1


def test_the_archive_has_each_layer_and_every_hole(pcb, made):
    with zipfile.ZipFile(made / "gerbers.zip") as archive:
        assert {name.rsplit(".")[-1] for name in archive.namelist()} >= {
            "gtl",
            "gbl",
            "gts",
            "gbs",
            "gto",
            "gm1",
            "drl",
        }
        drills = "".join(archive.read(name).decode() for name in archive.namelist() if name.endswith(".drl"))
    holes = sum(bool(pad.GetDrillSize().x) for pad in pcb.GetPads())
    vias = sum(track.GetClass() == "PCB_VIA" for track in pcb.GetTracks())
    assert len(re.findall(r"(?m)^(?:G00)?X", drills)) == holes + vias


def test_a_board_that_breaks_a_rule_gets_no_gerber_files(tmp_path):
    with pytest.raises(SystemExit, match="bridges the isolation gap"):
        build.make(rewired(chain(), "trigger output", "isolator 0", "GND2", "GND"), tmp_path / "chain")
    assert list((tmp_path / "chain").iterdir()) == []


def test_the_router_names_what_it_cannot_route():
    # Two nets must cross, and a wall of copper takes the bottom layer and every place for a via.
    ends = [("A", 0.8, 2.5), ("A", 4.2, 2.5), ("B", 2.5, 0.8), ("B", 2.5, 4.2)]
    pads = [router.Pad(net, (x - 0.5, y - 0.5, x + 0.5, y + 0.5), (0,), False) for net, x, y in ends]
    rules = dict.fromkeys("AB", router.Rule(router.THIN, (0.2, 0.2, 4.8, 4.8), (1, 1)))
    router.Router((5, 5), pads, rules).run()
    with pytest.raises(RuntimeError, match=r"cannot be routed.*A, B"):
        router.Router((5, 5), [*pads, router.Pad(None, (0, 0, 5, 5), (1,), False)], rules).run()

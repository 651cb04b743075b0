"""The manual's examples, run as they stand."""

import re
from pathlib import Path

import pytest

import ledstim
from tests.support.helpers import edited, judged, write

ROOT = Path(__file__).parents[2]
PROTOCOL_PAGES = ("README.md", "docs/protocols.md", "docs/experiments.md", "docs/waves.md")
UNLINKED = str.maketrans("", "", "',")  # signs that an anchor lacks


def examples(page, language):
    found = re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))
    assert found
    return [pytest.param(text, id=f"{Path(page).stem} {number}") for number, text in enumerate(found, 1)]


@pytest.mark.parametrize("text", [each for page in PROTOCOL_PAGES for each in examples(page, "toml")])
def test_protocols(text):
    assert judged(write("example.toml", text)).verdict == "pass"


@pytest.mark.parametrize("text", examples("docs/python.md", "python") + examples("README.md", "python"))
def test_python(text, capsys):
    write("sweep.toml", examples("README.md", "toml")[0].values[0])
    exec(text, {})
    assert "pass" in capsys.readouterr().out


@pytest.mark.parametrize("text", examples("docs/rigs.md", "toml"))
def test_rigs(text):
    protocol = ledstim.steady_protocol("sin", ["top", "right"], 2, frequency=[20, 23])
    assert judged(protocol, write("rig.toml", text + "[simulation]")).verdict == "pass"


@pytest.mark.parametrize("text", examples("docs/simulation.md", "toml"))
def test_faults(text):
    assert judged("fm-4", edited("rig", "mock-daq", 'model = "USB-6229"', text), 4).verdict == "fail"


def test_screens():
    rig, protocol, faults = (each.values[0] for each in examples("docs/screens.md", "toml"))
    assert judged(write("example.toml", protocol), write("rig.toml", rig + "[simulation]"), 1).verdict == "pass"
    assert ledstim.load_rig(write("faulty.toml", rig + faults)).simulation.faults.dropped_frame_at == (7,)


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text(
                encoding="utf-8"
            ).lower().translate(UNLINKED)

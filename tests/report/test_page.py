import base64
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font

import ledstim
from ledstim.report.chart import Series, chart
from ledstim.report.figures import drawing
from ledstim.report.page import write_report
from ledstim.report.picture import Picture
from ledstim.report.strip import strip
from ledstim.verify.verdict import Verdict
from tests.support.helpers import LEDS, bench_rig
from tests.support.verdicts import dead, healthy, ledger, trace, with_dropouts

INPUTS = Path(__file__).parent / "inputs"


def page_of(verdict):
    write_report(Path("report.html"), verdict, ledstim.load_protocol("sin-4"), {})
    return Path("report.html").read_text(encoding="utf-8")


def unfolded(page):
    while (shorter := re.sub(r"(?s)<details>(?:(?!<details>).)*?</details>", "", page)) != page:
        page = shorter
    return page


def texts_in_plots(page):
    plots = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]*)', page)]
    return " ".join(text for plot in plots for text in plot.itertext())


def test_the_report_stands_alone_leads_with_the_verdict_and_keeps_users_text_as_text():
    protocol = ledstim.load_protocol("fm-4").changed(name="<script>alert(1)</script> $\\frac$", duration=3)
    rig = bench_rig(faults={"dropout": {"at": 1.5, "length": "5 ms", "leds": "left"}})
    page = ledstim.run(protocol, rig).report.read_text(encoding="utf-8")
    assert "<script" not in page and "<h1>FAIL: &lt;script&gt;" in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    assert 'alt="left: ' in unfolded(page) and not re.search(r"\de-0\d", page + texts_in_plots(page))
    methods = re.search("<blockquote>(.*)</blockquote>", page)[1]
    for words in ("[Simulated run", "at 20, 23 and 26 Hz", "These checks failed: ", "dropouts (left)"):
        assert words in methods


def test_a_passing_report_folds_its_checks_and_plots_away():
    page = page_of(with_dropouts(LEDS, 40, []))
    assert "right in all 40 trials" in page and page.count("<img") == 9 and "20.00002 ± 0.00006 Hz" in page
    assert "<img" not in unfolded(page) and "<tr>" not in unfolded(page)


def test_the_strip_marks_trials_by_sign_and_each_excerpt_is_drawn():
    page = page_of(with_dropouts(LEDS, 2000, range(7, 2000, 100), [2000]))
    cells = re.findall(r'<i class="(\w+)" title="[^"]*">(.*?)</i>', unfolded(page))
    assert len(cells) == 2000 and cells[5:7] == [("pass", ""), ("fail", "×")] and cells[-1] == ("inconclusive", "?")
    assert re.findall('alt="(.*?)"', unfolded(page))[:2] == ["left: dropout at 13.000 s", "left: dropout at 213.000 s"]
    assert page.count('alt="left: dropout') == 12 and "20 incidents" in page


def test_a_very_long_ledger_shares_cells_and_hides_no_failure():
    cells = [cell for row in strip(ledger(9000, [4322]), "trial").rows for cell in row]
    assert len(cells) == 2250 and [cell.first for cell in cells if cell.status == "fail"] == [4321]


def test_without_an_incident_the_troubled_leds_light_is_shown():
    page = page_of(Verdict([*healthy("top"), *dead("left")], traces=[trace("top"), trace("left", 0)]))
    assert re.findall('alt="(.*?)"', unfolded(page)) == ["left: sin 20 Hz"]
    assert "on the scale of the light of top" in page


def test_repeats_of_one_fault_do_not_push_another_out_of_sight():
    verdict = with_dropouts(LEDS, 40, range(1, 13))
    verdict.checks += dead("top")
    assert re.findall('alt="(.*?)"', unfolded(page_of(verdict)))[:2] == ["left: dropout at 1.000 s", "top: sin 20 Hz"]


def test_a_chart_keeps_a_glitch_of_one_sample_and_bears_odd_values():
    light = np.zeros(50_000)
    light[[100, 31_234]] = np.nan, 1
    points = re.search(r'stroke="blue" d="M(.*?)"', chart([Series(np.arange(50_000.0), light, "blue")], "", ""))[1]
    heights = [point.split(",")[1] for point in points.split()]
    assert len(heights) < 1000 and sorted(set(heights)) == ["157.6", "30.4"]
    for values in ([], [0.0], [np.nan], [3.0, 3.0]):
        ElementTree.fromstring(chart([Series(np.array(values), np.array(values), "blue", "<b>")], "", ""))


def test_a_report_is_written_without_matplotlib():
    code = "import sys, ledstim.report.page, ledstim.report.tables; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_labels_in_plots_are_text_in_any_script(cli):
    cli("check", INPUTS / "cjk.toml", "--rig", INPUTS / "cjk_rig.toml", "--out", "check.html")
    page = Path("check.html").read_text(encoding="utf-8")
    assert "<script" not in page and "上" in texts_in_plots(page) and "[/red] $\\frac$" in texts_in_plots(page)
    assert "上" in texts_in_plots(page_of(with_dropouts(["<i>\x01", "上"], 3, [])))


def test_a_png_uses_an_installed_font_that_has_the_letters():
    if not any(FT2Font(path).get_char_index(ord("上")) for path in findSystemFonts() if "CJK" in path):
        pytest.skip("no CJK font is installed")
    for name, title in (("up.png", "上"), ("down.png", "下")):
        with drawing(Picture(""), png=Path(name)) as (axes,):
            axes.set_title(title)
    assert Path("up.png").read_bytes() != Path("down.png").read_bytes()  # two boxes would be alike

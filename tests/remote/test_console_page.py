"""The page in headless Chromium, used as a person would."""

import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from ledstim.cli.prompt import Prompt
from ledstim.runs.folder import RunFolder
from tests.support.console import serving
from tests.support.helpers import COMMAND, edited, events_of, wait_until, write

MARKUP = "<img src=x onerror=alert(1)>"
WAVE = 'leds = "top"\nstimuli.s = { wave = "sin", frequency = 20 }\n'
QUESTIONS = f"""{WAVE}steps = [
  {{ pause = "{MARKUP} Ready?" }}, {{ show = "s", duration = 1 }},
  {{ ask = "Brighter?", answers = ["<b>yes", "no"] }}, {{ ask = "Who?" }}, {{ ask = "Remarks?" }},
]"""
TRIALS = f"""{WAVE}steps = [{{ do = "trial", trial = true, repeat = 200 }}]
sequences.trial = [{{ show = "s", duration = 0.8, marker = 1 }}, {{ duration = 0.3 }}]"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is missing; install Debian's chromium")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """Any error of a script, or breach of the page's policy, fails the test."""
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    yield page
    page.close()
    assert not errors


def says(page, selector, text):
    from playwright.sync_api import expect

    expect(page.locator(selector)).to_contain_text(text)


@contextmanager
def running(page, protocol, faults="", **streams):
    """`ledstim run --console`, with the page open at the address that it prints."""
    queue, model = 'name = "Dev1"', 'model = "USB-6229"'
    rig = edited("rig", "mock-daq", queue, f'{queue}\nqueue = "1 s"', model, f"{model}\n{faults}")
    command = [*COMMAND, "run", protocol, "--rig", rig, "--console", "--out", "out"]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | streams
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **streams) as process:
        try:
            page.goto(next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line))))
            yield process
        finally:
            process.kill()


def test_waves_by_hand_the_meters_escape_and_a_closed_tab(page, benches):
    bench = {"photodiode_rail": "2.05 V", "faults": {"moved": {"left": "2 %"}}}
    with serving(name=MARKUP, simulation=bench) as (console, desk):
        asked = []
        page.on("request", asked.append)
        page.goto(console.url)
        says(page, "#simulated", "SIMULATED")
        says(page, "#title", MARKUP)
        assert all(each.url.startswith(console.url) and not each.headers.get("referer") for each in asked)

        page.click("#all")
        page.fill("#frequency", "20 23")
        page.click("#show")
        says(page, "#said", "frequency")
        page.fill("#frequency", "20, 23, 26, 29")
        page.click("#show")
        for sensor, word in (("ai1", "good"), ("ai2", "saturated"), ("ai3", "too dim")):
            says(page, f"[data-sensor={sensor}] .word", word)
        says(page, "[data-sensor=ai1] .peak", "23 Hz")
        says(page, "#leds", "sin 26 Hz")
        assert page.locator("canvas").count() == 8 and not page.locator("img").count()

        page.press("#frequency", "Escape")
        says(page, "#ending", "The run is in")
        assert benches[-1].was_lit and benches[-1].is_dark

        page.click("#show")
        says(page, "#control", "This tab is in control")
        run_dir = desk.live.run_dir
        wait_until(lambda: benches[-1].was_lit)
        page.close()
        wait_until(lambda: desk.live is None)
        assert benches[-1].is_dark
    assert RunFolder.open(run_dir).record.ending.status == "completed"


def test_with_many_leds_a_click_picks_the_scope_and_dark_stops_another_client(page, benches):
    with serving("mock-daq-64", device={"queue": "2 s", "rate": "2 kHz"}) as (console, desk):
        leds = [f"t{n}" for n in range(1, 37)]
        desk.call(client := object(), "open", {})
        desk.call(client, "show", {"leds": leds, "wave": "sin", "frequency": list(range(11, 47))})
        desk.call(client, "start", {})
        page.goto(console.url)
        says(page, "#control", "Another client is in control")
        assert page.is_disabled("#show")
        page.click("#tiles [data-sensor=ai35]")
        says(page, "#scopes [data-sensor=ai35] .peak", "46 Hz")
        says(page, "#tiles [data-sensor=ai35]", "good")
        page.click("#dark")
        says(page, "#control", "The run is over")
        assert benches[-1].is_dark
    says(page, "#lost", "ledstim has ended")


@pytest.mark.slow
def test_the_page_and_the_terminal_both_answer_a_run(page):
    keyboard, terminal = pytest.importorskip("pty").openpty()
    with running(page, write("p.toml", QUESTIONS), stdin=terminal) as process:
        says(page, "#asked", f"{MARKUP} Ready?")
        page.click("#answers button")
        says(page, "#asked", "Brighter?")
        page.get_by_role("button", name="<b>yes").click()
        page.fill("#typed", "P07")
        page.press("#typed", "Enter")
        says(page, "#asked", "Remarks?")
        while page.is_visible("#question"):
            os.write(keyboard, b"a bit dim\n")  # again, if the prompt has dropped it as typed ahead
            page.wait_for_timeout(300)
        says(page, "#ending", "PASS")
        assert process.wait(60) == 0
    os.close(keyboard)
    os.close(terminal)
    assert [row["response"] for row in events_of("out")][-3:] == ["<b>yes", "P07", "a bit dim"]


def test_pause_repeat_and_dark_in_a_run(page):
    dropout = 'faults.dropout = { at = "0.2 s", length = "0.4 s" }'
    with running(page, write("p.toml", TRIALS), dropout) as process:
        says(page, "#strip", ">")
        page.click("#pause")
        says(page, "#strip", "X")
        says(page, "#lines", "Trial 1 failed")
        page.click("#repeat")
        says(page, "#lines", "will be repeated")
        says(page, "#pause", "Go on")
        page.click("#dark")
        says(page, "#ending", "The LEDs are dark")
        assert process.wait(60) == 130
    record = RunFolder.open("out").record
    assert [action.command for action in record.actions] == ["pause", "repeat", "stop"] and record.ending.dark


def test_a_line_is_edited_on_windows(monkeypatch):
    keys, keyboard = [], io.StringIO()
    keyboard.isatty = lambda: True
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(kbhit=lambda: bool(keys), getwch=lambda: keys.pop(0)))
    for module in ("prompt", "operator"):
        windows = SimpleNamespace(platform="win32", stdin=keyboard, stderr=sys.stderr)
        monkeypatch.setattr(f"ledstim.cli.{module}.sys", windows)
    prompt = Prompt("Seen?")
    keys += "yex\b\xe0P"
    assert prompt.poll() is None
    keys += "s\r"
    assert prompt.poll() == "yes"

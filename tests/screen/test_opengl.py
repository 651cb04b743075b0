"""The real window, on Xvfb and Mesa. They have no true refresh, so nothing here is evidence of timing."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import ImageGrab

import ledstim
from ledstim.bench.plan import plan
from ledstim.stimulus.schedule import Schedule
from tests.support.helpers import is_short_message, started, wait_until, write

pytest.importorskip("glfw")
pytest.importorskip("moderngl")
pytestmark = pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is missing")

RIG = '[device]\ntype = "screen"\nrate = "{} Hz"\n[screen]\nresolution = [{}, {}]\n'
STEADY = 'leds = ["a"]\nduration = 600\n[stimuli.on]\nwave = "steady"\nlevel = "100 %"\n'
READ_BACK = """
import sys, numpy as np
from ledstim.devices.screen.window import opened
given = np.load(sys.argv[1])
with opened(None, 60) as window:
    window.paint(0, 0, given["entries"])
    window.paint(*given["at"], given["line"])
    window.draw(given["palette"])
    np.save(sys.argv[2], np.frombuffer(window.context.screen.read(), np.uint8).reshape(1080, 1920, 3)[::-1])
"""


@contextmanager
def desktop(monkeypatch, size):
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", f"{size}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
        try:
            yield
        finally:
            server.terminate()


@pytest.mark.parametrize(("preset", "frame"), [("speller-240hz", 14_000), ("checkerboards-reversal", 100)])
def test_the_card_draws_what_check_shows(monkeypatch, preset, frame):
    planned = plan(Schedule(ledstim.load_protocol(preset)), ledstim.load_rig("mock-screen").changed(simulation=None))
    picture, wanted = planned.drive.picture, planned.drive.snapshot(planned.timeline, frame)
    cued = [event.target for event in planned.timeline.events if event.trial_type == "cue" and event.start <= frame]
    line = picture.spelt("".join(picture.labels[led] for led in cued)) if picture.line else picture.entries[:1, :1]
    palette = planned.drive.block(planned.timeline, frame, frame + 1).palettes[0]
    np.savez("given.npz", entries=picture.entries, palette=palette, line=line, at=(picture.line or (0, 0))[:2])
    with desktop(monkeypatch, "1920x1080"):
        subprocess.run([sys.executable, "-c", READ_BACK, "given.npz", "drawn.npy"], check=True)
    assert np.array_equal(np.load("drawn.npy"), wanted)


def test_a_display_that_does_not_wait_is_refused_before_any_light(monkeypatch, cli):
    with desktop(monkeypatch, "640x480"):
        outcome = cli("run", "sin-4", "--rig", write("rig.toml", RIG.format(60, 640, 480)), "--acknowledge-risk")
    assert outcome.status == 3
    assert "does not wait for its refresh" in outcome.err
    assert is_short_message(outcome.err)
    assert not Path("runs").exists()


def test_with_no_desktop_it_says_so(monkeypatch, cli):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    outcome = cli("run", "sin-4", "--rig", write("rig.toml", RIG.format(60, 640, 480)), "--acknowledge-risk")
    assert (outcome.status, "no display" in outcome.err) == (3, True)


def _middle():
    return ImageGrab.grab((160, 120, 161, 121), xdisplay=os.environ["DISPLAY"]).getpixel((0, 0))


@pytest.mark.slow  # and in real time
@pytest.mark.parametrize("ending", ["Escape", "SIGINT", "SIGTERM", "SIGKILL"])
def test_every_ending_takes_the_light_away(monkeypatch, ending):
    if ending == "Escape" and not shutil.which("xdotool"):
        pytest.skip("xdotool is missing")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "paced"), prepend=os.pathsep)
    files = write("steady.toml", STEADY), "--rig", write("rig.toml", RIG.format(20, 320, 240))
    with desktop(monkeypatch, "320x240"), started("run", *files, "--acknowledge-risk", "--out", "run") as run:
        try:
            wait_until(lambda: _middle() == (0, 255, 0) or run.poll() is not None)
            assert run.poll() is None, run.stderr.read()
            children = psutil.Process(run.pid).children()
            if ending == "Escape":
                subprocess.run(["xdotool", "key", "Escape"], check=True)
            else:
                run.send_signal(getattr(signal, ending))
            wait_until(lambda: _middle() == (0, 0, 0), 5)
            assert run.wait(30) == (-9 if ending == "SIGKILL" else 130)
            wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 10)
        finally:
            run.kill()
    if ending != "SIGKILL":
        ended = json.loads(Path("run/run.json").read_text())["ending"]
        assert (ended["status"], ended["message"], ended["dark"]) == ("interrupted", ending, True)

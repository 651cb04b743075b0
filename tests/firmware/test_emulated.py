"""The unmodified firmware on official MicroPython in rp2040js, against the unmodified host driver."""

import itertools
import os
import random
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import ledstim
from ledstim import DeviceFault
from ledstim.devices.pico import install
from ledstim.devices.pico.device import Pico
from ledstim.devices.pico.link import Link
from ledstim.devices.pico.packets import block_packet, encode_channels
from ledstim.errors import TooLate, Underrun
from ledstim.playing.play import Operator, play
from ledstim.playing.session import Options
from ledstim.rig.drive import Channels, Drive
from ledstim.runs.folder import RunFolder, capture_path
from ledstim.stimulus.schedule import Schedule
from tests.firmware.emulator.protocol_emulated import URL, Emulator, Serial
from tests.support.helpers import LEDS, write
from tests.support.rewrites import change_at_random, is_rewrite, wanted_frames

IMAGE = os.environ.get("LEDSTIM_UF2")
pytestmark = [
    pytest.mark.skipif(not IMAGE, reason="set LEDSTIM_UF2 to an official MicroPython image for the Pico or Pico W"),
    pytest.mark.skipif(not shutil.which("node"), reason="the emulator needs Node.js"),
]
IMAGE = IMAGE and Path(IMAGE).resolve()
RIG = ledstim.load_rig("mock-pico")
RELEASE_WITH_LINK_1 = "fd140c1"
OWN_MAIN = "print('mine')"


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    """One board for all these tests, in this order: it begins bare, and the watchdog ends it."""
    pytest.importorskip("rp2040py", reason="the boot ROM comes with the 'emulator' extra")
    emulator = Emulator(IMAGE, tmp_path_factory.mktemp("emulator"))
    emulator.ask(ms=1500)
    yield emulator
    emulator.close()


def pico(rig=RIG, is_responsive=False):
    device = Pico(rig, URL, lambda: Emulator.current.now_s)
    device.is_responsive = is_responsive
    return device


class Playing:
    """A protocol on its way to the board, with what should come out."""

    def __init__(self, device, protocol, seconds, queue_s=None):
        schedule = Schedule.of(ledstim.load_protocol(protocol), 0, seconds)
        self.drive = Drive(device.rig, Channels.of(device.rig, schedule.timeline(Fraction(10_000)).tracks), {})
        timing = device.configure(self.drive.channels, queue_s)
        self.device, self.timeline = device, schedule.timeline(timing.rate_hz)
        self.size, self.written, self.volts = timing.block_samples, 0, []
        device.check(self.timeline, self.drive)

    def write(self):
        self.device.write(self.drive.block(self.timeline, self.written - 100, self.written - 100 + self.size))
        self.written += self.size

    def until(self, frames):
        while self.device.played < frames:
            self.write()
            self.volts.append(self.device.read())

    def expected(self, frames):
        """[frame, eight levels and the lines], from the rendered volts and the pin map alone."""
        block, wanted = self.drive.block(self.timeline, -100, frames - 100), np.zeros((frames, 9), int)
        wanted[:, 0:8:2], wanted[:, 8] = np.rint(block.volts.T * 2500), block.marker
        return wanted

    def assert_captured(self, frames):
        """Input 0 sees a quarter of GP0's level, and input 1 the lowest marker line."""
        codes, wanted = np.rint(np.hstack(self.volts)[:, :frames] * 4096 / 3.3), self.expected(frames)
        np.testing.assert_array_equal(codes, [wanted[:, 0] >> 2, 4000 * (wanted[:, 8] & 1)])


def restart(board, first=""):
    """From the running firmware to a new boot of it, or to a start by hand after these lines."""
    board.type("\x03", 300)
    said = board.type(f"import ledstim_firmware.player as p\r{first}\rp.main()\r" if first else "\x04", 3000)
    assert "Error" not in said, said


def test_a_bare_board_is_named_as_such(board):
    with pytest.raises(DeviceFault, match="has no ledstim firmware"), pico():
        pass


def test_the_released_firmware_is_told_to_update(board, monkeypatch):
    def git(*arguments):
        return subprocess.run(["git", *arguments], cwd=Path(__file__).parents[2], capture_output=True).stdout

    folder = f"{RELEASE_WITH_LINK_1}:firmware/ledstim_firmware"
    names = git("ls-tree", "--name-only", folder).decode().split() if shutil.which("git") else []
    if not names:
        pytest.skip("the released firmware is taken from the git history")
    files = {f"ledstim_firmware/{name}": git("show", f"{folder}/{name}") for name in names}
    monkeypatch.setattr(install, "firmware_files", lambda: files)
    install.install(URL, lambda: True)
    board.ask(ms=500)
    for _ in ("started from the REPL", "found running"):
        with pytest.raises(DeviceFault) as error, pico():
            pass
        assert re.fullmatch(".* has older firmware .*; run 'ledstim firmware install' to update it", str(error.value))
    board.type("", 300)
    assert "KeyboardInterrupt" in board.type("\x03", 300)


def test_install_leaves_a_users_main_alone_unless_told(board):
    board.type(f'f = open("main.py", "w"); f.write("{OWN_MAIN}"); f.close()\r', 300)
    assert not install.install(URL, lambda: False).starts_at_boot
    assert "mine" in board.type("", 500)
    with pico() as device:  # started from the REPL
        assert "RP2040" in device.description and not device.simulated
    done = install.install(URL, lambda: True)
    assert done.starts_at_boot and board.ask(ms=3000)["high"] == []
    assert "KeyboardInterrupt" in board.type("\x03", 300)
    assert OWN_MAIN in board.type(f'print(open("{done.backup}").read())\r', 300)
    board.type("\x04", 3000)


@pytest.mark.parametrize(("seconds", "queue_s"), [(5, None), (1, Fraction(1, 20))], ids=["default", "short queue"])
def test_fm_reaches_the_pwm_bit_exact_and_on_time(board, seconds, queue_s):
    frames = 10_000 * seconds + 200
    with pico() as device:
        board.ask(takeTrace=True)
        playing = Playing(device, "fm-4", seconds, queue_s)
        playing.until(1000)
        before = board.ask()
        playing.until(frames - 200)
        after = board.ask()
        playing.until(frames + 300)
        trace, resends = board.ask(takeTrace=True), device.link.resends
    shown, wanted = np.array(trace["frames"])[1 : frames + 1], playing.expected(frames)
    assert np.array_equal(shown[:, 1:], wanted)
    assert np.abs(np.diff(shown[:, 0]) - 100_000).max() < 50
    assert abs(trace["lines"][0] - shown[100, 0]) < 100, "the marker's edge is on its frame's"
    playing.assert_captured(frames)
    at_ns, inputs = np.array(trace["conversions"])[20:].T
    assert np.array_equal(inputs, np.arange(len(inputs)) % 2)
    assert np.abs(at_ns - shown[0, 0] - 10_000 * (np.arange(len(inputs)) + 0.5)).max() < 100, "five of each a frame"
    load = (after["busyNanos"] - before["busyNanos"]) / (after["nanos"] - before["nanos"])
    print(f"emulated: processor {load:.0%} busy")
    assert resends == 0 and (queue_s or load <= 0.6)
    assert board.ask()["high"] == []


class Changing:
    """Live control of the emulated board. Its light is not the bench's, so only the pins are looked at."""

    def __init__(self, board, monkeypatch, rig=RIG):
        monkeypatch.setattr("ledstim.bench.connect._pico", lambda rig, *_: pico(rig))
        self.board, self.live = board, ledstim.open_rig(rig, realtime=False, acknowledge_risk=True).open()
        board.ask(takeTrace=True)
        self.live.show(LEDS, wave="fm", frequency=[20, 23, 26, 29])
        self.live.wait(0.05)

    def ask(self, **request):
        with self.live._stream.lock, self.live._session.device.link._reading:
            return self.board.ask(**request)

    def assert_true(self):
        run, shown = RunFolder.open(self.live.run_dir), np.array(self.board.ask(takeTrace=True)["frames"])[1:]
        played = run.record.ending.samples_played
        wanted = wanted_frames(run.timeline, -2500, played + 100 * (played == run.timeline.samples))
        np.testing.assert_array_equal(shown[: wanted.shape[1], 1:].T, wanted)
        assert not shown[wanted.shape[1] :, 1:].any() and self.board.ask()["high"] == []
        assert np.abs(np.diff(shown[: wanted.shape[1], 0]) - 100_000).max() < 50
        return shown[2500:, 0]


def test_rewrites_reach_the_pwm_bit_exact(board, monkeypatch):
    changing, dice = Changing(board, monkeypatch), random.Random(0)
    with changing.live as live:
        assert sum(change_at_random(live, dice) is not None for _ in range(40)) > 30
    changing.assert_true()


def test_the_latency_and_the_load_under_live_control(board, monkeypatch):
    changing, asked = Changing(board, monkeypatch), []
    with changing.live as live:
        marks = [changing.ask()]
        live.wait(1)
        marks.append(changing.ask())
        for name, change in 2 * [
            ("flash", lambda: live.flash("top", 0.05, marker=1)),
            ("off", live.off),
            ("four new waves", lambda: live.show(LEDS, wave="fm", frequency=[29, 26, 23, 20])),
            ("marker", lambda: live.marker(2)),
            ("one new wave", lambda: live.show("top", frequency=11)),
        ]:
            asked.append((name, changing.ask()["nanos"], change()))
            live.wait(0.1 if name == "off" else 0.6)
        marks.append(changing.ask())
    lit_ns = changing.assert_true()
    print("emulated:", ", ".join(f"{name} {(lit_ns[sample] - at_ns) / 1e6:.1f} ms" for name, at_ns, sample in asked))
    loads = [(b["busyNanos"] - a["busyNanos"]) / (b["nanos"] - a["nanos"]) for a, b in itertools.pairwise(marks)]
    print(f"emulated: under live control, processor {loads[0]:.1%} busy, and {loads[1]:.1%} with two changes a second")
    assert max(loads) <= 0.6


def test_a_late_rewrite_changes_nothing_and_a_stalled_refill_ends_dark(board, monkeypatch):
    changing, write, stalls_ms = Changing(board, monkeypatch), Serial.write, [(0, 300), (50, 0)]

    def stalled(port, data):
        before_ms, after_ms = stalls_ms.pop() if is_rewrite(data) and stalls_ms else (0, 0)
        board.ask(ms=before_ms)
        write(port, data)
        board.ask(ms=after_ms)

    with pytest.raises(Underrun, match="fell behind"), changing.live as live:
        changing.ask()
        monkeypatch.setattr(Serial, "write", stalled)
        with pytest.raises(TooLate):
            live.show(LEDS, frequency=11, at=live.sample + 400)
        live.wait(0.3)
        live.show("top", frequency=13)
        live.wait(1)
    changing.assert_true()


def test_input_pins_are_read_on_the_frame_clock(board, monkeypatch):
    inputs = {"a": {"terminal": "gp22", "active": "low", "debounce": 0}, "b": {"terminal": "gp18", "debounce": 0}}
    board.ask(pins={22: True, 18: False})
    changing, pressed = Changing(board, monkeypatch, RIG.changed(inputs=inputs)), []
    with changing.live as live:
        before = changing.ask()
        assert before["pulledUp"] == [22] and 18 not in before["driven"] and 19 in before["driven"]
        for number in range(12):  # past the ring's end
            name, pin, active = [("a", 22, False), ("b", 18, True)][number % 2]
            pressed.append((name, changing.ask(pins={pin: active}, ms=1)["nanos"] - 1e6))
            changing.ask(pins={pin: not active}, ms=150 * (number == 6), stall=number == 6)
            live.wait(0.05)
            if number == 5:
                after = changing.ask()
    frames_ns = changing.assert_true()
    assert [(each.input, each.sample) for each in live.responses] == [
        (name, np.searchsorted(frames_ns, at_ns)) for name, at_ns in pressed
    ]
    load = (after["busyNanos"] - before["busyNanos"]) / (after["nanos"] - before["nanos"])
    print(f"emulated: under live control with inputs, processor {load:.1%} busy")
    assert load <= 0.6 and not {18, 19} & set(board.ask()["driven"])


WAITING = """
leds = ["top", "left"]
steps = [{ do = "trial", repeat = 6, trial = true }]
stimuli.a = { wave = "fm", frequency = [20, 29] }
sequences.trial = [{ wait_for = ["a", "b"] }, { show = "a", duration = "150 ms", marker = 5 }]
"""


def test_a_wait_ends_within_a_millisecond_and_in_step(board, monkeypatch):
    inputs = {"a": {"terminal": "gp22", "active": "low"}, "b": {"terminal": "gp18", "debounce": 0}}
    board.ask(pins={22: True, 18: False}, takeTrace=True)
    monkeypatch.setattr("ledstim.bench.connect._pico", lambda rig, *_: pico(rig))
    monkeypatch.setattr("ledstim.playing.session.Session.on_virtual_clock", True)
    edges_ns, read, looks = [], Serial.read, itertools.count(1)

    def press_now_and_then(port, size=1):
        status = links[-1].status
        is_stopped = status.is_waiting and links[-1].sensed - status.waited > status.played + 100
        if is_stopped and next(looks) % 5 == 0 and board.now_s > max([0, *edges_ns]) / 1e9 + 0.1:
            pin, active = [(22, False), (18, True)][len(edges_ns) % 2]
            edges_ns.append(board.ask(pins={pin: active})["nanos"])
            board.ask(ms=1)
            board.ask(pins={pin: not active})
        return read(port, size)

    links, greet = [], Link.greet
    monkeypatch.setattr(Link, "greet", lambda link: links.append(link) or greet(link))
    monkeypatch.setattr(Serial, "read", press_now_and_then)
    schedule = Schedule.of(ledstim.load_protocol(write("p.toml", WAITING)), 0)
    run = RunFolder.open(play(schedule, RIG.changed(inputs=inputs), Options(acknowledged=True), Operator()))
    trace, timeline = board.ask(takeTrace=True), run.timeline
    shown, ticks_ns = np.array(trace["frames"]), np.array(trace["ticks"])[1:]
    samples = np.rint((shown[:, 0] - ticks_ns[2500]) / 1e5).astype(int)
    assert np.abs(np.diff(ticks_ns) - 100_000).max() < 50
    lag_us = (shown[:, 0] - ticks_ns[2500] - 1e5 * samples) / 1000
    # While its slices stand still they show no new frame, and the last was dark.
    found = np.zeros((9, samples[-1] + 2502), int)
    found[:, samples + 2501] = shown[:, 1:].T
    np.testing.assert_array_equal(found, wanted_frames(timeline, -2501, samples[-1] + 1))
    lit = [event.start for event in timeline.events if event.trial_type == "flicker"]
    delays_ms = (shown[np.searchsorted(samples, lit), 0] - edges_ns) / 1e6
    print(f"emulated: from an edge to the light {delays_ms.round(2)} ms; outputs then lag {lag_us.max():.1f} µs")
    assert delays_ms.max() < 1 and np.abs(lag_us).max() < 10
    assert [each.sample + 2500 for each in run.responses] == np.searchsorted(ticks_ns, edges_ns).tolist()
    assert not [note for note in run.record.notes if "waits" in note]
    volts = np.load(capture_path(run.path, "gp26"))
    codes = np.rint(volts[: 2500 + timeline.samples] * 4096 / 3.3)
    assert np.array_equal(codes, wanted_frames(timeline, -2500, timeline.samples)[0] >> 2)


def chain_at(trace, times_ns):
    """[time, output]: what the registers lit."""
    changes_ns, words = zip((0, "0"), *trace["chain"], strict=True)
    bits = np.array([[int(word, 16) >> q & 1 for q in range(64)] for word in words])
    return bits[np.searchsorted(changes_ns, times_ns) - 1]


@pytest.mark.parametrize("leds", [36, 64])
def test_the_chain_is_bit_exact_at_its_pins(board, leds):
    names = [f"t{n + 1}" for n in range(leds)]
    wired = {name: {"green": f"q{n}", "photodiode": f"gp{26 + n % 3}"} for n, name in enumerate(names)}
    rig = ledstim.load_rig("mock-pico-36").changed(leds=wired)
    stimulus = {"wave": "code", "bit_rate": 240 if leds == 36 else 1000, "taps": [7, 6], "lag": list(range(leds))}
    protocol = ledstim.steady_protocol(stimulus.pop("wave"), names, duration=1, **stimulus)
    board.ask(ms=1, takeTrace=True)
    with pico(rig) as device:
        playing = Playing(device, protocol, None)
        playing.until(1000)
        before = board.ask()
        playing.until(5000)
        after = board.ask()
        board.ask(ms=900, stall=True)
        with pytest.raises(Underrun):
            playing.until(50_000)
        trace, played = board.ask(takeTrace=True), device.link.status.accepted
    edges_ns = np.array(trace["ticks"])[1:]
    wanted = playing.drive.block(playing.timeline, -100, played - 100).lines.T
    for within_ns in (2000, 99_000):
        assert np.array_equal(chain_at(trace, edges_ns[:played] + within_ns)[:, :leds], wanted)
    assert wanted[-1].any() and trace["chain"][-1][1] == "0", "dark at the underrun, before the processor knows"
    assert 0 < trace["chain"][-1][0] - edges_ns[played] < 2000 and trace["chain"][0][0] > edges_ns[100]
    load = (after["busyNanos"] - before["busyNanos"]) / (after["nanos"] - before["nanos"])
    print(f"emulated: {leds} LEDs on the chain, processor {load:.0%} busy; clock {trace['shortestClockNanos']:.0f} ns")
    assert load <= 0.6 and trace["shortestClockNanos"] > 40 and board.ask()["high"] == []


@pytest.mark.parametrize("kind", range(4))
def test_the_assembler_decodes_every_coding_across_the_end_of_a_ring(board, kind):
    n = np.arange(70)
    noise = np.random.default_rng(0).integers(-7, 8, 70)
    rows = [[n // 23, 0 * n + 9], [5 * n, 7 * n * n], [30_000 + 30_000 * np.sin(n / 7), 900 + noise], [n, n * n]][kind]
    board.type("\x03", 300)
    board.type("from ledstim_firmware import coding, memory; ring = memory.LEVELS[0]\r", 100)
    for row, coded in zip(rows, encode_channels(np.array(rows, int), packs=kind > 1), strict=True):
        said = board.type(
            f"c = bytes.fromhex('{coded.hex()}')\r"
            "_ = coding.decode_channel(c, 0, len(c), ring, 8131, 2, 70, memory.OUTBOX)\r"
            "print((bytes(ring[-124:]) + bytes(ring[:156])).hex())\r",
            300,
        )
        assert np.frombuffer(bytes.fromhex(said.split()[-2]), "<u2")[1::2].tolist() == row.astype(int).tolist()


@pytest.mark.parametrize(("inputs", "conversions"), [(1, 1), (2, 5), (3, 4), (1, 110)])
def test_the_assembler_gives_the_mean_across_the_ends_of_both_rings(board, inputs, conversions):
    board.type("\x03", 300)
    said = board.type(
        "import struct; from ledstim_firmware import coding, memory as m, thumb; out = bytearray(60)\r"
        "for n in range(4096): struct.pack_into('H', m.CONVERSIONS, 2 * n, 4095 - n * n * 37 % 4096)\r\r"
        f"_ = thumb.average(m.CONVERSIONS, 3 * 4096 - 6, {inputs}, {conversions}, {30 // inputs}, out, 7)\r"
        "print(coding.average is thumb.average, out.hex())\r",
        600,
    )
    is_in_use, samples = said.split()[-3:-1]
    codes = 4095 - (np.arange(30 * conversions) - 6) ** 2 * 37 % 4096
    means = codes.reshape(-1, conversions, inputs).mean(axis=1).ravel()
    found = np.roll(np.frombuffer(bytes.fromhex(samples), "<u2"), -7) / 16
    assert is_in_use == "True" and np.abs(found - means).max() < conversions / 128 + 1 / 32


def test_nothing_is_allocated_while_playing(board):
    """With the heap locked from start to darkening, any allocation would end the run."""
    restart(
        board,
        "import micropython as m; E = p.Engine; s, d = E.start, E.darken\r"
        "E.start = lambda e, t: s(e, t) or m.heap_lock()\r"
        "E.darken = lambda e: (m.heap_lock(), m.heap_unlock() and m.heap_unlock(), d(e))",
    )
    with pico(RIG.changed(inputs={"a": "gp20"})) as device:
        playing = Playing(device, "fm-4", 2)
        playing.until(3000)
        board.ask(ms=200, stall=True)  # only the timer's callback is at work, whose errors are merely printed
        playing.until(8000)
        playing.assert_captured(7000)
        for ahead in (10, 1000):  # late and in time
            device.rewrite(playing.drive.block(playing.timeline, device.played + ahead, playing.written))
        assert device.link.status.rewritten == device.played + 1000
        playing.until(10_000)
    restart(board)


def test_the_heap_has_room_for_a_users_boot_file(board):
    board.type("\x03", 300)
    board.type('f = open("boot.py", "w"); f.write("ballast = bytearray(24 * 1024)"); f.close()\r', 300)
    restart(board)
    with pico() as device:
        Playing(device, "fm-4", 1).until(500)
    board.type("\x03", 300)
    said = board.type('import gc, os; os.remove("boot.py"); del ballast; gc.collect(); gc.mem_free()\r', 300)
    print(f"emulated: {int(said.split()[-2]) // 1024} kB of heap free")
    restart(board)


def test_conversions_go_on_from_lap_to_lap(board):
    restart(board, "import ledstim_firmware.sampler as s; s.LAP = 1 << 13")
    with pico() as device:
        playing = Playing(device, "fm-4", 1)
        playing.until(4000)
        playing.assert_captured(3500)
    restart(board)


@pytest.mark.parametrize("stall_ms", [900, 5000])
def test_a_stalled_host_is_blamed_and_gets_every_sample(board, stall_ms):
    with pico() as device:
        playing = Playing(device, "fm-4", 5)
        playing.until(2000)
        after = board.ask(ms=stall_ms, stall=True)
        assert after["high"] == [] and after["watchdogNanos"] is None
        written = playing.written
        with pytest.raises(Underrun, match=f"at frame {written} .* this computer fell behind"):
            playing.until(50_000)
        playing.volts.append(device.read())
        playing.assert_captured(written)
        assert device.link.resends == 0


def test_ctrl_c_works_after_a_host_has_died(board):
    device = pico()
    device.open()
    Playing(device, "fm-4", 5).until(500)
    board.ask(ms=3300)
    assert "KeyboardInterrupt" in board.type("\x03", 300)
    assert board.ask(ms=2500)["watchdogNanos"] is None
    restart(board)


def test_it_waits_for_a_rising_edge(board):
    with pico(RIG.changed(device={"wait_for_trigger": True})) as device:
        playing = Playing(device, "sin-4", 1, Fraction(1, 10))
        board.ask(trigger=True, takeTrace=True)
        for _ in range(60):
            if device.has_room():
                device.write(playing.drive.block(playing.timeline, playing.written, playing.written + playing.size))
                playing.written += playing.size
        assert not board.ask(trigger=False, ms=5, takeTrace=True)["frames"]
        edge_ns = board.ask(trigger=True)["nanos"]
        first_ns, level = board.ask(ms=5, takeTrace=True)["frames"][1][:2]
        assert (level, round((first_ns - edge_ns) / 1000)) == (6250, 200)


def test_a_host_that_dies_in_mid_packet_leaves_it_dark_and_the_watchdog_bites(board):
    device = pico()
    device.open()
    board.ask(takeTrace=True)
    playing = Playing(device, "fm-4", 5)
    playing.until(2000)
    cut = board.ask(send=block_packet(playing.written, playing.expected(250).T, playing.written // 250)[:300].hex())
    later = board.ask(ms=600, takeTrace=True)
    shown = np.array(later["frames"])[1:]
    assert np.array_equal(shown[: playing.written, 1:], playing.expected(playing.written))
    assert not shown[playing.written :, 1:].any() and len(shown) - playing.written <= 2
    assert later["high"] == [] and later["watchdogNanos"] is None
    print(f"emulated: dark {(shown[playing.written, 0] - cut['nanos']) / 1e6:.0f} ms after the cut, at the next frame")
    assert board.ask(ms=2000)["watchdogNanos"]

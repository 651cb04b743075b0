"""The firmware files on real MicroPython (its Unix port), and through its compiler for the Pico's processor."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mpy_cross
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ledstim
import ledstim_firmware
from ledstim.devices.pico import packets
from ledstim.devices.pico.device import Pico
from ledstim.sim.pico import chip, loops, modules, pio, world
from ledstim_firmware import coding, plain, wire
from tests.firmware import unix_decoder
from tests.firmware.test_emulated import Playing
from tests.support.helpers import wait_until

HERE, FIRMWARE = Path(__file__).parent, Path(ledstim_firmware.__file__).parent
TOOLS = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
MICROPYTHON = shutil.which("micropython", path=TOOLS)
needs_micropython = pytest.mark.skipif(not MICROPYTHON, reason="MicroPython's Unix port is not installed")


@pytest.mark.parametrize("file", sorted(FIRMWARE.glob("*.py")), ids=lambda file: file.name)
def test_it_compiles_for_armv6m(file):
    subprocess.run([mpy_cross.mpy_cross, "-march=armv6m", "-o", "out.mpy", file], check=True)
    assert Path("out.mpy").read_bytes()[:1] == b"M"


@pytest.fixture(scope="module", params=["CPython", "simulator", pytest.param("MicroPython", marks=needs_micropython)])
def decode(request):
    if request.param == "CPython":
        yield unix_decoder.decode
        return
    if request.param == "simulator":
        with pytest.MonkeyPatch.context() as patch:
            for name in ("fill", "integrate", "unpack"):
                patch.setattr(coding, name, getattr(loops, name))
            yield unix_decoder.decode
        return
    command, path = [MICROPYTHON, HERE / "unix_decoder.py"], {"MICROPYPATH": str(FIRMWARE.parent)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=path) as peer:

        def remote(packet, slot):
            print(f"{slot},{packet.hex()}", file=peer.stdin, flush=True)
            return bytes.fromhex(peer.stdout.readline())

        yield remote


@st.composite
def blocks(draw):
    """Rows that call for every coding: runs, each order of predictor, and noise; up to both ends of 16 bits."""
    frames, random = (
        draw(st.integers(wire.FEWEST_FRAMES, wire.MOST_FRAMES)),
        np.random.default_rng(draw(st.integers(0, 9999))),
    )
    rows = []
    for kind in draw(st.lists(st.integers(0, 5), min_size=9, max_size=9)):
        row = random.choice([-128, -1, 0, 1, 127], frames) if kind in (1, 2) else random.integers(-3, 4, frames)
        for _ in range(kind if kind <= 3 else 0):
            row = np.cumsum(row)
        if kind == 3:
            row = 30_000 * np.sin(np.arange(frames) / 7)
        if kind in (0, 4):
            row = random.integers(0, 65_536, frames)[np.cumsum(random.random(frames) < (0.03 if kind == 0 else 2)) - 1]
        rows.append(np.clip(row + (kind not in (0, 4)) * random.choice([0, 32_768, 65_535]), 0, 65_535))
    return np.array(rows, np.int32)


@settings(max_examples=150)
@given(blocks(), st.integers(wire.RING_FRAMES - 300, wire.RING_FRAMES - 1), st.booleans())
def test_any_block_comes_back_the_same(decode, values, slot, packs):
    assert decode(packets.block_packet(7, values, packs=packs), slot) == values.astype("<u2").tobytes()


def test_each_coding_is_chosen_where_it_is_shortest():
    n = np.arange(250)
    rows = np.array([0 * n, n // 100, 5 * n, n * n, 30_000 + 30_000 * np.sin(n / 7), n * 40_503 % 65_536], np.int32)
    assert [(coded[0], len(coded)) for coded in packets.encode_channels(rows)] == [
        (5, 3),
        (0, 10),
        (1, 252),
        (2, 253),
        (3, 254),
        (4, 501),
    ]


@given(blocks(), st.data())
def test_no_damaged_packet_is_decoded(decode, values, data):
    packet = packets.block_packet(0, values)
    at, byte = data.draw(st.integers(0, len(packet) - 5)), data.draw(st.integers(1, 255))
    flipped = packet[:at] + bytes([packet[at] ^ byte]) + packet[at + 1 :]
    for damaged in (
        flipped,
        packet[:at] + packet[at + 1 :],
        packet[:at] + b"\x03" + packet[at:],
        packet[: at // 64 * 64],
    ):
        assert decode(damaged, 0) == b""


@given(st.integers(1, 250), st.binary(max_size=200))
def test_nonsense_with_a_true_crc_is_refused_or_stays_in_bounds(decode, frames, body):
    assert len(decode(packets.packet(wire.BLOCK, bytes([*[0] * 8, frames, 0]) + body), 4000)) in (0, 18 * frames)


@pytest.mark.parametrize(("inputs", "conversions"), [(1, 1), (2, 5), (3, 4), (1, 110)])
def test_a_sample_is_the_mean_of_its_conversions_across_the_ends_of_both_rings(inputs, conversions):
    codes, samples = np.random.default_rng(0).integers(0, 4096, 4096).astype("<u2"), bytearray(2 * 30 * inputs)
    codes[: 2 * conversions] = 4095
    plain.average(codes, 4090, inputs, conversions, 30, samples, 7)
    simulated = bytearray(len(samples))
    assert loops.average(codes, 4090, inputs, conversions, 30, simulated, 7) == 7 and simulated == samples
    means = np.roll(codes, -4090)[: 30 * conversions * inputs].reshape(30, conversions, inputs).mean(axis=1)
    assert np.abs(np.roll(np.frombuffer(samples, "<u2"), -7) / 16 - means.ravel()).max() < conversions / 128 + 1 / 32


@needs_micropython
def test_the_rings_are_allocated_before_any_other_file_is_compiled():
    """With no room for them, the error comes from the very first import."""
    command = [MICROPYTHON, "-X", "heapsize=100K", "-c", "import ledstim_firmware.player"]
    said = subprocess.run(command, env={"MICROPYPATH": str(FIRMWARE.parent)}, capture_output=True, text=True)
    story = said.stdout + said.stderr
    assert "MemoryError" in story and re.findall(r"(\w+)\.py", story) == ["__init__", "memory"]


@pytest.fixture
def board_on_a_pty(tmp_path):
    import tty

    package = tmp_path / "ledstim" / "sim" / "pico"
    package.mkdir(parents=True)
    for module in (chip, modules, pio, world):
        shutil.copy(module.__file__, package)
    master, slave = os.openpty()
    tty.setraw(slave)
    command = [MICROPYTHON, "-X", "heapsize=16M", HERE / "unix_board.py", "frames.bin"]
    with subprocess.Popen(
        command, stdin=master, stdout=master, env={"MICROPYPATH": f"{tmp_path}:{FIRMWARE.parent}"}
    ) as board:
        try:
            wait_until(Path("frames.bin").exists)
            yield os.ttyname(slave)
        finally:
            board.kill()
    os.close(master)
    os.close(slave)


@needs_micropython
def test_the_driver_plays_through_a_pty_and_the_board_stops_dark_when_left(board_on_a_pty):
    with Pico(ledstim.load_rig("mock-pico"), board_on_a_pty) as device:
        playing = Playing(device, "fm-4", 60)
        playing.until(15_000)
        wait_until(lambda: device.link.listen() or device.link.status.state == wire.UNDERRUN)
        assert device.link.status.accepted == playing.written
    shown, wanted = np.fromfile("frames.bin", "<u2")[4::2], playing.expected(playing.written)[:, 0]
    assert np.array_equal(shown[: playing.written], wanted) and not shown[playing.written :].any()
    assert np.array_equal(np.rint(np.hstack(playing.volts)[0, :15_000] * 4096 / 3.3), wanted[:15_000] >> 2)

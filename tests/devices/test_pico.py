import errno
import re
import shutil
import struct
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

import ledstim
from ledstim import BadInput, DeviceFault, steady_protocol
from ledstim.bench.connect import connect
from ledstim.devices.pico import packets, ports
from ledstim.devices.pico.device import Pico
from ledstim.devices.pico.frames import Frames
from ledstim.devices.pico.link import Link
from ledstim.errors import Underrun
from ledstim.rig.drive import Channels
from ledstim.runs.folder import RunFolder
from ledstim.runs.judge import verify_run
from ledstim.sim.pico import board as simulated
from ledstim.sim.pico import protocol_simpico as cable
from ledstim.sim.pico.wiring import BenchWorld
from ledstim_firmware import wire
from tests.devices.test_contract import stream
from tests.firmware.test_emulated import Playing
from tests.support.helpers import LEDS, bench_rig, edited, judged, played

FM = np.rint(ledstim.render("fm-4", duration=1).table()[:, 1:9:2].T * 2500)


class Watch:
    """Notes every frame that reaches the pins."""

    def __init__(self, patch):
        self.frames, play = [], BenchWorld.play

        def noted(world, levels, lines):
            self.frames.append(np.array([np.frombuffer(level, "<u2")[::2] for level in levels]))
            return play(world, levels, lines)

        patch.setattr(BenchWorld, "play", noted)

    def assert_only_true_samples(self):
        """The pins showed the start of fm-4, and after that nothing. Returns how many samples of it."""
        shown = np.hstack([np.zeros((4, 0)), *self.frames])[:, 2502:]
        lit = int(shown.any(axis=0).sum())
        assert np.array_equal(shown[:, :lit], FM[:, :lit])
        return lit


def pico(**faults):
    return bench_rig("mock-pico", faults=faults)


def test_every_frame_reaches_the_pins_bit_exact(monkeypatch):
    watch = Watch(monkeypatch)
    played("fm-4", "mock-pico", 1)
    assert watch.assert_only_true_samples() == 10_000


DAMAGE = st.tuples(
    st.integers(0, 110),  # which write or read
    st.integers(0, 1100),  # where in it
    st.sampled_from(["flip", "drop", "insert", "truncate"]),
    st.sampled_from([1, 2, 7, 64, 128, 1024]),
    st.sampled_from([0x03, 0x04, 0xA5, 0xFF]),
)


@settings(max_examples=25)
@given(st.lists(DAMAGE, min_size=1, max_size=6))
def test_damaged_bytes_in_either_direction_change_no_sample(tmp_path_factory, damages):
    calls = iter(range(-12, 10**9))  # the first handshake is spared: there a 3 is rightly Ctrl-C

    def damaged(_, data):
        call = next(calls) if data else None
        for which, at, kind, length, byte in damages:
            if which == call and (at := at % max(1, len(data))) < len(data):
                changed = {"flip": bytes([data[at] ^ byte]) + data[at + 1 :], "drop": data[at + length :]}
                changed |= {"insert": bytes([byte] * length) + data[at:], "truncate": b""}
                data = data[:at] + changed[kind]
        return data

    with pytest.MonkeyPatch.context() as patch:
        watch = Watch(patch)
        patch.setattr(cable.Serial, "_damaged", damaged)
        run = played("fm-4", "mock-pico", 1, out=tmp_path_factory.mktemp("run"))
    assert watch.assert_only_true_samples() == 10_000
    marker = run.capture().marker[:]
    assert np.flatnonzero(marker > 1).tolist() == list(range(2500, 2600)) and len(marker) >= 15_000


def test_a_noisy_cable_changes_nothing_in_the_light():
    assert judged("fm-4", pico(link_errors=5e-5), 5).verdict == "pass"


@pytest.mark.parametrize("seed", range(6))
def test_a_hopeless_cable_ends_dark_and_says_why(seed, monkeypatch, benches):
    watch = Watch(monkeypatch)
    with pytest.raises(DeviceFault, match="cable"):
        played("fm-4", bench_rig("mock-pico", seed=seed, faults={"link_errors": 3e-3}), 1)
    assert watch.assert_only_true_samples() < 10_000 and benches[0].is_dark


def test_an_underrun_is_reported_with_its_frame(monkeypatch):
    watch = Watch(monkeypatch)
    with pytest.raises(Underrun) as error:
        played("fm-4", pico(stall={"at": 0.2, "length": 0.6}), 1, out=Path("out"))
    lit = watch.assert_only_true_samples()
    assert f"at frame {2500 + lit} " in str(error.value)
    assert RunFolder.open("out").record.ending.samples_played == lit


def stall(device, seconds):
    board = device.link.port.board
    with board.changed:
        board.run(seconds)
    return board


def with_three_inputs(**simulation):
    path = edited("rig", "mock-pico", 'red = "gp7", photodiode = "gp26"', 'red = "gp7", photodiode = "gp28"')
    return ledstim.load_rig(path).changed(simulation=simulation)


@pytest.mark.parametrize("length", [0.1, 0.2, 0.3])
def test_nothing_is_sent_again_after_a_stall_of_the_host(length):
    with connect(pico(stall={"at": 0.2, "length": length})) as device:
        _, (_, marker), _ = stream(device, 15_000)
        assert device.link.resends == 0 and len(marker) >= 15_000


@pytest.mark.parametrize("length", [0.6, 1.5, 2.9, 10])
@pytest.mark.parametrize("inputs", [2, 3])
def test_an_underrun_blames_the_host_and_keeps_every_sample(length, inputs, benches):
    faults = {"stall": {"at": 0.5, "length": length}}
    with pytest.raises(Underrun, match="this computer fell behind") as error:
        played("fm-4", with_three_inputs(faults=faults) if inputs == 3 else pico(**faults), 3, out=Path("out"))
    run = RunFolder.open("out")
    assert "cable" not in str(error.value) and benches[0].is_dark
    assert len(run.record.capture.inputs) == inputs and run.record.ending.samples_played > 8000
    assert len(run.capture().marker) >= run.record.capture.lead_samples + run.record.ending.samples_played
    assert {check.name for check in verify_run(run).checks if check.status == "fail"} == set()


def test_damage_long_ago_does_not_make_a_stall_the_cables_fault(monkeypatch):
    spoilt = [1000, 5000]

    def damaged(_, data):
        is_block = data[:3] == bytes([wire.SYNC, 0x5A, wire.BLOCK]) and spoilt and wire.index_at(data, 10) == spoilt[0]
        return data[:-1] + bytes([data[-1] ^ 1]) if is_block and spoilt.pop(0) else data

    monkeypatch.setattr(cable.Serial, "_damaged", damaged)
    with connect(pico(stall={"at": 2, "length": 1})) as device:
        with pytest.raises(Underrun, match="this computer fell behind"):
            stream(device, 50_000)
        assert device.link.resends == 2


def test_blocks_that_are_sent_again_to_a_slow_board_do_not_make_it_the_cables_fault(monkeypatch):
    with connect(pico()) as device:
        playing = Playing(device, "fm-4", 60)
        playing.until(5000)
        monkeypatch.setattr(simulated, "_PACKET_S", 0.15)
        with pytest.raises(DeviceFault) as error:
            playing.until(50_000)
        assert device.link.resends > 1 and "cable" not in str(error.value)
        monkeypatch.undo()


def test_a_stall_before_the_trigger_is_named_and_no_light_follows(benches):
    rig = bench_rig("mock-pico", trigger_at=5).changed(device={"wait_for_trigger": True})
    with connect(rig) as device:
        playing = Playing(device, "sin-4", 1)
        while device.has_room() or device.link.status.state != wire.ARMED:
            if device.has_room():
                playing.write()
        stall(device, 20)
        with pytest.raises(DeviceFault, match="heard nothing from this computer"):
            playing.until(1)
    assert not benches[0].was_lit


def test_ctrl_c_works_after_a_host_has_died_in_a_run():
    with pytest.raises(DeviceFault), connect(pico()) as device:  # no firmware is left to confirm the darkness
        stream(device, 2000)
        board = stall(device, 5)
        board.outbox.clear()
        device.link.port.write(b"\r\x03")
        stall(device, 5)
        told = bytes(board.outbox)
    assert b"KeyboardInterrupt" in told and board.takes_ctrl_c and not board.resets


def test_a_packet_that_was_cut_short_does_not_hold_up_the_next():
    deframer = packets.Deframer()
    deframer.buffer += packets.packet(wire.STATUS, bytes(2000))[:100] + packets.packet(wire.LEVELS, b"levels")
    assert list(deframer.packets()) == [(wire.LEVELS, b"levels")]


def firmware_with(monkeypatch, file, old, new):
    folder = shutil.copytree(simulated._FIRMWARE, Path("firmware").resolve())
    text = (folder / file).read_text(encoding="utf-8")
    assert old in text
    (folder / file).write_text(text.replace(old, new), encoding="utf-8")
    monkeypatch.setattr(simulated, "_FIRMWARE", folder)


def test_conversions_go_on_from_lap_to_lap(monkeypatch):
    firmware_with(monkeypatch, "sampler.py", "LAP = 1 << 27", "LAP = 1 << 13")
    assert judged("fm-4", "mock-pico", 2).verdict == "pass"


def test_conversions_that_were_overwritten_end_the_run(monkeypatch, benches):
    firmware_with(monkeypatch, "sampler.py", "callback=self.collect", "callback=lambda _: None")
    with pytest.raises(DeviceFault, match="could not be collected in time"):
        played("sin-4", pico(stall={"at": 0.2, "length": 0.3}), 2)
    assert benches[0].is_dark


def frames_at(rate_hz, inputs):
    channels = Channels((), (), ("gp26", "gp27", "gp28")[:inputs])
    return Frames(pico(), channels, 125_000_000, Fraction(rate_hz), Fraction(1, 10))


@pytest.mark.parametrize("rate_hz", [2000, 2500, 3125, 4000, 5000, 6250, 10_000, 12_500, 20_000, 25_000])
def test_round_rates_are_exact(rate_hz):
    assert [frames_at(rate_hz, inputs).rate_hz for inputs in range(3)] == [rate_hz] * 3


@given(st.integers(1908, 30_500), st.integers(1, 3))
def test_conversions_share_any_frame_evenly(rate_hz, inputs):
    frames = frames_at(rate_hz, inputs)
    assert frames.period % (inputs * frames.conversions) == 0 and abs(frames.rate_hz / rate_hz - 1) < 0.001
    assert 40_000 <= frames.conversions * rate_hz <= 210_000 / inputs


def test_a_host_that_dies_in_mid_packet_leaves_it_dark_and_the_watchdog_frees_it(benches):
    with pytest.raises(DeviceFault), connect(pico()) as device:
        stream(device, 3000)
        port = device.link.port
        port.write(packets.block_packet(0, np.zeros((9, 250), int))[:20])
        with port.board.changed:
            port.board.run(0.41)
            assert benches[0].is_dark and not port.board.resets
            port.board.run(2.6)
            assert port.board.resets == 1 and port.board.takes_ctrl_c


def test_ctrl_c_works_again_after_a_run_and_after_silence():
    with connect(pico()) as device:
        board = device.link.port.board
        assert not board.takes_ctrl_c
        with board.changed:
            board.run(3.1, until=board.outbox.clear)
        assert board.takes_ctrl_c and not board.resets
        stream(device, 1000)  # as after a slow answer to the prompt
        device.close()
        assert board.takes_ctrl_c


def test_what_the_board_may_hear_with_ctrl_c_enabled_has_no_control_character():
    assert not set(range(1, 6)) & set(b"".join(map(packets.packet, (wire.HELLO, wire.BYE, wire.GLANCE))))


def test_it_waits_for_the_trigger_and_then_begins_at_once(monkeypatch):
    began, begin = [], BenchWorld.begin
    monkeypatch.setattr(
        BenchWorld, "begin", lambda world, *settings: (began.append(world.now()), begin(world, *settings))
    )
    rig = bench_rig("mock-pico", trigger_at=7).changed(device={"wait_for_trigger": True})
    assert judged("fm-4", rig, 3).verdict == "pass"
    assert began == [pytest.approx(7, abs=0.03)]


def test_a_protocol_too_rich_for_the_link_is_refused_with_a_rate_that_fits(benches):
    fast = steady_protocol("fm", LEDS, 2, frequency=[20, 23, 26, 29], carrier=250)
    with pytest.raises(BadInput, match="link carries") as error:
        played(fast, "mock-pico")
    assert not benches[0].was_lit
    rate = re.search(r'device.rate = "(.*)"', str(error.value))[1]
    assert played(fast, pico().changed(device={"rate": rate})).record.ending.status == "completed"


@pytest.mark.parametrize(("setting", "message"), [({"rate": "40 kHz"}, "12 bits"), ({"queue": "1 s"}, "holds at most")])
def test_limits_of_the_board_are_refused(setting, message):
    with pytest.raises(BadInput, match=message):
        played("sin-4", pico().changed(device=setting))


def test_a_pin_that_the_firmware_does_not_use_is_refused():
    with pytest.raises(BadInput, match="gp0 to gp7"):
        ledstim.load_rig(edited("rig", "mock-pico", '"gp6"', '"gp25"'))


def plug_in(monkeypatch, *ids):
    found = [
        SimpleNamespace(device=f"COM{n}", vid=vid, pid=pid, serial_number=f"E{n}") for n, (vid, pid) in enumerate(ids)
    ]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)


def test_boards_are_found_by_usb_id_without_opening_a_port(cli, monkeypatch):
    plug_in(monkeypatch, (0x0403, 0x6001), (0x2E8A, 5), (0x2E8A, 10))
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: pytest.fail("a port was opened"))
    real = [(d["name"], d["about"]) for d in cli("devices", "--json").json["devices"] if not d["simulated"]]
    assert real == [("COM1", "serial number E1"), ("COM2", "unsuitable: it has no MicroPython")]
    assert ports.choose(None) == ports.choose("e1") == "COM1"
    assert cli("init").status == 0 and ledstim.load_rig("rig.toml").device.name == "E1"


@pytest.mark.parametrize(
    ("ids", "message"),
    [([], "no Pico with MicroPython"), ([(0x2E8A, 10)], "has no MicroPython"), ([(0x2E8A, 5)] * 2, "name one")],
)
def test_no_board_or_too_many(monkeypatch, ids, message):
    plug_in(monkeypatch, *ids)
    with pytest.raises(DeviceFault, match=message):
        ports.choose(None)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ((errno.EAGAIN, "Could not exclusively lock port"), "is busy"),
        ((errno.EACCES, "Permission denied"), "no permission"),
        ((errno.ENOENT, "No such file"), "no port or Pico named"),
        (("could not open port 'COM5': PermissionError(13, 'Zugriff verweigert', None, 5)",), "is busy"),
        (("Cannot configure port: PermissionError(13, 'A device is not functioning.', None, 31)",), "plug it in again"),
    ],
)
def test_a_port_that_will_not_open_is_explained(monkeypatch, error, message):
    def refuse(*_, **__):
        raise serial.SerialException(*error)

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(DeviceFault, match=message):
        Pico(pico(), "COM5").open()


class Scripted:
    """A port that answers every write in the same way."""

    name, in_waiting = "COM5", 0

    def __init__(self, answer):
        self.answer, self.pending = answer, b""

    def write(self, data):
        self.pending = self.answer

    def read(self, size):
        data, self.pending = self.pending, b""
        return data


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (b"", "neither as ledstim nor as MicroPython"),
        (
            b"ImportError: no module named 'ledstim_firmware'\r\n>>> ",
            "has no ledstim firmware; run 'ledstim firmware install'",
        ),
        (packets.packet(wire.IDENTITY, struct.pack("<H", 9)), "newer firmware .*version 9.*; update ledstim"),
    ],
)
def test_other_firmware_is_named(answer, message):
    with pytest.raises(DeviceFault, match=message):
        Link(Scripted(answer)).greet()


@pytest.mark.parametrize("command", [["run", "sin-4"], ["calibrate"], ["off"]], ids=lambda command: command[0])
def test_older_firmware_is_told_to_update_in_one_line(cli, monkeypatch, benches, command):
    firmware_with(monkeypatch, "player.py", "wire.VERSION", "1")
    outcome = cli(*command, "--rig", "mock-pico")
    assert outcome.status == 3 and not benches[0].was_lit
    assert re.fullmatch("ledstim: .* has older firmware .*; run 'ledstim firmware install' to update it\n", outcome.err)

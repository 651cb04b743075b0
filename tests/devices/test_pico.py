import errno
import re
import struct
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
from ledstim.devices.pico.link import Link
from ledstim.errors import Underrun
from ledstim.runs.folder import RunFolder
from ledstim.sim.pico import protocol_simpico as cable
from ledstim.sim.pico.wiring import BenchWorld
from ledstim_firmware import wire
from tests.devices.test_contract import stream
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


@settings(max_examples=50)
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


@pytest.mark.parametrize("seed", range(3))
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
        ledstim.load_rig(edited("rig", "mock-pico", '"gp6"', '"gp21"'))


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
        (packets.packet(wire.IDENTITY, struct.pack("<H", 9)), "link version 9"),
    ],
)
def test_other_firmware_is_named(answer, message):
    with pytest.raises(DeviceFault, match=message):
        Link(Scripted(answer)).greet()

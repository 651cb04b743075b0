"""Changes to frames that a Pico has queued: whatever goes wrong, the pins show the run folder's light, or none."""

import random
import struct

import pytest

import ledstim
from ledstim import DeviceFault
from ledstim.devices.pico.forecast import Forecast
from ledstim.errors import TooLate, Underrun
from ledstim.runs.folder import RunFolder
from ledstim.sim.pico import protocol_simpico as cable
from ledstim.sim.pico.board import _GUARD_S, Board
from ledstim_firmware import wire
from tests.support.helpers import LEDS, bench_rig, events_of
from tests.support.rewrites import Pins, change_at_random, is_rewrite


@pytest.fixture
def pins(monkeypatch):
    return Pins(monkeypatch)


def opened(rig="mock-pico", **options):
    live = ledstim.open_rig(rig, realtime=False, **options)
    live.open().show(LEDS, wave="fm", frequency=[20, 23, 26, 29])
    live.wait(0.3)
    return live


def on_rewrite(monkeypatch, act):
    """`act` gets the port and the bytes of each write that begins with a rewrite, and does the writing."""
    write = cable.Serial.write
    monkeypatch.setattr(
        cable.Serial, "write", lambda port, data: act(write, port, data) if is_rewrite(data) else write(port, data)
    )


def stall(port, seconds):
    with port.board.changed:
        port.board.run(seconds)


@pytest.mark.parametrize(("seed", "queue"), [(0, None), (2, "100 ms")])
def test_any_changes_reach_the_pins_on_the_samples_that_they_return(seed, queue, pins):
    dice = random.Random(seed)
    with opened(queue=queue) as live:
        samples = [change_at_random(live, dice) for _ in range(25)]
        live.wait(0.5)
    assert pins.assert_true(live.run_dir).status == "completed"
    assert [int(row["sample"]) for row in events_of(live.run_dir)[2:]] == sorted(filter(None, samples))


def test_the_queue_stays_deep_and_changes_do_not_wait_for_it():
    with opened() as live:
        board = live._session.device.link.port.board
        for change, most_s in [
            (lambda: live.flash("top", 0.1, marker=1), 0.01),
            (lambda: live.off("left"), 0.01),
            (lambda: live.marker(2), 0.01),
            (lambda: live.show(LEDS, wave="fm", frequency=[29, 26, 23, 20]), live.latency_s),
            (live.stop, 0.01),
        ]:
            live.wait(0.7)
            asked_s = board.clock.now()  # in which the host's own work takes no time
            assert board.world.zero_s + change() / live.rate_hz - asked_s <= most_s
    assert RunFolder.open(live.run_dir).record.queue_s == 0.4


def test_four_leds_go_dark_within_10_ms_even_behind_a_block_that_has_just_left():
    with opened() as live:
        board = live._session.device.link.port.board
        for wait_s in (0.6, 0.63, 0.66):
            live.show(LEDS, wave="fm", frequency=[20, 23, 26, 29])
            live.wait(wait_s)
            asked_s = board.clock.now()
            assert board.world.zero_s + live.off() / live.rate_hz - asked_s <= 0.01


@pytest.mark.parametrize(
    "change", [lambda live: live.marker(1), lambda live: live.flash("top", 0.05)], ids=["marker", "flash"]
)
def test_a_short_change_is_not_given_the_time_of_a_long_one(change, pins):
    """`earliest` holds for darkening all four LEDs."""
    with opened() as live:
        for step in range(13):
            live.wait(0.1 + step / 1000)
            with live.session.stream.lock:
                earliest = live.earliest
                assert change(live) < earliest
        live.wait(0.1)
    assert pins.assert_true(live.run_dir).status == "completed"


def test_a_change_never_overtakes_the_one_before():
    with opened() as live:
        assert live.show("top", frequency=11) <= live.off("top")


@pytest.mark.parametrize("change", ["flash", "off", "marker"])
def test_a_brief_change_costs_a_few_bytes_and_leaves_the_queue_full(change, monkeypatch, pins):
    lengths = []
    on_rewrite(monkeypatch, lambda write, port, data: (lengths.append(write(port, data)), stall(port, 0.35)))
    with opened() as live:
        getattr(live, change)(3 if change == "marker" else "top")
        live.wait(1)
    assert lengths[0] < 40 and pins.assert_true(live.run_dir).status == "completed"


@pytest.mark.parametrize(("leds", "stall_s"), [(1, 0.12), (4, 0.08), (1, 0.35), (4, 0.25)])
def test_a_stall_in_a_refill_is_ridden_out_or_ends_dark_but_never_in_old_frames(leds, stall_s, monkeypatch, pins):
    live, stalls = opened(), [stall_s]
    on_rewrite(monkeypatch, lambda write, port, data: (write(port, data), stall(port, stalls.pop() if stalls else 0)))
    try:
        with live:
            sample = live.show(LEDS[:leds], frequency=11)
            live.wait(1)
    except Underrun as error:
        assert "this computer fell behind" in str(error)
    ending = pins.assert_true(live.run_dir)
    assert ending.status == ("completed" if stall_s < 0.2 else "underrun") and ending.samples_played > sample + 700


@pytest.mark.parametrize("where", [0, 0.5, 0.99])
@pytest.mark.parametrize("leds", [1, 4])
def test_damage_to_a_rewrite_or_its_refill_changes_no_sample(leds, where, monkeypatch, pins):
    def damaged(write, port, data):
        at = int(where * len(data))
        return write(port, data[:at] + bytes([data[at] ^ flips.pop()]) + data[at + 1 :] if flips else data)

    live, flips = opened(), [1]
    on_rewrite(monkeypatch, damaged)
    with live:
        live.show(LEDS[:leds], frequency=11, marker=1)
        live.wait(0.5)
    assert not flips and pins.assert_true(live.run_dir).status == "completed"


@pytest.mark.parametrize("change", ["flash", "show", "stop"])
def test_a_rewrite_that_comes_late_is_made_again_for_a_later_frame(change, monkeypatch, pins):
    def delayed(write, port, data):
        frames.append(wire.index_at(data, 10))
        stall(port, 0.03 * (len(frames) == 1))
        return write(port, data)

    live, frames = opened(), []
    on_rewrite(monkeypatch, delayed)
    with live:
        sample = {
            "flash": lambda: live.flash("top", marker=1),
            "show": lambda: live.show(LEDS, frequency=11, marker=1),
            "stop": live.stop,
        }[change]()
        live.wait(0.2)
    assert frames[0] < frames[1] == sample + 2500 and pins.assert_true(live.run_dir).status == "completed"


def test_with_at_a_late_rewrite_changes_nothing(monkeypatch, pins):
    live = opened()
    later = live.flash("top", 0.01, marker=2, at=live.sample + 2000)
    on_rewrite(monkeypatch, lambda write, port, data: (stall(port, 0.05), write(port, data)))
    with live:
        at = live.sample + 400
        with pytest.raises(TooLate) as caught:
            live.show(LEDS, frequency=11, marker=1, at=at)
        live.wait(0.5)
    assert caught.value.earliest > at and pins.assert_true(live.run_dir).status == "completed"
    assert [int(row["sample"]) for row in events_of(live.run_dir)[2:]] == [later]


def test_a_board_that_is_overtaken_while_it_stores_a_rewrite_goes_dark_and_says_so(monkeypatch, benches):
    with pytest.raises(DeviceFault, match="too slow to store"), opened() as live:
        monkeypatch.setattr(Forecast, "storing_frames", lambda *_: 0)
        monkeypatch.setattr("ledstim.sim.pico.board._DECODING_S", 0.002)
        live.off()
    assert benches[0].is_dark


def with_buttons(**simulation):
    inputs = {"a": {"terminal": "gp22", "active": "low"}, "b": "gp18", "c": "gp20"}
    presses = [
        {"input": "a", "at": "0.5 s", "every": "0.25 s"},
        {"input": "b", "at": "0.7345 s", "length": "0.1 ms"},
        {"input": "c", "at": "0.9 s", "bounce": "3 ms"},
    ]
    return bench_rig("mock-pico", presses=[], **simulation).changed(inputs=inputs, simulation={"presses": presses})


@pytest.mark.parametrize("faults", [{}, {"link_errors": 5e-5}, {"stall": {"at": 0.6, "length": 0.35}}])
def test_presses_are_exact_to_the_frame_whatever_the_link_does(faults):
    with opened(with_buttons(faults=faults)) as live:
        live.wait_for(14_000)
    found = [(each.input, each.sample) for each in live.responses]
    assert found == [("a", 5000), ("b", 7345), ("a", 7500), ("c", 9000), ("a", 10_000), ("a", 12_500)]


def test_the_presses_before_an_underrun_are_kept():
    with pytest.raises(Underrun), opened(with_buttons(faults={"stall": {"at": 0.65, "length": 2}})) as live:
        live.wait(2)
    assert [each.sample for each in live.responses][:4] == [5000, 7345, 7500, 9000]


@pytest.mark.parametrize("channels", [1, 4])
def test_a_rewrite_that_is_taken_at_the_last_moment_is_stored_in_time(channels, monkeypatch):
    """Even by a board whose flash cache makes it 70 % slower than the emulator's."""
    spare, store = [], Board._decode_channel

    def timed(board, packet, *rest):
        began_s = board._now_s
        after = store(board, packet, *rest)
        if packet[2] == wire.REWRITE:
            sequence, _, _, allowed = struct.unpack_from(wire.BLOCK_FORMAT, packet, wire.HEADER)
            if not spare or spare[-1][0] != sequence:
                spare.append([sequence, allowed / 10_000 - 1.7 * 2 * _GUARD_S])
            spare[-1][1] -= 1.7 * (board._now_s - began_s)
        return after

    monkeypatch.setattr(Board, "_decode_channel", timed)
    with opened() as live:
        for change in (live.off, lambda leds: live.show(leds, wave="fm", frequency=29), live.flash):
            change(LEDS[:channels])
            live.wait(0.5)
    assert len(spare) >= 3 and min(left_s for _, left_s in spare) > 0

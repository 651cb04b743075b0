"""On/off LEDs on shift registers: the real firmware, on the modelled chip and registers."""

import numpy as np
import pytest

import ledstim
from ledstim import BadInput, DeviceFault
from ledstim.sim.bench import Bench
from ledstim.sim.pico import board
from ledstim.sim.pico.world import Unmodelled
from tests.support.helpers import bench_rig, edited, failed, judged, played, write

NAMES = [f"t{n}" for n in range(1, 37)]
CODES = ledstim.steady_protocol("code", NAMES, duration=2.2, bit_rate=120, taps=[7, 6], lag=list(range(0, 108, 3)))


def test_each_of_64_outputs_gets_its_own_bits_on_the_markers_frame(monkeypatch):
    seen, run = [], Bench.run
    monkeypatch.setattr(Bench, "run", lambda bench, count, driven: (seen.append(driven), run(bench, count, driven))[1])
    leds = {f"t{n + 1}": {"green": f"q{63 - n}"} for n in range(64)} | {"dim": {"green": "gp3"}}
    text = f"""
    leds = {list(leds)}
    steps = [{{ show = ["a", "b"], duration = 0.5, marker = 1 }}]
    stimuli.a = {{ leds = {list(leds)[:64]}, wave = "code", bit_rate = 500, bits = "{"1" + "0" * 63}", lag = {list(range(64))} }}
    stimuli.b = {{ leds = ["dim"], wave = "steady", level = "25 %" }}
    """  # noqa: E501
    played(write("p.toml", text), ledstim.load_rig("mock-pico-36").changed(leds=leds))
    pins = {name: np.concatenate([part[name] for part in seen if part]) for name in seen[0]}
    first = int(pins["/gp8"].argmax())
    lit = np.array([pins[f"/q{63 - n}"][first : first + 5000] for n in range(64)])
    assert np.array_equal(lit, np.arange(5000) // 20 % 64 == np.arange(64)[:, None])
    assert set(pins["/gp3"][first : first + 5000]) == {0.25} and not pins["/q63"][:first].any()


def test_a_dead_led_is_named_among_twelve_on_one_photodiode():
    verdict = judged(CODES, bench_rig("mock-pico-36", faults={"dead": ["t17"]}))
    assert {check.led for check in verdict.checks if check.status != "pass"} == {"t17"} and failed(verdict)


def test_a_brief_fault_names_every_led_that_it_may_be_of():
    dropout = {"at": "1.0005 s", "length": "90 ms", "leds": ["t20"]}
    verdict = judged(CODES, bench_rig("mock-pico-36", faults={"dropout": dropout}))
    assert verdict.verdict == "fail" and all(
        "t20" in each.led for each in verdict.incidents if each.kind == "wrong bit"
    )
    assert "t20" in verdict.trials[0].why


def test_leds_that_cannot_be_told_apart_do_not_pass():
    verdict = judged(ledstim.steady_protocol("square", ["t1", "t2"], duration=2, frequency=10), "mock-pico-36")
    assert verdict.verdict == "inconclusive" and "cannot be told apart" in verdict.trials[0].why


@pytest.mark.parametrize("fault", [{"stall": {"at": 1, "length": 1}}, {"unplug_at": 1}])
def test_it_ends_dark(fault, benches):
    with pytest.raises(DeviceFault):
        played(CODES, bench_rig("mock-pico-36", faults=fault))
    assert benches[0].was_lit and benches[0].is_dark


@pytest.mark.parametrize("keys", [{"wave": "sin", "frequency": 10}, {"wave": "steady", "level": "50 %"}])
def test_dimming_is_refused_with_the_reason(keys, benches):
    with pytest.raises(BadInput, match="'q0' is an output of a shift register, which is only off or on"):
        played(ledstim.steady_protocol(leds=["t1"], duration=1, **keys), "mock-pico-36")
    assert not benches


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"q3"', '"gp5"', "drives the shift registers"),
        ('"q3"', '"q64"', "q0 to q63"),
        ('"gp17"', '"q40"', "digital line"),
    ],
)
def test_so_is_wiring_that_cannot_be(old, new, said):
    with pytest.raises(BadInput, match=said):
        ledstim.load_rig(edited("rig", "mock-pico-36", old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("chain", "range(3)", "range(1)", "dark chain"),
        ("chain", "FAR_SLICE, NEAR_SLICE = 3, 2", "FAR_SLICE, NEAR_SLICE = 3, 2; wire.CHAIN_CLOCK = 6", "other pins"),
        ("chain", "_STEPS = 192", "_STEPS = 96", "off its frame's edge"),
        ("programs", "sideset_init=", "out_shiftdir=1, sideset_init=", "scrambled"),
        ("programs", "nop().side(2)", "nop().side(3)", "LE is high"),
    ],
)
def test_the_model_refuses_firmware_that_real_registers_would_punish(file, old, new, said, monkeypatch, tmp_path):
    for path in board._FIRMWARE.glob("*.py"):
        text = path.read_text()
        assert path.stem != file or old in text
        (tmp_path / path.name).write_text(text.replace(old, new) if path.stem == file else text)
    monkeypatch.setattr(board, "_FIRMWARE", tmp_path)
    refusals = []
    monkeypatch.setattr(Unmodelled, "__init__", lambda _, what: refusals.append(what))
    with pytest.raises(DeviceFault):
        played(CODES, "mock-pico-36")
    assert said in refusals[0]

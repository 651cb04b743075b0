import json
from pathlib import Path

import numpy as np
import pytest

import ledstim
from ledstim import BadInput, steady_protocol
from ledstim.calibrate import curves, daily
from ledstim.playing.play import Operator
from ledstim.playing.session import Options
from ledstim.rig import calibration
from tests.support.helpers import LEDS, TARGETS_HZ, bench_rig, edited, failed, judged, small_rig, write

SINE = steady_protocol("sin", LEDS, 3, frequency=TARGETS_HZ, bias="50 %", span="40 %")


def calibrate(rig, names=(), match=False):
    return curves.measured(rig, names, match, Options(), Operator())[1]


def test_calibration_makes_a_bent_led_linear(cli):
    assert "distortion" in failed(judged(SINE, "mock-daq-nonlinear"))
    assert cli("calibrate", "--rig", "mock-daq-nonlinear").status == 0
    after = ledstim.run(SINE, "mock-daq-nonlinear")
    assert after.verdict == "pass"
    assert max(check.measured for check in after.checks if check.name == "distortion") < 1
    assert "top.green" in json.loads((after.run_dir / "run.json").read_text())["calibration"]
    assert 'alt="Calibration"' in after.report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "make_rig", [bench_rig, lambda **bench: small_rig("USB-6001", simulation=bench)], ids=["6229", "6001"]
)
def test_the_curve_is_the_benchs_own_despite_room_light_and_warm_up(make_rig):
    rig = make_rig(
        led_gamma=2.2,
        led_threshold=0.6,
        led_droop=0,
        warm_up=40,
        room_light=3,
        room_flicker=50,
        mains=60,
        photodiode_gain=-2,
    )
    calibrate(rig, ["top"])
    curve, drive_v = calibration.load(rig).curves["top.green"], np.linspace(0, 5, 200)
    assert (
        np.abs(curve.light_at(drive_v) / curve.full_light - (np.maximum(drive_v - 0.6, 0) / 4.4) ** 2.2).max() < 0.002
    )


def test_volts_go_out_as_written_whatever_the_calibration():
    before = ledstim.render("sin-4", "mock-daq-nonlinear", duration=0.1).table()
    calibrate(ledstim.load_rig("mock-daq-nonlinear"), ["top"])
    assert np.array_equal(ledstim.render("sin-4", "mock-daq-nonlinear", duration=0.1).table(), before)


def test_it_is_stored_with_the_rig_and_the_one_before_is_kept():
    rig = ledstim.load_rig(edited("rig", "mock-daq", name="lab.toml"))
    calibrate(rig, ["top"])
    first = Path("lab.calibration.json").read_text()
    calibrate(rig, ["left"])
    assert Path("lab.calibration.previous.json").read_text() == first
    assert list(calibration.load(rig).outputs) == ["top.green", "left.green"]
    assert calibrate(rig.changed(simulation={"faults": {"dead": "top"}}), ["top"]).verdict == "fail"
    assert Path("lab.calibration.previous.json").read_text() == first
    with pytest.raises(BadInput, match="the rig has changed since"):
        ledstim.render(SINE, rig.changed(limits={"max": 4}))


def test_matching_gives_every_led_the_same_swing():
    calibrate(bench_rig(), match=True)
    swings = [check.measured for check in judged(SINE).checks if check.name == "amplitude"]
    assert swings == pytest.approx([0.4 * 2 * 0.9] * 4, rel=0.005)


@pytest.mark.parametrize("preset", ["mock-daq", pytest.param("mock-pico", marks=pytest.mark.slow)])
def test_the_daily_check_names_the_cause(preset):
    greens = [f"{led}.green" for led in LEDS]
    calibrate(bench_rig(preset), greens)

    def causes(**bench):
        verdict = daily.check(bench_rig(preset, seed=5, **bench), greens, Options(), Operator())[1]
        return {check.led: check.note for check in verdict.checks if check.status != "pass"}

    assert causes() == causes(faults={"dimmed": {"top": 90}}) == {}  # 0.046 log units
    assert causes(faults={"dimmed": {"top": 88}}) == {"top": "top.green is dimmed, at 88%"}  # 0.056
    assert causes(faults={"dead": "left"}) == {"left": "left.green is dead"}
    assert "saturated" in causes(photodiode_rail=0.6)["top"]
    moved = causes(faults={"moved": dict.fromkeys(LEDS if preset == "mock-pico" else ["top"], 60)})
    assert "has moved" in moved["top"]
    if preset == "mock-daq":
        assert (
            causes(faults={"swapped": ["top", "left"]})["top"] == "swapped: top.green shines on the photodiode of left"
        )


def test_the_check_through_the_command(cli):
    assert "calibrate' first" in cli("calibrate", "--check").err
    cli("calibrate", "--led", "top")
    assert cli("calibrate", "--check", "--led", "top", "--json").json["verdict"] == "pass"
    assert cli("calibrate", "--check").status == 1


@pytest.mark.parametrize(
    ("head", "scale", "row"),
    [
        ("level (%),power (µW)", 100, "{},{}"),
        ("Meter 7\nDrive [V];Lux", 5, "{};{}"),
        ("level_10bit\tpower_w", 1023, "{}\t{}"),
        ("nW,duty %", 100, "{1},{0}"),
    ],
)
def test_a_meters_table_is_imported_however_it_is_headed(cli, head, scale, row):
    rows = [row.format(share * scale, 7 * share**2 - 0.2) for share in np.linspace(0, 1, 21).round(2)]
    text = "\n".join([head, *rows])
    assert (
        cli(
            "calibrate", "--import", write("meter.csv", text.replace(".", ",") if ";" in row else text), "--led", "top"
        ).status
        == 0
    )
    assert ledstim.render(steady_protocol("steady", ["top"], 0.1, level="25 %")).table()[0, 1] == pytest.approx(
        2.5, abs=0.002
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level,lux\n0,0\n1,5\n2,9", "have no unit"),
        ("%,lux\n0,9\n50,5\n100,0", "do not rise"),
        ("%,lux\n0,0\n25,30\n50,6\n75,90\n100,120", "at level (25|50)"),
        ("%,lux\n0,0\n50,52\n95,105\n100,1203", "from level 95 to 100"),
        ("level (%),lux\n0,0\n0.5,5\n1,9", "--full-level 1"),
        ("%,lux\n10,1\n50,5\n100,9", r"from 0 \(dark\)"),
        ("%,lux\n0,0\n50,\n70,6\n100,9", "lacks a value"),
    ],
)
def test_a_table_that_could_mislead_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        curves.table_curve(write("meter.csv", text), 5, None)


@pytest.mark.parametrize(
    ("title", "unit"), [("cd/m2", "cd/m2"), ("Lux", "Lux"), ("L (cd/m²)", "cd/m²"), ("p_mw", "mW")]
)
def test_the_meters_unit_is_kept(title, unit):
    assert curves.table_curve(write("meter.csv", f"level (%),{title}\n0,0\n50,4\n100,9"), 5, None).unit == unit


@pytest.mark.parametrize(("name", "full"), [("gamma", 255), ("linear", 100)])
def test_real_tables_linearize_to_within_one_percent(public_data, name, full):
    path = public_data / "captures" / "derived" / f"thorlabs_pm100d_led_{name}_table.csv"
    curve, (levels, watts) = curves.table_curve(path, 5, None), np.loadtxt(path, delimiter=",", skiprows=1).T
    shares = np.linspace(0, 1, 501)
    light = np.interp(curve.drive_for(shares) / 5 * full, levels, watts - watts[0]) / (watts.max() - watts[0])
    assert np.abs(light - shares).max() < 0.01 and curve.unit == "W"

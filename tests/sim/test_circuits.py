"""The boards in hardware/, in ngspice: against their design formulas, data sheets and the bench's defaults."""

import math
import shutil
from itertools import product

import pytest

from hardware import spice
from hardware.boards import LEDS, chain, driver
from ledstim.rig.simulation import Simulation
from tests.support.boards import rewired, without

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
BENCH = Simulation()

# The ratings and corners that docs/circuits.md gives, with their sources.
RATED_A, RATED_W = 25e-3, {"green": 95e-3, "red": 60e-3}
DARK_A = 1e-6
OFFSET_V = 2e-3
# Each supply has the threshold and the fuse that make it worse.
SUPPLIES = ({"supply_v": 4.75, "gate_v": 1.5, "fuse_ohms": 0.21}, {"supply_v": 5.25, "gate_v": 0.8, "fuse_ohms": 0.04})
CORNERS = [
    {"supply_v": 5, "green_v": 3.0, "red_v": 2.0},
    *({**supply, "green_v": g, "red_v": r} for supply, g, r in product(SUPPLIES, (2.0, 3.4), (1.8, 2.4))),
]
# Full scale, and for a DAQ's lines the weakest high of TTL.
HOSTS = {
    "pico": {"pico": 1, "daq": 0, "green_drive_v": 3.3, "red_drive_v": 3.3},
    "daq": {"pico": 0, "daq": 1, "green_drive_v": 5, "red_drive_v": 2.4},
}
CURRENTS = [f"{led}_{colour}_a" for led in LEDS for colour in ("green", "red")] + ["fixation_a"]


def simulate(bench, board=None, **parameters):
    return spice.simulate(spice.deck(bench, board), **parameters)


def sink_a(drive_v, input_ohms, supply_v, sense_ohms=27):
    """The op-amp makes the divided input equal to the sense voltage, lifted through 1 and 909 kΩ."""
    set_v = drive_v * 1e3 / (1e3 + input_ohms)
    lift_a = (supply_v - set_v) / 909e3
    return (set_v - lift_a * 1e3) / sense_ohms - lift_a


def wrong_currents(host, corner, lit, board=None):
    """The LEDs that do not carry what they should, with their currents. The fixation LED is driven as red is."""
    drives = HOSTS[host] | {f"{colour}_drive_v": 0 for colour in {"green", "red"} - set(lit)}
    found, supply_v = simulate("driver", board, **corner, **drives), corner["supply_v"]
    wanted = dict.fromkeys(CURRENTS, 0)
    if "green" in lit:
        wanted["top_green_a"] = sink_a(5, 8.2e3, supply_v) if host == "daq" else sink_a(3.3, 5.1e3 + 40, supply_v)
    if "red" in lit:
        wanted["top_red_a"] = sink_a(3.3, 5.1e3 + 25, supply_v)
        wanted["fixation_a"] = sink_a(3.3, 5.1e3 + 25, supply_v, 220)
    for colour in lit:
        worst_a = wanted[f"top_{colour}_a"] * 1.06  # three resistors of 1 %, and a regulator of 3 %
        assert worst_a < RATED_A and worst_a * corner[f"{colour}_v"] < RATED_W[colour]
    return {key: found[key] for key in CURRENTS if found[key] != pytest.approx(wanted[key], rel=0.002, abs=DARK_A)}


@pytest.mark.parametrize("corner", CORNERS, ids=str)
@pytest.mark.parametrize("host", HOSTS)
def test_each_colour_carries_its_own_current_within_its_rating(host, corner):
    for lit in (("green",), ("red",), ("green", "red")):
        assert wrong_currents(host, corner, lit) == {}, lit


def test_a_supply_below_its_range_starves_green():
    corner = {"supply_v": 3.9, "green_v": 3.4, "red_v": 2.0}
    assert wrong_currents("pico", corner, ("green", "red")).keys() == {"top_green_a"}


@pytest.mark.parametrize("corner", CORNERS[:5:4], ids=str)
def test_one_leds_load_does_not_modulate_another(corner):
    alone, together = (simulate("driver", **corner, others_v=others_v) for others_v in (0, 3.3))
    for key in ("top_green_a", "top_red_a", "fixation_a"):
        assert together[key] == pytest.approx(alone[key], rel=2e-4)
    # A resistor from the same supply would.
    assert (alone["rail_v"] - together["rail_v"]) / (alone["rail_v"] - corner["green_v"]) > 0.01


@pytest.mark.parametrize(
    "state",
    [
        {"pico": 0},
        {"pico": 0, "leak_a": 2e-6},  # twice what an RP2040's pin may leak while it is no output
        {"green_drive_v": 0, "red_drive_v": 0},
        {"pico": 0, "daq": 1, "green_drive_v": 0.02, "red_drive_v": 0.8},  # an output's offset, and TTL's highest low
        {"switch_on": 0, "others_v": 3.3},
        {"adapter": 0, "pico": 0, "daq": 1, "green_drive_v": 10, "red_drive_v": 5, "others_v": 5},
        {"supply_v": -5},
    ],
    ids=str,
)
def test_the_leds_are_dark(state):
    found = simulate("driver", **{"supply_v": 4.75, "gate_v": 0.8, "offset_v": OFFSET_V} | state)
    assert max(abs(found[key]) for key in CURRENTS) < DARK_A


def test_without_its_lift_an_offset_lights_an_led():
    found = simulate("driver", without(driver(), "top", "green lift"), pico=0, offset_v=OFFSET_V)
    assert found["top_green_a"] == pytest.approx(OFFSET_V / 27, rel=0.02)


def test_neither_supply_feeds_the_other():
    assert simulate("driver", pico=0)["logic_v"] < 0.01
    assert simulate("driver", adapter=0, **HOSTS["daq"], others_v=5, marker_v=5)["rail_v"] < 0.3
    found = simulate("chain", adapter=0)
    assert found["logic_v"] < 0.01 and found["clock_v"] < 0.01


def test_without_its_buffer_a_pico_feeds_the_chain():
    assert (
        simulate("chain", rewired(chain(), "chain interface", "CLOCK damping", "1", "CLOCK"), adapter=0)["logic_v"]
        > 0.3
    )


@pytest.mark.parametrize(("host", "high_v"), [("pico", 3.3), ("daq", 2.4), ("daq", 5.25)])
def test_a_marker_crosses_the_gap_and_comes_back_within_a_picos_range(host, high_v):
    found = simulate("driver", **HOSTS[host], marker_v=high_v, supply_v=4.75)
    assert found["first_bit_v"] == pytest.approx(5 * 10e3 / (10e3 + 330 + 40), rel=0.01)
    assert found["second_bit_v"] < 0.01 and found["last_bit_v"] == pytest.approx(5, rel=0.01)
    assert found["loopback_v"] == pytest.approx(3.3 * 10 / 11, rel=0.01)


def test_the_markers_are_low_while_the_host_is_off():
    found = simulate("driver", host_v=0, marker_v=3.3)
    assert max(found["first_bit_v"], found["last_bit_v"]) < 0.01


@pytest.mark.parametrize(
    "corner", [{}, SUPPLIES[0] | {"green_v": 3.4, "cable_m": 10}, SUPPLIES[1] | {"green_v": 2.0}], ids=str
)
def test_the_current_sink_is_straight_does_not_ring_and_limits(corner):
    found = simulate("analog", **corner)
    assert found["nonlinearity"] < 1e-4 and max(found["peaking_db"], found["dim_peaking_db"]) < 0.1
    assert found["peak_a"] < 1.01 * sink_a(5, 8.2e3, corner.get("supply_v", 5))
    assert abs(found["negative_a"]) < DARK_A and found["most_a"] < 0.72 / 27  # a silicon junction at a few mA


def test_without_its_snubber_a_long_cable_makes_the_sink_oscillate():
    found = simulate("analog", without(driver(), "top", "green snubber"), **SUPPLIES[0], green_v=3.4, cable_m=10)
    assert found["peak_a"] > 1.1 * found["full_a"]


def test_without_its_limiter_10_volts_overdrive_the_led():
    found = simulate("analog", without(driver(), "top", "green limiter"))
    assert found["most_a"] == pytest.approx(sink_a(10, 8.2e3, 5), rel=0.01) and found["most_a"] > 1.5 * RATED_A


def test_the_bench_has_the_current_sinks_threshold_and_bandwidth():
    found = simulate("analog")
    assert (found["threshold_v"], found["bandwidth_hz"]) == pytest.approx(
        (float(BENCH.led_threshold), float(BENCH.driver_bandwidth)), rel=0.02
    )


def duty_errors(green, red, board=None, **corner):
    full, mean = simulate("driver", **corner), simulate("pwm", board, green_duty=green, red_duty=red, **corner)
    assert max(mean["green_peak_a"], mean["red_peak_a"]) < RATED_A
    return abs(mean["green_a"] / full["top_green_a"] - green), abs(mean["red_a"] / full["top_red_a"] - red)


@pytest.mark.parametrize(
    ("green", "red", "corner"),
    [
        (0.01, 0.99, {}),
        (0.14, 0.86, {}),
        (0.99, 0.01, {}),
        (0.01, 0.5, SUPPLIES[0] | {"green_v": 3.4, "offset_v": -OFFSET_V}),
        (0.5, 0.003, SUPPLIES[1] | {"offset_v": OFFSET_V}),
    ],
    ids=str,
)
def test_each_colour_follows_its_own_duty(green, red, corner):
    # The gate must slew to its threshold at 6.5 V/µs before any current flows: 0.23 µs at the most, of 100.
    assert max(duty_errors(green, red, **corner)) < 0.0025


def test_the_daqs_filter_would_bend_a_picos_duty():
    assert duty_errors(0.14, 0.86, rewired(driver(), "top", "green filter", "2", "GND"))[0] > 0.004


@pytest.mark.parametrize(("supply", "green_v"), list(product(SUPPLIES, (1.8, 3.4))), ids=str)
def test_all_of_the_chains_leds_carry_the_set_current(supply, green_v):
    found, set_a = simulate("chain", **supply, green_v=green_v, enable_v=2.62), 1.25 * 15 / 1.87e3
    assert (found["first_a"], found["last_a"], found["all_a"] / 64) == pytest.approx([set_a] * 3, rel=0.002)


@pytest.mark.parametrize(
    "state", [{"enable_v": 0}, {"enable_driven": 0, "leak_a": 10e-6}, {"pico": 0}, {"switch_on": 0}], ids=str
)
def test_the_chain_is_dark_whatever_its_latches_hold(state):
    assert abs(simulate("chain", gate_v=0.8, **state)["all_a"]) < DARK_A


@pytest.mark.parametrize("role", ["enable pull-down", "pull-up"])
def test_without_either_pull_a_floating_pin_lights_the_chain(role):
    assert simulate("chain", without(chain(), "chain interface", role), enable_driven=0, leak_a=1e-11)["all_a"] > 0.6


@pytest.mark.parametrize("offset_v", [-OFFSET_V, OFFSET_V])
def test_the_photodiode_amplifier_is_linear_from_darkness(offset_v):
    found = simulate("photodiode", offset_v=offset_v)
    assert found["dark_v"] == pytest.approx(3.3 * 10 / 210 + 2 * offset_v, abs=1e-3)
    assert found["at_10na_v"] - found["dark_v"] == pytest.approx(10e-9 * 470e3, rel=0.01)
    assert found["at_5ua_v"] - found["dark_v"] == pytest.approx(5e-6 * 470e3, rel=1e-3)
    assert 3.2 < found["blinded_v"] <= 3.3


def test_without_its_bias_the_amplifier_misses_faint_light():
    found = simulate("photodiode", without(driver(), "photodiode 1", "bias top"), offset_v=-OFFSET_V)
    assert found["at_10na_v"] - found["dark_v"] < 0.1 * 10e-9 * 470e3


@pytest.mark.parametrize("cable_m", [3, 45])  # the second stands for twelve photodiodes, each with its cable
def test_the_photodiode_amplifiers_filters(cable_m):
    found, pole_hz = simulate("photodiode", cable_m=cable_m), 1 / (2 * math.pi * 470e3 * 150e-12)
    assert found["carrier_db"] == pytest.approx(-20 * math.log10(1 + (10_000 / pole_hz) ** 2), abs=0.2)
    assert found["bandwidth_hz"] == pytest.approx(float(BENCH.photodiode_bandwidth), rel=0.02)
    assert found["delay_s"] == pytest.approx(470e3 * 150e-12 + 4.7e3 * 15e-9, rel=0.01)
    bias_gain = 1 / abs(1 + 200e3 * (1 / 10e3 + 2j * math.pi * 10 * 10e-6))
    assert found["ripple_db"] == pytest.approx(20 * math.log10(bias_gain), abs=0.2) and found["peaking_db"] < 0.1


@pytest.mark.parametrize("ohms", [10e3, 100e3])
def test_an_open_ni_input_forgets_its_neighbour(ohms):
    # The multiplexer's 100 pF shares its 5 V with the terminal's 100 pF, and both drain for 10 µs.
    found = simulate("ni-input", drain_ohms=ohms)
    assert found["open_v"] == pytest.approx(2.5 * math.exp(-10e-6 / (ohms * 200e-12)), rel=0.05)
    assert found["wired_v"] == pytest.approx(3.3 * 10 / 210 * ohms / (ohms + 100), abs=1e-3)


# The gate's lowest and highest thresholds; the weakest TTL, 3.3 V logic, and the strongest TTL.
@pytest.mark.parametrize(("rising_v", "falling_v"), [(0.9, 0.6), (2.0, 1.5)])
@pytest.mark.parametrize(("low_v", "high_v"), [(0.4, 2.4), (0, 3.3), (0.4, 5.25)])
def test_the_inputs_pass_a_pulse_and_a_press_and_no_spike(rising_v, falling_v, low_v, high_v):
    found = simulate("inputs", rising_v=rising_v, falling_v=falling_v, low_v=low_v, high_v=high_v)
    assert max(found["spike_v"], found["after_v"], found["released_v"]) < 0.8  # the RP2040's levels
    assert 2.2 < found["pulse_v"] <= 3.3 and 2.2 < found["pressed_v"] <= 3.3  # and an NI line's
    filter_s = 4.7e3 * (4.7e-9 + 0.1e-9)  # with the clamp's capacitance
    assert found["delay_s"] == pytest.approx(filter_s * math.log((high_v - low_v) / (high_v - rising_v)), rel=0.05)
    assert found["press_delay_s"] == pytest.approx(filter_s * math.log(3.3 / falling_v), rel=0.05)


def test_without_its_filter_the_trigger_fires_on_a_spike():
    assert simulate("inputs", without(driver(), "inputs", "TRIG filter"))["spike_v"] > 2


def test_only_its_clamp_lets_an_input_take_15_volts():
    found = simulate("inputs", low_v=-15, high_v=15)
    assert found["gate_most_v"] < 5.5 and found["gate_least_v"] > -0.8
    assert simulate("inputs", without(driver(), "inputs", "TRIG clamp"), high_v=15)["gate_most_v"] > 14

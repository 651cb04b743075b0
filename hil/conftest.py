"""The suite that a lab runs on its own bench: pytest hil --rig my-rig.toml --acknowledge-risk"""

import pytest

import ledstim
from ledstim.playing.session import SEIZURE_WARNING


def pytest_addoption(parser):
    parser.addoption("--rig", help="a preset or a TOML file; default: $LEDSTIM_RIG, else mock-daq")
    parser.addoption("--soak", type=float, default=600, help="seconds of the soak test")
    parser.addoption(
        "--acknowledge-risk", action="store_true", help="the LEDs will flicker, which can provoke seizures"
    )


def pytest_report_header(config):
    rig = ledstim.load_rig(config.getoption("--rig"))
    return f"rig: {rig.name}{' (SIMULATED)' if rig.simulation else ''}"


@pytest.fixture(scope="session")
def rig(request):
    rig = ledstim.load_rig(request.config.getoption("--rig"))
    if not (rig.simulation or rig.seizure_risk_acknowledged or request.config.getoption("--acknowledge-risk")):
        pytest.exit(f"{SEIZURE_WARNING} Then pass --acknowledge-risk.", 2)
    if not rig.sensors:
        pytest.exit("these tests need a photodiode in the rig", 2)
    return rig


@pytest.fixture(scope="session")
def leds(rig):
    """Up to four LEDs that a photodiode sees and an analog output drives."""
    watched = {led for seen in rig.sensors.values() for led in seen}
    return [o.led for o in rig.outputs if o.led in watched and o.colour == "green" and rig.is_analog(o)][:4]


@pytest.fixture(scope="session")
def play(rig, leds, tmp_path_factory):
    def played(wave, seconds):
        levels = {"bias": "50 %", "span": "36 %"}
        protocol = ledstim.steady_protocol(wave, leds, seconds, frequency=[20, 23, 26, 29][: len(leds)], **levels)
        return ledstim.run(protocol, rig, out=tmp_path_factory.mktemp(wave), acknowledge_risk=True)

    return played

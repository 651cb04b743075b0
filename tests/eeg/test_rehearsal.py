import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch

from ledstim.eeg import distinguishable_templates
from tests.stimulus.test_switching import THESIS
from tests.support.helpers import bench_rig, edited, played, write

pytest.importorskip("mne")
cortex = pytest.importorskip("ledstim.eeg.cortex")


def template(bit_rate):
    return (
        cortex.Cortex()
        .respond(np.tile(np.repeat(2.0 * THESIS - 1, round(10_000 / bit_rate)), 100))
        .reshape(100, -1)
        .mean(axis=0)
    )


def test_the_model_rests_in_the_alpha_band():
    frequencies_hz, power = welch(cortex.Cortex().respond(np.zeros(1_000_000)), 10_000, nperseg=20_000)
    assert 8 <= frequencies_hz[power.argmax()] <= 12


def test_its_templates_are_band_limited_and_grow_alike_as_the_bit_rate_rises():
    templates = [template(bit_rate) for bit_rate in (60, 120, 240)]
    for cycle in templates:
        power = np.abs(np.fft.rfft(cycle - cycle.mean())) ** 2
        assert power[np.fft.rfftfreq(len(cycle), 1e-4) < 30].sum() > 0.97 * power.sum()
    # An independent implementation of the same equations gave 64, 37 and 20.
    assert [distinguishable_templates(cycle) for cycle in templates] == pytest.approx([64, 37, 20], abs=1)


# The many-channel protocols are played at a lower rate only to keep these tests short.
SLOW = {"rate": "2 kHz", "queue": "5 s"}


@pytest.mark.parametrize(
    ("protocol", "rig", "decoder", "suffix"),
    [
        ("study-fm", "mock-daq", "CCA", "vhdr"),
        pytest.param("study-sin", "mock-pico", "CCA", "fif", marks=pytest.mark.slow),
        pytest.param("phase-35-pulse", "mock-daq-64", "PhaseProjection", "vhdr", marks=pytest.mark.slow),
        pytest.param("cvep-36-120hz", "mock-daq-64", "CodeTemplates", "fif", marks=pytest.mark.slow),
    ],
)
def test_run_simulate_decode_recovers_the_targets_and_shuffled_labels_fall_to_chance(
    cli, protocol, rig, decoder, suffix
):
    run = played(
        protocol, bench_rig(rig).changed(device=SLOW if rig == "mock-daq-64" else {"rate": "2.5 kHz"}), seed=1
    ).path
    assert cli("verify", run).status == 0  # once, and not again at each decoding
    made = cli("simulate", run, "--out", f"eeg.{suffix}", "--json").json
    found = cli("decode", made["file"], "--run", run, "--json").json
    (result,) = found["results"]
    assert found["simulated"] and result["decoder"] == decoder
    assert found["alignment"]["offset_s"] == pytest.approx(made["offset_s"], abs=0.001)
    assert found["alignment"]["drift_ppm"] == pytest.approx(made["drift_ppm"], abs=3)
    assert result["windows"][-1]["p_value"] < 1e-6 and np.trace(result["confusion"]) == result["windows"][-1]["correct"]
    command = ["decode", made["file"], "--run", run, "--windows", result["windows"][-1]["window_s"], "--json"]
    shuffled = [
        cli(*command, "--shuffle-labels", seed).json["results"][0]["windows"][0]["accuracy"] for seed in range(4)
    ]
    # Hits come in clusters when labels are shuffled, so no binomial interval applies.
    assert np.mean(shuffled) == pytest.approx(result["chance"], abs=0.1)


def test_decode_says_that_it_cuts_trials_to_the_shortest(cli):
    steps = [("top", 2), ("left", 1.5), ("top", 2), ("left", 2)]
    protocol = 'leds = ["top", "left"]\nstimuli.a = { wave = "sin", frequency = [12, 15] }\n' + "".join(
        f'[[steps]]\nshow = "a"\ntarget = "{led}"\nduration = {seconds}\nmarker = {1 + n}\n'
        for n, (led, seconds) in enumerate(steps)
    )
    run = played(write("p.toml", protocol), bench_rig("mock-daq").changed(device={"rate": "2 kHz"})).path
    made = cli("simulate", run, "--json").json
    (result,) = cli("decode", made["file"], "--run", run, "--json").json["results"]
    assert "Trials last from 1.5 to 2 s, and each is cut to the shortest." in result["notes"]


@pytest.mark.slow
def test_the_model_is_driven_by_the_light_and_not_by_the_protocol(cli):
    short = edited("protocol", "study-sin", "repeat = 5", "repeat = 1")
    assert (
        cli(
            "run",
            short,
            "--rig",
            edited("rig", "mock-daq", 'model = "USB-6229"', 'faults.swapped = ["top", "left"]'),
            "--out",
            "out",
        ).status
        == 1
    )
    cli("simulate", "out")
    result = cli("decode", "out/simulated_eeg.vhdr", "--run", "out", "--json").json["results"][0]
    assert np.argmax(result["confusion"], axis=1).tolist() == [3, 1, 2, 0]
    cli("verify", "out")
    assert Path("out/report.html").read_text(encoding="utf-8").count("SIMULATED EEG") == 1
    assert "does not fit the trials" in cli("decode", "out/simulated_eeg.vhdr", "--run", "out", "--windows", 12).err
    assert cli("export", "out", "--eeg", "out/simulated_eeg.vhdr").status == 0
    Path("real.vhdr").write_text("a person's")
    assert "is no simulation" in cli("simulate", "out", "--out", "real.vhdr").err


@pytest.mark.slow
def test_the_closed_loop_example(capsys):
    pytest.importorskip("pylsl")
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "closed_loop.py"))
    decisions = [line.split(", feedback")[0] for line in capsys.readouterr().out.splitlines()]
    assert decisions == [f"attended {led}, decoded {led}" for led in ("bottom", "top", "left")]

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import ledstim
from tests.stimulus.test_protocol import TRIALS, protocol
from tests.support.helpers import failed
from tests.support.synthetic import Light


def save(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.7g", ",", header=header, comments="")
    return name


def test_a_file_is_verified_against_wave_options_with_tolerances_of_ones_own(cli):
    light = Light("sin", 10, ppm=300, gain=0.1, seconds=3).recording().channels[0].samples
    soundfile.write("light.wav", light, 10_000)
    outcome = cli("verify", "light.wav", "--wave", "sin", "--freq", 10, "--json")
    assert (outcome.status, outcome.json["simulated"], outcome.json["run_dir"]) == (1, False, None)
    assert outcome.json["clock_ppm"] == pytest.approx(300, abs=5)
    assert (
        cli(
            "verify", "light.wav", "--wave", "sin", "--freq", 10, "--tolerance", "frequency=0.05%", "--out", "here"
        ).status
        == 0
    )
    assert (
        "did you mean 'frequency'"
        in cli("verify", "light.wav", "--wave", "sin", "--freq", 10, "--tolerance", "frequncy=1").err
    )


def test_channels_are_chosen_by_name_number_or_led_or_else_asked_for(cli):
    top, right = (Light("fm", f, seconds=2).recording().channels[0].samples for f in (20, 23))
    t = np.arange(len(top)) / 10_000
    unclear = cli("verify", save("two.csv", "time_s,CH1,CH2", t, top, right), "--protocol", "fm-4")
    assert (unclear.status, "--channel: CH1, CH2" in unclear.err) == (2, True)
    for choice in ({"led": "right", "channel": "ch2"}, {"led": ["top", "right"], "channel": ["1", "2"]}):
        assert ledstim.verify_capture("two.csv", "fm-4", **choice).verdict == "pass"
    assert "frequency" in failed(ledstim.verify_capture("two.csv", "fm-4", led="right", channel="CH1"))
    assert ledstim.verify_capture(save("named.csv", "time_s,top,right", t, top, right), "fm-4").verdict == "pass"
    assert (
        ledstim.verify_capture(save("sum.csv", "time_s,CH1", t, top + right), "fm-4", led=["top", "right"]).verdict
        == "pass"
    )
    assert any("--led" in note for note in ledstim.verify_capture("sum.csv", "fm-4").notes)


@pytest.mark.parametrize(("skip_s", "pad_s", "column"), [(0, 2.3, [1, 2]), (5.2, 0, [1, 2]), (0, 0.7, range(1, 9))])
def test_a_protocol_with_trials_is_found_in_a_capture_and_a_fault_gets_its_trial(skip_s, pad_s, column):
    trials = protocol(TRIALS)
    light = ledstim.render(trials, seed=4).table()[:, column] @ np.resize([1, 3], len(column))  # red is a line, 0 or 1
    leds = ["top"] if len(column) == 2 else []

    def verdict():
        clock_s = np.arange(round((18 - skip_s + pad_s + 1) * 8000)) / 8000
        seen = np.interp((clock_s - pad_s + skip_s) * (1 + 90e-6), np.arange(len(light)) / 10_000, light, 0, 0)
        np.save("light.npy", -seen + 0.02 * np.random.default_rng(0).standard_normal(len(seen)))
        return ledstim.verify_capture("light.npy", trials, rate=8000, seed=4, led=leds)

    assert [trial.status for trial in verdict().trials] == ["inconclusive" if skip_s else "pass"] * 4 + ["pass"] * 8
    light[100_000:100_050] = 0
    incident = verdict().incidents[0]
    assert (incident.time_s, incident.trials[0][:7]) == (pytest.approx(10, abs=0.03), "trial 7")


def test_a_fast_scope_and_a_visible_pwm_carrier():
    light = Light("sin", 10, rate_hz=200_000, seconds=2, pwm_hz=1000, lowpass_hz=100_000)
    verdict = light.judged()
    assert verdict.verdict == "pass" and any("carrier" in note for note in verdict.notes)
    assert "distortion" in failed(light.judged(clip=0.5))


def test_flicker_that_stops_early_is_noted_and_fails_a_given_duration():
    np.save("light.npy", Light(start_s=-1, seconds=8, dropout_s=9, fault_at_s=4).recording().channels[0].samples)
    sine = Light().protocol()
    assert any(
        "stops within the capture" in note for note in ledstim.verify_capture("light.npy", sine, rate=10_000).notes
    )
    assert failed(ledstim.verify_capture("light.npy", sine, rate=10_000, duration=6)) == {"duration"}
    assert ledstim.verify_capture("light.npy", sine, rate=10_000, duration=3).verdict == "pass"


def test_an_eeg_amplifiers_photodiode_channel():
    mne = pytest.importorskip("mne")
    light = resample_poly(Light("square", 12, seconds=20).recording().channels[0].samples, 1, 10)[100:-100]
    info = mne.create_info(["Oz", "photodiode"], 1000, ["eeg", "misc"])
    mne.io.RawArray([np.random.default_rng(0).standard_normal(len(light)), light], info, verbose="error").save(
        "a_raw.fif"
    )
    assert ledstim.verify_capture("a_raw.fif", Light("square", 12).protocol()).verdict == "pass"


def test_the_held_frame_of_a_real_screen_is_found(public_data, cli):
    result = cli(
        "verify", public_data / "captures" / "wav16_screen_30hz.wav", "--wave", "square", "--freq", 30, "--json"
    ).json
    held = max((i for i in result["incidents"] if i["kind"] == "slip"), key=lambda i: abs(i["size_s"]))
    assert result["verdict"] == "fail" and 33 < held["capture_time_s"] < 38
    assert abs(held["size_s"]) == pytest.approx(1 / 60, abs=0.001)


@pytest.mark.parametrize(("first_s", "last_s", "lasts_s"), [(-1, 5, 4), (1.3, 7.5, 20)])
@pytest.mark.parametrize(("top_hz", "verdict"), [(30, "pass"), (31.5, "fail")])
def test_a_sweep_is_judged_wherever_it_is_on(first_s, last_s, lasts_s, top_hz, verdict, cli):
    time_s = np.arange(first_s, last_s, 1 / 5000)
    passes, within_s = np.divmod(time_s, 4)
    turns = passes * (8 + top_hz) * 2 + 8 * within_s + (top_hz - 8) * within_s**2 / 8
    light = (2.5 + 1.8 * np.sin(2 * np.pi * turns)) * ((time_s >= 0) & (time_s < lasts_s))
    np.save("sweep.npy", 0.1 + 0.4 * light + np.random.default_rng(0).normal(0, 0.004, len(light)))
    wave = ["--wave", "sweep", "--set", "start=8", "--set", "stop=30", "--set", "over=4"]
    assert cli("verify", "sweep.npy", "--rate", 5000, *wave, "--json").json["verdict"] == verdict


def test_a_wave_that_never_repeats_needs_its_duration(cli):
    np.save("light.npy", np.zeros(5000))
    said = cli("verify", "light.npy", "--rate", 5000, "--wave", "sum", "--set", "frequencies=10,11")
    assert said.status == 2 and "--duration" in said.err

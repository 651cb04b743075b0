import time

import numpy as np
import pytest

import ledstim
from ledstim import BadInput
from ledstim.errors import Underrun
from ledstim.runs.folder import RunFolder
from ledstim.runs.judge import verify_run
from tests.support.helpers import LEDS, bench_rig, events_of


@pytest.fixture(params=["mock-daq", "mock-pico"])
def preset(request):
    return request.param


def levels(run_dir, start, stop):
    run = RunFolder.open(run_dir)
    return np.concatenate([span.level(a, b) for span, a, b in run.timeline.tracks["top", "green"].within(start, stop)])


def test_changes_land_on_the_samples_that_they_name_and_the_run_verifies(preset, benches):
    with ledstim.open_rig(bench_rig(preset, room_light=0), realtime=False) as rig:
        rig.wait(0.3)
        asked_at, shown = rig.sample, rig.show("top", wave="sin", frequency=20, marker=5)
        rig.wait(2)
        changed = rig.show("top", frequency=23)
        rig.wait(2)
        dark = rig.off()
        rig.wait(0.3)
        flashed = rig.flash("left", "200 ms")
        rig.wait(0.5)
        marked = rig.marker(9)
        rig.wait(0.1)
    assert 0 < shown - asked_at <= rig.latency_s * rig.rate_hz and benches[0].is_dark
    run = RunFolder.open(rig.run_dir)
    capture, zero = run.capture(), run.record.capture.lead_samples
    assert np.argmax(capture.sensors[0].samples[zero:] > 0.1) == shown + (preset == "mock-daq")  # a Pico takes means
    assert np.flatnonzero(np.diff(1 * (capture.marker[zero:] > 1)) > 0).tolist() == [shown - 1, marked - 1]
    told = [(int(row["sample"]), row["trial_type"]) for row in events_of(rig.run_dir)[1:]]
    assert told == [(shown, "flicker"), (changed, "flicker"), (dark, "off"), (flashed, "cue"), (marked, "marker")]
    verdict = verify_run(run)
    assert (run.record.ending.status, verdict.verdict) == ("completed", "pass")
    assert [check.expected for check in verdict.checks if check.name == "frequency"] == [20, 23]


@pytest.mark.parametrize("wave", ["sin", "fm"])
def test_a_change_keeps_phase_unless_told_otherwise(wave):
    with ledstim.open_rig(realtime=False) as rig:
        rig.show("top", wave=wave, frequency=17.3)
        rig.wait(0.41)
        kept = rig.show("top", frequency=21)
        rig.wait(0.33)
        afresh = rig.show("top", frequency=12, keep_phase=False)
        rig.wait(0.1)

    def formula(carrier_turns, target_turns):
        fm = 2 * np.pi * carrier_turns + 2 * np.sin(2 * np.pi * (carrier_turns - target_turns))
        return 2.5 + 1.8 * np.sin(fm if wave == "fm" else 2 * np.pi * target_turns)

    t = np.arange(500) / 10_000
    assert levels(rig.run_dir, kept, kept + 500) == pytest.approx(
        formula(100 * (kept / 1e4 + t), 17.3 * kept / 1e4 + 21 * t), abs=1e-9
    )
    assert levels(rig.run_dir, afresh, afresh + 500) == pytest.approx(formula(100 * t, 12 * t), abs=1e-9)


def test_a_protocol_can_be_altered_as_it_plays():
    with ledstim.open_rig(None, "cvep-4", duration=5, realtime=False) as rig:
        rig.wait(2)
        at = rig.show(LEDS, high=["80 %", "70 %", "60 %", "50 %"])
        rig.wait(99)
    untouched = ledstim.render("cvep-4").table(at, 50_000)[:, 1] * 20
    assert np.array_equal(levels(rig.run_dir, at, 50_000), 0.8 * untouched)
    assert ledstim.verify_capture(rig.run_dir).verdict == "pass"


def test_a_bad_change_is_refused_and_the_run_goes_on(preset):
    with ledstim.open_rig(preset, "sin-4", realtime=False) as rig:
        rig.wait(1)
        marked = rig.marker(3, at=rig.sample + 5000)
        for change, message in [
            (lambda: rig.show("top", bias="4.5 V"), "past the 0 to 5 V"),
            (lambda: rig.show("tip", frequency=3), "no LED 'tip'"),
            (lambda: rig.show("top", frequncy=3), "did you mean 'frequency'"),
            (lambda: rig.show("top", frequency=10, marker=4, at=marked), "run into another marker"),
            (lambda: rig.flash("top", colour="blue"), "no 'blue' wired"),
            (lambda: rig.marker(256), "from 1 to 255"),
            *[(lambda: rig.show(LEDS, wave="sin", frequency=900), "link carries")] * (preset == "mock-pico"),
        ]:
            with pytest.raises(BadInput, match=message):
                change()
        rig.wait(1)
    assert [row["trial_type"] for row in events_of(rig.run_dir)] == ["flicker", "marker"]
    assert verify_run(RunFolder.open(rig.run_dir)).verdict == "pass"


def test_a_fault_of_the_stream_reaches_the_caller(preset, benches):
    rig = ledstim.open_rig(bench_rig(preset, faults={"stall": {"at": 0.5, "length": 1}}), "sin-4", realtime=False)
    with pytest.raises(Underrun), rig:
        rig.wait(5)
        pytest.fail("the wait should have raised")
    assert benches[0].is_dark and RunFolder.open(rig.run_dir).record.ending.status == "underrun"


def test_in_real_time_start_returns_at_once_and_an_exception_darkens_it(preset, benches):
    with pytest.raises(KeyError), ledstim.open_rig(preset, "sin-4", queue=0.4, duration=600) as rig:
        rig.start()
        assert rig.sample < 600 * rig.rate_hz
        rig.wait(0.2)
        assert rig.time_of(0) < time.perf_counter() < rig.time_of(10**6)
        raise KeyError
    assert benches[0].was_lit and benches[0].is_dark
    with pytest.raises(BadInput, match="not open"):
        rig.marker(1)

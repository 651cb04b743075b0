"""The presets of published paradigms. Expected samples and markers come from formulas."""

from itertools import groupby

import numpy as np
import pytest

import ledstim
from ledstim.files.documents import locate
from ledstim.runs.judge import verify_run
from tests.support.helpers import bench_rig, failed, played

RATE_HZ, FULL_V, END = 10_000, 5, 255
# For each preset: variables that make it short, and the LED to kill.
SHORT = {
    "resonance-sweep": ({"step": "33 Hz", "rest": "0.3 s"}, "top"),
    "flash-vep": ({"flashes": 3, "blocks": 1}, "top"),
    "gamma-40hz": ({"on": "1 s", "rest": "0.3 s", "trials": 1}, "top"),
    "speller-40": ({"on": "2 s"}, "t17"),
    "vespa": ({"on": "2 s", "trials": 1}, "left"),
    "two-tags": ({"on": "1 s", "trials": 1}, "left"),
    "contrast-sweep": ({"on": "4 s", "rest": "0.5 s", "trials": 1}, "top"),
    "oddball": ({"oddballs": 3, "rest": "0.3 s", "trials": 1}, "top"),
    "phase-probe": ({"step": "180 deg", "rounds": 1}, "bottom"),
}


def rig_for(name):
    return "mock-daq-64" if name == "speller-40" else "mock-daq"


class Drive:
    """A preset's light, as a share of the most, and its markers."""

    def __init__(self, name, duration=None, seed=3, **variables):
        rendering = ledstim.render(ledstim.load_protocol(name, variables), rig_for(name), duration=duration, seed=seed)
        self._columns = dict(zip(rendering.columns, rendering.table().T, strict=True))
        marker = self._columns["marker"]
        self.onsets = np.flatnonzero((np.diff(marker, prepend=0) != 0) & (marker != 0))
        self.codes = marker[self.onsets].astype(int).tolist()

    def at(self, code):
        return self.onsets[np.equal(self.codes, code)]

    def light(self, led, start=0, length_s=None):
        return self._columns[f"{led}.green"][start : length_s and start + round(length_s * RATE_HZ)] / FULL_V


def times(length_s):
    return np.arange(round(length_s * RATE_HZ)) / RATE_HZ


def sine(hz, length_s, phase_deg=0):
    return np.sin(2 * np.pi * hz * times(length_s) + np.radians(phase_deg))


def assert_pulses(light, rises_s, width_s, level=1):
    """Each edge is on the sample nearest its time."""
    edges = np.diff(light, prepend=0, append=0)
    np.testing.assert_allclose(np.unique(light), [0, level])
    np.testing.assert_allclose(np.flatnonzero(edges > 0), np.multiply(rises_s, RATE_HZ), atol=0.501, rtol=0)
    np.testing.assert_allclose(np.flatnonzero(edges < 0), np.add(rises_s, width_s) * RATE_HZ, atol=0.501, rtol=0)


@pytest.mark.parametrize("name", SHORT)
def test_it_is_short_to_read_and_to_play_and_ends_with_a_marker(name):
    lines = locate("protocol", name).read_text(encoding="utf-8").splitlines()
    assert len(lines) <= 25 and max(map(len, lines)) < 120
    steps = [step for step, _ in ledstim.load_protocol(name).script(0)]
    assert sum(step.duration or 0 for step in steps) < 310
    assert steps[-1].marker_code(None) == END


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "speller-40")) for name in SHORT]
)
def test_it_passes_and_fails_with_a_dead_led(name):
    variables, led = SHORT[name]
    protocol, cut = ledstim.load_protocol(name, variables), 3 if name == "speller-40" else None
    assert verify_run(played(protocol, rig_for(name), cut)).verdict == "pass"
    assert failed(verify_run(played(protocol, bench_rig(rig_for(name), faults={"dead": [led]}), cut)), led)


def test_the_resonance_sweep_marks_each_frequency_once():
    drive = Drive("resonance-sweep")
    assert sorted(drive.codes) == [*range(1, 101), END] != drive.codes
    assert drive.onsets.tolist() == [3 * RATE_HZ * trial for trial in range(101)]
    for hz in range(1, 101):
        assert_pulses(drive.light("top", drive.at(hz)[0], 3), np.arange(2 * hz) / hz, 0.5 / hz)


def test_a_finer_sweep_numbers_its_frequencies():
    drive = Drive("resonance-sweep", lowest=8, highest=12, step=0.5)
    assert sorted(drive.codes) == [*range(1, 10), END]
    assert_pulses(drive.light("top", drive.at(4)[0], 3), np.arange(19) / 9.5, 0.5 / 9.5)


def test_each_flash_has_its_marker():
    drive = Drive("flash-vep")
    assert drive.codes == [100, *[1] * 64] * 2 + [END]
    for start, flashes in zip(drive.at(100), drive.at(1).reshape(2, 64), strict=True):
        assert (flashes - start).tolist() == [RATE_HZ * second for second in range(2, 66)]
        assert_pulses(drive.light("top", start, 66), np.arange(2, 66), 0.004)


def test_the_control_has_the_pulses_and_the_mean_rate_of_40_hz_but_not_its_line():
    drive = Drive("gamma-40hz")
    assert sorted(drive.codes) == [1] * 10 + [2] * 10 + [END]
    assert max(len(list(run)) for _, run in groupby(drive.codes)) <= 3
    for start in drive.at(1):
        assert_pulses(drive.light("top", start, 15), np.arange(400) / 40, 0.0125)
    controls = [drive.light("top", start, 10) for start in drive.at(2)]
    assert len({light.tobytes() for light in controls}) == 10
    for light in controls:
        edges_ms = np.flatnonzero(np.diff(light, prepend=0)) / 10
        np.testing.assert_allclose(np.diff(edges_ms)[::2], 12.5, atol=0.11)
        gaps_ms = np.diff(edges_ms)[1::2]
        assert 0.89 < gaps_ms.min() < 2 and 23 < gaps_ms.max() < 24.11
        assert light.mean() == pytest.approx(0.5, abs=0.02)
        assert 2 * abs(np.fft.rfft(light)[400]) / len(light) < 0.2 * 2 / np.pi  # of a square's


def test_the_speller_steps_by_a_fifth_of_a_hertz_and_a_quarter_of_a_cycle():
    drive = Drive("speller-40", duration=6.2)
    cue, target, _ = drive.codes
    assert cue == 100 + target and np.diff(drive.onsets).tolist() == [5000, 55_000]
    for k in range(40):
        number = 1 + k // 5 + 8 * (k % 5)  # the data set counts along rows of eight
        expected = [np.full(5000, number == target), 0.5 + 0.36 * sine(8 + k / 5, 5, 90 * k), np.zeros(5000)]
        np.testing.assert_allclose(drive.light(f"t{number}", drive.onsets[0], 6), np.concatenate(expected), atol=1e-6)


def test_the_speller_cues_each_target_once_a_block():
    script = ledstim.load_protocol("speller-40", {"blocks": 6}).script(0)
    for block in range(1, 7):
        cued = [int(place.target[1:]) for step, place in script if step.cue and place.block == block]
        assert sorted(cued) == list(range(1, 41)) != cued


def test_the_vespa_noises_are_gaussian_flat_to_30_hz_and_unrelated():
    drive = Drive("vespa")
    assert drive.codes == [100, 1, 2, 100, 1, END]
    noises = np.array([drive.light(led, start, 120)[::20] for start in drive.at(1) for led in ("left", "right")])
    np.testing.assert_allclose(np.corrcoef(noises), np.eye(4), atol=0.05)
    for noise in (noises - 0.5) / (0.45 / 4):
        assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.03)
        assert np.mean(abs(noise) < 1) == pytest.approx(0.683, abs=0.02)
        power = abs(np.fft.rfft(noise)) ** 2
        np.testing.assert_allclose(power[: 30 * 120].reshape(3, -1).sum(axis=1) / power.sum(), 1 / 3, atol=0.03)


def test_the_two_tags_are_shown_apart_and_summed():
    drive = Drive("two-tags", trials=2)
    assert sorted(drive.codes) == [1, 1, 2, 2, END]
    low, high = sine(56, 4), sine(63, 4)
    for code, shapes in {1: (low, high), 2: [(low + high) / 2] * 2}.items():
        for start in drive.at(code):
            for led, shape in zip(("left", "right"), shapes, strict=True):
                expected = 0.5 + 0.45 * np.concatenate([np.zeros(RATE_HZ), shape])
                np.testing.assert_allclose(drive.light(led, start - RATE_HZ, 5), expected, atol=1e-6)


def test_the_contrast_rises_in_equal_ratios():
    drive = Drive("contrast-sweep", trials=2)
    assert drive.codes == [100, 1, 100, 1, END]
    starts = np.rint(np.arange(40) * 22 * RATE_HZ / 39).astype(int)
    contrast = np.repeat(np.geomspace(0.005, 0.4, 39), np.diff(starts))
    for start in drive.at(1):
        np.testing.assert_allclose(drive.light("top", start, 22), 0.5 * (1 + contrast * sine(7.5, 22)), atol=1e-6)


def test_every_fifth_cycle_is_brighter_and_the_stream_keeps_its_phase():
    drive, length_s = Drive("oddball", trials=1), 350 / 5.88
    assert drive.codes == [1, 2] * 70 + [100, END]
    np.testing.assert_allclose(drive.at(2), np.arange(4, 350, 5) / 5.88 * RATE_HZ, atol=0.501, rtol=0)
    peak = np.where(5.88 * times(length_s) % 5 >= 4, 1, 0.5)
    np.testing.assert_allclose(drive.light("top", 0, length_s), peak * (1 + sine(5.88, length_s, -90)) / 2, atol=1e-5)


@pytest.mark.parametrize("count", [4, 8])
def test_each_probe_comes_at_its_phase_and_leaves_the_train_alone(count):
    drive = Drive("phase-probe", rounds=1, step=360 // count)
    assert drive.codes[::2] == [1] * count + [END] and sorted(drive.codes[1::2]) == list(range(10, 10 + count))
    for start, code in zip(drive.at(1), drive.codes[1::2], strict=True):
        share = (code - 10) / count
        at_s = (np.ceil(0.8 * 12 - share) + share) / 12
        assert_pulses(drive.light("top", start, 2), np.arange(18) / 12, 0.25 / 12)
        assert_pulses(drive.light("bottom", start, 2), [at_s], 0.01, level=0.2)
        assert drive.at(code)[0] - start == round(at_s * RATE_HZ)

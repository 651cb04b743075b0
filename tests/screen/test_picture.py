"""What the participant sees, against the papers' descriptions and against formulas."""

import itertools

import numpy as np
import pytest
from PIL import Image

import ledstim
from ledstim.bench.plan import plan
from ledstim.stimulus.schedule import Schedule
from tests.support.helpers import edited, is_short_message, write

THESIS_CODE = (
    "1010001111001000101100111010100111110100001110001001001101101011011110110001101001011101110011001010101111111000000"
    "100000110000"
)
GREEN, BLUE, PINK, RED = (0, 255, 0), (0, 0, 255), (255, 105, 180), (255, 0, 0)


def on_screen(protocol, rate=240, **screen):
    rig = ledstim.load_rig("mock-screen").changed(device={"rate": rate}, screen=screen, simulation=None)
    return plan(Schedule(ledstim.load_protocol(protocol)), rig)


def colours_at(planned, x, y, start, stop):
    entry = planned.drive.picture.entries[y, x]
    return planned.drive.block(planned.timeline, start, stop).palettes[:, entry]


@pytest.mark.parametrize("rate", [60, 120, 240])
def test_each_cell_of_the_speller_shows_the_thesis_code_three_bits_after_the_last(rate):
    planned = on_screen(f"speller-{rate}hz", rate)
    for number in range(36):
        x, y = 690 + 90 * (number % 6), 180 * (number // 6)
        wanted = [GREEN if bit == "1" else BLUE for bit in np.roll(list(THESIS_CODE), 3 * number)]
        for corner in ((x, y), (x + 89, y + 179)):
            assert np.array_equal(colours_at(planned, *corner, 2 * rate, 2 * rate + 127), wanted)
    assert tuple(colours_at(planned, 690, 0, 0, 1)[0]) == PINK


def test_pink_symbols_are_spelt_but_not_that_of_the_training():
    planned = on_screen("speller-240hz")
    cues = [event for event in planned.timeline.events if "cue" in event.trial_type][:3]
    spelt = [planned.drive.block(planned.timeline, cue.start - 1, cue.start + 9).spelt for cue in cues]
    symbols = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
    assert spelt == [{}, *({cue.start: symbols[int(cue.target[1:]) - 1]} for cue in cues[1:])]
    ink = [planned.drive.snapshot(planned.timeline, cue.start)[1000:, :680].any(axis=2).sum() for cue in cues]
    assert 0 == ink[0] < ink[1] < ink[2]


@pytest.mark.parametrize("method", ["pulse", "reversal"])
def test_the_checkerboards(method):
    planned = on_screen(f"checkerboards-{method}", 60)
    waves, boxes = planned.timeline.protocol.stimuli["flicker"], planned.drive.picture.boxes
    assert {(wave.frames, wave.offset) for wave in waves.values()} == {(m, n) for m in range(5, 10) for n in range(m)}
    for (a, one), (b, other) in itertools.combinations(boxes.items(), 2):
        is_neighbour = abs(one.left - other.left) < 300 and abs(one.top - other.top) < 250
        assert not (is_neighbour and waves[a].frames == waves[b].frames)
    image, box, wave = planned.drive.snapshot(planned.timeline, 130), boxes["t9"], waves["t9"]
    checks = np.kron(np.indices((8, 10)).sum(axis=0) % 2, np.full((25, 25), 255))
    assert any(np.array_equal(image[box.pixels][..., 0], board) for board in (checks, 255 - checks))
    flips = np.flatnonzero(np.diff(colours_at(planned, box.left, box.top, 120, 220)[:, 0])) + 1
    assert set((flips - wave.offset) % wave.frames) == ({0, 1} if method == "pulse" else {0})
    x, y = boxes[planned.timeline.events[0].target].centre
    assert tuple(colours_at(planned, x, y, 0, 1)[0]) == RED != tuple(colours_at(planned, x + 30, y + 30, 0, 1)[0])


@pytest.mark.parametrize("curve", [{"gamma": 1.8}, {"gamma": None, "luminance": 3 + 80 * np.linspace(0, 1, 9) ** 1.8}])
def test_a_sine_is_sampled_at_the_frames_and_linear_in_light(curve):
    planned = on_screen("sin-4", 144, **{key: np.asarray(value).tolist() for key, value in curve.items()})
    green = colours_at(planned, *planned.drive.picture.boxes["right"].centre, 0, 144)[:, 1]
    wanted = 0.5 + 0.36 * np.sin(2 * np.pi * 23 * np.arange(144) / 144)
    assert (green / 255) ** 1.8 == pytest.approx(wanted, abs=0.005)


def test_degrees():
    protocol = ledstim.load_protocol("sin-4").changed(
        targets={"x": ["-12°", "-4 deg", 150, "12 deg"], "width": "2 deg"}
    )
    box, distance_px = on_screen(protocol).drive.picture.boxes["left"], 60 / 54.4 * 1920
    assert box.width == box.height == round(2 * distance_px * np.tan(np.radians(1)))
    assert box.centre == (960 + round(distance_px * np.tan(np.radians(12))), 540)


def test_check_draws_the_screen(cli):
    assert cli("check", "speller-240hz", "--rig", "mock-screen", "--duration", 5, "--out", "seen.png").status == 0
    assert {colour for _, colour in Image.open("seen.png").crop((690, 0, 1230, 1080)).getcolors()} >= {GREEN, BLUE}


def test_what_init_writes_runs(cli):
    assert cli("init", "lab", "--device", "mock-screen").status == 0
    assert cli("run", "lab/protocol.toml", "--rig", "lab/rig.toml", "--duration", 2).status == 0


@pytest.mark.parametrize(
    ("wave", "nearest"),
    [
        ({"wave": "square", "frequency": 7}, {"frequency": "240/34 Hz"}),
        ({"wave": "square", "frequency": 16}, {"duty": "140/3 %"}),
        ({"wave": "square", "frequency": 20, "phase": 45}, {"phase": "30 deg"}),
        ({"wave": "square", "frequency": 2, "width": "10 ms"}, {"width": "2/240 s"}),
        ({"wave": "code", "taps": [5, 3], "bit_rate": 100}, {"bit_rate": "120 bit/s"}),
        ({"wave": "pulse", "frames": 5, "frame_rate": 75}, {"frame_rate": "240 Hz"}),
    ],
)
def test_a_pattern_off_the_frames_is_refused_with_one_that_fits(wave, nearest):
    def protocol(settings):
        return ledstim.load_protocol("sin-4").changed(stimuli={"flicker": settings})

    ((key, value),) = nearest.items()
    with pytest.raises(ledstim.BadInput, match=f'whole frames.*{key} = .*"{value}"'):
        on_screen(protocol(wave))
    assert on_screen(protocol(wave | nearest))


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ("width = 700", "past the screen"),
        ("x = [0, 10, 300, 600]", "overlap"),
        ("x = [-900, -300, 300, 600]\ny = 480\nwidth = 100", "patch"),
        ("x = [1, 2]", "2 values for 4 targets"),
        ('colour = "gren"', "did you mean 'green'"),
        ('rest = "green"', "no pixel would change"),
        ('label = "語"', "the font has no"),
        ('width = "2.5 px"', "whole number of pixels"),
    ],
)
def test_targets_that_cannot_be_shown(cli, targets, message):
    protocol = edited("protocol", "sin-4", "[stimuli", f"[targets]\n{targets}\n[stimuli")
    outcome = cli("run", protocol, "--rig", "mock-screen")
    assert (outcome.status, message in outcome.err, is_short_message(outcome.err)) == (2, True, True)


def test_a_brief_flash_must_last_whole_frames():
    steps = [{"cue": "top", "duration": time} for time in ("10 ms", "1 s")]
    with pytest.raises(ledstim.BadInput, match='duration = "2/240 s"'):
        on_screen(ledstim.load_protocol("sin-4").changed(duration=None, steps=steps))


def test_colours_that_add_up_past_white_are_refused():
    waves = {name: {"wave": "sin", "frequency": 10, "colour": name} for name in ("white", "red")}
    with pytest.raises(ledstim.BadInput, match="past what a screen can show"):
        on_screen(ledstim.load_protocol("sin-4").changed(stimuli=waves))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "refresh rate"),
        ('rate = 60\n[leds]\ntop = { green = "ao0" }', "a screen has none"),
        ('rate = 60\n[markers]\nlines = "gp8:15"', "name a Pico or DAQ"),
        ('rate = 60\n[io]\ntype = "pico"\nphotodiode = "gp3"', "needs an analog input"),
        ('rate = 60\n[simulation.faults]\ndead = ["top"]', "a screen has only"),
    ],
)
def test_mistakes_in_a_screens_rig(text, message):
    with pytest.raises(ledstim.BadInput, match=message):
        ledstim.load_rig(write("rig.toml", f'[device]\ntype = "screen"\n{text}'))

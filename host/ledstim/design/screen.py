"""What a design check says of a protocol on a screen."""

import math
from collections.abc import Iterator

from ledstim.design.findings import Finding
from ledstim.rig.screen.drive import ScreenDrive


def fit(drive: ScreenDrive, rate_hz: float) -> Iterator[Finding]:
    picture, rig = drive.picture, drive.rig
    (width, height), ruler = picture.ruler.screen.resolution, picture.ruler
    sizes = list(dict.fromkeys((box.width, box.height) for box in picture.boxes.values()))
    what = "several sizes"
    if len(sizes) == 1:
        what = "{} × {} px".format(*sizes[0])
        if distance := ruler.distance_px:
            what += " ({:.3g}° × {:.3g}°)".format(*(2 * math.degrees(math.atan(s / 2 / distance)) for s in sizes[0]))
    targets = f"{len(picture.boxes)} target{'s' * (len(picture.boxes) != 1)} of {what}"
    yield Finding("rig", f"It fits {rig.name}: {targets}, on {width} × {height} px at {rate_hz:.10g} Hz.")
    if ruler.patch.width:
        text = f"The photodiode's patch flickers at {rate_hz / 2:.3g} Hz from start to end; cover it from view."
        yield Finding("rig", text)
    else:
        yield Finding("rig", "The screen has no patch, so no photodiode can verify its frames.", True)


def solid_angle_sr(drive: ScreenDrive, leds: set[str]) -> float | None:
    """Of these targets together, if the rig says how large the screen is, and how far."""
    if not (distance := drive.picture.ruler.distance_px):
        return None
    height, width = drive.picture.entries.shape
    boxes = [drive.picture.boxes[led] for led in leds]
    ranges = [math.hypot(distance, box.centre[0] - width / 2, box.centre[1] - height / 2) for box in boxes]
    return sum(box.width * box.height * distance / far**3 for box, far in zip(boxes, ranges, strict=True))

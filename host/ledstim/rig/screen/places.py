"""Where on a screen each target lies, in pixels."""

import math
from typing import NamedTuple

from ledstim.errors import BadInput
from ledstim.files.documents import BadKey
from ledstim.rig.rig import Rig
from ledstim.rig.screen.settings import ScreenSettings
from ledstim.stimulus.targets import Length, Targets

_CROSS = {"top": 1, "left": 3, "centre": 4, "center": 4, "right": 5, "bottom": 7}  # their cells in a grid of nine
# Where the protocol gives no size: of the screen's shorter side, for all targets and for one; and of a target's width.
_GRID_SHARE, _MOST_SHARE, _GAP_SHARE = 0.85, 0.2, 0.25


class Box(NamedTuple):
    """From the screen's top left corner."""

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def around(cls, x: float, y: float, width: int, height: int) -> "Box":
        return cls(math.floor(x - width / 2), math.floor(y - height / 2), width, height)

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def centre(self) -> tuple[int, int]:
        return self.left + self.width // 2, self.top + self.height // 2

    @property
    def pixels(self) -> tuple[slice, slice]:
        """Its index in an array [row, column]."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def meets(self, other: "Box") -> bool:
        across = max(self.left, other.left) < min(self.right, other.right)
        return across and max(self.top, other.top) < min(self.bottom, other.bottom)


class Ruler:
    """Angles are as seen from straight before the screen's centre; a size is that of a thing which lies there."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self.screen = rig, rig.screen or ScreenSettings()

    @property
    def distance_px(self) -> float | None:
        width, distance = self.screen.width, self._rig.viewing.distance
        return float(distance / width * self.screen.resolution[0]) if width and distance else None

    def position(self, length: Length) -> int:
        return self._pixels(length, 1)

    def size(self, length: Length) -> int:
        if not (pixels := self._pixels(length, 2)) and length.value:
            raise BadInput(f"{length} is less than a pixel")
        return pixels

    def _pixels(self, length: Length, sides: int) -> int:
        if length.unit == "px":
            return int(length.value)
        if not self.distance_px:
            raise BadInput(f"for degrees, give screen.width and viewing.distance in rig {self._rig.name}")
        return round(sides * self.distance_px * math.tan(math.radians(length.value) / sides))

    @property
    def patch(self) -> Box:
        (width, height), corner = self.screen.resolution, self.screen.corner
        if (side := self.size(self.screen.patch)) > min(width, height):
            raise BadInput(f"rig {self._rig.name}: screen.patch is larger than the screen")
        return Box((width - side) * ("right" in corner), (height - side) * ("bottom" in corner), side, side)


def places(leds: tuple[str, ...], targets: Targets, ruler: Ruler) -> dict[str, Box]:
    """Raises BadInput. With no places given: a grid, or a cross for LEDs with names such as top and left."""
    width, height = ruler.screen.resolution
    is_cross = not targets.columns and len(leds) > 1 and set(leds) <= _CROSS.keys()
    columns = 3 if is_cross else min(len(leds), targets.columns or math.ceil(math.sqrt(len(leds))))
    rows = 3 if is_cross else math.ceil(len(leds) / columns)
    room = _GRID_SHARE * min(width / columns, height / rows) / (1 + _GAP_SHARE)
    usual = Length.parse(int(min(room, _MOST_SHARE * min(width, height))))
    sizes = []
    for number in range(len(leds)):
        wide, high = (targets.of(key, number) for key in ("width", "height"))
        sizes.append((ruler.size(wide or high or usual), ruler.size(high or wide or usual)))
        if 0 in sizes[-1]:
            raise BadKey(("width" if not sizes[-1][0] else "height",), "must be above zero")
    widest, highest = (max(sides) for sides in zip(*sizes, strict=True))
    gap = ruler.size(targets.gap) if targets.gap else round(_GAP_SHARE * min(widest, highest))
    boxes = {}
    for number, (led, size) in enumerate(zip(leds, sizes, strict=True)):
        row, column = divmod(_CROSS[led] if is_cross else number, columns)
        x, y = (column - (columns - 1) / 2) * (widest + gap), ((rows - 1) / 2 - row) * (highest + gap)
        if targets.x or targets.y:
            x, y = (ruler.position(targets.of(key, number, Length.parse(0))) for key in "xy")
        boxes[led] = Box.around(width / 2 + x, height / 2 - y, *size)
    _check_room(boxes, ruler)
    return boxes


def _check_room(boxes: dict[str, Box], ruler: Ruler) -> None:
    (width, height), patch = ruler.screen.resolution, ruler.patch
    for number, (led, box) in enumerate(boxes.items()):
        if beyond := max(0, -box.left, -box.top, box.right - width, box.bottom - height):
            raise BadInput(f"'{led}' reaches {beyond} px past the screen of {width} × {height} px; move or shrink it")
        if box.meets(patch):
            raise BadInput(f"'{led}' meets the photodiode's patch; move it, or change screen.corner or screen.patch")
        if other := next((name for name in list(boxes)[:number] if boxes[name].meets(box)), None):
            raise BadInput(f"'{other}' and '{led}' overlap; move or shrink them")

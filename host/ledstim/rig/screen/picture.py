"""All that never moves on a screen: for each pixel, the entry of the palette that colours it."""

from enum import IntEnum
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.ft2font import FT2Font
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ledstim.arrays import Bools
from ledstim.errors import BadInput
from ledstim.files.documents import BadKey, under
from ledstim.rig.rig import Rig
from ledstim.rig.screen.places import Box, Ruler, places
from ledstim.stimulus.protocol import FIXATION, Protocol
from ledstim.stimulus.targets import Length, Targets

Entries = NDArray[np.uint16]

BACKGROUND, PATCH, TEXT, FIRST_TARGET = range(4)
_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSansMono-Bold.ttf")
_FIXATION_SHARE, _LINE_SHARE = 1 / 60, 1 / 36  # of the screen's height
_LABEL_SHARE, _CROSS_SHARE, _STROKE_SHARE = 0.6, 0.4, 0.08  # of a target's shorter side
_FEWEST_LETTERS = 4


class Part(IntEnum):
    """A target's entries in the palette. A plain one has no odd checks."""

    EVEN, ODD, EVEN_IN_CUE, ODD_IN_CUE = range(4)


class Picture:
    """Raises BadInput if the protocol's targets do not fit the rig's screen."""

    def __init__(self, protocol: Protocol, rig: Rig) -> None:
        self.targets = targets = protocol.targets or Targets()
        self.ruler = ruler = Ruler(rig)
        width, height = ruler.screen.resolution
        self.entries: Entries = np.full((height, width), BACKGROUND, np.uint16)
        """[row, column]"""
        self.entries[ruler.patch.pixels] = PATCH
        self.boxes = places(protocol.leds, targets, ruler)
        self.labels = {led: targets.of("label", number, "") for number, led in enumerate(self.boxes)}
        self.checks = {led: ruler.size(targets.of("checks", n, Length.parse(0))) for n, led in enumerate(self.boxes)}
        if protocol.fixation:  # which may lie on a target
            side = round(_FIXATION_SHARE * height)
            self.boxes[FIXATION] = Box.around(width / 2, height / 2, side, side)
        for number, (led, box) in enumerate(self.boxes.items()):
            self._paint(FIRST_TARGET + len(Part) * number, led, box)
        self.line = self._line_box() if targets.spell else None
        """Where the spelt text goes."""

    def _paint(self, first_entry: int, led: str, box: Box) -> None:
        rows, columns = np.ogrid[: box.height, : box.width]
        side, check = min(box.width, box.height), self.checks.get(led)
        parts = np.full((box.height, box.width), first_entry)
        parts += (rows // check + columns // check) % 2 if check else 0
        from_middle = np.abs(rows + 0.5 - box.height / 2), np.abs(columns + 0.5 - box.width / 2)
        is_cross = (np.minimum(*from_middle) < _STROKE_SHARE * side / 2) & (
            np.maximum(*from_middle) < _CROSS_SHARE * side / 2
        )
        parts += Part.EVEN_IN_CUE * (is_cross | (self.targets.cue == "fill"))
        if label := self.labels.get(led):
            given = self.targets.label_size
            with under("label"):
                parts[self._label(label, box, self.ruler.size(given) if given else round(_LABEL_SHARE * side))] = TEXT
        self.entries[box.pixels] = parts

    def _label(self, label: str, box: Box, size: int) -> Bools:
        font = self._font(size)
        if lacking := [letter for letter in label if not FT2Font(str(font.path)).get_char_index(ord(letter))]:
            raise BadInput(f"the font has no {lacking[0]!r}; name a font file that has it, with targets.font")
        if font.getlength(label) > box.width and not self.targets.label_size:
            font = self._font(int(size * box.width / font.getlength(label)))
        if font.getlength(label) > box.width or size > box.height:
            raise BadInput(f"{label!r} does not fit its target; lower targets.label_size")
        return _ink(label, font, box, (box.width / 2, box.height / 2), "mm")

    def _font(self, size: int) -> ImageFont.FreeTypeFont:
        try:
            return ImageFont.truetype(self.targets.font or str(_FONT), max(1, size))
        except OSError:
            raise BadInput(f"cannot read the font {self.targets.font}; give a .ttf or .otf file's full path") from None

    def _line_box(self) -> Box:
        """At the bottom left, up to whatever is in its way."""
        height, width = self.entries.shape
        size, patch = round(_LINE_SHARE * height), self.ruler.patch
        left = size // 2 + patch.width * (self.ruler.screen.corner == "bottom left")
        line = Box(left, height - 2 * size, width - left, 2 * size)
        right = min([box.left for box in (*self.boxes.values(), patch) if box.meets(line)], default=width)
        if right - left < _FEWEST_LETTERS * size:
            raise BadKey(("spell",), "the targets leave no room for a line of text at the bottom left")
        self._line_font = self._font(size)
        return line._replace(width=right - left)

    def spelt(self, text: str) -> Entries:
        """The entries of `line`, with as much of the text's end as fits."""
        assert self.line
        while self._line_font.getlength(text := text[-self.line.width // 4 :]) > self.line.width:
            text = text[1:]
        ink = _ink(text, self._line_font, self.line, (0, self.line.height / 2), "lm")
        return np.where(ink, TEXT, BACKGROUND).astype(np.uint16)


def _ink(text: str, font: ImageFont.FreeTypeFont, box: Box, at: tuple[float, float], anchor: str) -> Bools:
    image = Image.new("1", (box.width, box.height))
    ImageDraw.Draw(image).text(at, text, fill=1, font=font, anchor=anchor)
    return np.asarray(image)

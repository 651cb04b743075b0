"""Between pixel values and light."""

import re

import numpy as np
from numpy.typing import NDArray
from PIL import ImageColor

from ledstim.arrays import Floats
from ledstim.errors import BadInput, suggest
from ledstim.rig.screen.settings import USUAL_GAMMA, ScreenSettings

Bytes = NDArray[np.uint8]

# CSS has its green at half strength, a pink that is nearly white, and no amber.
_STRONG = {"green": "00ff00", "pink": "ff69b4", "amber": "ffbf00"}


def pixel_values(colour: str) -> tuple[int, ...]:
    """Red, green and blue, of a colour's name in CSS or of six hexadecimal digits."""
    colour = _STRONG.get(colour, colour)
    if re.fullmatch(r"[0-9a-f]{6}", colour):
        return tuple(bytes.fromhex(colour))
    if colour not in ImageColor.colormap:
        usual = ("white", "black", "grey", "red", "green", "blue", "yellow", "pink", "amber")
        raise BadInput(f"a screen has no colour '{colour}'; write it like ff69b4, or {suggest(colour, usual)}")
    return ImageColor.getrgb(colour)


class Gamma:
    """Light counts from the display's black, as a share of its most."""

    def __init__(self, screen: ScreenSettings) -> None:
        shares, power = np.linspace(0, 1, 256), float(screen.gamma or USUAL_GAMMA)
        if screen.luminance:  # between readings it follows a usual display's curve, and not a straight line
            readings = np.array(screen.luminance, float)
            roots = ((readings - readings[0]) / np.ptp(readings)) ** (1 / power)
            shares = np.interp(shares, np.linspace(0, 1, len(roots)), roots)
        self.light: Floats = shares**power
        """Of each pixel value."""
        self._halfway = (self.light[1:] + self.light[:-1]) / 2
        self._colours: dict[str, Floats] = {}

    def of(self, colour: str) -> Floats:
        """The light of its red, green and blue."""
        if colour not in self._colours:
            self._colours[colour] = self.light[list(pixel_values(colour))]
        return self._colours[colour]

    def encoded(self, light: Floats) -> Bytes:
        """The pixel values that come nearest."""
        return self._halfway.searchsorted(light).astype(np.uint8)

"""A picture that a single HTML file can hold."""

import base64
import re
from dataclasses import dataclass

MEASURED, INTENDED, TROUBLE = "#1667a8", "#d9730d", "#c62828"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass
class Picture:
    """SVG whose text the browser draws, with any font it has, so that labels in every script can be read."""

    title: str
    caption: str = ""
    svg: str = ""
    png: bytes = b""  # in its place

    @property
    def uri(self) -> str:
        if self.png:
            return "data:image/png;base64," + base64.b64encode(self.png).decode()
        return "data:image/svg+xml;base64," + base64.b64encode(_NOT_IN_XML.sub(" ", self.svg).encode()).decode()

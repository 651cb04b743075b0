"""Matplotlib figures, for the pages of `check` and `decode`."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from ledstim.report.picture import Picture

_FONT = "DejaVu Sans"  # comes with Matplotlib
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-12, 12),
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}


@contextmanager
def drawing(
    picture: Picture, panels: int = 1, panel_height: float = 2.3, columns: int = 2, png: Path | None = None
) -> Iterator[list[Any]]:
    """Axes in a grid. What is drawn on them ends up in `picture`, or else in the file `png`."""
    columns = min(columns, panels)
    rows = -(-panels // columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        height = rows * panel_height + 0.2
        figure = Figure((10, height), dpi=110)
        # Fixed margins: an automatic layout would draw everything twice.
        figure.subplots_adjust(0.08, 0.5 / height, 0.98, 1 - 0.3 / height, 0.2, 0.95 / (panel_height - 0.7))
        yield [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        texts = figure.findobj(Text)
        families = _families_with("".join(text.get_text() for text in texts))
        for text in texts:
            text.set_fontfamily([*families, "sans-serif"])
        if png:
            figure.savefig(png, format="png")
        else:
            svg = io.StringIO()
            figure.savefig(svg, format="svg", metadata={"Date": None})
            picture.svg = re.sub(r"(?s)^.*?(?=<svg)", "", svg.getvalue(), count=1)


def _families_with(text: str) -> list[str]:
    """Installed fonts that between them have these letters, as far as any has."""
    families = [_FONT]
    missing = {ord(letter) for letter in text if letter.isprintable()}
    missing -= FT2Font(font_manager.findfont(_FONT)).get_charmap().keys()
    # The system is asked, since Matplotlib's own list lacks any font that was installed after it.
    paths = font_manager.findSystemFonts() if missing else []
    for path in sorted(paths, key=lambda path: ("sans" not in path.lower(), "bold" in path.lower(), path)):
        try:
            font = FT2Font(path)
            if found := {code for code in missing if font.get_char_index(code)}:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= found
        except (OSError, RuntimeError):  # a damaged font, or one of bitmaps
            continue
        if not missing:
            break
    return families

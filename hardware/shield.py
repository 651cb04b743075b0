"""The shield's drilling template: an A4 page at full size, whose drawing also fits on US Letter."""

SHIELD_MM, SPACING_MM, LED_MM, FIXATION_MM = (710, 560), 100, 10, 5  # Dreyer et al. 2017
_PAGE_MM = (297, 210)
_STEPS = (
    "1. Print at 100 %, and measure the 100 mm.",
    "2. Draw the shield's two centre lines.",
    "3. Lay this cross on them, and prick the three holes.",
    "4. Turn the page by a quarter, and prick the other two.",
)


def _line(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path d="M{x1:g} {y1:g}L{x2:g} {y2:g}"/>'


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" fill="black" stroke="none">{words}</text>'


def _overview(x: float, y: float, scale: float) -> list[str]:
    width, height, spacing = (mm * scale for mm in (*SHIELD_MM, SPACING_MM))
    drawn = [f'<rect x="{x - width / 2:g}" y="{y - height / 2:g}" width="{width:g}" height="{height:g}"/>']
    for name, right, down in (("top", 0, -1), ("right", 1, 0), ("bottom", 0, 1), ("left", -1, 0), ("", 0, 0)):
        drawn.append(f'<circle cx="{x + right * spacing:g}" cy="{y + down * spacing:g}" r="0.7" fill="black"/>')
        drawn.append(_text(x + right * (spacing + 7), y + down * (spacing + 4) + 1.3, name))
    size = f"{SHIELD_MM[0] // 10} × {SHIELD_MM[1] // 10} cm, as the participant sees it"
    return [*drawn, _text(x, y + height / 2 + 6, size)]


def template() -> bytes:
    width, height = _PAGE_MM
    x, y = width / 2, height / 2
    drawn = [_line(x - 120, y, x + 120, y), _line(x, y - 90, x, y + 90), *_overview(x + 62, y + 52, 0.1)]
    for offset, diameter in ((-SPACING_MM, LED_MM), (0, FIXATION_MM), (SPACING_MM, LED_MM)):
        drawn.append(f'<circle class="hole" cx="{x + offset:g}" cy="{y:g}" r="{diameter / 2:g}"/>')
        drawn += [
            _line(x + offset, y - 22, x + offset, y + 9),
            _text(x + offset + 5, y + 10, f"⌀ {diameter} mm", "start"),
        ]
    drawn += [_line(x, y - 18, x + SPACING_MM, y - 18), _text(x + SPACING_MM / 2, y - 20, f"{SPACING_MM} mm")]
    drawn += [_text(x - 118, 30 + 7 * row, step, "start") for row, step in enumerate(_STEPS)]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" '
        f'width="{width}mm" height="{height}mm" viewBox="0 0 {width} {height}">\n'
        f'<rect width="{width}" height="{height}" fill="white"/>\n'
        '<g fill="none" stroke="black" stroke-width="0.2" font-family="sans-serif" font-size="4">\n'
        + "\n".join(drawn)
        + "\n</g></svg>\n"
    ).encode()

"""A bar chart of ratios, as SVG."""

import math
from html import escape

WIDTH, LEFT, TOP, STEP = 760, 280, 56, 24


def draw(bars: list[tuple[str, float]]) -> str:
    """The scale is logarithmic, and bars start at 1: one that points left is a loss."""
    def x(ratio: float) -> float:
        return LEFT + (math.log2(ratio) + 2) * (WIDTH - LEFT - 50) / 7

    bottom = TOP + STEP * len(bars)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 32}" '
             'font-family="sans-serif" font-size="13" fill="#1a2230">',
             '<rect width="100%" height="100%" fill="#fff"/>',
             '<text x="16" y="30" font-size="15" font-weight="bold">'
             'The peer’s cost ÷ phfd’s (above 1, phfd wins)</text>']
    for tick in (0.25, 0.5, 1, 2, 4, 8, 16, 32):
        parts.append(f'<path d="M{x(tick):.0f} {TOP - 6}V{bottom}" stroke="{"#667085" if tick == 1 else "#e4e7ec"}"/>'
                     f'<text x="{x(tick):.0f}" y="{bottom + 18}" text-anchor="middle" fill="#667085">{tick}</text>')
    for row, (label, ratio) in enumerate(bars):
        y, left, right = TOP + STEP * row, x(min(ratio, 1)), x(max(ratio, 1))
        parts.append(f'<text x="{LEFT - 10}" y="{y + 13}" text-anchor="end">{escape(label)}</text>'
                     f'<rect x="{left:.0f}" y="{y}" width="{max(right - left, 1):.0f}" height="17" '
                     f'fill="{"#2f62e0" if ratio >= 1 else "#c4320a"}"/>'
                     f'<text x="{right + 6:.0f}" y="{y + 13}">{ratio:.{2 if ratio < 3 else 1}f}×</text>')
    return "\n".join([*parts, "</svg>\n"])

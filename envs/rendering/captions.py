"""The caption at the foot of a frame, and the card with the outcome in its middle."""

from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.minimap import MARGIN
from skyhaul.envs.rendering.painting import FAINT_INK, INK, PANEL, Painter
from skyhaul.envs.rendering.story import Caption, Card

MAX_CAPTION_WIDTH, MAX_CARD_WIDTH = 900, 760  # points
MAX_LINES = 3
LINE_HEIGHT = 24
_PADDING = 16


def paint_caption(painter: Painter, caption: Caption, has_room: bool) -> None:
    """Paint a caption. Unless the picture `has_room`, its text is smaller."""
    size = 18 if has_room else 14
    most = min(MAX_CAPTION_WIDTH, painter.width - 2 * MARGIN) - 2 * _PADDING
    rows = [(line, True) for line in painter.lines(caption.heading, size, most, bold=True)]
    for paragraph in caption.text.splitlines()[:MAX_LINES]:
        rows += [(line, False) for line in painter.lines(paragraph, size, most, MAX_LINES - 1)]
    width = max((painter.text_width(line, size, bold) for line, bold in rows), default=0.0) + 2 * _PADDING
    middle, bottom, line_height = painter.width / 2, painter.height - MARGIN, 1.33 * size
    top = bottom - 14 - line_height * len(rows)
    painter.panel((middle - width / 2, top, middle + width / 2, bottom), caption.opacity)
    for index, (line, bold) in enumerate(rows):
        y, colour = top + 7 + line_height * (index + 0.5), palette.FORECAST if bold else INK
        painter.text(middle, y, line, size, colour, align=0.5, bold=bold, opacity=caption.opacity)


def paint_card(painter: Painter, card: Card) -> None:
    width = min(MAX_CARD_WIDTH, painter.width - 2 * MARGIN)
    lines = painter.lines(card.text, 17, width - 2 * _PADDING, MAX_LINES)
    columns = len(card.figures) if width > 110 * len(card.figures) else 2
    rows = -(-len(card.figures) // columns)
    height = 92 + LINE_HEIGHT * len(lines) + 76 * rows
    middle, top, opacity = painter.width / 2, (painter.height - height) / 2, card.opacity
    painter.shape((middle - width / 2, top, middle + width / 2, top + height), PANEL, 14, 0.93 * opacity)
    colour = palette.BATTERY_GOOD if card.success else palette.BATTERY_LOW
    painter.text(middle, top + 44, card.heading, 38, colour, align=0.5, bold=True, opacity=opacity)
    for index, line in enumerate(lines):
        painter.text(middle, top + 86 + LINE_HEIGHT * index, line, 17, align=0.5, opacity=opacity)
    for index, (figure, label) in enumerate(card.figures):
        x = middle + (index % columns + 0.5 - columns / 2) * (width - _PADDING) / columns
        y = top + 106 + LINE_HEIGHT * len(lines) + 76 * (index // columns)
        painter.text(x, y, figure, 26, align=0.5, bold=True, opacity=opacity)
        for row, line in enumerate(label.splitlines()):
            painter.text(x, y + 27 + 16 * row, line, 13, FAINT_INK, align=0.5, opacity=opacity)

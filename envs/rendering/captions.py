"""What stands at the foot of a frame: a caption, or at the end the card with the outcome."""

from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.minimap import MARGIN
from skyhaul.envs.rendering.painting import FAINT_INK, INK, PANEL, Painter
from skyhaul.envs.rendering.story import Caption, Card

MAX_CAPTION_WIDTH, MAX_CARD_WIDTH = 900, 840  # points
HEADING_WIDTH, FIGURE_WIDTH, FIGURE_HEIGHT = 200, 110, 64  # points, on the card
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
    """Paint the card as a low band, with its heading to the left of its figures if there is room, and else above."""
    width = min(MAX_CARD_WIDTH, painter.width - 2 * MARGIN)
    is_beside = width >= HEADING_WIDTH + FIGURE_WIDTH * len(card.figures)
    left, opacity = (painter.width - width) / 2, card.opacity
    lines = painter.lines(card.text, 16, width - 2 * _PADDING, MAX_LINES)
    figures_top = 10 if is_beside else 46
    bottom = painter.height - MARGIN
    top = bottom - figures_top - FIGURE_HEIGHT - LINE_HEIGHT * len(lines) - 8
    painter.panels.append((left, top, left + width, bottom))
    painter.shape(painter.panels[-1], PANEL, 14, 0.93 * opacity)
    colour = palette.BATTERY_GOOD if card.success else palette.BATTERY_LOW
    x, y = (left + HEADING_WIDTH / 2, top + 42) if is_beside else (painter.width / 2, top + 26)
    painter.text(x, y, card.heading, 34 if is_beside else 28, colour, align=0.5, bold=True, opacity=opacity)
    first = left + (HEADING_WIDTH if is_beside else 0)
    spacing = (left + width - first) / len(card.figures)
    for index, (figure, label) in enumerate(card.figures):
        x, y = first + (index + 0.5) * spacing, top + figures_top + 17
        painter.text(x, y, figure, min(24, spacing / 4.4), align=0.5, bold=True, opacity=opacity)
        for row, line in enumerate(label.splitlines()):
            painter.text(x, y + 25 + 15 * row, line, 13, FAINT_INK, align=0.5, opacity=opacity)
    for index, line in enumerate(lines):
        y = top + figures_top + FIGURE_HEIGHT + LINE_HEIGHT * (index + 0.5)
        painter.text(painter.width / 2, y, line, 16, align=0.5, opacity=opacity)

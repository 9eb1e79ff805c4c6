"""Text and panels over a picture. Lengths are in points, which are pixels of a picture that is 720 high."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageColor, ImageDraw, ImageFont

Box = tuple[float, float, float, float]  # left, top, right and bottom

DESIGN_SIZE = (1100, 720)  # the least width and the height, in pixels, at which a point is a pixel
MIN_SCALE = 0.72  # pixels in a point; text that is any smaller cannot be read
PANEL, PANEL_OPACITY = "#141a22", 0.78
INK, FAINT_INK = "#ffffff", "#b8c2cc"
SUPERSAMPLING = 2  # of lines and shapes, which Pillow does not smooth
_CACHED = 512  # texts and panels
_MAX_TEXT = 2000  # characters that are ever measured


@functools.lru_cache(32)
def _font(pixels: int, bold: bool) -> ImageFont.FreeTypeFont:
    """Return DejaVu Sans, which comes with Matplotlib. That is slow to import, so only its folder is looked up."""
    spec = find_spec("matplotlib")
    assert spec and spec.origin
    return ImageFont.truetype(Path(spec.origin).parent / f"mpl-data/fonts/ttf/DejaVuSans{'-Bold' * bold}.ttf", pixels)


@functools.lru_cache(_CACHED)
def _text_mask(text: str, pixels: int, bold: bool) -> Image.Image:
    font = _font(pixels, bold)
    mask = Image.new("L", (int(font.getlength(text)) + 2, sum(font.getmetrics())))
    ImageDraw.Draw(mask).text((0, 0), text, 255, font)
    return mask


@functools.lru_cache(_CACHED)
def _wrapped(text: str, pixels: int, bold: bool, width: int, max_lines: int) -> tuple[str, ...]:
    """Return the text in lines of at most `width` pixels. What does not fit is replaced by an ellipsis."""
    length, rest = _font(pixels, bold).getlength, " ".join(text[:_MAX_TEXT].split())
    lines: list[str] = []
    while rest and len(lines) < max_lines:
        end = min(len(rest), width)
        is_last = len(lines) == max_lines - 1
        while end > 1 and (excess := length(rest[:end] + "…" * (is_last and end < len(rest))) - width) > 0:
            end = max(end - max(int(excess / pixels), 1), 1)
        if end < len(rest) and not is_last and " " in rest[: end + 1]:
            end = rest.rindex(" ", 0, end + 1)
        lines.append(rest[:end] + "…" * (is_last and end < len(rest)))
        rest = rest[end:].lstrip()
    return tuple(lines)


@functools.lru_cache(_CACHED)
def _rounded_mask(width: int, height: int, radius: int) -> Image.Image:
    mask = Image.new("L", (SUPERSAMPLING * width, SUPERSAMPLING * height))
    ImageDraw.Draw(mask).rounded_rectangle((0, 0, mask.width - 1, mask.height - 1), SUPERSAMPLING * radius, 255)
    return mask.reduce(SUPERSAMPLING)


def point_size(size: tuple[int, int]) -> float:
    """Return the pixels in a point, for a picture of this size."""
    return max(min(size[0] / DESIGN_SIZE[0], size[1] / DESIGN_SIZE[1]), MIN_SCALE)


class Painter:
    """Paints on one picture.

    Attributes:
        scale: the pixels in a point.
        width, height: of the picture, points.
        panels: the boxes that panels and labels have covered so far, which further labels keep out of.
    """

    def __init__(self, picture: Image.Image) -> None:
        self.picture = picture
        self.scale = point_size(picture.size)
        self.width, self.height = picture.width / self.scale, picture.height / self.scale
        self.panels: list[Box] = []

    def pixels(self, points: float) -> int:
        return round(points * self.scale)

    def panel(self, box: Box, opacity: float = 1.0) -> None:
        self.panels.append(box)
        self.shape(box, PANEL, 9, PANEL_OPACITY * opacity)

    def shape(self, box: Box, colour: str, radius: float = 0.0, opacity: float = 1.0) -> None:
        """Fill a box with rounded corners."""
        left, top = self.pixels(box[0]), self.pixels(box[1])
        width, height = max(self.pixels(box[2] - box[0]), 1), max(self.pixels(box[3] - box[1]), 1)
        mask = _rounded_mask(width, height, self.pixels(radius))
        self._paste(colour, (left, top), mask, opacity)

    def dot(self, x: float, y: float, radius: float, colour: str, opacity: float = 1.0) -> None:
        self.shape((x - radius, y - radius, x + radius, y + radius), colour, radius, opacity)

    def lines(self, text: str, size: float, width: float, max_lines: int = 1, bold: bool = False) -> tuple[str, ...]:
        """Return the text broken into lines that fit a width, and cut short after `max_lines`."""
        return _wrapped(text, self.pixels(size), bold, max(self.pixels(width), 1), max_lines)

    def text_width(self, text: str, size: float, bold: bool = False) -> float:
        return _text_mask(text, self.pixels(size), bold).width / self.scale

    def text(
        self, x: float, y: float, text: str, size: float, colour: str = INK, *,
        align: float = 0.0, bold: bool = False, width: float | None = None, opacity: float = 1.0,
    ) -> None:  # fmt: skip
        """Write a line whose middle is at the height `y`, cut to a `width`. `align` is 0 for left, 1 for right."""
        mask = _text_mask("".join(self.lines(text, size, width, 1, bold)) if width else text, self.pixels(size), bold)
        at = round(x * self.scale - align * mask.width), round(y * self.scale - mask.height / 2)
        self._paste(colour, at, mask, opacity)

    @contextmanager
    def drawing(self, box: Box) -> Iterator[tuple[ImageDraw.ImageDraw, float]]:
        """Yield something to draw smooth lines on, which then covers the box, and its pixels in a point."""
        width, height = self.pixels(box[2] - box[0]), self.pixels(box[3] - box[1])
        sheet = Image.new("RGBA", (SUPERSAMPLING * width, SUPERSAMPLING * height))
        yield ImageDraw.Draw(sheet), SUPERSAMPLING * self.scale
        small = sheet.reduce(SUPERSAMPLING)
        self.picture.paste(small, (self.pixels(box[0]), self.pixels(box[1])), small)

    def _paste(self, colour: str, at: tuple[int, int], mask: Image.Image, opacity: float) -> None:
        if opacity < 1:
            mask = Image.blend(Image.new("L", mask.size), mask, opacity)
        self.picture.paste(ImageColor.getcolor(colour, "RGB"), at, mask)

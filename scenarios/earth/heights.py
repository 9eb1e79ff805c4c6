"""Read a building's height from the tags of a map feature, in the many forms that people write them."""

import re
from collections.abc import Mapping
from typing import Any

LEVEL_HEIGHT = 3.0  # m for each storey
FOOT = 0.3048  # m
MAX_HEIGHT = 2000.0  # m; anything more is a mistake
HEIGHT_KEYS = ["height", "buildingheight", "heightm", "heightft", "bldgheight", "measuredheight", "renderheight"]
HEIGHT_KEYS += ["estheight", "hoogte", "hauteur", "hoehe", "höhe", "altura", "altezza"]
LEVEL_KEYS = ("buildinglevels", "levels", "floors", "floor", "numfloors", "storeys", "stories")
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e\+?\d)?|[.,]\d+)"
# The groups are a number, its unit, and any inches that follow.
_LENGTH = re.compile(
    rf"""[~≈]?\s*{_NUMBER}\s*(m|meters?|metres?|ft\.?|feet|foot|['\u2019\u2032])?(?:\s*{_NUMBER}\s*(?:"|''|in|\u2033))?"""
)


def building_height(tags: Mapping[str, Any], height_key: str | None = None) -> tuple[float | None, str]:
    """Return a building's height, m, or None, and its source: "height", "levels" or "default".

    `height_key` is a tag to try before the usual ones.
    """
    values = {_normalise(key): value for key, value in tags.items() if value is not None}
    for key in filter(values.__contains__, (_normalise(height_key or ""), *HEIGHT_KEYS)):
        if height := _parse_height(values[key], FOOT if key.endswith("ft") else 1.0):
            return height, "height"
    for key in filter(values.__contains__, LEVEL_KEYS):
        if height := _parse_height(values[key], LEVEL_HEIGHT):
            return height, "levels"
    return None, "default"


def _normalise(key: str) -> str:
    """Return a tag's key in lower case, without spaces and separators."""
    return re.sub(r"[\s:_()-]", "", str(key).lower())


def _parse_height(value: Any, default_unit: float) -> float | None:
    """Return the largest length in a number, a list such as `3;4` or a range, m, or None if it is not plausible.

    `default_unit` is the metres in one unit, for numbers that name no unit.
    """
    lengths = []
    for part in re.split(r";|(?<=\d)\s*[-\u2013]\s*(?=\d)", str(value).lower()[:200]):
        if not (match := _LENGTH.fullmatch(part.strip())):
            return None
        number, inches = (float((text or "0").replace(",", ".")) for text in match.group(1, 3))
        unit = default_unit
        if match[2]:
            unit = 1.0 if match[2].startswith("m") else FOOT
        lengths.append(number * unit + inches * FOOT / 12)
    return max(lengths) if 0 < max(lengths) <= MAX_HEIGHT else None

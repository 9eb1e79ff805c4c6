"""A building's height, from tags as people write them."""

import re
from collections.abc import Mapping
from typing import Any

LEVEL, FOOT = 3.0, 0.3048  # m
TALLEST = 2000.0  # m; anything more is a mistake
HEIGHT_KEYS = (
    "height",
    "buildingheight",
    "heightm",
    "heightft",
    "bldgheight",
    "measuredheight",
    "renderheight",
    "estheight",
)
HEIGHT_KEYS += ("hoogte", "hauteur", "hoehe", "höhe", "altura", "altezza")  # type: ignore[assignment]
LEVEL_KEYS = ("buildinglevels", "levels", "floors", "floor", "numfloors", "storeys", "stories")
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e\+?\d)?|[.,]\d+)"
_LENGTH = re.compile(
    rf"""[~≈]?\s*{_NUMBER}\s*(m|meters?|metres?|ft\.?|feet|foot|['\u2019\u2032])?(?:\s*{_NUMBER}\s*(?:"|''|in|\u2033))?"""
)


def height_of(tags: Mapping[str, Any], own_key: str | None = None) -> tuple[float | None, str]:
    """In metres, and where it came from: "height", "levels" or "default"."""
    plain = {_plain(key): value for key, value in tags.items() if value is not None}
    for key in filter(plain.__contains__, (_plain(own_key or ""), *HEIGHT_KEYS)):
        if height := _greatest(plain[key], FOOT if key.endswith("ft") else 1.0):
            return height, "height"
    for key in filter(plain.__contains__, LEVEL_KEYS):
        if height := _greatest(plain[key], LEVEL):
            return height, "levels"
    return None, "default"


def _plain(key: str) -> str:
    return re.sub(r"[\s:_()-]", "", str(key).lower())


def _greatest(value: Any, unit: float) -> float | None:
    """Of the numbers in a list such as `3;4`, or a range. `unit` is for those that name none."""
    lengths = []
    for part in re.split(r";|(?<=\d)\s*[-\u2013]\s*(?=\d)", str(value).lower()[:200]):
        if not (match := _LENGTH.fullmatch(part.strip())):
            return None
        number, inches = (float((text or "0").replace(",", ".")) for text in match.group(1, 3))
        lengths.append(number * (unit if not match[2] else 1.0 if match[2][0] == "m" else FOOT) + inches * FOOT / 12)
    return max(lengths) if 0 < max(lengths) <= TALLEST else None

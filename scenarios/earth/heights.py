"""Read a building's height from the tags of a map feature, in the many forms that people write them.

The meanings are those of OpenStreetMap's Simple 3D Buildings: `height` reaches from the ground to the top of the roof,
while `building:levels` leaves out the roof and includes any levels that are skipped below a raised part.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from skyhaul.scenarios.earth.tags import normalise_key, normalise_tags

LEVEL_HEIGHT = 3.0  # m for each storey
LEAST_LEVEL_SHARE = 0.5  # of that, under which a height cannot hold the levels that are given beside it
FOOT = 0.3048  # m
UNITS = {"m": 1.0, "ft": FOOT}
MAX_HEIGHT = 2000.0  # m; anything more is a mistake
HEIGHT_KEYS = ["height", "buildingheight", "heightm", "heightft", "bldgheight", "measuredheight", "renderheight"]
HEIGHT_KEYS += ["estheight", "hoogte", "hauteur", "hoehe", "höhe", "altura", "altezza"]
LEVEL_KEYS = ("buildinglevels", "levels", "floors", "floor", "numfloors", "storeys", "stories")
ROOF_HEIGHT_KEYS = ("roofheight", "buildingroofheight")
ROOF_LEVEL_KEYS = ("rooflevels", "buildingrooflevels")
BASE_HEIGHT_KEYS = ("minheight", "buildingminheight")
BASE_LEVEL_KEYS = ("buildingminlevel", "minlevel", "minfloor")
MAX_CHARACTERS = 200  # of a value

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e\+?\d)?|[.,]\d+)"
_ABOUT = r"(?:[~≈<>]=?|ca?\.?|approx\.?|about)?"
_UNIT = r"(m\.?|meters?|metres?|ft\.?|feet|foot|['\u2019\u2032])"
# The groups are a number, its unit, and any inches that follow.
_LENGTH = re.compile(rf"""{_ABOUT}\s*{_NUMBER}\s*{_UNIT}?(?:\s*{_NUMBER}\s*(?:"|''|in|\u201d|\u2033))?\+?""")
_THOUSANDS = re.compile(r"(?<![\d.,])([1-9])(?:[,\s'\u2019]|\.(?=\d{3},\d))(\d{3})(?!\d|,\d{3})")
_LIST_COMMA = re.compile(r",\d+[,.]|\.\d+,\d|[a-z'],\d")  # a comma that cannot be a decimal one
_SEPARATOR = re.compile(r"[;|]|,\s|\s(?:to|or)\s|(?<=[\dmt])\s*[-\u2013]\s*(?=\d)")
_HEIGHT_WORDS = re.compile("height|hgt|hoogte|hauteur|hoehe|höhe|altura|altezza", re.IGNORECASE)
_LEVEL_WORDS = re.compile(r"\s*(?:floors?|levels?|storeys?|stories|story)")


def building_height(
    tags: Mapping[str, Any], height_key: str | None = None, unit: str = "m"
) -> tuple[float | None, str]:
    """Return the height of a building's top, m, or None, and its source: "height", "levels" or "default".

    `height_key` is a tag to try before the usual ones, and `unit` is that of the heights that name none.
    """
    values = normalise_tags(tags)
    base, walls = _base(values, unit), _levels(values, LEVEL_KEYS)
    keys = (normalise_key(height_key), *HEIGHT_KEYS) if height_key else HEIGHT_KEYS
    if height := _length(values, keys, unit):
        if height < LEAST_LEVEL_SHARE * walls and not base:  # one of them is wrong
            return walls + _roof(values, unit), "levels"
        # A top that is not above its own base can only have been measured from that base.
        return (height if height > _length(values, BASE_HEIGHT_KEYS, unit) else base + height), "height"
    if walls:
        skipped = _levels(values, BASE_LEVEL_KEYS)
        roof = _roof(values, unit)
        if skipped and (walls > skipped or (walls == skipped and roof)):
            return max(walls, base + walls - skipped) + roof, "levels"
        return (walls if walls > base else base + walls) + roof, "levels"
    return None, "default"


def guessed_height(tags: Mapping[str, Any], default_height: float, unit: str = "m") -> float:
    """Return the top of a building with neither a height nor levels, m: the default between its base and its roof."""
    values = normalise_tags(tags)
    return _base(values, unit) + default_height + _roof(values, unit)


def likely_height_key(keys: Iterable[str]) -> str | None:
    """Return the first key that is not read, but whose name suggests that it holds the heights."""
    known = {*HEIGHT_KEYS, *ROOF_HEIGHT_KEYS, *BASE_HEIGHT_KEYS}
    return next((key for key in keys if _HEIGHT_WORDS.search(key) and normalise_key(key) not in known), None)


def _base(values: Mapping[str, str], unit: str) -> float:
    """Return how far above the ground a raised part begins, m."""
    return _length(values, BASE_HEIGHT_KEYS, unit) or _levels(values, BASE_LEVEL_KEYS)


def _roof(values: Mapping[str, str], unit: str) -> float:
    """Return how far the roof rises above the walls, m."""
    return _length(values, ROOF_HEIGHT_KEYS, unit) or _levels(values, ROOF_LEVEL_KEYS)


def _length(values: Mapping[str, str], keys: Iterable[str], unit: str) -> float:
    """Return the first plausible length under these keys, m, or 0. A key such as `height_ft` names its own unit."""
    for key in filter(values.__contains__, keys):
        own_unit = "ft" if key.endswith(("ft", "feet")) else "m" if key == "heightm" else unit
        text = values[key][:MAX_CHARACTERS]
        # "1,050" is read as thousands where that is plausible, because it is the higher of its two meanings.
        for spelling in (_THOUSANDS.sub(r"\1\2", text), text):
            if _LIST_COMMA.search(spelling):
                spelling = spelling.replace(",", ";")
            if length := _greatest(spelling, partial(_parse_length, default_unit=UNITS[own_unit])):
                return length
    return 0.0


def _levels(values: Mapping[str, str], keys: Iterable[str]) -> float:
    """Return the height of the first plausible number of levels under these keys, m, or 0. Commas make a list."""
    for key in filter(values.__contains__, keys):
        text = _LEVEL_WORDS.sub("", values[key][:MAX_CHARACTERS])
        if height := _greatest(re.sub("[,/]", ";", text), _parse_levels):
            return height
    return 0.0


def _greatest(text: str, parse: Callable[[str], float | None]) -> float:
    """Return the largest length in a number, a list such as `3;4` or a range, m, or 0 if it is not plausible.

    Negative items are basements, or stand for an unknown value.
    """
    parts = [part.strip() for part in _SEPARATOR.split(text)]
    lengths = [parse(part) for part in parts if part and not part.startswith("-")]
    greatest = max(filter(None, lengths), default=0.0)
    return greatest if None not in lengths and greatest <= MAX_HEIGHT else 0.0


def _parse_levels(text: str) -> float | None:
    """Return the height of a number of levels, or of a sum such as `4+1` or `g+4`, where g is the ground floor, m."""
    terms = [term.strip() for term in text.rstrip("+").split("+")]
    heights = [LEVEL_HEIGHT if term == "g" else _parse_length(term, LEVEL_HEIGHT) for term in terms]
    return None if None in heights else sum(filter(None, heights))


def _parse_length(text: str, default_unit: float) -> float | None:
    """Return one length, m. `default_unit` is the metres in one unit, for a number that names no unit."""
    if not (match := _LENGTH.fullmatch(text)):
        return None
    number, inches = (float((digits or "0").replace(",", ".")) for digits in match.group(1, 3))
    unit = default_unit
    if match[2]:
        unit = 1.0 if match[2].startswith("m") else FOOT
    return number * unit + inches * FOOT / 12

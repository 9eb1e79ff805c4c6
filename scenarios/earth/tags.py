"""Bring a feature's tags to one form, however the program that exported them packed and spelled them."""

import contextlib
import json
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

PACKED_KEYS = ("tags", "other_tags", "all_tags")  # the properties that hold further tags
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*=>\s*"((?:[^"\\]|\\.)*+)"')
# A shapefile cuts the names of its fields to ten characters.
_CUT_KEYS = {
    "buildingh": "buildingheight",
    "buildingl": "buildinglevels",
    "buildingp": "buildingpart",
    "isundergr": "isunderground",
    "roofheigh": "roofheight",
    "rooflevel": "rooflevels",
}


def unpack_tags(properties: Mapping[str, Any]) -> dict[str, Any]:
    """Return a feature's properties with the tags that are packed in one of them, as a mapping, JSON or hstore."""
    tags = dict(properties)
    for key in PACKED_KEYS:
        packed = properties.get(key)
        with contextlib.suppress(TypeError, ValueError, RecursionError):  # then it is an ordinary property
            if isinstance(packed, str):
                packed = json.loads(packed) if packed.startswith("{") else _HSTORE_PAIR.findall(packed)
            tags |= {str(name): value for name, value in dict(packed or ()).items() if value is not None}
    return tags


@lru_cache(maxsize=4096)
def normalise_key(key: str) -> str:
    """Return a tag's key in lower case, without spaces and separators."""
    plain = re.sub(r"[\s:_()-]", "", key.lower())
    return _CUT_KEYS.get(plain, plain)


def normalise_tags(tags: Mapping[str, Any]) -> dict[str, str]:
    """Return the tags that have a value, as text in lower case under normalised keys. Lists are joined by `;`."""
    normalised: dict[str, str] = {}
    for key, value in tags.items():
        text = ";".join(map(str, value)) if isinstance(value, list) else str(value)
        if (text := text.strip().lower()) not in ("", "none", "null", "nan"):
            normalised[normalise_key(key)] = text
    return normalised

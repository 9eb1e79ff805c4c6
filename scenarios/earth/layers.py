"""What every reader of map files returns: features, each with its shape and its tags."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from skyhaul.scenarios.errors import InputError

MAX_FEATURES = 1_000_000  # kept in memory from one file


class Feature(NamedTuple):
    """A feature of a map file, in the file's own coordinates."""

    shape: shapely.Geometry | None  # None if it could not be read
    tags: dict[str, Any]
    loss: str | None = None  # "outline" or "courtyard", if the file holds only some of that ring


@dataclass
class Layer:
    """The features of a map file that share a reference system.

    Attributes:
        path: the file.
        crs: the coordinate reference system, or None for longitude and latitude.
        is_osm: whether the file is in one of OpenStreetMap's own formats.
        features: those that were read.
        outside: the number of features that were left out because they lie outside the window.
        other_keys: keys that the file has, but that `features` may lack.
    """

    path: Path
    crs: str | None = None
    is_osm: bool = False
    features: list[Feature] = field(default_factory=list)
    outside: int = 0
    other_keys: set[str] = field(default_factory=set)

    def add(self, feature: Feature) -> None:
        """Keep a feature, or raise an `InputError` if there are too many to hold."""
        if len(self.features) >= MAX_FEATURES:
            fix = "give world.origin and smaller world.bounds, or crop the map"
            raise InputError(self.path, "", f"has over {MAX_FEATURES:,} features to read; {fix}")
        self.features.append(feature)

    def leave_out(self, tags: dict[str, Any]) -> None:
        """Count a feature that lies outside the window."""
        self.outside += 1
        self.other_keys.update(tags)

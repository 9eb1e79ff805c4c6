"""Stage one: polylines through the free space."""

from collections.abc import Callable, Sequence
from typing import Protocol

import shapely

from skyhaul.planners.paths.roadmap import Roadmap


class PathFinder(Protocol):
    """Built once for a free space, then asked for many paths."""

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Raises `NoPathError` if there is none."""


PATH_FINDERS: dict[str, Callable[[shapely.Geometry], PathFinder]] = {"roadmap": Roadmap}

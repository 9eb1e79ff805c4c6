"""Stage one: polylines through the free space."""

from collections.abc import Callable, Sequence
from typing import Protocol

import shapely

from skyhaul.planners.paths.grid import GridPaths
from skyhaul.planners.paths.region_graph import RegionGraph
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.planners.paths.rrt import Rrt, RrtDubins, rrt_star
from skyhaul.planners.paths.visibility import VisibilityGraph


class PathFinder(Protocol):
    """Built once for a free space, and a `turn_radius` if it takes that keyword; then asked for many paths.

    One that has `update(free_space)` is told of a new obstacle, and not built again.
    """

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Raises `NoPathError` if there is none."""


PATH_FINDERS: dict[str, Callable[..., PathFinder]] = {
    "roadmap": Roadmap,
    "regions": RegionGraph,
    "visibility": VisibilityGraph,
    "rrt": Rrt,
    "rrt-star": rrt_star,
    "rrt-dubins": RrtDubins,
    "dstar": GridPaths,
}

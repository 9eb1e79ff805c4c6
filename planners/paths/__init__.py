"""Stage one: polylines through the free space."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import shapely

from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.paths.grid import GridPaths
from skyhaul.planners.paths.region_graph import RegionGraph
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.planners.paths.rrt import Rrt, RrtDubins, rrt_star
from skyhaul.planners.paths.visibility import VisibilityGraph
from skyhaul.planners.paths.walls import Reach


@runtime_checkable
class PathFinder(Protocol):
    """Finds polylines through free space.

    It is made with the free space as a shapely geometry, and with `turn_radius` (m) if it takes that keyword. It is
    then asked for many paths.
    """

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Find a path between two points of the free space.

        Args:
            start: x and y, m.
            goal: x and y, m.

        Returns:
            A line from the start to the goal that stays in the free space.

        Raises:
            NoPathError: there is none.
        """


@runtime_checkable
class IncrementalPathFinder(Protocol):
    """A path finder that is told of a new obstacle, and need not be made again."""

    def update(self, free_space: shapely.Geometry) -> None: ...


@runtime_checkable
class SteeringPathFinder(Protocol):
    """A path finder that joins poses within a turn limit by itself, in place of a wing's `PoseGraph`."""

    def reach(
        self, walls: Any, sources: list[Pose], costs: list[float], goals: list[Pose], leaving: float
    ) -> list[Reach]: ...


@runtime_checkable
class Sketching(Protocol):
    """A path finder whose regions, graph or tree `compare` can draw."""

    @property
    def sketch(self) -> list[shapely.Geometry]: ...


PATH_FINDERS: dict[str, Callable[..., PathFinder]] = {
    "roadmap": Roadmap,
    "regions": RegionGraph,
    "visibility": VisibilityGraph,
    "rrt": Rrt,
    "rrt-star": rrt_star,
    "rrt-dubins": RrtDubins,
    "dstar": GridPaths,
}

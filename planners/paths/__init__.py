"""Path finding: the interfaces and the table of the methods that find polylines through the free space."""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import shapely

from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.paths.grid import GridPathFinder
from skyhaul.planners.paths.region_graph import RegionGraph
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.planners.paths.rrt import Rrt, RrtDubins, RrtStar
from skyhaul.planners.paths.visibility import VisibilityGraph
from skyhaul.planners.paths.walls import PosePath, Walls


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
    """A path finder that can repair its search when the obstacles change, instead of being made again."""

    def update(self, free_space: shapely.Geometry) -> None:
        """Replace the free space."""


@runtime_checkable
class SteeringPathFinder(Protocol):
    """A path finder that connects poses within a turn limit. A fixed wing then uses it in place of `PoseGraph`."""

    def connect_poses(
        self, walls: Walls, sources: list[Pose], costs: list[float], goals: list[Pose], source_clearance: float
    ) -> list[PosePath]:
        """Return a path to each goal from any of the sources, each of which starts with its entry of `costs` (m).

        An edge that leaves a source need keep only `source_clearance` (m) from the walls.
        """


@runtime_checkable
class DrawablePathFinder(Protocol):
    """A path finder whose regions, graph or tree `skyhaul compare` can draw."""

    @property
    def sketch(self) -> list[shapely.Geometry]:
        """The shapes to draw."""


PATH_FINDERS: dict[str, Callable[..., PathFinder]] = {
    "roadmap": Roadmap,
    "regions": RegionGraph,
    "visibility": VisibilityGraph,
    "rrt": Rrt,
    "rrt-star": RrtStar,
    "rrt-dubins": RrtDubins,
    "dstar": GridPathFinder,
}

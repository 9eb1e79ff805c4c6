"""Where the chosen path finder and smoother have their say in a wing's chain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths import SteeringPathFinder
from skyhaul.planners.paths.airspace import Airspace, nearest_inside
from skyhaul.planners.paths.dubins import Arc, Pose, poses_along
from skyhaul.planners.paths.path import SPACING, open_path
from skyhaul.planners.paths.pose_graph import PoseGraph
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.planners.paths.walls import Reach
from skyhaul.planners.smoothing import GuidedSmoother

WIDER = 1.25  # turn radii, of the chain that guides a smoother: easing into a turn takes a tighter one later
CORRIDOR = 3.0  # turn radii round a path finder's polyline, in which the chain may pass corners


@dataclass
class Connector:
    """Joins poses no tighter than `radius`, and `distance` from the walls."""

    airspace: Airspace
    obstacles: shapely.Geometry
    smoother: Any
    radius: float
    distance: float

    def __post_init__(self) -> None:
        self._follows, exact = isinstance(self.smoother, GuidedSmoother), isinstance(self.airspace.finder, Roadmap)
        radius, distance = (WIDER * self.radius, 1.1 * self.distance) if self._follows else (self.radius, self.distance)
        self.graph = PoseGraph(
            self.obstacles, self.airspace.bounds, radius, distance, None if exact else self._corridor
        )
        self.walls = self.obstacles.union(shapely.box(*self.airspace.bounds).exterior)
        shapely.prepare(self.walls)

    def reach(self, sources: list[Pose], costs: list[float], goals: list[Pose]) -> list[Reach]:
        """A path finder that steers is asked itself."""
        if isinstance(finder := self.airspace.finder, SteeringPathFinder):
            return finder.reach(self.graph.walls, sources, costs, goals, self.graph.leaving_distance(sources))
        return self.graph.reach(sources, costs, goals)

    def smoothed(self, start: Pose, arcs: list[Arc]) -> list[Arc]:
        """The way from one passage to the next as the smoother makes it, in short arcs. Raises `NoPathError`."""
        length = sum(size for _, size in arcs)
        if not self._follows or length < SPACING:
            return arcs
        poses = poses_along(start, arcs, np.linspace(0, length, math.ceil(length / SPACING) + 1))
        guide = open_path(
            poses[:, :2], np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])]), np.zeros(len(poses))
        )
        distance = min(self.distance, 0.95 * self.walls.distance(shapely.LineString(guide.points)))
        path = self.smoother.follow(guide, self.radius, lambda line: not self.walls.dwithin(line, distance))
        turns, steps = np.diff(np.unwrap(np.arctan2(*path.tangents.T[::-1]))), np.diff(path.arc_lengths)
        if math.dist(path.points[-1], guide.points[-1]) > 1e-2 or steps.min() <= 0:
            raise NoPathError("its curve does not join the two poses")
        return list(zip((turns / steps).tolist(), (steps * (1 + turns**2 / 24)).tolist()))

    def _corridor(self, sources: Array, goals: Array, corners: Array) -> Array:
        ends = (
            nearest_inside(self.airspace.inner, tuple(poses[:, :2].mean(axis=0).tolist())) for poses in (sources, goals)
        )
        try:
            line = shapely.LineString(self.airspace.polyline(*ends))
        except NoPathError:
            return np.zeros(len(corners), dtype=bool)
        return shapely.dwithin(line, shapely.points(corners[:, :2]), CORRIDOR * self.radius)

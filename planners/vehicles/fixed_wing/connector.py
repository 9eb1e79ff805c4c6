"""The connections between a wing's passages. This is where the chosen path finder and smoother shape its route."""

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
from skyhaul.planners.paths.path import SPACING, headings_of
from skyhaul.planners.paths.pose_graph import PoseGraph
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.planners.paths.walls import PosePath
from skyhaul.planners.smoothing import GuidedSmoother
from skyhaul.planners.vehicles.fixed_wing.flying import path_of_poses
from skyhaul.planners.vehicles.fixed_wing.passages import length_of

GUIDE_RADIUS_FACTOR = 1.25  # on a chain that guides a smoother: easing into a turn takes a tighter one later
GUIDE_CLEARANCE_FACTOR = 1.1  # likewise, on its distance from the walls
CORRIDOR_RADII = 3.0  # turn radii round a path finder's polyline, in which the chain may pass corners


@dataclass
class Connector:
    """Joins poses by Dubins paths round the corners of the obstacles.

    With the exact `Roadmap` as path finder, any corner may be used. With another, only those near its polyline may.
    """

    airspace: Airspace
    obstacles: shapely.Geometry
    smoother: Any
    radius: float  # m, the minimum turn radius
    clearance: float  # m to keep from the obstacles and the bounds

    def __post_init__(self) -> None:
        self._guides_smoother = isinstance(self.smoother, GuidedSmoother)
        radius = GUIDE_RADIUS_FACTOR * self.radius if self._guides_smoother else self.radius
        clearance = GUIDE_CLEARANCE_FACTOR * self.clearance if self._guides_smoother else self.clearance
        corner_filter = None if isinstance(self.airspace.finder, Roadmap) else self._corners_near_polyline
        self.graph = PoseGraph(self.obstacles, self.airspace.bounds, radius, clearance, corner_filter)
        self.walls = self.obstacles.union(shapely.box(*self.airspace.bounds).exterior)
        shapely.prepare(self.walls)

    def connect_poses(self, sources: list[Pose], costs: list[float], goals: list[Pose]) -> list[PosePath]:
        """Return the cheapest way to each goal from any source, given the cost of getting to each source, m.

        A path finder that plans with headings answers this itself.
        """
        if isinstance(finder := self.airspace.finder, SteeringPathFinder):
            return finder.connect_poses(self.graph.walls, sources, costs, goals, self.graph.source_clearance(sources))
        return self.graph.connect_poses(sources, costs, goals)

    def smoothed(self, start: Pose, arcs: list[Arc]) -> list[Arc]:
        """Return a connection as a `GuidedSmoother` reshapes it, in short arcs, or unchanged for any other smoother.

        Raises:
            NoPathError: the smoother finds no curve, or its curve does not end where the arcs do.
        """
        length = length_of(arcs)
        if not self._guides_smoother or length < SPACING:
            return arcs
        guide = path_of_poses(poses_along(start, arcs, np.linspace(0, length, math.ceil(length / SPACING) + 1)))
        clearance = min(self.clearance, 0.95 * self.walls.distance(shapely.LineString(guide.points)))
        path = self.smoother.follow(guide, self.radius, lambda line: not self.walls.dwithin(line, clearance))
        turns = np.diff(headings_of(path.tangents))
        chords = np.diff(path.arc_lengths)
        if math.dist(path.points[-1], guide.points[-1]) > 1e-2 or chords.min() <= 0:
            raise NoPathError("its curve does not join the two poses")
        lengths = chords * (1 + turns**2 / 24)  # an arc is this much longer than its chord
        return list(zip((turns / chords).tolist(), lengths.tolist()))

    def _corners_near_polyline(self, sources: Array, goals: Array, corners: Array) -> Array:
        """Return a mask of the corners near the path finder's way from the mean of the sources to that of the goals."""
        means = (tuple(poses[:, :2].mean(axis=0).tolist()) for poses in (sources, goals))
        try:
            polyline = self.airspace.polyline(*(nearest_inside(self.airspace.inner, point) for point in means))
        except NoPathError:
            return np.zeros(len(corners), dtype=bool)
        return shapely.LineString(polyline).dwithin(shapely.points(corners[:, :2]), CORRIDOR_RADII * self.radius)

"""Smoothing: the interfaces and the table of the methods that turn a polyline into a curve that can be flown."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, runtime_checkable

import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.trajectory import Trajectory
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing.bernstein import bernstein_pieces
from skyhaul.planners.smoothing.bezier2014 import Bezier2014
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.planners.smoothing.misocp import Misocp
from skyhaul.planners.smoothing.piecewise import Piecewise
from skyhaul.planners.smoothing.spiral import spiral_pieces
from skyhaul.planners.smoothing.trajopt import Power, TrajectoryOptimiser


@runtime_checkable
class Smoother(Protocol):
    """Rounds the corners of a path. It is made with no arguments, once for a mission."""

    def smooth(
        self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None
    ) -> Path | Array:
        """Make a curve between the ends of a polyline.

        Args:
            polyline: the corners of a free path, as rows of x and y, m.
            airspace: the free space that the curve must stay in.
            turn_radius: about the radius at which corners should be rounded, m.
            tangent: the unit vector along which the curve must begin, or None for any direction.

        Returns:
            Rows of x and y inside `airspace.free`, m. Skyhaul checks them before they are flown.

        Raises:
            NoPathError: it finds no such curve.
        """


@runtime_checkable
class GuidedSmoother(Protocol):
    """A smoother that can also reshape a chain of arcs, as a fixed wing's route needs."""

    def follow(self, guide: Path, turn_radius: float, is_clear: Callable[[shapely.LineString], bool]) -> Path:
        """Make a curve that has the guide's end poses, turns no tighter than the radius, and passes `is_clear`."""


@runtime_checkable
class RefiningSmoother(Protocol):
    """A smoother that can also improve a whole leg, including its timing."""

    def refine(
        self, leg: Leg, airspace: Airspace, wind: Array, power: Power, make_leg: Callable[[Path, Trajectory], Leg]
    ) -> Leg:
        """Return the leg, or a better one between the same ends.

        `wind` is its x and y, m/s. `power` is the aircraft's power model with no payload, and `make_leg` builds a leg
        from a new path and trajectory.
        """


@runtime_checkable
class RegionSmoother(Protocol):
    """A smoother that works in a path finder's convex regions. `needs` is that finder's name in `PATH_FINDERS`."""

    needs: str


@runtime_checkable
class ReportingSmoother(Protocol):
    """A smoother that reports statistics for `plan.json`, such as a solver's optimality gap."""

    remarks: dict[str, float]


SMOOTHERS: dict[str, Callable[[], Smoother]] = {
    "bezier": CorridorSmoother,
    "bezier2014": Bezier2014,
    "misocp": Misocp,
    "trajopt": TrajectoryOptimiser,
    "bernstein": partial(Piecewise, bernstein_pieces),
    "spiral": partial(Piecewise, spiral_pieces),
}

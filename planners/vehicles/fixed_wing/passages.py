"""The ways in which a wing can do its business at a site. A route picks one passage for each, and joins them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, end_of
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.scenarios.world.geometry import XY

ENTRIES = 12  # round a circle, in each sense
HEADINGS = 16  # through a point
SETTLING = 2.0  # spline spacings, over which the curve takes up a new curvature
COMMITTED = 1.25  # spline spacings, for which a new route keeps the present turn

Profile = Callable[[Array], tuple[Array, Array]]  # from distances to altitudes and airspeeds


@dataclass(frozen=True)
class Passage:
    """Arcs from `entry`. On a circle, `marks` are the distances at which its work begins and each piece of it ends.

    `profile` is given where the wing is not at cruise: it takes the distance from the entry.
    """

    entry: Pose
    arcs: tuple[Arc, ...] = ()
    marks: tuple[float, ...] = (0.0,)
    centre: XY | None = None
    profile: Profile | None = None

    @cached_property
    def exit(self) -> Pose:
        return end_of(self.entry, self.arcs)

    @cached_property
    def length(self) -> float:
        return sum(length for _, length in self.arcs)


def carrying_on(initial: InitialState, turns: TurnLimits) -> Passage:
    """From the present position, course and turn. The chain lies outside the curve by what smoothing takes away."""
    course = math.atan2(initial.velocity[1], initial.velocity[0])
    share = min(max(initial.curvature * turns.chain_radius, -1.0), 1.0)
    x, y = initial.position[:2] + share * turns.shrinkage * np.array([math.sin(course), -math.cos(course)])
    return Passage(as_pose([x, y, course]), ((share / turns.chain_radius, COMMITTED * turns.spacing),))


def round_a_circle(
    centre: XY, stays: list[float], turns: TurnLimits, ground_speed: Callable[[Array], Array]
) -> Iterator[Passage]:
    """Enter on a tangent, and stay for each of `stays` seconds in turn, in the wind that `ground_speed` knows."""
    radius, settling = turns.chain_radius, SETTLING * turns.spacing
    steps = np.arange(360)
    for side in (1.0, -1.0):
        for bearing in np.arange(ENTRIES) * math.tau / ENTRIES:
            entry = (
                centre[0] + radius * math.cos(bearing),
                centre[1] + radius * math.sin(bearing),
                bearing + side * math.pi / 2,
            )
            courses = entry[2] + side * np.radians(steps)
            seconds = np.cumsum(
                math.radians(1) * turns.radius / ground_speed(np.column_stack([np.cos(courses), np.sin(courses)]))
            )
            marks = [0.0]
            for laps, rest in (divmod(total, seconds[-1]) for total in np.cumsum(stays)):
                degrees = 360 * laps + np.searchsorted(seconds, rest) + 1
                marks.append(max(math.radians(degrees) * radius, marks[-1] + settling))
            yield Passage(as_pose(entry), ((side / radius, marks[-1] + settling),), tuple(marks), centre)


def through(point: XY) -> Iterator[Passage]:
    return (Passage((*point, heading * math.tau / HEADINGS)) for heading in range(HEADINGS))


def into_a_circle(point: XY, turns: TurnLimits) -> Iterator[Passage]:
    """Through the point, and on into a turn that it could wait in."""
    for passage in through(point):
        for side in (1.0, -1.0):
            (x, y, heading), radius = passage.entry, side * turns.chain_radius
            centre = x - radius * math.sin(heading), y + radius * math.cos(heading)
            settling = SETTLING * turns.spacing
            yield Passage(passage.entry, ((1 / radius, 2 * settling),), (0.0, settling), centre)

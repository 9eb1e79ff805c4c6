"""The ways in which a wing can fly a site: through it, or round it. A route picks one passage for each site."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.legs.timing import ground_speeds
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, end_pose
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.scenarios.world.geometry import XY

CIRCLE_ENTRIES = 12  # points at which a circle may be entered, in each sense
HEADINGS = 16  # on which a point may be flown through
TRANSITION_SPACINGS = 2.0  # spline spacings, over which the curve takes up a new curvature
COMMITTED_SPACINGS = 1.25  # spline spacings, for which a new route keeps the present turn

Profile = Callable[[Array], tuple[Array, Array]]  # from distances, m, to z, m, and airspeeds, m/s


@dataclass(frozen=True)
class Passage:
    """A fixed piece of a route, such as a circle over a place, a climb-out or an approach."""

    entry: Pose
    arcs: tuple[Arc, ...] = ()  # each a curvature, 1/m to the left, and a length, m
    marks: tuple[float, ...] = (0.0,)  # on a circle, m from the entry at which work begins and each piece of it ends
    centre: XY | None = None  # of the circle, if it is one
    profile: Profile | None = None  # by distance from the entry, if the wing is not at cruise
    committed: float = 0.0  # m from the entry of a climb-out, that are flown whatever is near
    min_heights: Callable[[Array], Array] | None = None  # m above the terrain that its profile keeps, by distance

    @cached_property
    def exit(self) -> Pose:
        return end_pose(self.entry, self.arcs)

    @cached_property
    def length(self) -> float:
        return length_of(self.arcs)


def length_of(arcs: Iterable[Arc]) -> float:
    return sum(length for _, length in arcs)


def continuation(initial: InitialState, limits: TurnLimits) -> Passage:
    """Return the passage that keeps a flying wing's present course and turn for a moment.

    Smoothing pulls a curve to the inside of its turn, so the passage starts that far outside the wing's position.
    """
    course = math.atan2(initial.velocity[1], initial.velocity[0])
    share = min(max(initial.curvature * limits.chain_radius, -1.0), 1.0)
    x, y = initial.position[:2] + share * limits.shrinkage * np.array([math.sin(course), -math.cos(course)])
    return Passage(as_pose([x, y, course]), ((share / limits.chain_radius, COMMITTED_SPACINGS * limits.spacing),))


def round_a_circle(centre: XY, stays: list[float], limits: TurnLimits, wind: Array, speed: float) -> Iterator[Passage]:
    """Yield the passages that enter a circle on a tangent, and stay on it for each of `stays` seconds in turn.

    The wing flies at the airspeed `speed` in the `wind`, both in m/s.
    """
    radius = limits.chain_radius
    transition = TRANSITION_SPACINGS * limits.spacing
    for side, bearing in product((1.0, -1.0), np.arange(CIRCLE_ENTRIES) * math.tau / CIRCLE_ENTRIES):
        x, y = centre[0] + radius * math.cos(bearing), centre[1] + radius * math.sin(bearing)
        heading = bearing + side * math.pi / 2
        courses = heading + side * np.radians(np.arange(360))
        speeds = ground_speeds(np.column_stack([np.cos(courses), np.sin(courses)]), wind, speed)
        seconds = np.cumsum(math.radians(1) * limits.radius / speeds)  # to the end of each degree of one lap
        marks = [0.0]
        for laps, rest in (divmod(total, seconds[-1]) for total in np.cumsum(stays)):
            degrees = 360 * laps + np.searchsorted(seconds, rest) + 1
            marks.append(max(math.radians(degrees) * radius, marks[-1] + transition))
        yield Passage(as_pose([x, y, heading]), ((side / radius, marks[-1] + transition),), tuple(marks), centre)


def through(point: XY) -> Iterator[Passage]:
    """Yield a passage of no length through the point on each heading."""
    return (Passage((*point, k * math.tau / HEADINGS)) for k in range(HEADINGS))


def into_a_circle(point: XY, limits: TurnLimits) -> Iterator[Passage]:
    """Yield the passages that go through the point, and on into a left or right turn in which the wing could wait."""
    transition = TRANSITION_SPACINGS * limits.spacing
    for passage, radius in product(through(point), (limits.chain_radius, -limits.chain_radius)):
        x, y, heading = passage.entry
        centre = x - radius * math.sin(heading), y + radius * math.cos(heading)
        yield Passage(passage.entry, ((1 / radius, 2 * transition),), (0.0, transition), centre)

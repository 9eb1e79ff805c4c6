"""One horizon of a point mass, as clauses. Positions are measured from the vehicle, and costs are seconds."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.tracking.milp.clauses import And, Clause, Implies, Linear, Or, Program, equal, total
from skyhaul.planners.tracking.milp.shapes import faces_round, fan

SPEED_FACES, ACCELERATION_FACES, DISTANCE_FACES = 20, 8, 24
EFFORT = 0.01  # for each m/s of change in velocity
STRAYING = 2.0  # times the seconds that it takes to fly the distance from a reference that must be kept to
PROGRESS, THRIFT, HASTE = 0.05, 0.25, 3.0  # for the way left, for airspeed, and for airspeed over the cruise speed
DRIFT = 0.3  # the same, for ending abeam of the sub-goal
LATENESS, TRESPASS = 20.0, 5.0  # for each second past a window, and each metre of clearance given up
SPARE_SECONDS = 3.0  # by which an early vehicle still aims to be early
_LONG = 1e5  # s

Point = tuple[Linear, Linear]


class Limits(NamedTuple):
    """Airspeeds, and `loiter`: the radius of the circle that ends a horizon, or 0 for a hover."""

    least_speed: float
    cruise_speed: float
    most_speed: float
    acceleration: float
    clearance: float
    loiter: float
    corridor: float  # how far it may leave the reference


class Event(NamedTuple):
    """The end of a stop: at least `seconds` after the one before, or after arriving, and within its window."""

    seconds: float
    earliest: float
    latest: float


@dataclass(frozen=True)
class Horizon:
    """`reference` and `courses` are the planned leg's position and direction at each step, from step 0.

    The steps that are `bound` must keep to it, and those that `stay` must be inside the faces of `region`. `sub_goals`
    are rows of x, y and the cost to go in metres, and `traffic` has other aircraft's positions at each step.
    """

    limits: Limits
    step: float
    velocity: Array
    wind: Array
    reference: Array
    courses: Array
    bound: Array
    stay: Array
    region: Array
    room: Array  # the faces of the bounds
    obstacles: list[shapely.Polygon]
    sub_goals: Array
    events: list[Event]
    traffic: list[Array]
    separation: float


class Answer(NamedTuple):
    """An acceleration for each step, the `side` to which the last circle turns, and the time of each event."""

    accelerations: Array
    side: float
    times: list[float]


def _along(normal: Array, point: Point) -> Linear:
    return normal[0] * point[0] + normal[1] * point[1]


def _inside(faces: Array, point: Point, slack: Linear | float = 0.0) -> Clause:
    return And([_along(face, point) - slack <= face[2] for face in faces])


def _outside(faces: Array, points: list[Point], slack: Linear | float = 0.0) -> Clause:
    """All beyond one and the same face, so that nothing between them cuts a corner."""
    return Or([And([_along(face, point) + slack >= face[2] for point in points]) for face in faces])


class Formulation:
    def __init__(self, horizon: Horizon) -> None:
        self._h, self._program = horizon, Program()
        limits, program = horizon.limits, self._program
        self._haste = program.variable(0, limits.most_speed - limits.cruise_speed)
        self._trespass = program.variable(0, limits.clearance / 2)
        self._costs = [HASTE * self._haste, TRESPASS * self._trespass]
        self._positions: list[Point] = [(Linear({}), Linear({}))]
        self._velocities: list[Point] = [(Linear({}, horizon.velocity[0]), Linear({}, horizon.velocity[1]))]
        self._accelerations: list[Point] = []
        for k in range(1, len(horizon.reference)):
            self._move(k)
            self._limit_speed(k)
            self._keep_clear(k)
        self._left = program.switch()
        self._end_safely()
        self._times = self._schedule(self._way_left())

    def solve(self, seconds: float) -> Answer | None:
        if (values := self._program.minimise(total(self._costs), seconds)) is None:
            return None
        accelerations = np.array([[axis.at(values) for axis in each] for each in self._accelerations])
        return Answer(accelerations, 2 * round(self._left.at(values)) - 1, [each.at(values) for each in self._times])

    def _norm(self, point: Point, normals: Array, most: float) -> Linear:
        """At least the length of the point, by a polygon, and at most `most`."""
        length = self._program.variable(0, most)
        self._program.require(And([_along(normal, point) <= length for normal in normals]))
        return length

    def _move(self, k: int) -> None:
        h, program, most, dt = self._h, self._program, self._h.limits.acceleration, self._h.step
        coasting, reach = h.velocity * k * dt, most * (k * dt) ** 2 / 2
        low, high = (
            np.maximum(coasting - reach, h.reference[k] - h.limits.corridor),
            np.minimum(coasting + reach, h.reference[k] + h.limits.corridor),
        )
        slow, fast = (h.velocity + sign * most * k * dt for sign in (-1, 1))
        top = h.limits.most_speed + np.abs(h.wind)
        position, velocity, acceleration = (
            (program.variable(lower[0], upper[0]), program.variable(lower[1], upper[1]))
            for lower, upper in (
                (low, high),
                (np.maximum(slow, -top), np.minimum(fast, top)),
                ((-most, -most), (most, most)),
            )
        )
        for p, v, a, before, was in zip(position, velocity, acceleration, self._positions[-1], self._velocities[-1]):
            program.require(And([equal(p, before + dt * was + dt**2 / 2 * a), equal(v, was + dt * a)]))
        normals = fan(ACCELERATION_FACES, h.courses[k])
        self._costs.append(EFFORT * dt * self._norm(acceleration, normals, most))
        if h.bound[k]:
            offset = position[0] - h.reference[k, 0], position[1] - h.reference[k, 1]
            self._costs.append(STRAYING / h.limits.cruise_speed * self._norm(offset, normals, 2 * h.limits.corridor))
        self._positions.append(position)
        self._velocities.append(velocity)
        self._accelerations.append(acceleration)

    def _limit_speed(self, k: int) -> None:
        """Inside one polygon and outside another, both turned to face along the course."""
        h, (east, north) = self._h, self._velocities[k]
        air, along = (east - h.wind[0], north - h.wind[1]), fan(1, h.courses[k])[0]
        through = h.limits.cruise_speed * along - h.wind + (h.wind @ along) * along
        normals = fan(SPEED_FACES, math.atan2(through[1], through[0]))
        self._program.require(And([_along(normal, air) - self._haste <= h.limits.cruise_speed for normal in normals]))
        if h.limits.least_speed:
            self._program.require(
                Or([_along(normal, air) >= h.limits.least_speed for normal in normals[[0, 1, -1, 2, -2]]])
            )
            self._costs.append(THRIFT / h.limits.cruise_speed * _along(normals[0], air))

    def _keep_clear(self, k: int) -> None:
        """The parabola of a step lies in the triangle of its ends and the point where their tangents meet."""
        h, (x, y), (vx, vy) = self._h, self._positions[k - 1], self._velocities[k - 1]
        hull = [(x + h.step / 2 * vx, y + h.step / 2 * vy), self._positions[k], *([(x, y)] if k > 2 else [])][k == 1 :]
        self._program.require(_inside(h.room, self._positions[k], self._trespass))
        for piece in h.obstacles:
            faces = faces_round(piece, h.limits.clearance)
            passed = (h.reference[: k + 2] @ faces[:, :2].T > faces[:, 2] - h.limits.clearance).any(
                axis=0
            )  # the leg's side
            self._program.require(_outside(faces[passed], hull, self._trespass))
        if h.stay[k]:
            self._program.require(_inside(h.region, self._positions[k], self._trespass))
        square = np.column_stack([fan(4, h.courses[k]), np.full(4, h.separation)])
        for track in h.traffic if k > 1 else ():
            relative = [(self._positions[j][0] - track[j, 0], self._positions[j][1] - track[j, 1]) for j in (k - 1, k)]
            self._program.require(_outside(square, relative))

    def _end_safely(self) -> None:
        """In a hover, or on a free circle to one side."""
        h, (x, y), (vx, vy) = self._h, self._positions[-1], self._velocities[-1]
        if not h.limits.loiter:
            self._program.require(And([equal(vx, 0.0), equal(vy, 0.0)]))
            return
        lever = h.limits.loiter / (h.limits.cruise_speed + math.hypot(*h.wind))  # from velocity to radius
        for side, switch in ((1.0, self._left), (-1.0, 1 - self._left)):
            centre = x - side * lever * vy, y + side * lever * vx
            distance = h.limits.loiter + h.limits.clearance / 2
            clear = [_outside(faces_round(piece, distance), [centre]) for piece in h.obstacles]
            self._program.require(Implies(switch, And([_inside(h.room - (0, 0, h.limits.loiter), centre), *clear])))

    def _way_left(self) -> Linear:
        """The metres from the last position to the goal: to the sub-goal that is chosen, and the map's from there."""
        h, (x, y), switches = self._h, self._positions[-1], [self._program.switch() for _ in self._h.sub_goals]
        self._program.require(equal(total(switches), 1.0))
        east, north, onward = (
            total(each * switch for each, switch in zip(column, switches)) for column in h.sub_goals.T
        )
        farthest = np.linalg.norm(h.sub_goals[:, :2] - h.reference[-1], axis=1).max() + 2 * h.limits.corridor
        across = fan(2, h.courses[-1] + math.pi / 2)  # a polygon's flat faces would let it drift to one side
        self._costs.append(DRIFT / h.limits.cruise_speed * self._norm((east - x, north - y), across, farthest))
        return onward + self._norm((east - x, north - y), fan(DISTANCE_FACES, h.courses[-1]), farthest)

    def _schedule(self, way_left: Linear) -> list[Linear]:
        """The time of every event that is left, from now."""
        h, program = self._h, self._program
        arrival = way_left * (1 / h.limits.cruise_speed) + h.step * (len(h.reference) - 1) + SPARE_SECONDS
        times = [program.variable(max(event.earliest, 0.0), _LONG + max(event.earliest, 0.0)) for event in h.events]
        for (before, time), event in zip(pairwise([arrival, *times]), h.events):
            late = program.variable(0, 2 * _LONG)
            program.require(And([time >= before + event.seconds, time - late <= event.latest]))
            self._costs.append(LATENESS * late)
        least = max(h.events[0].earliest, h.events[0].seconds + h.sub_goals[:, 2].min() / h.limits.cruise_speed)
        delay = program.variable(-_LONG, _LONG)  # the solver's gap is a share of the cost, so that is kept small
        program.require(delay >= times[0] - least)
        self._costs += [delay, PROGRESS / h.limits.cruise_speed * (way_left - h.sub_goals[:, 2].min())]
        return times

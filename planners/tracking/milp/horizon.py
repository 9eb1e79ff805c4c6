"""One horizon of the mixed-integer tracker: its data, and the optimisation problem that `HorizonProgram` makes of them.

The aircraft is a point mass in the horizontal plane. Positions are relative to it, and times count from now.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.tracking.milp.clauses import And, Clause, Implies, Linear, MixedIntegerProgram, Or, equal, total
from skyhaul.planners.tracking.milp.shapes import inflated_faces, unit_vectors

SPEED_FACES, ACCELERATION_FACES, DISTANCE_FACES = 20, 8, 24  # of the polygons that stand for circles
EFFORT_WEIGHT = 0.01  # s for each m/s of change in velocity
TRACKING_WEIGHT = 2.0  # on the distance from the reference, in seconds at the cruise speed
PROGRESS_WEIGHT = 0.05  # on the distance to go, likewise
LATERAL_WEIGHT = 0.3  # on ending to one side of the sub-goal, likewise
AIRSPEED_WEIGHT = 0.25  # s for each step flown at the cruise speed, in proportion to the airspeed
OVERSPEED_WEIGHT = 3.0  # s for each m/s over the cruise speed
LATENESS_WEIGHT = 20.0  # on the time past a window
CLEARANCE_WEIGHT = 5.0  # s for each metre of clearance given up
ARRIVAL_MARGIN = 3.0  # s by which an early vehicle still aims to be early
MAX_TIME = 1e5  # s; stands for infinity, since every variable needs bounds

Point = tuple[Linear, Linear]


class Limits(NamedTuple):
    """The limits of the point mass. The three speeds are airspeeds, m/s."""

    min_speed: float  # 0 for an aircraft that can hover
    cruise_speed: float
    max_speed: float
    acceleration: float  # m/s^2
    clearance: float  # m to keep from the obstacles and the bounds
    loiter_radius: float  # m, of the circle that ends a horizon, or 0 to end in a hover
    corridor: float  # m that it may leave the reference, along each axis


class StopTiming(NamedTuple):
    """When a stop may finish: in its window, and `seconds` or more after the stop before (or after arriving)."""

    seconds: float
    earliest: float
    latest: float


@dataclass(frozen=True)
class Horizon:
    """The data of one horizon of N steps. Whatever is given by step has N + 1 rows, starting with the present."""

    limits: Limits
    step: float  # s
    velocity: Array  # m/s over the ground, now
    wind: Array  # m/s
    reference: Array  # m, the leg's x and y by step
    courses: Array  # rad, the leg's direction by step
    on_reference: Array  # by step, whether distance from the reference has a cost
    in_region: Array  # by step, whether the aircraft must be inside `region`
    region: Array  # the faces of the area in which it circles to do its work
    bounds: Array  # the faces of the world's bounds, moved in by the clearance
    obstacles: list[shapely.Polygon]  # convex
    sub_goals: Array  # m, rows of x, y and the distance from there to the goal
    stops: list[StopTiming]
    traffic: list[Array]  # m, each other aircraft's x and y by step
    separation: float  # m


class Solution(NamedTuple):
    """The motion that solves a horizon."""

    accelerations: Array  # m/s^2, a row of x and y for each step
    side: float  # 1 if the final circle turns left, -1 if right


def _dot(normal: Array, point: Point) -> Linear:
    return normal[0] * point[0] + normal[1] * point[1]


def _relative(point: Point, origin: Array | Point) -> Point:
    return point[0] - origin[0], point[1] - origin[1]


def _inside(faces: Array, point: Point, slack: Linear | float = 0.0) -> Clause:
    """Return the clause that the point is inside every face, or at most `slack` metres beyond."""
    return And([_dot(face, point) - slack <= face[2] for face in faces])


def _outside(faces: Array, points: list[Point], slack: Linear | float = 0.0) -> Clause:
    """Return the clause that all the points are beyond one and the same face, so that no line between cuts a corner."""
    return Or([And([_dot(face, point) + slack >= face[2] for point in points]) for face in faces])


class HorizonProgram:
    """The mixed-integer linear program of one horizon.

    Data, from `Horizon` and its `Limits`:
        N, T                 the number of steps, and their length, s
        r_k, w               the reference position at step k, m, and the wind, m/s
        V_min, V_c, V_max    the minimum, cruise and maximum airspeeds, m/s
        a_max                the acceleration limit, m/s^2
        c, D, R, S           the clearance, the corridor, the loiter radius and the separation, m
        g_j, l_j             sub-goal j and the distance from it to the goal, m
        d_i, E_i, F_i        the duration of stop i, and the earliest and latest times for it to finish, s

    Variables, for k = 1..N:
        p_k, v_k             the state: position, m, and ground velocity, m/s; p_0 = 0 and v_0 is measured
        a_k                  the input: the acceleration during step k, m/s^2
        h                    the airspeed allowed over V_c, from 0 to V_max - V_c, m/s
        s                    the clearance given up, from 0 to c / 2, m
        t_i, y_i >= 0        the time at which stop i finishes, and its lateness, s
        z_j, b               binaries: whether sub-goal j is chosen, and whether the final circle turns left
    Each "or" below adds binaries of its own. |x| is the largest projection of x on the normals of a regular polygon.

    Model:
        p_k = p_(k-1) + T v_(k-1) + T^2 a_k / 2,    v_k = v_(k-1) + T a_k

    Cost, in seconds, with W_x for the constant X_WEIGHT:
        (t_1 - t_min) + W_lateness sum_i y_i + W_overspeed h + W_clearance s + W_effort T sum_k |a_k|
        + (W_progress (L - min_j l_j) + W_lateral |n . (g - p_N)|) / V_c
        + W_tracking / V_c sum_k |p_k - r_k|            over the steps that are `on_reference`
        + W_airspeed / V_c sum_k e_k . (v_k - w)        only if V_min > 0
    Here g = sum_j z_j g_j is the chosen sub-goal, and L = |g - p_N| + sum_j z_j l_j is the distance to go. The unit
    vector n is normal to the last course, and e_k is about the heading that holds the course of step k in the wind.
    The constant t_min is a lower bound on t_1.

    Constraints at each step:
        acceleration         |a_k| <= a_max
        airspeed             |v_k - w| <= V_c + h; and if V_min > 0, then e . (v_k - w) >= V_min for e = e_k or one of
                             the two next normals on either side of it
        corridor             p_k is within D of r_k along each axis
        bounds               p_k is c - s inside the world's bounds
        work                 p_k is inside `region`, or at most s beyond, at the steps that are `in_region`
        obstacles            p_(k-1), p_(k-1) + T v_(k-1) / 2 and p_k are all c - s beyond one face or another of each
                             obstacle, on the side where the leg passes it; points that v_0 fixes are exempt
        traffic              from k = 2, p_(k-1) and p_k are both beyond one side or another of a square that moves
                             with each other aircraft and has the half-width S

    Terminal constraint, which leaves the aircraft safe if no later horizon is solved:
        if R = 0             v_N = 0
        otherwise            the centre p_N +- R J v_N / (V_c + wind speed) of the final circle is R + c inside the
                             bounds and R + c / 2 from each obstacle; J turns a vector left, and b picks the sign

    Schedule:
        sum_j z_j = 1,    t_0 = N T + L / V_c + ARRIVAL_MARGIN,    t_i >= t_(i-1) + d_i,    E_i <= t_i <= F_i + y_i
    """

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._limits = limits = horizon.limits
        self._program = MixedIntegerProgram()
        self._overspeed = self._program.variable(0, limits.max_speed - limits.cruise_speed)
        self._slack = self._program.variable(0, limits.clearance / 2)
        self._costs = [OVERSPEED_WEIGHT * self._overspeed, CLEARANCE_WEIGHT * self._slack]
        self._positions: list[Point] = [(Linear({}), Linear({}))]
        self._velocities: list[Point] = [(Linear({}, horizon.velocity[0]), Linear({}, horizon.velocity[1]))]
        self._accelerations: list[Point] = []
        for k in range(1, len(horizon.reference)):
            self._add_step(k)
            self._limit_airspeed(k)
            self._keep_clear(k)
        self._turns_left = self._program.binary()
        self._add_terminal_constraint()
        self._add_schedule(self._add_distance_to_go())

    def solve(self, seconds: float) -> Solution | None:
        """Return the solution, or None if there is none. Raise `SolverTimeoutError` if `seconds` run out first."""
        if (values := self._program.minimise(total(self._costs), seconds)) is None:
            return None
        accelerations = np.array([[axis.at(values) for axis in each] for each in self._accelerations])
        return Solution(accelerations, 2 * round(self._turns_left.at(values)) - 1)

    def _add_point(self, low: Array, high: Array) -> Point:
        return self._program.variable(low[0], high[0]), self._program.variable(low[1], high[1])

    def _add_norm(self, point: Point, normals: Array, limit: float) -> Linear:
        """Return a new variable, at most `limit`, that is at least the point's projection on each of the normals."""
        length = self._program.variable(0, limit)
        self._program.require(And([_dot(normal, point) <= length for normal in normals]))
        return length

    def _add_step(self, k: int) -> None:
        """Add the state and the input of step k, the model that links them, and the costs of effort and tracking."""
        horizon, limits, dt = self._horizon, self._limits, self._horizon.step
        # Bounding each variable by what can be reached keeps the big Ms small.
        coasting = horizon.velocity * k * dt
        reach = limits.acceleration * (k * dt) ** 2 / 2
        low = np.maximum(coasting - reach, horizon.reference[k] - limits.corridor)
        high = np.minimum(coasting + reach, horizon.reference[k] + limits.corridor)
        position = self._add_point(low, high)
        gain = limits.acceleration * k * dt
        top = limits.max_speed + np.abs(horizon.wind)
        velocity = self._add_point(np.maximum(horizon.velocity - gain, -top), np.minimum(horizon.velocity + gain, top))
        acceleration = self._add_point(np.full(2, -limits.acceleration), np.full(2, limits.acceleration))
        for p, v, a, p0, v0 in zip(position, velocity, acceleration, self._positions[-1], self._velocities[-1]):
            self._program.require(And([equal(p, p0 + dt * v0 + dt**2 / 2 * a), equal(v, v0 + dt * a)]))
        normals = unit_vectors(ACCELERATION_FACES, horizon.courses[k])
        self._costs.append(EFFORT_WEIGHT * dt * self._add_norm(acceleration, normals, limits.acceleration))
        if horizon.on_reference[k]:
            error = self._add_norm(_relative(position, horizon.reference[k]), normals, 2 * limits.corridor)
            self._costs.append(TRACKING_WEIGHT / limits.cruise_speed * error)
        self._positions.append(position)
        self._velocities.append(velocity)
        self._accelerations.append(acceleration)

    def _limit_airspeed(self, k: int) -> None:
        """Keep the air velocity inside one polygon and outside a smaller one, both turned to face the heading."""
        limits, wind = self._limits, self._horizon.wind
        air = _relative(self._velocities[k], wind)
        along = unit_vectors(1, self._horizon.courses[k])[0]
        heading = limits.cruise_speed * along - wind + (wind @ along) * along
        normals = unit_vectors(SPEED_FACES, math.atan2(heading[1], heading[0]))
        self._program.require(And([_dot(normal, air) - self._overspeed <= limits.cruise_speed for normal in normals]))
        if limits.min_speed:
            self._program.require(Or([_dot(normal, air) >= limits.min_speed for normal in normals[[0, 1, -1, 2, -2]]]))
            self._costs.append(AIRSPEED_WEIGHT / limits.cruise_speed * _dot(normals[0], air))

    def _keep_clear(self, k: int) -> None:
        """Keep step k inside the bounds and the work region, and clear of the obstacles and the traffic."""
        horizon, clearance = self._horizon, self._limits.clearance
        start, end = self._positions[k - 1 :]
        vx, vy = self._velocities[k - 1]
        # The parabola of a step lies in the triangle of its ends and the point where their tangents meet.
        apex = start[0] + horizon.step / 2 * vx, start[1] + horizon.step / 2 * vy
        hull = {1: [end], 2: [apex, end]}.get(k, [apex, end, start])
        self._program.require(_inside(horizon.bounds, end, self._slack))
        for piece in horizon.obstacles:
            faces = inflated_faces(piece, clearance)
            on_legs_side = (horizon.reference[: k + 2] @ faces[:, :2].T > faces[:, 2] - clearance).any(axis=0)
            self._program.require(_outside(faces[on_legs_side], hull, self._slack))
        if horizon.in_region[k]:
            self._program.require(_inside(horizon.region, end, self._slack))
        square = np.column_stack([unit_vectors(4, horizon.courses[k]), np.full(4, horizon.separation)])
        for track in horizon.traffic if k > 1 else ():
            self._program.require(_outside(square, [_relative(start, track[k - 1]), _relative(end, track[k])]))

    def _add_terminal_constraint(self) -> None:
        """End the horizon in a hover, or on a circle to the left or the right that is clear of all obstacles."""
        horizon, radius = self._horizon, self._limits.loiter_radius
        (x, y), (vx, vy) = self._positions[-1], self._velocities[-1]
        if not radius:
            self._program.require(And([equal(vx, 0.0), equal(vy, 0.0)]))
            return
        seconds_per_radian = radius / (self._limits.cruise_speed + math.hypot(*horizon.wind))
        distance = radius + self._limits.clearance / 2
        for side, chosen in ((1.0, self._turns_left), (-1.0, 1 - self._turns_left)):
            centre = x - side * seconds_per_radian * vy, y + side * seconds_per_radian * vx
            clear = [_outside(inflated_faces(piece, distance), [centre]) for piece in horizon.obstacles]
            self._program.require(Implies(chosen, And([_inside(horizon.bounds - (0, 0, radius), centre), *clear])))

    def _add_distance_to_go(self) -> Linear:
        """Add the choice of a sub-goal, and return the distance from the last position by way of it to the goal, m."""
        horizon, limits = self._horizon, self._limits
        choices = [self._program.binary() for _ in horizon.sub_goals]
        self._program.require(equal(total(choices), 1.0))
        x, y, onward = (total(each * chosen for each, chosen in zip(column, choices)) for column in horizon.sub_goals.T)
        offset = _relative((x, y), self._positions[-1])
        farthest = np.linalg.norm(horizon.sub_goals[:, :2] - horizon.reference[-1], axis=1).max() + 2 * limits.corridor
        across = unit_vectors(2, horizon.courses[-1] + math.pi / 2)  # a polygon's flat faces would let it drift aside
        self._costs.append(LATERAL_WEIGHT / limits.cruise_speed * self._add_norm(offset, across, farthest))
        return onward + self._add_norm(offset, unit_vectors(DISTANCE_FACES, horizon.courses[-1]), farthest)

    def _add_schedule(self, distance_to_go: Linear) -> None:
        """Add the time at which each remaining stop finishes, and the costs of delay, lateness and distance to go."""
        horizon, program, speed = self._horizon, self._program, self._limits.cruise_speed
        arrival = distance_to_go * (1 / speed) + horizon.step * (len(horizon.reference) - 1) + ARRIVAL_MARGIN
        openings = [max(stop.earliest, 0.0) for stop in horizon.stops]
        times = [program.variable(opening, MAX_TIME + opening) for opening in openings]
        for (before, time), stop in zip(pairwise([arrival, *times]), horizon.stops):
            lateness = program.variable(0, 2 * MAX_TIME)
            program.require(And([time >= before + stop.seconds, time - lateness <= stop.latest]))
            self._costs.append(LATENESS_WEIGHT * lateness)
        # The solver's gap is a share of the cost, so lower bounds are taken off to keep the cost small.
        min_distance = horizon.sub_goals[:, 2].min()
        min_time = max(horizon.stops[0].earliest, horizon.stops[0].seconds + min_distance / speed)
        delay = program.variable(-MAX_TIME, MAX_TIME)
        program.require(delay >= times[0] - min_time)
        self._costs += [delay, PROGRESS_WEIGHT / speed * (distance_to_go - min_distance)]

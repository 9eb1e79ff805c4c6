"""Trajectory optimisation of a multirotor's leg for minimum energy, the next step that Fernandez (2014) proposes.

The flight is a quadratic B-spline in three dimensions, which is a double integrator with one acceleration for each time
step. Its control points and the length of the steps are found by sequential convex programming, with the power model
linearised in each iteration. `_Transcription` states the optimisation problem. Most of the saving comes from moving off
while still climbing, where the ground round the place is clear.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.interpolate import BSpline

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import Cones, Constraint, minimise
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.timing import VERTICAL_SHARE
from skyhaul.planners.legs.trajectory import TIME_STEP, Trajectory
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, path_from_points, segment_lengths
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.planners.smoothing.regions import region_around
from skyhaul.planners.smoothing.validation import validate_curve

INITIAL_STEP = 1.5  # s
MIN_STEPS, MAX_STEPS = 4, 80  # a shorter leg is left as it is, and a longer one gets longer steps
ITERATIONS = 6
VERTICAL_HEIGHT = 2.0  # clearances above the ground, under which the aircraft flies straight up or down
EFFORT_WEIGHT = 0.01  # of the hover power, for each (m/s^2)^2 of acceleration
TRUST_WEIGHT = 0.002  # of the hover power, for each (m/s)^2 by which an iteration changes the velocity
SLACK_WEIGHT = 20.0  # s of hover, for each control point and each metre of slack
REGION_SECONDS = 6.0  # s at cruise speed, by which a region extends beyond its edge
LOW_FLIGHT_RANGE = 3  # such distances from either end of the leg, within which it may fly under the cruise height
LEVEL_TOLERANCE = 0.05  # m under a trajectory's greatest height, within which it counts as cruising
LOW_FLIGHT_TOLERANCE = 0.05  # m by which it may then leave the free space at ground level
MIN_STEP_RATIO = 0.85  # of the time step after an iteration to that before it
MAX_ENERGY_RATIO = 0.995  # of the new leg to the initial guess; a smaller saving is within the model's error
_PERTURBATION = 1e-3  # m/s or m/s^2, for the finite differences of the power model
# From four control points to points whose convex hull contains the curve along the edge between the middle two.
_HULL = np.array([[1, 6, 1, 0], [0, 6, 2, 0], [0, 2, 6, 0], [0, 1, 6, 1]]) / 8

Power = Callable[[Array, Array], Array]  # from rows of velocity and of acceleration to the power at each row, W


class TrajectoryOptimiser(CorridorSmoother):
    """Optimises each leg, with the default smoother's as the initial guess. `remarks` counts the legs improved."""

    def __init__(self) -> None:
        self.remarks = {"legs_improved": 0, "legs_left_as_guessed": 0}

    def refine(
        self, leg: Leg, airspace: Airspace, wind: Array, power: Power, make_leg: Callable[[Path, Trajectory], Leg]
    ) -> Leg:
        """Return a leg between the same ends that takes less energy, or `leg` itself if none is found."""
        try:
            candidate = make_leg(*_Transcription(leg, airspace, wind, power, *_free_rows(leg, airspace)).optimise())
        except NoPathError:
            candidate = leg
        improved = candidate.energy(0.0)[1] < MAX_ENERGY_RATIO * leg.energy(0.0)[1]
        self.remarks["legs_improved" if improved else "legs_left_as_guessed"] += 1
        return candidate if improved else leg


def _free_rows(leg: Leg, airspace: Airspace) -> tuple[int, int]:
    """Return the first and the last row of the trajectory that are high enough to be optimised."""
    heights = airspace.world.height(leg.trajectory.positions)
    high = np.flatnonzero(heights >= min(VERTICAL_HEIGHT * airspace.clearance, heights.max() - 1e-6))
    if (high[-1] - high[0]) * TIME_STEP < MIN_STEPS * INITIAL_STEP:
        raise NoPathError("it is too short to gain")
    return int(high[0]), int(high[-1])


@dataclass(frozen=True)
class _Transcription:
    """The optimisation of the rows of a leg's trajectory from `first` to `last`, in N time steps of equal length.

    Each iteration solves this second-order cone program, about the result (P*, h*) of the iteration before.

    Variables, in the order of the solver's vector:
        P_k    control point k = 0 ... N + 1, as x, y and z, m.
        h      the time step, s.
        s      one slack for the corridor and the floor, m.

    Notation:
        D_k    P_(k+1) - P_k, m. At time k h the position is (P_k + P_(k+1)) / 2, and the velocity is D_k / h.
        S_k    P_(k+1) - 2 P_k + P_(k-1), m. During step k = 1 ... N the acceleration is S_k / h^2.
        E      the energy h sum_k W((D_(k-1) + D_k) / 2h, S_k / h^2), J. W is `power`, and W_0 is W at rest, in watts.
        T      2 h* h - h*^2, s^2. This tangent of h^2 lies under it, so the limits that use it are conservative.

    Minimise, in seconds of hover:
        grad E(P*, h*) . (P, h) / W_0                          (the linearised energy)
        + `EFFORT_WEIGHT` sum_k |S_k|^2 / h*^3                 (control effort)
        + `TRUST_WEIGHT` sum_k |D_k - D*_k|^2 / h*             (a soft trust region)
        + `SLACK_WEIGHT` (N + 2) s

    Subject to:
        the position and the velocity at times 0 and N h are those of the rows `first` and `last`
        A_e H_ej,xy <= b_e + s                                 (the corridor)
        floor_k - s <= P_k,z <= z_max                          (height)
        -descent h <= D_k,z <= climb h                         (vertical speed)
        |S_k,z| <= `VERTICAL_SHARE` a T                        (vertical acceleration)
        |D_k,xy - wind h| <= v_air h                           (horizontal airspeed)
        |D_k,xy| <= v_ground h                                 (ground speed)
        |S_k,xy| <= a T                                        (horizontal acceleration)
        h >= `MIN_STEP_RATIO` h* and s >= 0

    The limits climb and descent (m/s) and a (m/s^2) are those of the aircraft's envelope. v_air, v_ground (m/s) and
    z_max (m) are the greatest values in the initial guess. For edge e = 1 ... N - 1, the four points H_ej are `_HULL`
    times P_(e-1) ... P_(e+2), and (A_e, b_e) is a convex free region round that part of the last iterate. If the region
    is not clear down to the ground, the floor of those four control points is z_max. Any other floor is the lowest z
    of the optimised rows, except that P_0 and P_(N+1), which are not on the curve, in effect have none.
    """

    leg: Leg
    airspace: Airspace
    wind: Array
    power: Power
    first: int
    last: int

    def optimise(self) -> tuple[Path, Trajectory]:
        """Return the path and the trajectory of the whole leg after `ITERATIONS` iterations, or raise `NoPathError`."""
        seconds = (self.last - self.first) * TIME_STEP
        count = min(math.ceil(seconds / INITIAL_STEP), MAX_STEPS)
        step = seconds / count
        times = self.first * TIME_STEP + np.clip((np.arange(count + 2) - 0.5) * step, 0, seconds)
        points = self.leg.trajectory.at(times)[0][:, 0]
        d1, d2 = _difference_matrices(len(points), np.eye(3))
        for _ in range(ITERATIONS):
            inequalities = [*self._corridor(points), *self._linear_limits(step, d1, d2)]
            cones = self._horizontal_limits(len(points), step)
            solution = minimise(*self._cost(points, step, d1, d2), self._boundary_conditions(d1), inequalities, cones)
            if solution is None:
                raise NoPathError("a round had no answer")
            points, step = solution[:-2].reshape(-1, 3), float(solution[-2])
        return self._sample(points, step)

    def _cost(self, points: Array, step: float, d1: Array, d2: Array) -> tuple[Array, Array]:
        """Return the quadratic and the linear term of the cost. `d1` and `d2` map the points to D and to S."""
        motion = np.hstack([(points[2:] - points[:-2]) / (2 * step), np.diff(points, 2, axis=0) / step**2])
        hover_power = self.power(np.zeros((1, 3)), np.zeros((1, 3)))[0]
        watts = self.power(*np.hsplit(motion, 2))
        changes = [self.power(*np.hsplit(motion + _PERTURBATION * axis, 2)) - watts for axis in np.eye(6)]
        slopes = np.column_stack(changes) / _PERTURBATION
        by_points = slopes[:, :3].ravel() @ (d1[3:] + d1[:-3]) / 2 + slopes[:, 3:].ravel() @ d2 / step
        by_step = watts.sum() - (slopes * motion * (1, 1, 1, 2, 2, 2)).sum()
        trust = 2 * TRUST_WEIGHT / step * d1.T @ d1
        quadratic = sparse.block_diag([trust + 2 * EFFORT_WEIGHT / step**3 * d2.T @ d2, np.zeros((2, 2))])
        on_points = by_points / hover_power - trust @ points.ravel()
        return quadratic, np.append(on_points, [by_step / hover_power, SLACK_WEIGHT * len(points)])

    def _boundary_conditions(self, d1: Array) -> list[Constraint]:
        """Return the equalities that keep the position and the velocity at both ends."""
        end_differences = d1[np.array([0, 1, 2, -3, -2, -1])]
        guess, ends = self.leg.trajectory, [self.first, self.last]
        positions = _constraint(abs(end_differences) / 2, guess.positions[ends].ravel())
        return [positions, _constraint(end_differences, 0.0, on_step=-guess.velocities[ends].ravel())]

    def _corridor(self, points: Array) -> list[Constraint]:
        """Return the inequalities that keep each edge in its region, and each point between its floor and z_max."""
        heights = self.leg.trajectory.positions[:, 2]
        floors = np.full(len(points), heights[self.first : self.last + 1].min())
        floors[[0, -1]] -= 1e3
        select = np.eye(len(points))
        normals, offsets = [], []
        for edge in range(1, len(points) - 2):
            hull = _HULL @ select[edge - 1 : edge + 3]
            region, clear_to_ground = self._region(hull @ points)
            normals.append(sparse.kron(sparse.csr_matrix(hull), np.pad(region[:, :2], ((0, 0), (0, 1)))))
            offsets.append(np.tile(region[:, 2], len(hull)))
            if not clear_to_ground:
                floors[edge - 1 : edge + 3] = heights.max()
        z = sparse.eye(points.size, format="csr")[2::3]
        walls = _constraint(sparse.vstack(normals), np.concatenate(offsets), on_slack=-1.0)
        return [walls, _constraint(-z, -floors, on_slack=-1.0), _constraint(z, heights.max())]

    def _region(self, hull: Array) -> tuple[Array, bool]:
        """Return a convex region round an edge, and whether it is clear down to the ground.

        A region that is clear to the ground is looked for only near the two ends of the leg.
        """
        guess = self.leg.path.points
        margin = REGION_SECONDS * self.leg.aircraft.cruise_speed
        start, end = hull[0, :2], hull[-1, :2] + 1e-6
        near_an_end = np.linalg.norm(guess[[0, -1]] - start, axis=1).min() < LOW_FLIGHT_RANGE * margin
        clear_to_ground = near_an_end and self.airspace.at_ground.free.covers(shapely.LineString([start, end]))
        airspace = self.airspace.at_ground if clear_to_ground else self.airspace
        if not airspace.free.covers(shapely.LineString([start, end])):  # it cuts a corner, but the guess is free
            start = guess[np.linalg.norm(guess - (start + end) / 2, axis=1).argmin()]
            end = start + 1e-6
        return region_around(start, end, margin, airspace), clear_to_ground

    def _linear_limits(self, step: float, d1: Array, d2: Array) -> list[Constraint]:
        """Return the inequalities on vertical speed, vertical acceleration, the time step and the slack."""
        envelope = self.leg.aircraft.airframe.envelope
        limit = VERTICAL_SHARE * envelope.acceleration
        no_points = sparse.csr_matrix((1, d1.shape[1]))
        return [
            _constraint(d1[2::3], 0.0, on_step=-envelope.climb),
            _constraint(-d1[2::3], 0.0, on_step=-envelope.descent),
            *(_constraint(sign * d2[2::3], -limit * step**2, on_step=-2 * limit * step) for sign in (1, -1)),
            _constraint(no_points, -MIN_STEP_RATIO * step, on_step=-1.0),
            _constraint(no_points, 0.0, on_slack=-1.0),
        ]

    def _horizontal_limits(self, size: int, step: float) -> Cones:
        """Return the cones on airspeed, ground speed and acceleration. The rows of each cone are its limit, x and y."""
        d1, d2 = _difference_matrices(size, np.array([[0, 0, 0], [1.0, 0, 0], [0, 1, 0]]))
        guess = self.leg.trajectory.velocities[:, :2]
        airspeed, ground_speed = (np.linalg.norm(each, axis=1).max() for each in (guess - self.wind, guess))
        limit = self.leg.aircraft.airframe.envelope.acceleration
        return [
            (3, _constraint(d1, 0.0, on_step=[airspeed, *-self.wind])),
            (3, _constraint(d1, 0.0, on_step=[ground_speed, 0, 0])),
            (3, _constraint(d2, [-limit * step**2, 0, 0], on_step=[2 * limit * step, 0, 0])),
        ]

    def _sample(self, points: Array, step: float) -> tuple[Path, Trajectory]:
        """Splice the spline between the rows that were not optimised, and check the result against all obstacles."""
        guess = self.leg.trajectory
        ticks = math.ceil((len(points) - 2) * step / TIME_STEP)
        spline = BSpline((np.arange(len(points) + 3) - 2) * ticks * TIME_STEP / (len(points) - 2), points, 2)
        times = np.arange(ticks + 1) * TIME_STEP
        positions = np.vstack([guess.positions[: self.first], spline(times), guess.positions[self.last + 1 :]])
        velocities = np.vstack([guess.velocities[: self.first], spline(times, 1), guess.velocities[self.last + 1 :]])
        low_points = positions[positions[:, 2] < guess.positions[:, 2].max() - LEVEL_TOLERANCE, :2]
        if not shapely.dwithin(self.airspace.at_ground.free, shapely.points(low_points), LOW_FLIGHT_TOLERANCE).all():
            raise NoPathError("it flies low near an obstacle")
        path = validate_curve(path_from_points(positions[:, :2]), self.leg.path.points, self.airspace)
        travelled = np.append(0.0, np.cumsum(segment_lengths(positions[:, :2])))
        samples = np.searchsorted(path.arc_lengths, travelled * path.length / travelled[-1], "right") - 1
        return path, Trajectory(positions, velocities, samples.clip(0, len(path.points) - 2))


def _difference_matrices(size: int, axes: Array) -> list[Array]:
    """Return the sparse matrices from `size` flattened points to `axes` times their first and second differences."""
    return [sparse.kron(np.diff(np.eye(size), order, axis=0), axes, "csr") for order in (1, 2)]


def _constraint(on_points: Any, constant: Any, on_step: Any = 0.0, on_slack: Any = 0.0) -> Constraint:
    """Return (A, b) from the coefficients of the points, the time step and the slack, and from the constant b.

    `on_points` is a sparse matrix. Each of the others is a number or a vector, and is repeated to fill its column.
    """
    step, slack, constants = (np.resize(each, on_points.shape[0]) for each in (on_step, on_slack, constant))
    return sparse.hstack([sparse.csr_matrix(on_points), sparse.csr_matrix(np.column_stack([step, slack]))]), constants

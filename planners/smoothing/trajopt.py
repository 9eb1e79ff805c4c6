"""Trajectory optimisation, the next step that Fernandez (2014) proposes: least energy over the vehicle's dynamics.

The flight is a quadratic B-spline in three dimensions: a double integrator with one acceleration for each step. Its
control points and the length of the steps are found by sequential cone programs, with the power model linearised at
each round. Most is saved by moving off while still climbing, where the ground round the place is clear.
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
from skyhaul.planners.common.convex import minimise
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.trajectory import TICK, Trajectory
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, path_through
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.planners.smoothing.regions import region_round
from skyhaul.planners.smoothing.vetting import vetted

STEP_SECONDS = 1.5  # at first
MAX_STEPS = 80
ROUNDS = 6
LOW = 2.0  # clearances of height, under which it flies straight up or down
EFFORT_WEIGHT = 0.01  # of the hover power, for each (m/s^2)^2
TRUST_WEIGHT = 0.002  # the same, for each (m/s)^2 of change in a round
TRESPASS_WEIGHT = 20.0  # seconds of hover, for each metre outside the corridor
REACH = 6.0  # seconds at cruise speed, round each step, that its region spans
SHRINK = 0.85  # the least that a round leaves of the duration
_HULL = np.array([[1, 6, 1, 0], [0, 6, 2, 0], [0, 2, 6, 0], [0, 1, 6, 1]]) / 8  # holds the curve along one edge

Power = Callable[[Array, Array], Array]  # watts, from rows of velocity and of acceleration


class TrajectoryOptimiser(CorridorSmoother):
    """The default curve is its first guess. `remarks` counts the legs that it bettered, and the others."""

    def __init__(self) -> None:
        self.remarks = {"legs_improved": 0, "legs_left_as_guessed": 0}

    def refine(
        self, leg: Leg, airspace: Airspace, wind: Array, power: Power, costed: Callable[[Path, Trajectory], Leg]
    ) -> Leg:
        """The leg, or one between the same ends that takes less energy."""
        try:
            better = costed(*_Transcription.of(leg, airspace, wind, power).optimised())
        except NoPathError:
            better = leg
        improved = better.energy(0.0)[1] < 0.995 * leg.energy(0.0)[1]  # by more than the model's error
        self.remarks["legs_improved" if improved else "legs_left_as_guessed"] += 1
        return better if improved else leg


@dataclass(frozen=True)
class _Transcription:
    """The rows of the leg from `first` to `last` are free. The variables are the points, the step and a slack."""

    leg: Leg
    airspace: Airspace
    wind: Array
    power: Power
    first: int
    last: int

    @staticmethod
    def of(leg: Leg, airspace: Airspace, wind: Array, power: Power) -> "_Transcription":
        heights = airspace.world.height(leg.trajectory.positions)
        high = np.flatnonzero(heights >= min(LOW * airspace.clearance, heights.max() - 1e-6))
        if (high[-1] - high[0]) * TICK < 4 * STEP_SECONDS:
            raise NoPathError("it is too short to gain")
        return _Transcription(leg, airspace, wind, power, int(high[0]), int(high[-1]))

    def optimised(self) -> tuple[Path, Trajectory]:
        seconds = (self.last - self.first) * TICK
        count = min(math.ceil(seconds / STEP_SECONDS), MAX_STEPS)
        step = seconds / count
        times = self.first * TICK + np.clip((np.arange(count + 2) - 0.5) * step, 0, seconds)
        points = self.leg.trajectory.at(times)[0][:, 0]
        for _ in range(ROUNDS):
            points, step = self._improved(points, step)
        return self._sampled(points, step)

    def _improved(self, points: Array, step: float) -> tuple[Array, float]:
        size, ends = len(points), [self.first, self.last]
        first, second = (sparse.kron(np.diff(np.eye(size), order, axis=0), np.eye(3), "csr") for order in (1, 2))
        edges, trajectory = np.array([0, 1, 2, -3, -2, -1]), self.leg.trajectory
        middles = abs(first[edges]) / 2
        equal = (
            _rows([[middles, 0.0, 0.0], [first[edges], -trajectory.velocities[ends].ravel(), 0.0]]),
            np.concatenate([trajectory.positions[ends].ravel(), np.zeros(6)]),
        )
        cost, gradient = self._energy(points, step, first, second)
        answer = minimise(cost, gradient, equal, self._bounds(points, step, first, second), self._cones(points, step))
        if answer is None:
            raise NoPathError("a round had no answer")
        return answer[:-2].reshape(-1, 3), float(answer[-2])

    def _energy(self, points: Array, step: float, first: Array, second: Array) -> tuple[Array, Array]:
        """In seconds of hover: the gradient, and squares that keep the controls gentle and the round near the last."""
        motion = np.hstack([(points[2:] - points[:-2]) / (2 * step), np.diff(points, 2, axis=0) / step**2])
        hover, watts = self.power(np.zeros((1, 3)), np.zeros((1, 3)))[0], self.power(*np.hsplit(motion, 2))
        slopes = np.column_stack([self.power(*np.hsplit(motion + 1e-3 * each, 2)) - watts for each in np.eye(6)]) / 1e-3
        by_points = slopes[:, :3].ravel() @ (first[3:] + first[:-3]) / 2 + slopes[:, 3:].ravel() @ second / step
        by_step = watts.sum() - (slopes * motion * (1, 1, 1, 2, 2, 2)).sum()
        trust = 2 * TRUST_WEIGHT / step * first.T @ first
        cost = sparse.block_diag([trust + 2 * EFFORT_WEIGHT / step**3 * second.T @ second, np.zeros((2, 2))])
        return cost, np.append(
            by_points / hover - trust @ points.ravel(), [by_step / hover, TRESPASS_WEIGHT * len(points)]
        )

    def _bounds(self, points: Array, step: float, first: Array, second: Array) -> tuple[Array, Array]:
        """The limits of climb, and the corridor and the least height of every edge."""
        envelope, heights = self.leg.aircraft.airframe.envelope, self.leg.trajectory.positions[:, 2]
        up, gentle = sparse.eye(points.size, format="csr")[2::3], 0.6 * envelope.acceleration
        padded = np.eye(len(points))[[0, *range(len(points)), -1]]
        walls, offsets, floors = [], [], np.full(len(points), heights[self.first : self.last + 1].min())
        floors[[0, -1]] -= 1e3
        for edge in range(1, len(points) - 2):
            hull = _HULL @ padded[edge : edge + 4]
            region, low = self._region(hull @ points)
            walls.append(sparse.kron(sparse.csr_matrix(hull), np.column_stack([region[:, :2], np.zeros(len(region))])))
            offsets.append(np.tile(region[:, 2], len(hull)))
            floors[edge - 1 : edge + 3] = floors[edge - 1 : edge + 3] if low else heights.max()
        blocks = [
            ([sparse.vstack(walls), 0.0, -1.0], np.concatenate(offsets)),
            ([-up, 0.0, -1.0], -floors),
            ([up, 0.0, 0.0], np.full(len(points), heights.max())),
            ([first[2::3], -envelope.climb, 0.0], np.zeros(len(points) - 1)),
            ([-first[2::3], -envelope.descent, 0.0], np.zeros(len(points) - 1)),
            *(
                ([sign * second[2::3], -2 * gentle * step, 0.0], np.full(len(points) - 2, -gentle * step**2))
                for sign in (1, -1)
            ),
            (
                [sparse.csr_matrix((2, points.size)), np.array([-1.0, 0]), np.array([0, -1.0])],
                np.array([-SHRINK * step, 0]),
            ),
        ]
        return _rows([rows for rows, _ in blocks]), np.concatenate([limits for _, limits in blocks])

    def _region(self, hull: Array) -> tuple[Array, bool]:
        """A convex region round an edge, and whether it is clear down to the ground. Only near an end is that asked."""
        ends, reach = self.leg.path.points[[0, -1]], REACH * self.leg.aircraft.cruise_speed
        start, end = hull[0, :2], hull[-1, :2] + 1e-6
        near = np.linalg.norm(ends - start, axis=1).min() < 3 * reach
        low = near and self.airspace.at_ground.free.covers(shapely.LineString([start, end]))
        airspace = self.airspace.at_ground if low else self.airspace
        if not airspace.free.covers(shapely.LineString([start, end])):  # a chord cuts the corner: lean on the guess
            start = self.leg.path.points[np.linalg.norm(self.leg.path.points - (start + end) / 2, axis=1).argmin()]
            end = start + 1e-6
        return region_round(start, end, reach, airspace), low

    def _cones(self, points: Array, step: float) -> list[tuple[int, tuple[Array, Array]]]:
        """Level speed and acceleration. The square of the step is replaced by its tangent, which lies under it."""
        level, size, aircraft = np.array([[0, 0, 0], [1.0, 0, 0], [0, 1, 0]]), len(points), self.leg.aircraft
        first, second = (sparse.kron(np.diff(np.eye(size), order, axis=0), level, "csr") for order in (1, 2))
        guess, most = self.leg.trajectory.velocities[:, :2], aircraft.airframe.envelope.acceleration
        airspeed, speed = (np.linalg.norm(each, axis=1).max() for each in (guess - self.wind, guess))
        return [
            (3, (_rows([[first, np.tile([airspeed, *-self.wind], size - 1), 0.0]]), np.zeros(3 * size - 3))),
            (3, (_rows([[first, np.tile([speed, 0, 0], size - 1), 0.0]]), np.zeros(3 * size - 3))),
            (
                3,
                (
                    _rows([[second, np.tile([2 * most * step, 0, 0], size - 2), 0.0]]),
                    np.tile([-most * step**2, 0, 0], size - 2),
                ),
            ),
        ]

    def _sampled(self, points: Array, step: float) -> tuple[Path, Trajectory]:
        """With the rows before and after, checked as every curve is, and for the low obstacles as well."""
        ticks, old = math.ceil((len(points) - 2) * step / TICK), self.leg.trajectory
        spline = BSpline((np.arange(len(points) + 3) - 2) * ticks * TICK / (len(points) - 2), points, 2)
        times = np.arange(ticks + 1) * TICK
        positions = np.vstack([old.positions[: self.first], spline(times), old.positions[self.last + 1 :]])
        velocities = np.vstack([old.velocities[: self.first], spline(times, 1), old.velocities[self.last + 1 :]])
        under = positions[positions[:, 2] < old.positions[:, 2].max() - 0.05, :2]
        if not shapely.dwithin(self.airspace.at_ground.free, shapely.points(under), 0.05).all():
            raise NoPathError("it flies low near an obstacle")
        path = vetted(path_through(positions[:, :2]), self.leg.path.points, self.airspace)
        travelled = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(positions[:, :2], axis=0), axis=1)))
        samples = np.searchsorted(path.arc_lengths, travelled * path.length / travelled[-1], "right") - 1
        return path, Trajectory(positions, velocities, samples.clip(0, len(path.points) - 2))


def _rows(blocks: list[list[Any]]) -> Array:
    """From blocks of columns for the points, the step and the slack, of which the last two may be single numbers."""
    rows = [[m, *(np.broadcast_to(c, m.shape[0])[:, None] for c in columns)] for m, *columns in blocks]
    return sparse.vstack([sparse.hstack([sparse.csr_matrix(each) for each in row]) for row in rows])

"""The receding-horizon loop of the mixed-integer tracker: plan a horizon, fly the start of it, and plan again.

The tracker steers only in level flight. The default tracker flies climbs, descents, runways and hovers, and any
stretch where no horizon can end safely. When the solver runs out of time, the last horizon is flown to its end.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import ClassVar

import numpy as np
import shapely
from shapely import affinity

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import silenced
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.paths.airspace import Airspace, nearest_inside
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tracking import Tracker, TrackerContext
from skyhaul.planners.tracking.milp.clauses import SolverTimeoutError
from skyhaul.planners.tracking.milp.horizon import MAX_TIME, Horizon, HorizonProgram, Limits, Solution, StopTiming
from skyhaul.planners.tracking.milp.shapes import convex_pieces, unit_vectors

PLANNING_STEPS, EXECUTION_STEPS = 7, 2  # that are planned, and that are flown before planning again
SUB_GOAL_HORIZONS = 1.6  # horizons ahead, at which the sub-goals lie
SUB_GOAL_OFFSETS = np.array([0.0, 0.15, -0.15, 0.4, -0.4])  # to the left of the leg, in halves of the corridor
FINAL_STEPS = 4  # before the end of a leg, from which it follows the leg: a grid's costs would make it zigzag
CLEARANCE_SHARE = 0.75  # that a horizon keeps; the rest is for keeping a whole step on one side of a corner


@dataclass(frozen=True)
class _PlannedMotion:
    """A horizon's solution as a function of time. After the last step comes the final circle or the hover."""

    start: float  # s, the mission time at which the aircraft had this position and velocity
    position: Array
    velocity: Array
    step: float  # s
    solution: Solution
    turn_rate: float  # rad/s on the final circle

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """Return the horizontal position, velocity and acceleration at a mission time."""
        position, velocity = self.position, self.velocity
        remaining = time - self.start
        for acceleration in self.solution.accelerations:
            dt = min(remaining, self.step)
            position = position + velocity * dt + acceleration * dt**2 / 2
            velocity = velocity + acceleration * dt
            remaining -= dt
            if remaining <= 0:
                return position, velocity, acceleration
        spin = 1j * self.solution.side * self.turn_rate  # on the circle, vectors are complex numbers
        turned = complex(*velocity) * np.exp(spin * remaining)
        motion = ((turned - complex(*velocity)) / spin, turned, turned * spin)
        displacement, velocity, acceleration = (np.array([each.real, each.imag]) for each in motion)
        return position + displacement, velocity, acceleration


class MilpTracker(ABC):
    """A `PlanningTracker` that follows the solutions of `HorizonProgram` with proportional-derivative feedback.

    A subclass for each vehicle kind gives the limits of the point mass, and turns accelerations into setpoints.
    """

    _step: ClassVar[float]  # s of one step of the horizon
    _level_steps: ClassVar[int]  # for which the leg ahead must be level, or else the default tracker flies
    _gains: ClassVar[tuple[float, float, float]]  # on position (1/s^2) and velocity (1/s); the feedforward's lead (s)
    _default_type: Callable[..., Tracker]  # the class of the default tracker

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._aircraft, self._period = aircraft, period
        self._default = self._default_type(aircraft, period)
        self._motion: _PlannedMotion | None = None  # None while the default tracker flies
        self._leg: Leg | None = None  # for which the last horizon was planned
        self._replan_time = -math.inf
        self._pieces: dict[int, list[shapely.Polygon]] = {}  # the convex pieces of each obstacle, by its id
        self.context: TrackerContext | None = None
        self.lead: float | None = None
        self.failures = 0
        self.solve_seconds: list[float] = []  # the wall time that each horizon took

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """Plan a new horizon if one is due, and return the setpoint that follows the latest."""
        context = self.context
        ahead = leg.trajectory.at(clock + np.linspace(0, self._level_steps, 4) * self._step)[0]
        level = context and np.abs(context.airspace.world.height(ahead[:, 0]) - context.airspace.altitude).max() < 0.5
        level = level and context and context.airspace.world.terrain is None  # its program knows nothing of slopes
        cruising = np.hypot(*ahead[:, 1, :2].T).min() > self._aircraft.cruise_speed / 3
        if not (context and level and cruising and context.progress().stops):
            self._motion = None
        elif context.time >= self._replan_time or leg is not self._leg:
            self._replan(state, leg, clock, context)
        if context is None or self._motion is None:
            if self.lead is not None:  # what the default tracker remembers is out of date
                self._default = self._default_type(self._aircraft, self._period)
            self.lead = None
            return self._default.track(state, leg, clock)
        stiffness, damping, preview = self._gains
        position, velocity, _ = self._motion.at(context.time)
        _, next_velocity, feedforward = self._motion.at(context.time + preview)
        feedback = stiffness * (position - state["position"][:2]) + damping * (velocity - state["velocity"][:2])
        leg_position, leg_velocity, _ = ahead[0, :, :2]
        self.lead = float((state["position"][:2] - leg_position) @ leg_velocity / (leg_velocity @ leg_velocity))
        return self._setpoint(state, leg, clock, feedforward + feedback, math.dist(next_velocity, context.wind))

    @abstractmethod
    def _limits(self, wind_speed: float, max_leg_speed: float) -> Limits:
        """Return the limits of the point mass. `max_leg_speed` is the leg's top ground speed in the horizon, m/s."""

    @abstractmethod
    def _setpoint(self, state: Measurement, leg: Leg, clock: float, acceleration: Array, airspeed: float) -> Array:
        """Turn a horizontal acceleration and an airspeed into the aircraft's setpoint, at the leg's height."""

    def _replan(self, state: Measurement, leg: Leg, clock: float, context: TrackerContext) -> None:
        """Solve a new horizon. If it is infeasible and the way back to the leg is clear, yield to the default tracker.

        After any other failure the last solution stays in force.
        """
        started = perf_counter()
        self._replan_time = context.time + EXECUTION_STEPS * self._step - 1e-6
        self._leg = leg
        horizon = self._horizon(state, leg, clock, context)
        here = state["position"][:2].copy()
        solution = None
        with suppress(SolverTimeoutError), silenced():  # HiGHS prints a line now and then
            solution = HorizonProgram(horizon).solve(EXECUTION_STEPS * self._step)
            if not solution and context.airspace.holds(np.array([here, leg.trajectory.now(clock + self._step)[0, :2]])):
                self._motion = None
        if solution:
            turn_rate = (horizon.limits.cruise_speed + math.hypot(*context.wind)) / (horizon.limits.loiter_radius or 1)
            self._motion = _PlannedMotion(context.time, here, horizon.velocity, self._step, solution, turn_rate)
        else:
            self.failures += 1
        self.solve_seconds.append(perf_counter() - started)

    def _horizon(self, state: Measurement, leg: Leg, clock: float, context: TrackerContext) -> Horizon:
        """Gather the data of the horizon that starts now."""
        here, height = state["position"][:2], state["position"][2]
        progress = context.progress()
        times = np.arange(PLANNING_STEPS + 1) * self._step
        reference, samples = leg.trajectory.at(clock + times)
        points = reference[:, 0, :2]
        limits = self._limits(math.hypot(*context.wind), float(np.hypot(*reference[:, 1, :2].T).max()))
        arrival = _seconds_to_arrival(progress)
        on_reference = times > arrival - FINAL_STEPS * self._step
        if not limits.loiter_radius:
            on_reference[EXECUTION_STEPS + 2 :] = False  # a multirotor's last steps are for stopping
        region = np.empty((0, 3))
        in_region = np.zeros(len(times), dtype=bool)
        stop = progress.stops[0]
        if stop.activity and isinstance(orbit := stop.leg.hold, Orbit) and orbit.arc:
            radius = math.dist(orbit.lap.path.points[0], orbit.centre)
            region = np.column_stack([unit_vectors(16), unit_vectors(16) @ (orbit.centre - here) + 1.05 * radius])
            in_region = (times > max(arrival, self._step)) & (times < arrival + stop.work_seconds - progress.worked)
            in_region &= ((points - here) @ region[:, :2].T < region[:, 2]).all(axis=1)  # up to the next lap
        x_min, y_min, x_max, y_max = context.airspace.bounds
        to_bounds = np.array([x_max - here[0], y_max - here[1], here[0] - x_min, here[1] - y_min])
        reach = 1.5 * limits.corridor + 2 * limits.loiter_radius + limits.clearance
        traffic = [track for track in context.traffic(times) if np.abs(track[:, 2] - height).min() < context.separation]
        return Horizon(
            limits=limits,
            step=self._step,
            velocity=state["velocity"][:2].copy(),
            wind=np.array(context.wind),
            reference=points - here,
            courses=np.arctan2(*leg.path.tangents[samples].T[::-1]),
            on_reference=on_reference,
            in_region=in_region,
            region=region,
            bounds=np.column_stack([unit_vectors(4), to_bounds - limits.clearance]),
            sub_goals=self._sub_goals(leg, clock, context, limits, arrival) - (*here, 0),
            obstacles=self._obstacles(context.airspace, shapely.multipoints(points).convex_hull.buffer(reach), here),
            stops=_stop_timings(progress, context.time),
            traffic=[track[:, :2] - here for track in traffic],
            separation=1.5 * context.separation,
        )

    def _sub_goals(self, leg: Leg, clock: float, context: TrackerContext, limits: Limits, arrival: float) -> Array:
        """Return the points that the horizon may head for, as rows of x, y and the distance on to the goal, m.

        They lie beyond the horizon and in sight of its end, so that the aircraft turns early. Near the goal, or if
        none is in sight, the only one is the leg's own point at the end of the horizon.
        """
        airspace = context.airspace
        seconds = PLANNING_STEPS * self._step
        end, ahead = leg.trajectory.at(clock + np.array([seconds, SUB_GOAL_HORIZONS * seconds]))[0][:, :, :2]
        on_leg = np.array([[*end[0], limits.cruise_speed * max(arrival - seconds, 0.0)]])
        if arrival < SUB_GOAL_HORIZONS * seconds:
            return on_leg
        left = ahead[1, ::-1] * (-1, 1) / max(math.hypot(*ahead[1]), 1e-6)
        points = ahead[0] + np.outer(SUB_GOAL_OFFSETS * limits.corridor / 2, left)
        in_sight = airspace.holds_each(np.stack([np.broadcast_to(end[0], points.shape), points], axis=1))
        goal = nearest_inside(airspace.inner, tuple(context.progress().stops[0].leg.path.points[-1].tolist()))
        rows = []
        for point in points[in_sight & shapely.contains_xy(airspace.inner, points)]:
            with suppress(NoPathError):
                rows.append([*point, airspace.finder.shortest_path(tuple(point), goal).length])
        return np.array(rows) if rows else on_leg

    def _obstacles(self, airspace: Airspace, area: shapely.Polygon, here: Array) -> list[shapely.Polygon]:
        """Return the convex pieces of obstacles that meet the area, relative to `here`."""
        pieces = []
        for obstacle in airspace.obstacle_index.near(area, 0.0):
            if id(obstacle) not in self._pieces:
                self._pieces[id(obstacle)] = convex_pieces(obstacle.shape)
            pieces += [affinity.translate(each, *-here) for each in self._pieces[id(obstacle)] if each.intersects(area)]
        return pieces


def _seconds_to_arrival(progress: Progress) -> float:
    """Return the time until the horizontal motion of the current leg is over."""
    leg = progress.stops[0].leg
    moving = np.flatnonzero(leg.trajectory.velocities[:, :2].any(axis=1))
    return max(leg.seconds * (moving.max(initial=0) + 1) / len(leg.trajectory.samples) - progress.flown, 0.0)


def _stop_timings(progress: Progress, time: float) -> list[StopTiming]:
    """Return the duration and the window of each remaining stop, counted from the mission time `time`."""
    timings = []
    for index, stop in enumerate(progress.stops):
        seconds = stop.work_seconds + (stop.leg.seconds if index > 0 else -progress.worked)
        timings.append(StopTiming(max(seconds, 0.0), stop.window[0] - time, min(stop.window[1] - time, MAX_TIME)))
    return timings

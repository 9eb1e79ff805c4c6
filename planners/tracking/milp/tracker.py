"""Plans a horizon, flies the start of it, and plans again.

It steers in level flight. Climbs, descents, runways and hovers are the default tracker's, as is any stretch where no
horizon can end safely; that is counted in `failures`. When the solver is late, the last horizon is flown to its end.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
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
from skyhaul.planners.paths.airspace import nearest_inside
from skyhaul.planners.tracking import Outlook, Tracker
from skyhaul.planners.tracking.milp.clauses import LateError
from skyhaul.planners.tracking.milp.horizon import Answer, Event, Formulation, Horizon, Limits
from skyhaul.planners.tracking.milp.shapes import convex_pieces, fan

STEPS, FLOWN = 7, 2  # of the planning horizon, and of the execution horizon
LOOK = 1.6  # horizons ahead, at which the sub-goals lie
SIDEWAYS = np.array([0.0, 0.15, -0.15, 0.4, -0.4])  # corridors from the leg, of the sub-goals
CLOSING = 4  # steps before the end of a leg, from which it keeps to that: a grid's costs would make it zigzag
KEPT = 0.75  # of the clearance; the rest is for keeping a whole step on one side of a corner


@dataclass(frozen=True)
class _Flight:
    """An answer, from where it began. After its last step comes its circle or its hover."""

    start: float
    position: Array
    velocity: Array
    step: float
    answer: Answer
    turn_rate: float

    def at(self, time: float) -> tuple[Array, Array, Array]:
        position, velocity, left = self.position, self.velocity, time - self.start
        for acceleration in self.answer.accelerations:
            dt = min(left, self.step)
            position, velocity, left = (
                position + velocity * dt + acceleration * dt**2 / 2,
                velocity + acceleration * dt,
                left - dt,
            )
            if left <= 0:
                return position, velocity, acceleration
        spin, first = 1j * self.answer.side * self.turn_rate, complex(*velocity)
        now = first * np.exp(spin * left)
        moved, turned, pull = (np.array([each.real, each.imag]) for each in ((now - first) / spin, now, now * spin))
        return position + moved, turned, pull


class MixedIntegerHorizon(ABC):
    """`solve_seconds` lists the time that each horizon took. While it steers, `lead` is its seconds on the clock."""

    _step: ClassVar[float]  # s of one step of the horizon
    _level_steps: ClassVar[int]  # for which the leg must stay level ahead, for it to steer
    _gains: ClassVar[tuple[float, float, float]]  # on position (1/s^2) and on velocity (1/s), and the lead (s)
    _default_type: Callable[..., Tracker]  # the class that flies what this does not

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._aircraft, self._period = aircraft, period
        self._default = self._default_type(aircraft, period)
        self._flight: _Flight | None = None
        self._leg: Leg | None = None
        self._next = -math.inf
        self._pieces: dict[int, list[shapely.Polygon]] = {}
        self.outlook: Outlook | None = None
        self.failures, self.solve_seconds = 0, list[float]()
        self.lead: float | None = None

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        outlook = self.outlook
        ahead = leg.trajectory.at(clock + np.linspace(0, self._level_steps, 4) * self._step)[0]
        level = outlook and np.abs(outlook.airspace.world.height(ahead[:, 0]) - outlook.airspace.altitude).max() < 0.5
        cruising = np.hypot(*ahead[:, 1, :2].T).min() > self._aircraft.cruise_speed / 3
        if not (outlook and level and cruising and outlook.progress().stops):
            self._flight = None
        elif outlook.time >= self._next or leg is not self._leg:
            self._plan(state, leg, clock, outlook)
        if outlook is None or self._flight is None:
            if self.lead is not None:  # what the default tracker remembers is out of date
                self._default = self._default_type(self._aircraft, self._period)
            self.lead = None
            return self._default.track(state, leg, clock)
        stiffness, damping, lead = self._gains
        position, velocity, _ = self._flight.at(outlook.time)
        _, soon, acceleration = self._flight.at(outlook.time + lead)
        feedback = stiffness * (position - state["position"][:2]) + damping * (velocity - state["velocity"][:2])
        planned, pace, _ = ahead[0]
        self.lead = float((state["position"] - planned)[:2] @ pace[:2] / (pace[:2] @ pace[:2]))
        return self._setpoint(state, leg, clock, acceleration + feedback, math.dist(soon, outlook.wind))

    def _plan(self, state: Measurement, leg: Leg, flown: float, outlook: Outlook) -> None:
        started, self._next, self._leg = perf_counter(), outlook.time + FLOWN * self._step - 1e-6, leg
        horizon = self._horizon(state, leg, flown, outlook)
        try:
            with silenced():  # HiGHS prints a line now and then
                answer = Formulation(horizon).solve(FLOWN * self._step)
            way_back = np.array([state["position"][:2], leg.trajectory.now(flown + self._step)[0, :2]])
            hands_over = answer is None and outlook.airspace.holds(way_back)
        except LateError:
            answer, hands_over = None, False
        rate = (horizon.limits.cruise_speed + math.hypot(*outlook.wind)) / (horizon.limits.loiter or 1.0)
        if answer or hands_over:
            self._flight = answer and _Flight(
                outlook.time, state["position"][:2].copy(), horizon.velocity, self._step, answer, rate
            )
        self.failures += answer is None
        self.solve_seconds.append(perf_counter() - started)

    def _horizon(self, state: Measurement, leg: Leg, flown: float, outlook: Outlook) -> Horizon:
        here, times, stop = state["position"][:2], np.arange(STEPS + 1) * self._step, outlook.progress().stops[0]
        reference, samples = leg.trajectory.at(flown + times)
        limits, arrives = (
            self._limits(math.hypot(*outlook.wind), float(np.hypot(*reference[:, 1, :2].T).max())),
            self._arrival(outlook),
        )
        bound, sub_goals = times > arrives - CLOSING * self._step, self._sub_goals(leg, flown, outlook, limits, arrives)
        bound[FLOWN + 2 :] &= bool(limits.loiter)  # a multirotor's last steps are for stopping
        stay, region = np.zeros(len(times), dtype=bool), np.empty((0, 3))
        if stop.activity and isinstance(orbit := stop.leg.hold, Orbit) and orbit.arc:
            radius = math.dist(orbit.lap.path.points[0], orbit.centre)
            region = np.column_stack([fan(16), fan(16) @ (orbit.centre - here) + 1.05 * radius])
            stay = (times > max(arrives, self._step)) & (
                times < arrives + stop.work_seconds - outlook.progress().worked
            )
        stay &= ((reference[:, 0, :2] - here) @ region[:, :2].T < region[:, 2]).all(axis=1)  # up to the next lap
        x_min, y_min, x_max, y_max = outlook.airspace.bounds
        room = np.column_stack(
            [fan(4), np.array([x_max - here[0], y_max - here[1], here[0] - x_min, here[1] - y_min]) - limits.clearance]
        )
        near = shapely.multipoints(reference[:, 0, :2]).convex_hull.buffer(
            1.5 * limits.corridor + 2 * limits.loiter + limits.clearance
        )
        others = [
            track[:, :2] - here
            for track in outlook.traffic(times)
            if np.abs(track[:, 2] - state["position"][2]).min() < outlook.separation
        ]
        courses = np.arctan2(*leg.path.tangents[samples].T[::-1])
        return Horizon(
            limits=limits,
            step=self._step,
            velocity=state["velocity"][:2].copy(),
            wind=np.array(outlook.wind),
            reference=reference[:, 0, :2] - here,
            courses=courses,
            bound=bound,
            stay=stay,
            region=region,
            room=room,
            obstacles=self._obstacles(outlook, near, here),
            sub_goals=sub_goals - (*here, 0),
            events=_events(outlook),
            traffic=others,
            separation=1.5 * outlook.separation,
        )

    def _arrival(self, outlook: Outlook) -> float:
        """The seconds until the level flight of the leg in hand is over."""
        leg = outlook.progress().stops[0].leg
        moving = np.flatnonzero(leg.trajectory.velocities[:, :2].any(axis=1))
        return max(
            leg.seconds * (moving.max(initial=0) + 1) / len(leg.trajectory.samples) - outlook.progress().flown, 0.0
        )

    @abstractmethod
    def _limits(self, wind_speed: float, fastest: float) -> Limits:
        """Return the limits of the point mass. `fastest` is the leg's greatest ground speed in the horizon, m/s."""

    @abstractmethod
    def _setpoint(self, state: Measurement, leg: Leg, clock: float, acceleration: Array, airspeed: float) -> Array:
        """Turn a level acceleration and an airspeed into the aircraft's setpoint, at the leg's height."""

    def _sub_goals(self, leg: Leg, flown: float, outlook: Outlook, limits: Limits, arrives: float) -> Array:
        """Beyond the horizon and in sight of its end, so that it turns early. Near the goal, the leg's own point."""
        horizon, airspace = STEPS * self._step, outlook.airspace
        (end, ahead), _ = leg.trajectory.at(flown + np.array([horizon, LOOK * horizon]))
        if arrives < LOOK * horizon:
            return np.array([[*end[0, :2], limits.cruise_speed * max(arrives - horizon, 0.0)]])
        across = ahead[1, 1::-1] * (-1, 1) / max(math.hypot(*ahead[1, :2]), 1e-6)
        points = ahead[0, :2] + np.outer(SIDEWAYS * limits.corridor / 2, across)
        in_sight = airspace.hold_each(np.stack([np.broadcast_to(end[0, :2], points.shape), points], axis=1))
        goal, rows = nearest_inside(airspace.inner, tuple(outlook.progress().stops[0].leg.path.points[-1].tolist())), []
        for point in points[in_sight & shapely.contains_xy(airspace.inner, points)]:
            try:
                rows.append([*point, airspace.finder.shortest_path(tuple(point), goal).length])
            except NoPathError:
                continue
        return np.array(rows or [[*end[0, :2], limits.cruise_speed * (arrives - horizon)]])

    def _obstacles(self, outlook: Outlook, near: shapely.Polygon, here: Array) -> list[shapely.Polygon]:
        pieces = []
        for obstacle in outlook.airspace.skyline.near(near, 0.0):
            if id(obstacle) not in self._pieces:
                self._pieces[id(obstacle)] = convex_pieces(obstacle.shape)
            pieces += [affinity.translate(each, *-here) for each in self._pieces[id(obstacle)] if each.intersects(near)]
        return pieces


def _events(outlook: Outlook) -> list[Event]:
    events = []
    for before, stop in enumerate(outlook.progress().stops):
        seconds = stop.work_seconds + (stop.leg.seconds if before else -outlook.progress().worked)
        events.append(Event(max(seconds, 0.0), stop.window[0] - outlook.time, min(stop.window[1] - outlook.time, 1e5)))
    return events

"""Takes one multirotor through its stops."""

import math
from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record
from skyhaul.dynamics.vectors import heading
from skyhaul.planners.legs.model import Origin
from skyhaul.planners.plans import Route, Stop
from skyhaul.planners.tracking import Tracker

BRAKING_SHARE = 0.55  # of the acceleration limit, that is sure to be free in a turn
PATIENCE = 1.0  # clearances behind the reference, from which the reference slows down
HEADING_GAIN = 1.5  # 1/s
STEERAGE_SPEED = 0.5  # m/s under which the nose is left where it points


@dataclass(frozen=True)
class Command:
    """An acceleration and a yaw rate, or None to stay parked; and the stop whose activity is asked for."""

    acceleration: Array | None = None
    yaw_rate: float = 0.0
    working: Stop | None = None


class Pilot:
    """`flown` and `worked` are the seconds spent on the leg and on the activity of the first of `stops`."""

    def __init__(self, aircraft: Aircraft, tracker: Tracker, period: float) -> None:
        self.aircraft, self.tracker, self._period = aircraft, tracker, period
        self.stops: list[Stop] = []
        self.flown = self.worked = 0.0
        self.tracking_error = 0.0  # m from the reference, at the last command

    def follow(self, route: Route) -> None:
        same_work = self.stops and route.stops and route.stops[0].leg.seconds == 0 and self.worked > 0
        same_work = same_work and (self.stops[0].activity, self.stops[0].task) == (
            route.stops[0].activity,
            route.stops[0].task,
        )
        self.stops, self.flown, self.worked = list(route.stops), 0.0, self.worked if same_work else 0.0

    def finish_stop(self) -> None:
        del self.stops[0]
        self.flown = self.worked = 0.0

    def origin(self, state: Record) -> Origin:
        """Where a new plan must begin. In the air that is the reference, so that the flight goes on without a jolt."""
        if state["grounded"] or not self.stops:
            return Origin(state["position"].copy(), np.zeros(3), bool(state["grounded"]))
        leg = self.stops[0].leg
        position, velocity, _ = leg.trajectory.now(self.flown)
        speed = math.hypot(*velocity[:2])
        if speed < 1e-6:
            return Origin(position, velocity, False)
        first, stations = leg.trajectory.samples[leg.trajectory.row(self.flown)], leg.path.stations
        braking = speed**2 / (2 * BRAKING_SHARE * self.aircraft.airframe.envelope.acceleration)
        last = min(int(np.searchsorted(stations, stations[first + 1] + braking)), len(stations) - 1)
        runout = leg.path[np.arange(first, last + 1)]
        runout.points[0], runout.curvatures[0] = position[:2], 0.0
        return Origin(position, velocity, False, runout)

    def command(self, state: Record, time: float) -> Command:
        while self.stops and not self.stops[0].activity and self._arrived(state):
            self.finish_stop()
        if not self.stops or (state["grounded"] and self.flown == 0 and time < self.stops[0].depart_after):
            return Command()
        stop, working = self.stops[0], None
        if self._arrived(state):
            self.flown, self.worked, working = max(self.flown, stop.leg.seconds), self.worked + self._period, stop
            if stop.site.landed:
                return Command(working=stop)
        acceleration = self.tracker.track(state, stop.leg, self.flown)
        position, velocity, _ = stop.leg.trajectory.now(self.flown)
        self.tracking_error = math.dist(position, state["position"])
        behind = self.tracking_error / (PATIENCE * self.aircraft.clearance)
        self.flown += self._period * min(max(2 - behind, 0.0), 1.0)
        return Command(acceleration, self._yaw_rate(state, velocity), working)

    def _arrived(self, state: Record) -> bool:
        stop = self.stops[0]
        if stop.site.landed:
            descending = (
                stop.leg.seconds == 0 or stop.leg.trajectory.velocities[stop.leg.trajectory.row(self.flown), 2] < 0
            )
            return bool(state["grounded"] and descending and self.flown >= stop.leg.seconds / 2)
        return self.flown >= stop.leg.seconds

    def _yaw_rate(self, state: Record, velocity: Array) -> float:
        if math.hypot(*velocity[:2]) < STEERAGE_SPEED:
            return 0.0
        error = math.atan2(velocity[1], velocity[0]) - heading(tuple(state["attitude"].tolist()))
        return HEADING_GAIN * math.remainder(error, math.tau)

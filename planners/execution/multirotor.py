"""Takes one multirotor through its stops."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record
from skyhaul.dynamics.vectors import heading
from skyhaul.planners.execution.itinerary import Command, Itinerary
from skyhaul.planners.legs.model import Origin
from skyhaul.planners.tracking import Tracker

BRAKING_SHARE = 0.55  # of the acceleration limit, that is sure to be free in a turn
PATIENCE = 1.0  # clearances behind the reference, from which the reference slows down
HEADING_GAIN = 1.5  # 1/s
STEERAGE_SPEED = 0.5  # m/s under which the nose is left where it points


class MultirotorPilot:
    def __init__(self, aircraft: Aircraft, tracker: Tracker, period: float) -> None:
        self.aircraft, self.tracker, self._period = aircraft, tracker, period
        self.itinerary = Itinerary()
        self.tracking_error = 0.0

    def origin(self, state: Record) -> Origin:
        """Where a new plan must begin. In the air that is the reference, so that the flight goes on without a jolt."""
        if state["grounded"] or not self.itinerary.stops:
            return Origin(state["position"].copy(), np.zeros(3), bool(state["grounded"]))
        leg, flown = self.itinerary.stops[0].leg, self.itinerary.flown
        position, velocity, _ = leg.trajectory.now(flown)
        speed = math.hypot(*velocity[:2])
        if speed < 1e-6:
            return Origin(position, velocity, False)
        first, stations = leg.trajectory.samples[leg.trajectory.row(flown)], leg.path.stations
        braking = speed**2 / (2 * BRAKING_SHARE * self.aircraft.airframe.envelope.acceleration)
        last = min(int(np.searchsorted(stations, stations[first + 1] + braking)), len(stations) - 1)
        runout = leg.path[np.arange(first, last + 1)]
        runout.points[0], runout.curvatures[0] = position[:2], 0.0
        return Origin(position, velocity, False, runout)

    def is_committed(self, state: Record) -> bool:
        return False

    def command(self, state: Record, time: float) -> Command:
        itinerary = self.itinerary
        while itinerary.stops and not itinerary.stops[0].activity and self._arrived(state):
            itinerary.advance()
        if not itinerary.stops or itinerary.waits(state, time):
            return Command()
        stop = itinerary.stops[0]
        itinerary.working = self._arrived(state)
        if itinerary.working:
            itinerary.flown, itinerary.worked = max(itinerary.flown, stop.leg.seconds), itinerary.worked + self._period
            if stop.leg.lands:
                return Command(working=stop)
        acceleration = self.tracker.track(state, stop.leg, itinerary.flown)
        position, velocity, _ = stop.leg.trajectory.now(itinerary.flown)
        self.tracking_error = math.dist(position, state["position"])
        behind = self.tracking_error / (PATIENCE * self.aircraft.clearance)
        itinerary.flown += self._period * min(max(2 - behind, 0.0), 1.0)
        return Command(acceleration, self._yaw_rate(state, velocity), stop if itinerary.working else None)

    def _arrived(self, state: Record) -> bool:
        leg, flown = self.itinerary.stops[0].leg, self.itinerary.flown
        if not leg.lands:
            return flown >= leg.seconds
        descending = leg.seconds == 0 or leg.trajectory.velocities[leg.trajectory.row(flown), 2] < 0
        return bool(state["grounded"] and descending and flown >= leg.seconds / 2)

    def _yaw_rate(self, state: Record, velocity: Array) -> float:
        if math.hypot(*velocity[:2]) < STEERAGE_SPEED:
            return 0.0
        error = math.atan2(velocity[1], velocity[0]) - heading(tuple(state["attitude"].tolist()))
        return HEADING_GAIN * math.remainder(error, math.tau)

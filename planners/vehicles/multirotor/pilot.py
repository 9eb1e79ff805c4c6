"""Takes one multirotor through its stops."""

import copy
import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import heading
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import straight_through
from skyhaul.planners.piloting.pilot import AGILITY, Command, Evasions, Pilot, converging
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.tracking.guard import GuardedTracker
from skyhaul.planners.vehicles.multirotor.trackers import MultirotorFollower

BRAKING_SHARE = 0.55  # of the acceleration limit, that is sure to be free in a turn
PATIENCE = 1.0  # clearances behind the reference, from which the reference slows down
FOLLOWING = 0.25  # s by which the reference may lead a vehicle that gives way
OFFSET_GAIN, DODGE_GAIN = 0.7, 2.0  # 1/s
BACK = 0.2  # clearances from the reference, and as many a second, at which the tracker takes over again
HEADING_GAIN = 1.5  # 1/s
BRAKING_SECONDS = 3.0  # for which it waits in a hover for a tracker that has failed
PACE_SCALES = (0.3, 1.2)  # the least and the most, to give way; one that would have to creep goes round instead
CLEAR_SECONDS = 2.5  # for which an evasive turn must lead through free air
EVASIVE_TURNS = np.radians([0, 8, -8, 16, -16, 28, -28, 45, -45, 65, -65, 90, -90, 135, -135, 180])
STEERAGE_SPEED = 0.5  # m/s under which the nose is left where it points


class MultirotorPilot(Pilot):
    lookahead = 6.0

    def __init__(self, aircraft: Aircraft, tracker: Tracker, period: float) -> None:
        guard = GuardedTracker(aircraft, tracker, MultirotorFollower(aircraft, period), period, BRAKING_SECONDS)
        super().__init__(aircraft, guard, period)
        self._fresh_tracker = copy.deepcopy(tracker, {id(aircraft): aircraft})
        self._diverted = False

    def evasions(self, state: Measurement, preferred: Array, airspace: Airspace) -> Evasions:
        """Change pace, turn at full or half speed, climb, or stop."""
        envelope, cruise, speed = (
            self.aircraft.airframe.envelope,
            self.aircraft.cruise_speed,
            math.hypot(*preferred[:2]),
        )
        courses = math.atan2(preferred[1], preferred[0]) + EVASIVE_TURNS
        turns = np.outer(np.array([1.0, 0.5]) * max(speed, cruise / 2), np.exp(1j * courses)).ravel()
        clear = self._clear_turns(state, turns, CLEAR_SECONDS, airspace, rejoin=True)
        options = np.vstack([clear, (0.0, 0.0, 0.0), (0.0, 0.0, envelope.climb)])
        acceleration = AGILITY * envelope.acceleration
        return Evasions(PACE_SCALES if speed > cruise / 4 else (0.0, 1.0), options, acceleration, acceleration)

    def initial_state(self, state: Measurement) -> InitialState:
        """Where a new plan must begin. In the air that is the reference, so that the flight goes on without a jolt."""
        if state["grounded"] or not self.itinerary.stops:
            return InitialState(state["position"].copy(), np.zeros(3), bool(state["grounded"]))
        leg, flown = self.itinerary.stops[0].leg, self.itinerary.flown
        if self._diverted:
            position, velocity = state["position"].copy(), state["velocity"].copy()
            stop = position + velocity * math.hypot(*velocity[:2]) / (
                2 * self.aircraft.airframe.envelope.acceleration * BRAKING_SHARE
            )
            return InitialState(position, velocity, False, straight_through(np.array([position[:2], stop[:2]])))
        position, velocity, _ = leg.trajectory.now(flown)
        speed = math.hypot(*velocity[:2])
        if speed < 1e-6:
            return InitialState(position, velocity, False)
        first, arc_lengths = leg.trajectory.samples[leg.trajectory.row(flown)], leg.path.arc_lengths
        braking = speed**2 / (2 * BRAKING_SHARE * self.aircraft.airframe.envelope.acceleration)
        last = min(int(np.searchsorted(arc_lengths, arc_lengths[first + 1] + braking)), len(arc_lengths) - 1)
        runout = leg.path[np.arange(first, last + 1)]
        runout.points[0], runout.curvatures[0] = position[:2], 0.0
        return InitialState(position, velocity, False, runout)

    def intent(self, state: Measurement, times: Array) -> Array:
        if not self.itinerary.stops:
            return np.tile(state["position"], (len(times), 1))
        return converging(state, self.reference(times), times)

    def preferred(self, state: Measurement) -> Array:
        if not self.itinerary.stops:
            return np.zeros(3)
        position, velocity = self._target(state)
        wanted = velocity + OFFSET_GAIN * (position - state["position"])
        most = max(1.1 * math.hypot(*velocity), self.aircraft.cruise_speed / 2)
        wanted *= min(most / max(math.hypot(*wanted), 1e-9), 1.0)
        descent = self.aircraft.airframe.envelope.descent * min((position[2] - state["ground"]) / 5, 1)
        wanted[2] = max(wanted[2], min(velocity[2], -descent))
        return wanted

    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        itinerary = self.itinerary
        while itinerary.stops and not itinerary.stops[0].activity and self._arrived(state):
            itinerary.advance()
        if not itinerary.stops or itinerary.waits(state, time):
            return Command()
        stop, there = itinerary.stops[0], self._arrived(state)
        itinerary.work(there, time, self._period)
        working = stop if itinerary.working else None
        if there:
            itinerary.flown = max(itinerary.flown, stop.leg.seconds)
        if (there and stop.leg.lands) or (avoidance_velocity is not None and state["grounded"]):
            return Command(working=working)
        position, velocity, acceleration = stop.leg.trajectory.now(itinerary.flown)
        self.tracking_error = math.dist(position, state["position"])
        near = max(self.tracking_error, math.dist(velocity, state["velocity"]) / 2) < BACK * self.aircraft.clearance
        if self._diverted and avoidance_velocity is None and (near or state["grounded"]):
            self.guard.tracker = copy.deepcopy(self._fresh_tracker, {id(self.aircraft): self.aircraft})
            self._diverted = False
        if avoidance_velocity is not None or self._diverted:
            return Command(self._divert(state, avoidance_velocity, acceleration), 0.0, working)
        acceleration = self.guard.track(state, stop.leg, itinerary.flown)
        behind = self.tracking_error / (PATIENCE * self.aircraft.clearance)
        lead = self.guard.planner.lead if self.guard.planner else None
        itinerary.flown += (
            self._period * min(max(2 - behind, 0.0), 1.0) if lead is None else max(self._period + lead, 0.0)
        )
        return Command(acceleration, self._yaw_rate(state, velocity), working)

    def reference(self, times: Array) -> Array:
        return self.itinerary.stops[0].leg.trajectory.at(self.itinerary.flown + times)[0]

    def _target(self, state: Measurement) -> tuple[Array, Array]:
        """The reference's position and velocity. It does not climb or descend while the vehicle is off to one side."""
        position, velocity, _ = self.reference(np.zeros(1))[0]
        aside = not velocity[:2].any() and math.dist(position[:2], state["position"][:2]) > self.aircraft.clearance / 3
        return position, velocity * (not aside)

    def _divert(self, state: Measurement, avoidance_velocity: Array | None, planned: Array) -> Array:
        """The acceleration towards the dodge, or back to the reference, whose clock keeps abreast meanwhile."""
        (position, velocity), self._diverted = self._target(state), True
        lead = (position - state["position"]) @ velocity / max(velocity @ velocity, 1.0)
        waits = not velocity.any() and self.tracking_error > self.aircraft.clearance / 3
        wanted = self.preferred(state) if avoidance_velocity is None else avoidance_velocity
        self.itinerary.flown += self._period * min(max(1 - lead / FOLLOWING, 0.0), 1.3) * (not waits)
        acceleration = DODGE_GAIN * (wanted - state["velocity"]) + planned * (avoidance_velocity is None and not waits)
        most = AGILITY * self.aircraft.airframe.envelope.acceleration
        return acceleration * min(most / max(math.hypot(*acceleration), 1e-9), 1.0)

    def _arrived(self, state: Measurement) -> bool:
        leg, flown = self.itinerary.stops[0].leg, self.itinerary.flown
        if not leg.lands:
            return flown >= leg.seconds
        descending = leg.seconds == 0 or leg.trajectory.velocities[leg.trajectory.row(flown), 2] < 0
        return bool(state["grounded"] and descending and flown >= leg.seconds / 2)

    def _yaw_rate(self, state: Measurement, velocity: Array) -> float:
        if math.hypot(*velocity[:2]) < STEERAGE_SPEED:
            return 0.0
        error = math.atan2(velocity[1], velocity[0]) - heading(tuple(state["attitude"].tolist()))
        return HEADING_GAIN * math.remainder(error, math.tau)

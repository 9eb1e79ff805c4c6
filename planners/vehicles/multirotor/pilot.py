"""The pilot of a multirotor, which follows a timed reference and slows that down when the vehicle falls behind."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import heading
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.piloting.pilot import (
    EVASION_ACCELERATION_FACTOR,
    STAY_PARKED,
    Command,
    EvasionOptions,
    Pilot,
    descent_velocity,
)
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.tracking.guard import GuardedTracker
from skyhaul.planners.vehicles.multirotor.trackers import MultirotorSteering, limit_norm

BRAKING_SHARE = 0.55  # of the acceleration limit, that is sure to be free in a turn
SLOWDOWN_ERROR = 1.0  # clearances of tracking error from which the reference slows down; at twice that it stops
MAX_REFERENCE_LEAD = 0.25  # s by which the reference may lead a vehicle that gives way
MAX_CLOCK_RATE = 1.3  # at which the reference catches up with a vehicle that gives way
POSITION_GAIN, VELOCITY_GAIN = 0.7, 2.0  # 1/s, while it gives way
REJOIN_ERROR = 0.2  # clearances from the reference, and twice as many a second, at which the tracker takes over again
CLIMB_FIRST_ERROR = 0.75  # clearances under a level reference, from which it climbs before it moves on
HEADING_GAIN = 1.5  # 1/s
BRAKING_SECONDS = 3.0  # for which it waits in a hover for a tracker that has failed
SPEED_SCALES = (0.3, 1.2)  # the range of factors on its speed, to give way; one that would have to creep turns instead
CLEAR_SECONDS = 2.5  # for which an evasive turn must lead through free air
EVASIVE_TURNS = np.radians([0, 8, -8, 16, -16, 28, -28, 45, -45, 65, -65, 90, -90, 135, -135, 180])
MIN_CLIMB_SHARE = 0.1  # of the planned rate of climb, under which a vehicle that is too low is short of lift
LIFT_SECONDS = 6.0  # of that, after which it lands
GUST_SPEED_FACTOR = 1.3  # times the airspeed of the airframe's envelope, beyond which it slows down in a gust
MAX_SPEED_FACTOR = 1.08  # likewise, times the scenario's `max_speed`
GUST_HEADWAY = 0.15  # of its top speed, that it keeps over the ground in any gust
SINKING_ERROR = 0.3  # clearances under a cruising reference, from which a vehicle that still sinks slows down
SINKING_SHARE = 0.5  # of the reference's speed, to which it slows
STALL_SECONDS = 1.0  # for which the reference may stand still, before the vehicle is steered straight back to it
LIMIT_GAIN = 1.5  # 1/s, with which it nears its limit of altitude
GROUND_RATE_SECONDS = 0.3  # over which the rise of the ground beneath is averaged
INTERRUPTING_ERROR = 2.0  # clearances from the spot, beyond which giving way is taken to interrupt the work
MIN_HEADING_SPEED = 0.5  # m/s under which the nose is left where it points


class MultirotorPilot(Pilot):
    """Flies each leg with the tracker. To give way, and until it is back on the leg, it controls velocity instead."""

    lookahead = 6.0

    def __init__(self, aircraft: Aircraft, tracker: Tracker, period: float) -> None:
        guard = GuardedTracker(aircraft, tracker, MultirotorSteering(aircraft, period), period, BRAKING_SECONDS)
        super().__init__(aircraft, guard, period)
        self._envelope = aircraft.airframe.envelope
        self._fresh_tracker = copy.deepcopy(tracker, {id(aircraft): aircraft})  # to start again after a diversion
        self._diverted = False  # whether it has left the reference to give way, and is not yet back
        self._seconds_short_of_lift = 0.0
        self._speed_share = 1.0  # of the reference's speed, that the gusts allow
        self._max_airspeed = min(
            GUST_SPEED_FACTOR * self._envelope.airspeed, MAX_SPEED_FACTOR * (aircraft.max_speed or math.inf)
        )
        self._seconds_stalled = 0.0
        self._ground: float | None = None  # z of the ground beneath at the last command, m
        self._ground_rate = 0.0  # m/s at which that rises

    def evasion_options(self, state: Measurement, preferred: Array, airspace: Airspace) -> EvasionOptions:
        """Offer to change speed, turn at full or half speed, climb, or stop."""
        speed, cruise_speed = math.hypot(*preferred[:2]), self.aircraft.cruise_speed
        courses = math.atan2(preferred[1], preferred[0]) + EVASIVE_TURNS
        turns = np.outer(
            np.unique([speed / 2, speed, cruise_speed / 2, cruise_speed]).clip(cruise_speed / 4), np.exp(1j * courses)
        ).ravel()
        clear = self._clear_turns(state, turns, CLEAR_SECONDS, airspace, rejoin=True)
        options = np.vstack([clear, (0.0, 0.0, 0.0), (0.0, 0.0, self._envelope.climb)])
        limit = EVASION_ACCELERATION_FACTOR * self._envelope.acceleration
        return EvasionOptions(SPEED_SCALES if speed > cruise_speed / 4 else (0.0, 1.0), options, limit, limit)

    def initial_state(self, state: Measurement) -> InitialState:
        """Return the state from which a new plan must begin, with the path that the vehicle needs to brake.

        On its leg that is the reference, not the measurement, so that the flight goes on without a jolt.
        """
        if state["grounded"] or not self.itinerary.stops:
            return InitialState(state["position"].copy(), np.zeros(3), bool(state["grounded"]))
        deceleration = BRAKING_SHARE * self._envelope.acceleration
        if self._diverted:
            position, velocity = state["position"].copy(), state["velocity"].copy()
            stop = position + velocity * math.hypot(*velocity[:2]) / (2 * deceleration)
            return InitialState(position, velocity, False, sample_polyline(np.array([position[:2], stop[:2]])))
        leg = self.itinerary.stops[0].leg
        position, velocity, _ = leg.trajectory.now(self.itinerary.flown)
        speed = math.hypot(*velocity[:2])
        if speed < 1e-6:
            is_taking_off = self.itinerary.stops[0].from_ground and velocity[2] > 0
            return InitialState(position, velocity, False, is_taking_off=is_taking_off)
        first = leg.trajectory.samples[leg.trajectory.row(self.itinerary.flown)]
        stops_at = leg.path.arc_lengths[first + 1] + speed**2 / (2 * deceleration)
        last = min(int(np.searchsorted(leg.path.arc_lengths, stops_at)), len(leg.path.points) - 1)
        runout = leg.path[np.arange(first, last + 1)]  # a copy, as a slice would not be
        runout.points[0] = position[:2]
        runout.curvatures[0] = 0.0
        return InitialState(position, velocity, False, runout)

    def intent(self, state: Measurement, times: Array) -> Array:
        if not self.itinerary.stops:
            return np.tile(state["position"], (len(times), 1))
        return self._converging_positions(state, times)

    def preferred_velocity(self, state: Measurement) -> Array:
        """Return the reference's velocity plus a pull towards its position, limited in speed and in descent.

        A vehicle that is far under a level reference climbs first, because the route may lead over roofs.
        """
        if not self.itinerary.stops:
            return np.zeros(3)
        position, velocity = self._target(state)
        if velocity[:2].any() and position[2] - state["position"][2] > CLIMB_FIRST_ERROR * self.aircraft.clearance:
            return np.array([0.0, 0.0, self._envelope.climb])
        max_speed = max(1.1 * math.hypot(*velocity), self.aircraft.cruise_speed / 2)
        preferred = limit_norm(velocity + POSITION_GAIN * (position - state["position"]), max_speed)
        max_descent = self._envelope.descent * min((position[2] - state["surface"]) / 5, 1)
        preferred[2] = max(preferred[2], min(velocity[2], -max_descent))
        return preferred

    def leave_finished_stops(self, state: Measurement) -> None:
        itinerary = self.itinerary
        while itinerary.stops and not itinerary.stops[0].activity and self._has_arrived(state):
            itinerary.advance()

    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        itinerary, clearance = self.itinerary, self.aircraft.clearance
        self._watch_ground(float(state["ground"]))
        if self.forced_down_by:
            return self._forced_descent(state)
        self.leave_finished_stops(state)
        if not itinerary.stops or itinerary.awaits_departure(state, time):
            return STAY_PARKED
        stop = itinerary.stops[0]
        arrived = self._has_arrived(state)
        itinerary.update_work(arrived, time, self._period)
        working = stop if itinerary.working else None
        if arrived:
            itinerary.flown = max(itinerary.flown, stop.leg.seconds)
        if (arrived and stop.leg.lands) or (avoidance_velocity is not None and state["grounded"]):
            return Command(working=working)
        reference = stop.leg.trajectory.now(itinerary.flown)
        position, velocity, _ = reference.tolist()
        own_position = state["position"].tolist()
        shortfall = position[2] - own_position[2]  # m under the reference
        self.tracking_error = math.dist(position, own_position)
        if avoidance_velocity is None:
            if self._diverted and (self._has_rejoined(state, velocity) or state["grounded"]):
                self._restart_tracker()
                self._diverted = False
                self._seconds_stalled = 0.0
            self._watch_lift(state, shortfall)
        if avoidance_velocity is not None or self._diverted:
            if self.tracking_error > INTERRUPTING_ERROR * clearance:
                itinerary.worked = 0.0  # it may well have left the place, and the work would then begin again
            acceleration = self._divert(state, avoidance_velocity, reference[2])
            return Command(self._under_limit(state, acceleration), working=working)
        acceleration = self._track(state, stop.leg, reference, shortfall)
        return Command(self._under_limit(state, acceleration), self._yaw_rate(state, velocity), working)

    def reference(self, times: Array) -> Array:
        return self.itinerary.stops[0].leg.trajectory.at(self.itinerary.flown + times)[0]

    def _has_rejoined(self, state: Measurement, velocity: Sequence[float]) -> bool:
        """Return whether it is near enough to the reference, whose `velocity` this is, for the tracker to go on."""
        error = max(self.tracking_error, math.dist(velocity, state["velocity"].tolist()) / 2)
        return error < REJOIN_ERROR * self.aircraft.clearance

    def _track(self, state: Measurement, leg: Leg, reference: Array, shortfall: float) -> Array:
        """Return the acceleration that follows the leg, and advance the reference's clock.

        The clock waits for a vehicle that has fallen behind. It also slows down while a gust would make the airspeed
        too high, or the rotors cannot hold the height at speed; the slower reference is then followed directly.
        The `reference` is as `Trajectory.now` gives it, and `shortfall` is how far under it the vehicle is, m.
        """
        velocity = east, north, climb = reference[1].tolist()
        rate = min(max(2 - self.tracking_error / (SLOWDOWN_ERROR * self.aircraft.clearance), 0.0), 1.0)
        self._seconds_stalled = 0.0 if rate or self.guard.planner else self._seconds_stalled + self._period
        # A tracker that aims at where a stopped reference would be going may settle far from it, and never come back.
        self._diverted = self._seconds_stalled > STALL_SECONDS and not state["grounded"]
        planned_airspeed = leg.airspeeds.item(leg.trajectory.row(self.itinerary.flown))
        allowed = self._allowed_share(velocity, planned_airspeed)
        is_sinking = shortfall > SINKING_ERROR * self.aircraft.clearance and state["velocity"][2] < min(climb, 0.0)
        if is_sinking and (east or north):
            allowed = min(allowed, SINKING_SHARE)
        was_slowed = self._speed_share < 1
        if was_slowed or allowed < 1:
            max_change = self._period * self._envelope.acceleration / max(math.hypot(*velocity), 1.0)
            self._speed_share += min(max(allowed - self._speed_share, -2 * max_change), max_change / 2)
        if (share := self._speed_share) < 1:
            self.itinerary.flown += self._period * rate * share
            wanted = share * rate * reference[1] + POSITION_GAIN * (reference[0] - state["position"])
            wanted[:2] *= self._allowed_share(wanted.tolist(), planned_airspeed)
            acceleration = VELOCITY_GAIN * (wanted - state["velocity"]) + share**2 * reference[2]
            return limit_norm(acceleration, EVASION_ACCELERATION_FACTOR * self._envelope.acceleration)
        if was_slowed:
            self._restart_tracker()
        acceleration = self.guard.track(state, leg, self.itinerary.flown)
        lead = self.guard.planner.lead if self.guard.planner else None
        self.itinerary.flown += self._period * rate if lead is None else max(self._period + lead, 0.0)
        return acceleration

    def _allowed_share(self, velocity: Sequence[float], planned_airspeed: float) -> float:
        """Return the largest share of a velocity over the ground that keeps the airspeed's limit.

        In a wind near that limit, slowing down would only prolong the flight, so some headway is always allowed.
        """
        (east, north, _), (wind_east, wind_north) = velocity, self.wind
        if math.hypot(east - wind_east, north - wind_north) <= self._max_airspeed:
            return 1.0
        squared_speed, wind_speed = east**2 + north**2, math.hypot(wind_east, wind_north)
        limit = max(self._max_airspeed, planned_airspeed, wind_speed + GUST_HEADWAY * self.aircraft.top_speed)
        if not squared_speed or math.hypot(east - wind_east, north - wind_north) <= limit:
            return 1.0
        slowest = (east * wind_east + north * wind_north) / squared_speed  # the share with the least airspeed
        return min(slowest + math.sqrt(slowest**2 + (limit**2 - wind_speed**2) / squared_speed), 1.0)

    def _restart_tracker(self) -> None:
        self.guard.tracker = copy.deepcopy(self._fresh_tracker, {id(self.aircraft): self.aircraft})

    def _under_limit(self, state: Measurement, acceleration: Array) -> Array:
        """Return the acceleration, cut down if it would carry the vehicle into the headroom under its limit."""
        aircraft = self.aircraft
        if aircraft.max_altitude == math.inf:
            return acceleration
        room = aircraft.max_altitude - aircraft.headroom / 2 - (state["position"][2] - state["ground"])
        max_climb = min(math.sqrt(2 * self._envelope.acceleration * max(room, 0.0)), LIMIT_GAIN * room)
        max_climb += self._ground_rate
        return np.minimum(acceleration, (math.inf, math.inf, 2 * VELOCITY_GAIN * (max_climb - state["velocity"][2])))

    def _watch_ground(self, ground: float) -> None:
        """Update the rate at which the ground beneath rises, and with it the limit of altitude."""
        rate = 0.0 if self._ground is None else (ground - self._ground) / self._period
        self._ground_rate += (rate - self._ground_rate) * min(self._period / GROUND_RATE_SECONDS, 1.0)
        self._ground = ground

    def _watch_lift(self, state: Measurement, shortfall: float) -> None:
        """Give up the flight if the vehicle stays well under its reference, by `shortfall` m, and does not climb."""
        is_low = shortfall > SLOWDOWN_ERROR * self.aircraft.clearance
        is_short = is_low and state["velocity"][2] < MIN_CLIMB_SHARE * self._envelope.climb
        self._seconds_short_of_lift = max(
            self._seconds_short_of_lift + (self._period if is_short else -self._period), 0.0
        )
        if self._seconds_short_of_lift > LIFT_SECONDS:
            self.forced_down_by = "lacks the thrust to hold its height"

    def _forced_descent(self, state: Measurement) -> Command:
        """Brake and sink, and once on the ground stop the motors."""
        if state["grounded"]:
            return STAY_PARKED
        velocity = descent_velocity(self.aircraft, state)
        return Command(limit_norm(VELOCITY_GAIN * (velocity - state["velocity"]), self._envelope.acceleration))

    def _target(self, state: Measurement) -> tuple[Array, Array]:
        """Return the reference's position and velocity. A vertical one stops while the vehicle is off to one side."""
        position, velocity, _ = self.reference(np.zeros(1))[0]
        aside = not velocity[:2].any() and math.dist(position[:2], state["position"][:2]) > self.aircraft.clearance / 3
        return position, np.zeros(3) if aside else velocity

    def _divert(self, state: Measurement, avoidance_velocity: Array | None, feedforward: Array) -> Array:
        """Return the acceleration towards the avoidance velocity or, without one, back to the reference.

        This also advances the reference's clock, so as to keep the reference abreast of the vehicle.
        """
        self._diverted = True
        position, velocity = self._target(state)
        wanted = self.preferred_velocity(state) if avoidance_velocity is None else avoidance_velocity
        if self.aircraft.max_speed:  # which holds in a gust too
            share = self._allowed_share(wanted.tolist(), 0.0)
            wanted = wanted * (share, share, 1.0)
        acceleration = VELOCITY_GAIN * (wanted - state["velocity"])
        if velocity.any() or self.tracking_error <= self.aircraft.clearance / 3:  # else the reference waits for it
            lead = (position - state["position"]) @ velocity / max(velocity @ velocity, 1.0)
            self.itinerary.flown += self._period * min(max(1 - lead / MAX_REFERENCE_LEAD, 0.0), MAX_CLOCK_RATE)
            if avoidance_velocity is None:
                acceleration += feedforward
        return limit_norm(acceleration, EVASION_ACCELERATION_FACTOR * self._envelope.acceleration)

    def _has_arrived(self, state: Measurement) -> bool:
        """Return whether the current leg is over: by the clock if it ends in the air, and else by touching down."""
        leg, flown = self.itinerary.stops[0].leg, self.itinerary.flown
        if not leg.lands:
            return flown >= leg.seconds
        if flown < leg.seconds / 2 or not state["grounded"]:
            return False
        return leg.seconds == 0 or leg.trajectory.velocities.item(leg.trajectory.row(flown), 2) < 0

    def _yaw_rate(self, state: Measurement, velocity: Sequence[float]) -> float:
        """Return the yaw rate that turns the nose along the velocity, rad/s."""
        if math.hypot(*velocity[:2]) < MIN_HEADING_SPEED:
            return 0.0
        error = math.atan2(velocity[1], velocity[0]) - heading(tuple(state["attitude"].tolist()))
        return HEADING_GAIN * math.remainder(error, math.tau)

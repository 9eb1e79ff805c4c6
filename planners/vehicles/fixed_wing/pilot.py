"""Takes one wing through its stops. It cannot wait for a timetable, so its clock is where it is along the path."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, bank_and_pitch, clip, heading
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import AGILITY, Command, Evasions, Pilot, converging
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.tracking.guard import GuardedTracker
from skyhaul.planners.vehicles.fixed_wing.mpc import setpoint_for
from skyhaul.planners.vehicles.fixed_wing.trackers import WingFollower

PREVIEW_SECONDS = 15.0  # of what comes after the present leg, that the tracker and the lookout are shown
COURSE_GAIN, OFFSET_GAIN, MAX_DRIFT = 0.9, 0.15, 3.0  # 1/s, 1/s and m/s, while it gives way
CLEAR_SECONDS = 6.0  # for which an evasive turn must lead through free air
EVASIVE_TURNS = np.radians([0, 3, -3, 6, -6, 10, -10, 16, -16, 25, -25, 40, -40])
MAX_PROGRESS = 3.0  # times the period, that the clock may advance in one step


class WingPilot(Pilot):
    """At each stop it flies the leg, then the arc of its circle, then laps until the work is done."""

    lookahead = 14.0

    def __init__(self, aircraft: Aircraft, tracker: Tracker, period: float) -> None:
        super().__init__(aircraft, GuardedTracker(aircraft, tracker, WingFollower(aircraft, period), period), period)
        self._first: Leg | None = None  # the leg of the stop in hand, to notice a new plan
        self._part: Leg | None = None  # that leg, its arc or its lap
        self._course: Leg | None = None  # the part and what follows
        self._clock = 0.0

    def initial_state(self, state: Measurement) -> InitialState:
        """The observed position, course and bank, so that the new path begins as the aircraft is flying."""
        attitude, velocity = tuple(state["attitude"].tolist()), state["velocity"].copy()
        turning = -GRAVITY * math.tan(bank_and_pitch(attitude)[0]) / max(velocity[:2] @ velocity[:2], 1.0)
        landed = bool(state["grounded"])
        return InitialState(state["position"].copy(), velocity, landed, heading=heading(attitude), curvature=turning)

    def is_committed(self, state: Measurement) -> bool:
        if self._part is None or not self._part.lands:
            return False
        return bool(self._part.trajectory.now(self._clock)[1, 2] < 0 or self._clock >= self._part.seconds)

    def intent(self, state: Measurement, times: Array) -> Array:
        if self._course is None and not self.itinerary.stops:
            return state["position"] + np.outer(times, state["velocity"])
        return converging(state, self.reference(times), times)

    def preferred(self, state: Measurement) -> Array:
        now, soon = self.reference(np.array([0.0, 1 / COURSE_GAIN]))
        return soon[1] + np.clip(OFFSET_GAIN * (now[0] - state["position"]), -MAX_DRIFT, MAX_DRIFT)

    def evasions(self, state: Measurement, preferred: Array, airspace: Airspace) -> Evasions:
        """Change airspeed, turn, or climb straight ahead."""
        envelope, airspeed = cast(Winged, self.aircraft.airframe).envelope, max(float(state["airspeed"]), 1.0)
        scales = min(envelope.least_airspeed / airspeed, 1.0), max(envelope.airspeed / airspeed, 1.0)
        turns = math.hypot(*preferred[:2]) * np.exp(1j * (math.atan2(preferred[1], preferred[0]) + EVASIVE_TURNS))
        clear = self._clear_turns(state, turns, CLEAR_SECONDS, airspace, rejoin=False)
        options = np.vstack([clear, (preferred[0], preferred[1], envelope.climb)])
        across = GRAVITY * math.tan(math.radians(envelope.bank_degrees)) / 2
        return Evasions(scales, options, AGILITY * envelope.acceleration, across)

    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        itinerary = self.itinerary
        if itinerary.stops and itinerary.stops[0].leg is not self._first:
            self._first = itinerary.stops[0].leg
            self._begin(self._first, 0.0)
        if (
            self._part is None
            or (itinerary.stops and itinerary.waits(state, time))
            or (avoidance_velocity is not None and state["grounded"])
        ):
            return Command()
        if state["grounded"] and self._part.lands and self._clock >= self._part.seconds / 2:
            itinerary.stops.clear()
            return Command()
        self._keep_pace(state)
        assert self._course is not None
        stop = itinerary.stops[0] if itinerary.stops else None
        circling = self._part is not self._first
        if stop:
            itinerary.work(circling or itinerary.working or not _circle(stop.leg)[0], time, self._period * circling)
        itinerary.flown = self._first.seconds if circling and self._first else self._clock
        itinerary.stayed += self._period * circling
        setpoint = self.guard.track(state, self._course, self._clock)
        if avoidance_velocity is not None:
            setpoint = self._towards(state, avoidance_velocity)
        return Command(setpoint, working=stop if itinerary.working else None)

    def reference(self, times: Array) -> Array:
        return (self._course or self.itinerary.stops[0].leg).trajectory.at(self._clock + times)[0]

    def _towards(self, state: Measurement, wanted: Array) -> Array:
        assert self._course is not None
        (east, north, _), params = state["velocity"].tolist(), self.aircraft.params[0]
        error = math.remainder(math.atan2(wanted[1], wanted[0]) - math.atan2(north, east), math.tau)
        airspeed = clip(
            state["airspeed"] + math.hypot(*wanted[:2]) - math.hypot(east, north),
            params["launch_speed"],
            params["max_speed"],
        )
        setpoint = setpoint_for(
            params, state, self._course, self._clock, COURSE_GAIN * math.hypot(east, north) * error, airspeed
        )
        setpoint[1] = clip(wanted[2], -params["max_climb"], params["max_climb"])
        return setpoint

    def _keep_pace(self, state: Measurement) -> None:
        """Move the clock to the nearest point of the path, and on to the next part at the end of this one."""
        assert self._course is not None and self._part is not None
        position, velocity, _ = self._course.trajectory.now(self._clock + self._period)
        offset, speed = state["position"] - position, math.hypot(*velocity[:2])
        ahead = (offset[:2] @ velocity[:2]) / max(speed, 1.0) ** 2
        self._clock += min(max(self._period + ahead, 0.01 * self._period), MAX_PROGRESS * self._period)
        self.tracking_error = math.hypot(*(offset - ahead * velocity)[:2])
        while self._clock >= self._part.seconds and (following := self._after(self._part)):
            self._begin(following, self._clock - self._part.seconds)

    def _after(self, part: Leg) -> Leg | None:
        itinerary, first = self.itinerary, self._first
        assert first is not None
        arc, lap = _circle(first)
        if part is first and arc:
            return arc
        if itinerary.stops and itinerary.stops[0].activity and arc:
            return lap
        if itinerary.stops and not first.lands:
            itinerary.missed = itinerary.stops[0].site.place if itinerary.stops[0].activity else itinerary.missed
            itinerary.advance()
        if not itinerary.stops or first.lands:
            return lap
        self._first = itinerary.stops[0].leg
        return self._first

    def _begin(self, part: Leg, clock: float) -> None:
        """Start on a part, and join what follows it into one course for the tracker."""
        legs = [stop.leg for stop in self.itinerary.stops] or [self._first or part]
        coming = [*(each for leg in legs for each in (leg, _circle(leg)[0])), _circle(legs[-1])[1]]
        self._part = self._course = part
        self._clock = clock
        for following in filter(None, coming[1 if part is legs[0] else 2 :]):
            if self._course.seconds >= part.seconds + PREVIEW_SECONDS:
                break
            if following.seconds:
                flown = self._course.segments if self._course.seconds else ()
                self._course = replace(following, segments=(*flown, *following.segments))


def _circle(leg: Leg) -> tuple[Leg | None, Leg | None]:
    """Return the arc and the lap of the orbit that the leg ends in, as far as it has them."""
    return (leg.hold.arc, leg.hold.lap) if isinstance(leg.hold, Orbit) else (None, None)

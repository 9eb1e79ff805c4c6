"""The pilot of a wing. A wing cannot wait for a timed reference, so its clock follows its position along the path."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, bank_and_pitch, clip, heading
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.heights import min_height
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.legs.trajectory import TIME_STEP
from skyhaul.planners.legs.weather import MAX_HEADWAY_WIND
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.pilot import (
    EVASION_ACCELERATION_FACTOR,
    STAY_PARKED,
    Command,
    EvasionOptions,
    Instability,
    Pilot,
    descent_velocity,
)
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.tracking.guard import GuardedTracker
from skyhaul.planners.vehicles.fixed_wing.approach import ApproachMonitor
from skyhaul.planners.vehicles.fixed_wing.low_flight import MIN_TURN_HEIGHT
from skyhaul.planners.vehicles.fixed_wing.mpc import BANK_PER_METRE, HEIGHT_GAIN, setpoint_for
from skyhaul.planners.vehicles.fixed_wing.trackers import WingSteering
from skyhaul.scenarios.world.geometry import XY

PREVIEW_SECONDS = 15.0  # of what follows the current phase, that the tracker and conflict detection can see
COURSE_GAIN, POSITION_GAIN = 0.9, 0.15  # 1/s, while it gives way
MAX_CORRECTION = 3.0  # m/s along each axis, with which it returns to its reference while it gives way
CLEAR_SECONDS = 6.0  # for which an evasive turn must lead through free air
EVASIVE_TURNS = np.radians([0, 3, -3, 6, -6, 10, -10, 16, -16, 25, -25, 40, -40])
CEILING_TIMES = np.arange(0.0, 60.0, 2.0)  # s ahead, at which falling ground may bring the ceiling down on a climb
WIND_SECONDS = 8.0  # over which the wind is averaged, to tell a gale from a gust
MIN_CLOCK_RATE, MAX_CLOCK_RATE = 0.01, 3.0  # periods by which the clock may advance in one step


class WingPilot(Pilot):
    """Flies each stop in up to three phases: the leg, the arc of its orbit, and then laps until the work is done."""

    lookahead = 14.0

    def __init__(self, aircraft: Aircraft, tracker: Tracker, period: float) -> None:
        super().__init__(aircraft, GuardedTracker(aircraft, tracker, WingSteering(aircraft, period), period), period)
        self._leg: Leg | None = None  # of the current stop, kept to notice a new plan
        self._phase: Leg | None = None  # what is being flown: that leg, its arc or its lap
        self._preview: Leg | None = None  # the phase joined to what follows it
        self._clock = 0.0  # s into the phase
        self._final_descent = math.inf  # s into the phase, from which it only descends to land
        self._approach = ApproachMonitor(aircraft, period)
        self._lasting_wind = 0j  # m/s east and north, without the gusts

    def initial_state(self, state: Measurement) -> InitialState:
        """Return the measured position, course and turn, so that a new path begins as the aircraft is flying."""
        attitude = tuple(state["attitude"].tolist())
        position, velocity = state["position"].copy(), state["velocity"].copy()
        curvature = -GRAVITY * math.tan(bank_and_pitch(attitude)[0]) / max(velocity[:2] @ velocity[:2], 1.0)
        return InitialState(position, velocity, bool(state["grounded"]), heading=heading(attitude), curvature=curvature)

    def is_on_final_approach(self, state: Measurement) -> bool:
        return self._clock >= self._final_descent

    def is_committed_to_land(self, state: Measurement) -> bool:
        return self.is_on_final_approach(state) and state["position"][2] - state["ground"] < MIN_TURN_HEIGHT

    @property
    def instability(self) -> Instability | None:
        is_same_leg = bool(self.itinerary.stops) and self.itinerary.stops[0].leg is self._leg
        return self._approach.instability if is_same_leg else None

    def intent(self, state: Measurement, times: Array) -> Array:
        if self._preview is None and not self.itinerary.stops:
            return state["position"] + np.outer(times, state["velocity"])
        return self._converging_positions(state, times)

    def preferred_velocity(self, state: Measurement) -> Array:
        """Return the reference's velocity a little way ahead, plus a limited pull towards its position."""
        now, soon = self.reference(np.array([0.0, 1 / COURSE_GAIN]))
        return soon[1] + np.clip(POSITION_GAIN * (now[0] - state["position"]), -MAX_CORRECTION, MAX_CORRECTION)

    def evasion_options(self, state: Measurement, preferred: Array, airspace: Airspace) -> EvasionOptions:
        """Offer to change airspeed, turn, or climb straight ahead, as far as the aircraft's limits allow."""
        aircraft = self.aircraft
        envelope = cast(Winged, aircraft.airframe).envelope
        airspeed = max(float(state["airspeed"]), 1.0)
        scales = min(aircraft.min_speed / airspeed, 1.0), max(aircraft.top_speed / airspeed, 1.0)
        # Turns off its present course matter where the path bends away from the course that is safe.
        courses = np.concatenate([math.atan2(y, x) + EVASIVE_TURNS for x, y, _ in (preferred, state["velocity"])])
        turns = math.hypot(*preferred[:2]) * np.exp(1j * courses)
        clear = self._clear_turns(state, turns, CLEAR_SECONDS, airspace, rejoin=False)
        options = np.vstack([clear, (preferred[0], preferred[1], envelope.climb)])
        options[:, 2] = np.minimum(options[:, 2], max(self._headroom(state), 0.0) / CLEAR_SECONDS)
        if airspace.world.terrain:
            options = self._along_the_ground(state, options, float(preferred[2]), airspace)
        across = GRAVITY * math.tan(math.radians(envelope.bank_degrees)) / 2
        return EvasionOptions(scales, options, EVASION_ACCELERATION_FACTOR * envelope.acceleration, across)

    def leave_finished_stops(self, state: Measurement) -> None:
        while self._is_at_a_standing_stop(state) and not self.itinerary.stops[0].activity:
            self.itinerary.advance()

    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        itinerary, grounded = self.itinerary, state["grounded"]
        self._watch_wind(state)
        if self.forced_down_by:
            return STAY_PARKED if grounded else Command(self._descent_into_wind(state))
        self.leave_finished_stops(state)
        if self._is_at_a_standing_stop(state):
            itinerary.update_work(True, time, self._period)
            return Command(working=itinerary.stops[0] if itinerary.working else None)
        if itinerary.stops and itinerary.stops[0].leg is not self._leg:
            self._leg = itinerary.stops[0].leg
            self._begin_phase(self._leg, 0.0)
        held = grounded and (avoidance_velocity is not None or not itinerary.stops)
        if self._phase is None or held or (itinerary.stops and itinerary.awaits_departure(state, time)):
            return STAY_PARKED
        if grounded and self._phase.lands and self._clock >= self._phase.seconds / 2:
            itinerary.stops.clear()
            return STAY_PARKED
        self._advance_clock(state)
        assert self._leg is not None and self._preview is not None
        stop = itinerary.stops[0] if itinerary.stops else None
        circling = self._phase is not self._leg
        circled = self._period if circling else 0.0
        if stop:
            itinerary.update_work(circling or itinerary.working or not _arc_and_lap(stop.leg)[0], time, circled)
        itinerary.flown = self._leg.seconds if circling else self._clock
        itinerary.stayed += circled
        if self.is_on_final_approach(state):
            self._approach.update(state, self._leg, self._clock, self.tracking_error)
        setpoint = self.guard.track(state, self._preview, self._clock)
        if avoidance_velocity is not None:
            setpoint = self._avoidance_setpoint(state, self._preview, avoidance_velocity)
        min_airspeed = abs(self._lasting_wind) / MAX_HEADWAY_WIND  # with no headway it would never end its path
        if setpoint[2] < min_airspeed and not grounded:
            setpoint = np.array([setpoint[0], setpoint[1], min_airspeed])
        return Command(setpoint, working=stop if itinerary.working else None)

    def wait(self, command: Command, periods: int, winds: Sequence[XY]) -> None:
        super().wait(command, periods, winds)
        for wind in winds:
            self._average_wind(wind)

    def reference(self, times: Array) -> Array:
        return (self._preview or self.itinerary.stops[0].leg).trajectory.at(self._clock + times)[0]

    def _is_at_a_standing_stop(self, state: Measurement) -> bool:
        """Return whether the current stop takes no flight, as a charge on the catapult does."""
        stops = self.itinerary.stops
        return bool(stops and not stops[0].leg.seconds and stops[0].leg.lands and state["grounded"])

    def _watch_wind(self, state: Measurement) -> None:
        """Give up the flight in a lasting wind against which even the highest airspeed makes too little headway."""
        self._average_wind(self.wind)
        limit = MAX_HEADWAY_WIND * self.aircraft.airframe.limits.speed
        if abs(self._lasting_wind) > limit and not state["grounded"] and not self.forced_down_by:
            wind = f"a wind of about {math.hypot(*self.wind):.1f} m/s"
            self.forced_down_by = f"makes no headway in {wind}, as it flies in up to {limit:.1f}"

    def _average_wind(self, wind: XY) -> None:
        """Take one period's wind, m/s, into the lasting wind."""
        self._lasting_wind += (complex(*wind) - self._lasting_wind) * min(self._period / WIND_SECONDS, 1.0)

    def _descent_into_wind(self, state: Measurement) -> Array:
        """Return the setpoint that turns the nose into the wind and sinks, nearly at rest over the ground."""
        aircraft, wind = self.aircraft, self._lasting_wind
        error = math.remainder(cmath.phase(-wind) - heading(tuple(state["attitude"].tolist())), math.tau)
        height = state["position"][2] - state["ground"]
        max_bank = min(
            math.radians(cast(Winged, aircraft.airframe).envelope.bank_degrees), BANK_PER_METRE * (1 + height)
        )
        bank = clip(-math.atan(COURSE_GAIN * state["airspeed"] * error / GRAVITY), -max_bank, max_bank)
        airspeed = clip(abs(wind), aircraft.min_speed, aircraft.airframe.limits.speed)
        return np.array([bank, descent_velocity(aircraft, state)[2], airspeed])

    def _avoidance_setpoint(self, state: Measurement, leg: Leg, velocity: Array) -> Array:
        """Return the bank, the rate of climb and the airspeed that lead to a velocity over the ground."""
        params = self.aircraft.params[0]
        east, north, _ = state["velocity"].tolist()
        speed = math.hypot(east, north)
        course_error = math.remainder(math.atan2(velocity[1], velocity[0]) - math.atan2(north, east), math.tau)
        airspeed = state["airspeed"] + math.hypot(*velocity[:2]) - speed
        airspeed = clip(airspeed, min(self.aircraft.min_speed, self.aircraft.cruise_speed), self.aircraft.top_speed)
        setpoint = setpoint_for(params, state, leg, self._clock, COURSE_GAIN * speed * course_error, airspeed)
        climb = min(velocity[2], HEIGHT_GAIN * self._headroom(state))
        setpoint[1] = clip(climb, -params["max_climb"], params["max_climb"])
        return setpoint

    def _headroom(self, state: Measurement) -> float:
        """Return how far the wing may rise, m, and still stay under its ceiling where the ground ahead falls away."""
        top = self.aircraft.top_altitude - state["position"][2]
        leg = self._preview
        if not (leg and leg.air and leg.air.world.terrain):
            return top + state["ground"]
        ahead = self.reference(CEILING_TIMES)[:, 0, :2]
        ahead[0] = state["position"][:2]
        return top + float(
            (leg.air.world.ground(ahead) + self.aircraft.airframe.envelope.descent * CEILING_TIMES).min()
        )

    def _along_the_ground(self, state: Measurement, options: Array, climb: float, airspace: Airspace) -> Array:
        """Return evasions that give up none of a planned `climb`, m/s, and that keep the ceiling and half the floor.

        The last, which goes straight ahead, is always kept.
        """
        if climb > 0:
            options[:, 2] = np.maximum(options[:, 2], climb)
        times = np.linspace(0.0, CLEAR_SECONDS, 7)[1:, None, None]
        heights = airspace.world.height(state["position"] + times * options)
        now = state["position"][2] - state["ground"]
        is_kept = heights.max(axis=0) <= max(self.aircraft.top_altitude, now)
        is_kept &= heights.min(axis=0) >= min(min_height(self.aircraft) / 2, now)
        is_kept[-1] = True
        return options[is_kept]

    def _advance_clock(self, state: Measurement) -> None:
        """Move the clock to the nearest point of the path, and on to the next phase at the end of this one."""
        assert self._preview is not None and self._phase is not None
        (x, y, _), (east, north, _), _ = self._preview.trajectory.now(self._clock + self._period).tolist()
        own_x, own_y, _ = state["position"].tolist()
        lead = ((own_x - x) * east + (own_y - y) * north) / max(math.hypot(east, north), 1.0) ** 2  # s
        self._clock += min(max(self._period + lead, MIN_CLOCK_RATE * self._period), MAX_CLOCK_RATE * self._period)
        self.tracking_error = math.hypot(own_x - x - lead * east, own_y - y - lead * north)
        while self._clock >= self._phase.seconds and (following := self._end_phase()):
            self._begin_phase(following, self._clock - self._phase.seconds)

    def _end_phase(self) -> Leg | None:
        """Move on to the next stop if this one is over, and return the phase to fly next, if there is one."""
        itinerary, leg = self.itinerary, self._leg
        assert leg is not None
        arc, lap = _arc_and_lap(leg)
        if self._phase is leg and arc:
            return arc
        if itinerary.stops and itinerary.stops[0].activity and arc:
            return lap
        if itinerary.stops and not leg.lands:
            if itinerary.stops[0].activity:
                itinerary.missed = itinerary.stops[0].site.place
            itinerary.advance()
        if not itinerary.stops or leg.lands:
            return lap
        self._leg = itinerary.stops[0].leg
        return self._leg

    def _begin_phase(self, phase: Leg, clock: float) -> None:
        """Start `clock` seconds into a phase, and join what follows it into one leg for the tracker."""
        legs = [stop.leg for stop in self.itinerary.stops] or [self._leg or phase]
        phases = [*(each for leg in legs for each in (leg, _arc_and_lap(leg)[0])), _arc_and_lap(legs[-1])[1]]
        self._phase = self._preview = phase
        self._clock = clock
        self._final_descent = _final_descent(phase)
        self._approach.reset()
        for following in filter(None, phases[1 if phase is legs[0] else 2 :]):
            if self._preview.seconds >= phase.seconds + PREVIEW_SECONDS:
                break
            if following.seconds:
                before = self._preview.segments if self._preview.seconds else ()
                self._preview = replace(following, segments=(*before, *following.segments))


def _final_descent(leg: Leg) -> float:
    """Return the time from which the leg only descends, s, or infinity if it does not land.

    Over terrain a cruise may descend too, and a flare may climb. There it is when the wing leaves its floor for good.
    """
    if not leg.lands:
        return math.inf
    if leg.air and leg.air.world.terrain:
        heights = leg.air.world.height(leg.trajectory.positions)
        return float(np.flatnonzero(heights >= min(min_height(leg.aircraft), heights.max()))[-1]) * TIME_STEP
    level_rows = np.flatnonzero(leg.trajectory.velocities[:-1, 2] >= 0)
    return float(level_rows.max(initial=-1) + 1) * TIME_STEP


def _arc_and_lap(leg: Leg) -> tuple[Leg | None, Leg | None]:
    """Return the arc and the lap of the orbit that the leg ends in, as far as it has them."""
    return (leg.hold.arc, leg.hold.lap) if isinstance(leg.hold, Orbit) else (None, None)

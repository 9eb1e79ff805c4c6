"""Guidance of a wing: lines by the L1 law of Park, Deyst and How (2004), as ArduPlane flies them, and circles."""

import math
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from skyhaul.autopilot.guidance.base import Guidance, Setpoint, Setpoints
from skyhaul.dynamics.vectors import GRAVITY, heading
from skyhaul.dynamics.vehicles.airframe import Airframe
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Action, Manoeuvre, Speeds

L1_SECONDS, L1_GAIN = 4.06, 2.25  # from ArduPlane's NAVL1_PERIOD of 17 s and NAVL1_DAMPING of 0.75
WAYPOINT_RADIUS = 90.0  # m before a right angle, from which ArduPlane turns for the next waypoint
MAX_BANK = math.radians(45)
CIRCLE_BANK_SHARE = 0.85  # of the bank limit, in the tightest circle
BANK_PER_METRE = math.radians(4)  # of height, which keeps a wing tip off the ground
COURSE_GAIN = 0.9  # 1/s
CIRCLE_GAIN = 2.0  # how sharply it turns towards a circle, for each radius that it is off
ON_CIRCLE = 0.25  # radii, within which it is on a circle
EXIT_ANGLE = math.radians(10)  # off the next point, within which it leaves a circle. That widens by as much each lap
HEIGHT_GAIN = 0.3  # 1/s
HEIGHT_TOLERANCE = 2.0  # m, within which it has reached an altitude
FLARE_SECONDS, TOUCHDOWN_SINK = 3.0, 0.35  # s, and m/s: it sinks no faster than that, plus its height in that time
MAX_FINAL_CLIMB = 1.5  # m/s
MAX_PARKED_SPEED = 0.3  # m/s
MIN_SPEED = 1.0  # m/s


def turn_acceleration(airframe: Airframe) -> float:
    """Return the acceleration of the tightest circle that the guidance flies, m/s^2."""
    return GRAVITY * math.tan(CIRCLE_BANK_SHARE * _max_bank(airframe))


def _max_bank(airframe: Airframe) -> float:
    return min(MAX_BANK, math.radians(airframe.limits.tilt_degrees))


class WingGuidance(Guidance):
    """Steers by a rate of turn, and changes height evenly along each line."""

    def hold(self) -> Setpoints:
        self.is_holding = True
        if self._readings["grounded"]:
            return repeat(None)
        aircraft, centre = self._aircraft, self._position
        envelope = aircraft.airframe.envelope
        radius = self._loiter_radius(aircraft.cruise_speed)
        speeds = Speeds(aircraft.cruise_speed, envelope.climb, envelope.descent)
        return (self._round(centre, radius, speeds) for _ in repeat(None))

    def _fly(self, manoeuvres: Sequence[Manoeuvre], index: int) -> Setpoints:
        manoeuvre = manoeuvres[index]
        following = manoeuvres[index + 1] if index + 1 < len(manoeuvres) else None
        # Only between two waypoints is the line fixed. After anything else it begins where the wing is.
        start = manoeuvre.path[0] if index and manoeuvres[index - 1].action is Action.FLY else self._position
        if manoeuvre.action is Action.WAIT:
            return self._for(manoeuvre.seconds, repeat(None))
        if manoeuvre.action is Action.CLIMB:
            return self._climb(manoeuvre)
        if manoeuvre.action is Action.CIRCLE:
            return self._circle(manoeuvre, following)
        if manoeuvre.action is Action.LAND:
            return self._land(start, manoeuvre)
        return self._line(start, manoeuvre, following)

    def _climb(self, manoeuvre: Manoeuvre) -> Setpoints:
        """Hold the present course, and climb or descend until the altitude is reached."""
        start, course, z, speeds = self._position, self._course, manoeuvre.target[2], manoeuvre.speeds
        climb = speeds.climb if z > start[2] else -speeds.descent
        while self._readings["grounded"] or (z - self._position[2]) * climb > 0:
            yield self._setpoint(self._track(start, course), climb, speeds)

    def _line(self, start: XYZ, manoeuvre: Manoeuvre, following: Manoeuvre | None) -> Setpoints:
        """Fly to a waypoint, until it is near enough to turn for the next, or has been passed.

        Under PX4, a wing that is still far from the altitude then circles there until it has it.
        """
        end = manoeuvre.target
        course, length = math.atan2(end[1] - start[1], end[0] - start[0]), math.dist(start[:2], end[:2])
        onward = following.target if following else end
        turn = 0.0
        if math.dist(onward[:2], end[:2]) > MIN_SPEED:
            turn = abs(math.remainder(math.atan2(onward[1] - end[1], onward[0] - end[0]) - course, math.tau))
        inner = manoeuvre.path[1:-1]  # of a path that follows the ground
        profile = [(0.0, end[2]), *((math.dist(point[:2], end[:2]), point[2]) for point in reversed(inner))]
        profile = [each for each in profile if each[0] < length or not each[0]] + [(max(length, MIN_SPEED), start[2])]
        distances, levels = np.transpose(profile)  # by the distance to go
        slopes = (-np.diff(levels) / np.maximum(np.diff(distances), 1e-6)).tolist()
        while True:
            reach = manoeuvre.radius or min(WAYPOINT_RADIUS, self._look_ahead) * min(turn / (math.pi / 2), 1.0)
            if (to_go := self._to_go(end, course)) <= 0 or math.dist(self._position[:2], end[:2]) < reach:
                break
            climb = HEIGHT_GAIN * (float(np.interp(to_go, distances, levels)) - self._position[2])
            if to_go < length:
                climb += slopes[distances.searchsorted(to_go) - 1] * self._speed_along(course)
            yield self._setpoint(self._track(end, course), climb, manoeuvre.speeds)
        acceptance = self._firmware.altitude_acceptance
        if abs(end[2] - self._position[2]) > 2 * acceptance:
            while abs(end[2] - self._position[2]) > acceptance:
                yield self._round(end, self._loiter_radius(manoeuvre.speeds.cruise), manoeuvre.speeds)

    def _circle(self, manoeuvre: Manoeuvre, following: Manoeuvre | None) -> Setpoints:
        """Join a circle, and stay until its time, turns and altitude are done. Leave it towards what follows."""
        centre, radius, speeds = manoeuvre.target, manoeuvre.radius, manoeuvre.speeds
        while math.dist(self._position[:2], centre[:2]) > (1 + ON_CIRCLE) * abs(radius):
            yield self._round(centre, radius, speeds)
        self.is_holding = True
        seconds = turned = 0.0
        bearing = self._bearing_from(centre)
        while (
            seconds < manoeuvre.seconds
            or abs(turned) < manoeuvre.turns * math.tau
            or (not manoeuvre.seconds and not manoeuvre.turns and abs(centre[2] - self._position[2]) > HEIGHT_TOLERANCE)
        ):
            yield self._round(centre, radius, speeds)
            seconds += self._period
            turned += math.remainder(self._bearing_from(centre) - bearing, math.tau)
            bearing = self._bearing_from(centre)
        if not following or following.action is Action.CLIMB:
            return
        if math.dist(following.target[:2], centre[:2]) > (1 + ON_CIRCLE / 5) * abs(radius):
            tolerance = EXIT_ANGLE
            while self._angle_off(following.target) > tolerance:
                yield self._round(centre, radius, speeds)
                tolerance += EXIT_ANGLE * speeds.cruise * self._period / (math.tau * abs(radius))

    def _land(self, start: XYZ, manoeuvre: Manoeuvre) -> Setpoints:
        """Glide along the line to the target, flare, and slide to a stop. Too steep a line lands beyond the target."""
        end = manoeuvre.target
        course, length = math.atan2(end[1] - start[1], end[0] - start[0]), math.dist(start[:2], end[:2])
        course = course if length > MIN_SPEED else self._course
        slope = (start[2] - end[2]) / max(length, MIN_SPEED)
        speeds = manoeuvre.speeds._replace(cruise=self._aircraft.min_speed, least_ground_speed=0.0)
        while not self._readings["grounded"]:
            height, to_go = max(self._height, 0.0), self._to_go(end, course)
            above_target = self._position[2] - self._aircraft.airframe.rest_height - end[2]
            climb = HEIGHT_GAIN * (slope * min(to_go, length) - above_target)
            climb -= slope * self._speed_along(course) if to_go < length else 0.0
            highest = MAX_FINAL_CLIMB if to_go > 0 and height > TOUCHDOWN_SINK * FLARE_SECONDS else -TOUCHDOWN_SINK
            rise = float(self._readings["surface_slope"] @ self._readings["velocity"][:2])  # of the ground, m/s
            climb = min(max(climb, rise - TOUCHDOWN_SINK - height / FLARE_SECONDS), rise + highest)
            yield self._setpoint(self._track(end, course), climb, speeds)
        while math.hypot(*self._velocity) > MAX_PARKED_SPEED:
            yield None

    @property
    def _course(self) -> float:
        """The direction of its motion over the ground, or on the ground of its nose, rad."""
        if self._readings["grounded"]:
            return heading(tuple(self._readings["attitude"].tolist()))
        east, north, _ = self._velocity
        return math.atan2(north, east)

    @property
    def _ground_speed(self) -> float:
        return max(math.hypot(*self._velocity[:2]), MIN_SPEED)

    @property
    def _look_ahead(self) -> float:
        """L1, m. It is shortened to the radius of an ordinary turn, as a pilot would tune it for an agile wing."""
        return min(L1_SECONDS * self._ground_speed, self._aircraft.airframe.turn_radius(self._ground_speed, 0.0))

    def _loiter_radius(self, airspeed: float) -> float:
        return max(self._firmware.loiter_radius, airspeed**2 / turn_acceleration(self._aircraft.airframe))

    def _bearing_from(self, point: XYZ) -> float:
        x, y, _ = self._position
        return math.atan2(y - point[1], x - point[0])

    def _angle_off(self, point: XYZ) -> float:
        """Return the angle between the course and the way to a point, rad."""
        return abs(math.remainder(self._bearing_from(point) + math.pi - self._course, math.tau))

    def _to_go(self, end: XYZ, course: float) -> float:
        x, y, _ = self._position
        return (end[0] - x) * math.cos(course) + (end[1] - y) * math.sin(course)

    def _speed_along(self, course: float) -> float:
        return max(self._ground_speed * math.cos(self._course - course), 0.0)

    def _track(self, point: XYZ, course: float) -> float:
        """Return the rate of turn that leads onto the line through a point along a course, rad/s."""
        look_ahead = self._look_ahead
        line_to_the_left = self._to_go(point, course + math.pi / 2)
        intercept = math.asin(min(max(line_to_the_left / look_ahead, -math.sqrt(0.5)), math.sqrt(0.5)))
        error = math.remainder(course + intercept - self._course, math.tau)
        return L1_GAIN * self._ground_speed / look_ahead * math.sin(min(max(error, -math.pi / 2), math.pi / 2))

    def _round(self, centre: XYZ, radius: float, speeds: Speeds) -> Setpoint:
        """Return the setpoint of a vector field that leads onto a circle, clockwise if `radius` is positive."""
        turn, size = -math.copysign(1.0, radius), abs(radius)
        distance, bearing = max(math.dist(self._position[:2], centre[:2]), MIN_SPEED), self._bearing_from(centre)
        course = bearing + turn * (math.pi / 2 + math.atan(CIRCLE_GAIN * (distance - size) / size))
        rate = self._ground_speed * math.sin(self._course - bearing) / max(distance, size)
        rate += COURSE_GAIN * math.remainder(course - self._course, math.tau)
        return self._setpoint(rate, HEIGHT_GAIN * (centre[2] - self._position[2]), speeds)

    def _setpoint(self, turn_rate: float, climb: float, speeds: Speeds) -> Setpoint:
        """Return the setpoint for a rate of turn and of climb, within the bank that is safe at this height."""
        aircraft, course, ground_speed = self._aircraft, self._course, self._ground_speed
        max_bank = min(_max_bank(aircraft.airframe), BANK_PER_METRE * (1 + max(self._height, 0.0)))
        max_rate = GRAVITY * math.tan(max_bank) / ground_speed
        airspeed = max(speeds.cruise, aircraft.min_speed)
        if speeds.least_ground_speed:
            needed = float(self._readings["airspeed"]) + speeds.least_ground_speed - ground_speed
            airspeed = min(max(airspeed, needed), aircraft.top_speed)
        return airspeed * math.cos(course), airspeed * math.sin(course), climb, min(max(turn_rate, -max_rate), max_rate)

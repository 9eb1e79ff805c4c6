"""Guidance of a multirotor: straight lines, with a speed that brakes for each corner by how sharp that is."""

import math
from collections.abc import Sequence
from itertools import pairwise

from skyhaul.autopilot.guidance.base import Guidance, Setpoint, Setpoints
from skyhaul.dynamics.vectors import heading
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Action, Manoeuvre, Speeds

ARRIVAL_SHARE = 0.3  # of the airframe's default clearance: the distance within which it has come to a stop
CORNER_SECONDS = 1.0  # of its acceleration, by which the velocity may change at once in a corner
POSITION_GAIN = 0.9  # 1/s
HEADING_GAIN = 1.5  # 1/s
MIN_HEADING_SPEED = 0.5  # m/s, under which the nose is left where it points
MIN_LENGTH = 1e-6  # m


class MultirotorGuidance(Guidance):
    """Follows each line with a limited acceleration along it, and a proportional correction across it."""

    _stopping_at: XYZ | None = None  # the end of the last line, once that is reached

    def hold(self) -> Setpoints:
        self.is_holding = True
        if self._stopping_at and math.dist(self._stopping_at, self._position) < 2 * self._arrival_distance:
            return self._stay(self._stopping_at)
        speed = math.hypot(*self._velocity)
        stop = tuple(p + v * speed / (2 * self._acceleration) for p, v in zip(self._position, self._velocity))
        return self._stay((stop[0], stop[1], max(stop[2], self._position[2] - self._height / 2)))

    @property
    def _arrival_distance(self) -> float:
        return ARRIVAL_SHARE * self._aircraft.airframe.defaults.clearance

    @property
    def _acceleration(self) -> float:
        return self._aircraft.airframe.envelope.acceleration

    def _prepare(self, manoeuvres: Sequence[Manoeuvre]) -> None:
        """Find the speed at the end of every line, from the last to the first, so that each can brake for the next."""
        airframe = self._aircraft.airframe
        max_change = min(CORNER_SECONDS * self._acceleration, airframe.gains.velocity * airframe.defaults.clearance / 2)
        self._speed = math.hypot(*self._velocity)  # that was last asked for, m/s
        self._end_speeds: list[list[float]] = [[] for _ in manoeuvres]
        next_direction, next_speed = (0.0, 0.0, 0.0), 0.0  # with which the line that follows may begin
        for manoeuvre, end_speeds in zip(reversed(manoeuvres), reversed(self._end_speeds)):
            if manoeuvre.action is not Action.FLY:
                next_speed = 0.0
                continue
            for start, end in reversed(list(pairwise(manoeuvre.path))):
                direction, length = _direction(start, end)
                limit = _speed_limit(manoeuvre.speeds, direction)
                corner = max_change / max(math.dist(direction, next_direction), MIN_LENGTH)
                end_speeds.append(min(next_speed, corner, limit))
                next_direction = direction
                next_speed = min(limit, math.sqrt(end_speeds[-1] ** 2 + 2 * self._acceleration * length))
            end_speeds.reverse()

    def _fly(self, manoeuvres: Sequence[Manoeuvre], index: int) -> Setpoints:
        manoeuvre = manoeuvres[index]
        if manoeuvre.action is Action.WAIT:
            yield from self._for(manoeuvre.seconds, self._stay(manoeuvre.target))
        elif manoeuvre.action is Action.LAND:
            yield from self._land(manoeuvre)
        else:
            for (start, end), end_speed in zip(pairwise(manoeuvre.path), self._end_speeds[index] or [0.0]):
                acceptance = manoeuvre.radius if end == manoeuvre.target else 0.0
                yield from self._follow(start, end, manoeuvre.speeds, end_speed, acceptance)

    def _follow(self, start: XYZ, end: XYZ, speeds: Speeds, end_speed: float, acceptance: float) -> Setpoints:
        """Fly a line, to pass its end at `end_speed` or to stop there. It also ends within `acceptance` metres."""
        airframe, acceleration = self._aircraft.airframe, self._acceleration
        (dx, dy, dz), _ = _direction(start, end)
        limit = _speed_limit(speeds, (dx, dy, dz))
        lag = 1 / airframe.gains.velocity  # s, with which the velocity follows its setpoint
        reach = acceptance if end_speed else self._arrival_distance
        self._stopping_at = None
        while True:
            (x, y, z), (vx, vy, vz) = self._position, self._velocity
            ex, ey, ez = end[0] - x, end[1] - y, end[2] - z
            along = ex * dx + ey * dy + ez * dz
            remaining = along - lag * (vx * dx + vy * dy + vz * dz)
            has_arrived = math.hypot(ex, ey, ez) < reach or (end_speed and remaining <= 0)
            if has_arrived and not self._readings["grounded"]:
                self._speed, self._stopping_at = min(self._speed, end_speed), end
                return
            if end_speed:
                braking = math.sqrt(end_speed**2 + 2 * acceleration * max(remaining, 0.0))
            else:
                braking = _closing_speed(abs(remaining), acceleration)
            self._speed = min(limit, braking, self._speed + acceleration * self._period)
            speed = self._speed if end_speed else math.copysign(self._speed, remaining)
            cx, cy, cz = self._correction(ex - along * dx, ey - along * dy, ez - along * dz, speeds.cruise)
            yield self._setpoint(speed * dx + cx, speed * dy + cy, speed * dz + cz)

    def _land(self, manoeuvre: Manoeuvre) -> Setpoints:
        """Descend over the target, slowly near the ground, until the vehicle rests on that."""
        speeds, firmware = manoeuvre.speeds, self._firmware
        slow = min(firmware.land_speed, speeds.descent)
        while not self._readings["grounded"]:
            x, y, _ = self._position
            east, north, _ = self._correction(manoeuvre.target[0] - x, manoeuvre.target[1] - y, 0.0, speeds.cruise)
            room = max(self._height - firmware.land_height, 0.0)
            yield east, north, -min(speeds.descent, math.sqrt(slow**2 + self._acceleration * room)), 0.0
        self._speed = 0.0
        yield None

    def _stay(self, point: XYZ) -> Setpoints:
        is_landed = self._readings["grounded"]
        while True:
            x, y, z = self._position
            correction = self._correction(point[0] - x, point[1] - y, point[2] - z, self._aircraft.top_speed)
            yield None if is_landed else (*correction, 0.0)

    def _correction(self, x: float, y: float, z: float, max_speed: float) -> XYZ:
        """Return the velocity that closes an error of position, m/s."""
        distance = max(math.hypot(x, y, z), MIN_LENGTH)
        scale = min(_closing_speed(distance, self._acceleration), max_speed) / distance
        return scale * x, scale * y, scale * z

    def _setpoint(self, east: float, north: float, up: float) -> Setpoint:
        """Return a velocity, with the rate that turns the nose along it."""
        if math.hypot(east, north) < MIN_HEADING_SPEED:
            return east, north, up, 0.0
        nose = heading(tuple(self._readings["attitude"].tolist()))
        return east, north, up, HEADING_GAIN * math.remainder(math.atan2(north, east) - nose, math.tau)


def _direction(start: XYZ, end: XYZ) -> tuple[XYZ, float]:
    """Return the unit vector along a line, which is upward if it has no length, and that length, m."""
    if (length := math.dist(start, end)) < MIN_LENGTH:
        return (0.0, 0.0, 1.0), 0.0
    return ((end[0] - start[0]) / length, (end[1] - start[1]) / length, (end[2] - start[2]) / length), length


def _speed_limit(speeds: Speeds, direction: XYZ) -> float:
    """Return the greatest speed along a direction that keeps both the horizontal and the vertical limit, m/s."""
    east, north, up = direction
    vertical = speeds.climb if up > 0 else speeds.descent
    return 1 / max(math.hypot(east, north) / speeds.cruise, abs(up) / vertical)


def _closing_speed(distance: float, acceleration: float) -> float:
    """Return the speed towards a point at which to stop: in proportion near it, and at a constant braking beyond."""
    linear = acceleration / POSITION_GAIN**2
    return POSITION_GAIN * distance if distance < linear else math.sqrt(2 * acceleration * (distance - linear / 2))

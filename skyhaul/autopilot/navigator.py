"""The simulated autopilot's guidance. It flies mission items in straight lines, and knows nothing of the obstacles.

A vehicle that can hover follows each line with a braking speed profile and a proportional cross-track correction. A
wing steers for a look-ahead point on the line, and circles where the other would hover or land.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.items import LANDINGS, TAKEOFFS, VISITS, Item, MavCommand

ACCEPTANCE_FRACTION = 0.3  # of the clearance: the distance within which a hovering vehicle has reached a point
POSITION_GAIN = 0.9  # 1/s
MIN_APPROACH_SPEED = 0.1  # m/s
TOUCHDOWN_SPEED = 0.5  # m/s
DESCENT_GAIN = 0.4  # 1/s: the descent rate that a landing adds for each metre of height
LOOK_AHEAD = 0.6  # turn radii
WING_ALTITUDE_GAIN = 0.3  # 1/s
ORBIT_RADIUS = 0.8  # turn radii: the circle that a loitering wing steers for
ORBIT_GAIN = 3  # how sharply it turns towards that circle
MAX_ORBIT_CLIMB = 1.5  # m/s, up or down
MAX_HEIGHT = 1e4  # m; an item that is higher, or not above home, is flown at the default height

Setpoints = Iterator[Array | None]  # a velocity (east, north, up; m/s) for each control step, or None to stay parked


@dataclass
class Navigator:
    """Turns mission items into velocity setpoints. Each manoeuvre is a generator that ends when the manoeuvre does."""

    aircraft: Aircraft
    state: TrueState  # a live view of the simulation's record
    frame: LocalFrame
    home_altitude: float  # m above sea level
    period: float  # s between setpoints
    seq: int = 0  # the index of the current mission item
    holding: bool = False

    def __post_init__(self) -> None:
        self._speed = self.aircraft.cruise_speed
        self._envelope = self.aircraft.airframe.envelope
        self._turn_radius = self.aircraft.airframe.turn_radius(self._speed, 0.0)  # 0 if it can hover
        self._home_ground = float(self.state["ground"])

    @property
    def _height(self) -> float:
        return self.state["position"][2] - self.state["ground"]

    def fly_mission(self, items: Sequence[Item], on_reached: Callable[[int], None]) -> Setpoints:
        """Fly the items from `seq` on, following jumps, and call `on_reached` with the index of each that is done."""
        jumps_taken = Counter[int]()
        while self.seq < len(items):
            item = items[self.seq]
            next_seq = self.seq + 1
            yield from self.fly_item(item)
            target, repeats = item.params[:2]
            if item.command == MavCommand.JUMP and jumps_taken[self.seq] != repeats and 0 <= target < len(items):
                jumps_taken[self.seq] += 1
                next_seq = int(target)
                yield from self.hold(self.period)  # so that a loop of jumps cannot stop the clock
            reached, self.seq = self.seq, next_seq
            on_reached(reached)

    def fly_item(self, item: Item) -> Setpoints:
        """Fly one item. Without a usable position it applies where the vehicle is, and an unknown one does nothing."""
        here = self.state["position"].copy()
        default_z = max(here[2], self.state["ground"] + self.aircraft.cruise_altitude)
        height = item.height(self.home_altitude)
        z = self._home_ground + height if 0 < height < MAX_HEIGHT else default_z
        point = self.frame.to_local((item.lon, item.lat)) if item.has_position else here[:2]
        point = np.where(np.isfinite(point), point, here[:2])
        if item.command in TAKEOFFS or (item.command in VISITS and self.state["grounded"]):
            yield from self._climb(z)
        if item.command in VISITS:
            yield from self._fly_to(np.array([*point, z]))
            yield from self.hold(item.hold_seconds, np.array([*point, z]))
        elif item.command == MavCommand.RETURN_TO_LAUNCH:
            yield from self._climb(default_z)
            yield from self._land(np.array(self.aircraft.pose.position[:2]))
        elif item.command in LANDINGS:
            yield from self._land(point)
        elif item.command == MavCommand.DELAY:
            yield from self.hold(item.hold_seconds)
        elif item.command == MavCommand.CHANGE_SPEED and item.params[1] > 0:
            self._speed = min(item.params[1], self._envelope.airspeed)

    def hold(self, seconds: float = math.inf, point: Array | None = None) -> Setpoints:
        """Stay on the ground, or hover at or circle round `point`, which is by default the present position."""
        point = self.state["position"].copy() if point is None else point
        self.holding = True
        while seconds > 0:
            if self.state["grounded"]:
                yield None
            else:
                yield self._orbit_velocity(point) if self._turn_radius else self._line_velocity(point, point)
            seconds -= self.period
        self.holding = False

    def _climb(self, z: float) -> Setpoints:
        """Climb straight up to `z`. A wing climbs along its initial heading, only until it is clear of the ground."""
        if not self._turn_radius:
            yield from self._fly_to(np.array([*self.state["position"][:2], z]))
            return
        ahead = self._speed * np.array([math.cos(self.aircraft.pose.heading), math.sin(self.aircraft.pose.heading)])
        while self._height < min(z - self.state["ground"], self.aircraft.clearance) / 1.1:
            yield np.array([*ahead, self._envelope.climb])

    def _fly_to(self, goal: Array) -> Setpoints:
        start = self.state["position"].copy()
        self.holding = False
        while not self._has_reached(start, goal):
            yield self._line_velocity(start, goal)

    def _land(self, point: Array) -> Setpoints:
        """Fly level to `point` (east, north) and descend to the ground. A wing only flies there."""
        if self.state["grounded"]:
            return
        yield from self._fly_to(np.array([*point, self.state["position"][2]]))
        while not self._turn_radius and not self.state["grounded"]:
            descent = min(TOUCHDOWN_SPEED + DESCENT_GAIN * self._height, self._envelope.descent)
            yield np.array([*(POSITION_GAIN * (point - self.state["position"][:2])), -descent])

    def _has_reached(self, start: Array, goal: Array) -> bool:
        """Return whether the vehicle is near the goal or, if it is a wing, has passed it."""
        to_goal = goal - self.state["position"]
        if self._turn_radius:
            has_passed = to_goal[:2] @ (goal - start)[:2] < 0
            return bool(has_passed or math.hypot(*to_goal[:2]) < LOOK_AHEAD * self._turn_radius)
        return math.hypot(*to_goal) < ACCEPTANCE_FRACTION * self.aircraft.clearance

    def _line_velocity(self, start: Array, goal: Array) -> Array:
        """Return the velocity that follows the line from `start` to `goal`, and corrects any cross-track error."""
        envelope = self._envelope
        to_goal = goal - self.state["position"]
        direction = (goal - start) / max(math.dist(start, goal), 1e-9)
        remaining = to_goal @ direction
        to_line = to_goal - remaining * direction
        if self._turn_radius:
            course = direction[:2] + to_line[:2] / (LOOK_AHEAD * self._turn_radius)
            climb = np.clip(WING_ALTITUDE_GAIN * to_goal[2], -envelope.descent, envelope.climb)
            return np.array([*(self._speed * course / max(math.hypot(*course), 1e-9)), climb])
        slope_limit = (envelope.climb if direction[2] > 0 else envelope.descent) / max(abs(direction[2]), 1e-9)
        distance = abs(remaining)
        braking_limit = min(math.sqrt(envelope.acceleration * distance), POSITION_GAIN * distance + MIN_APPROACH_SPEED)
        ramp_limit = max(self.state["velocity"] @ direction, 0.0) + envelope.acceleration / 2
        speed = min(self._speed, slope_limit, braking_limit, ramp_limit)
        return math.copysign(speed, remaining) * direction + POSITION_GAIN * to_line

    def _orbit_velocity(self, centre: Array) -> Array:
        """Return the velocity of a vector field that leads a wing onto an anticlockwise circle round `centre`."""
        east, north, up = self.state["position"] - centre
        radial_error = math.hypot(east, north) / self._turn_radius - ORBIT_RADIUS
        course = math.atan2(north, east) + math.pi / 2 + math.atan(ORBIT_GAIN * radial_error)
        climb = np.clip(-WING_ALTITUDE_GAIN * up, -MAX_ORBIT_CLIMB, MAX_ORBIT_CLIMB)
        return np.array([self._speed * math.cos(course), self._speed * math.sin(course), climb])

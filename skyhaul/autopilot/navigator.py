"""Flies mission items as an autopilot does: in straight lines, knowing nothing of the obstacles."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.items import LANDINGS, TAKEOFFS, VISITS, Item, MavCommand

CLOSE = 0.3  # of the clearance, within which a multirotor has reached a point
GAIN = 0.9  # 1/s
TOUCHDOWN = 0.5  # m/s
LOOK_AHEAD = 0.6  # turn radii

Steps = Iterator[Array | None]  # a velocity for each control step, or None to stay on the ground


class Navigator:
    """Each method is a generator that lasts as long as its flying does. `state` is read anew at each step."""

    def __init__(
        self, aircraft: Aircraft, state: TrueState, frame: LocalFrame, home_altitude: float, period: float
    ) -> None:
        self._aircraft, self._state, self._frame, self._home_altitude, self._period = (
            aircraft,
            state,
            frame,
            home_altitude,
            period,
        )
        self._home, self._speed, airframe = np.array(aircraft.pose.position), aircraft.cruise_speed, aircraft.airframe
        self._radius = airframe.turn_radius(aircraft.cruise_speed, 0.0)
        self._home_ground = float(state["ground"])
        self.seq, self.reached, self.waiting = 0, -1, False

    @property
    def _height(self) -> float:
        return self._state["position"][2] - self._state["ground"]

    def mission(self, items: Sequence[Item], tell: Callable[[int], None]) -> Steps:
        """From the item `seq` on. `tell` hears of each that is reached."""
        jumps: dict[int, int] = {}
        while self.seq < len(items):
            item, following = items[self.seq], self.seq + 1
            yield from self.item(item)
            if (
                item.command == MavCommand.JUMP
                and jumps.get(self.seq, 0) != item.params[1]
                and 0 <= item.params[0] < len(items)
            ):
                jumps[self.seq], following = jumps.get(self.seq, 0) + 1, int(item.params[0])
                yield from self.stay(self._period)
            self.reached, self.seq = self.seq, following
            tell(self.reached)

    def item(self, item: Item) -> Steps:
        here, height = self._state["position"].copy(), item.height(self._home_altitude)
        usual = max(here[2], self._state["ground"] + self._aircraft.cruise_altitude)
        point = self._frame.to_local((item.lon, item.lat)) if item.is_placed else here[:2]
        point, height = (
            np.where(np.isfinite(point), point, here[:2]),
            self._home_ground + height if 0 < height < 1e4 else usual,
        )
        if item.command in TAKEOFFS or (item.command in VISITS and self._state["grounded"]):
            yield from self._climb(height)
        if item.command in VISITS:
            yield from self._go(np.array([*point, height]))
            yield from self.stay(item.hold_seconds, np.array([*point, height]))
        elif item.command == MavCommand.RETURN_TO_LAUNCH:
            yield from self._climb(usual)
            yield from self._land(self._home[:2])
        elif item.command in LANDINGS:
            yield from self._land(point)
        elif item.command == MavCommand.DELAY:
            yield from self.stay(item.hold_seconds)
        elif item.command == MavCommand.CHANGE_SPEED and item.params[1] > 0:
            self._speed = min(item.params[1], self._aircraft.airframe.envelope.airspeed)

    def stay(self, seconds: float = math.inf, point: Array | None = None) -> Steps:
        """On the ground, in a hover, or round a circle."""
        point, self.waiting = self._state["position"].copy() if point is None else point, True
        while seconds > 0:
            yield (
                None
                if self._state["grounded"]
                else self._circling(point)
                if self._radius
                else self._towards(point, point)
            )
            seconds -= self._period
        self.waiting = False

    def _climb(self, height: float) -> Steps:
        if not self._radius:
            yield from self._go(np.array([*self._state["position"][:2], height]))
        ahead = self._speed * np.array([math.cos(self._aircraft.pose.heading), math.sin(self._aircraft.pose.heading)])
        while self._radius and self._height < min(height - self._state["ground"], self._aircraft.clearance) / 1.1:
            yield np.array([*ahead, self._aircraft.airframe.envelope.climb])

    def _go(self, goal: Array) -> Steps:
        start, self.waiting = self._state["position"].copy(), False
        while not self._has_reached(start, goal):
            yield self._towards(start, goal)

    def _land(self, point: Array) -> Steps:
        """A wing circles over the point instead."""
        if self._state["grounded"]:
            return
        yield from self._go(np.array([*point, self._state["position"][2]]))
        while not self._radius and not self._state["grounded"]:
            sink = min(TOUCHDOWN + 0.4 * self._height, self._aircraft.airframe.envelope.descent)
            yield np.array([*(GAIN * (point - self._state["position"][:2])), -sink])

    def _has_reached(self, start: Array, goal: Array) -> bool:
        left = goal - self._state["position"]
        if self._radius:
            return bool(math.hypot(*left[:2]) < LOOK_AHEAD * self._radius or left[:2] @ (goal - start)[:2] < 0)
        return math.hypot(*left) < CLOSE * self._aircraft.clearance

    def _towards(self, start: Array, goal: Array) -> Array:
        """Along the line, and back to it."""
        envelope, position, length = self._aircraft.airframe.envelope, self._state["position"], math.dist(start, goal)
        along = (goal - start) / max(length, 1e-9)
        left = (goal - position) @ along
        aside = goal - position - left * along
        if self._radius:
            course = along[:2] + aside[:2] / (LOOK_AHEAD * self._radius)
            return np.array(
                [
                    *(self._speed * course / max(math.hypot(*course), 1e-9)),
                    np.clip(0.3 * (goal[2] - position[2]), -envelope.descent, envelope.climb),
                ]
            )
        steep = (envelope.climb if along[2] > 0 else envelope.descent) / max(abs(along[2]), 1e-9)
        pace = min(self._speed, steep, math.sqrt(envelope.acceleration * abs(left)), GAIN * abs(left) + 0.1)
        return (
            math.copysign(min(pace, max(self._state["velocity"] @ along, 0.0) + envelope.acceleration / 2), left)
            * along
            + GAIN * aside
        )

    def _circling(self, centre: Array) -> Array:
        east, north, up = self._state["position"] - centre
        course = math.atan2(north, east) + math.pi / 2 + math.atan(3 * (math.hypot(east, north) / self._radius - 0.8))
        return np.array([self._speed * math.cos(course), self._speed * math.sin(course), np.clip(-0.3 * up, -1.5, 1.5)])

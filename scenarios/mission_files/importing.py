"""From a ground station's mission to a scenario."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from skyhaul.scenarios.earth.frame import LocalFrame, middle
from skyhaul.scenarios.earth.grounding import FARTHEST
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files.items import (
    ABOVE_TERRAIN,
    CIRCLES,
    LANDINGS,
    LOITERS,
    TAKEOFFS,
    VERTICES,
    VISITS,
    Item,
    MavCommand,
    MissionFile,
    fence_rings,
)
from skyhaul.scenarios.mission_files.reading import MAX_ITEMS
from skyhaul.scenarios.world.geometry import obstacles_from

RADIUS, WING_RADIUS = 2.0, 15.0  # m, of a waypoint's place
CIRCLE_ROOM = 1.3  # turn radii, of a place that a wing circles in
FENCE_MARGIN = 10.0  # m from an inclusion fence to the bounds


class Model(NamedTuple):
    """What the importer must know of an airframe. `turn_radius` is 0 for a multirotor."""

    name: str
    speeds: tuple[float, float]
    lowest: float
    turn_radius: float


def is_for_a_wing(mission: MissionFile) -> bool:
    """A text file does not say, but only a wing's has a landing sequence or loiters to an altitude."""
    typical = any(item.command in (MavCommand.LAND_START, MavCommand.LOITER_TO_ALT) for item in mission.items)
    return typical if mission.wing is None else mission.wing


class Importer:
    """After `document()`, `notices` says what was changed, guessed or left out."""

    def __init__(self, mission: MissionFile, model: Model, source: object) -> None:
        self._mission, self._model, self._source, self.notices = mission, model, source, list[str]()
        self._home = mission.home if mission.home and mission.home.is_placed else self._guess_home()
        self._frame, self._ignored = LocalFrame(self._home.lat, self._home.lon), list(mission.unread)
        self._places: dict[str, dict[str, Any]] = {"home": self._place(self._home, circles=True)}
        self._tasks: list[dict[str, Any]] = []
        self._heights: list[float] = []
        self._speed = mission.cruise_speed if model.turn_radius else mission.hover_speed

    def document(self, name: str) -> dict[str, Any]:
        end = self._follow(list(self._unrolled()))
        self._places |= {f"rally{k}": self._place(item, circles=True) for k, item in enumerate(self._mission.rally, 1)}
        vehicle = {
            "name": "vehicle",
            "model": self._model.name,
            "start": "home",
            "end": end,
            **self._altitude(),
            **self._cruise_speed(),
        }
        origin = {"lat": self._home.lat, "lon": self._home.lon, "altitude": self._home.altitude}
        timing = [{"first": first["name"], "then": then["name"]} for first, then in pairwise(self._tasks)]
        world = {"origin": origin, **self._fence()}
        self.notices += [f"no meaning here: {'; '.join(self._ignored)}"] * bool(self._ignored)
        return {
            "version": 1,
            "name": name,
            "world": world,
            "places": self._places,
            "vehicles": [vehicle],
            "tasks": self._tasks,
            "timing": timing,
        }

    def _guess_home(self) -> Item:
        mission, placed = (
            self._mission,
            [i for i in self._mission.items if i.is_placed and i.command in (*VISITS, *TAKEOFFS)],
        )
        if any(item.frame in (0, 5) for item in placed):
            raise InputError(
                self._source, "home", "is missing, but altitudes are above the sea; set it in the ground station"
            )
        if not (placed or mission.rally or mission.fence):
            raise InputError(self._source, "", "holds no position at all; add a home or a waypoint")
        self.notices.append("the file has no home, so that is taken at its first point, or inside its fence")
        if placed or not mission.fence:
            return (placed or mission.rally)[0]._replace(altitude=0.0)
        self._frame = LocalFrame(*middle(np.array([(item.lon, item.lat) for item in mission.fence])))
        inside, outside = self._zones()
        room = (outside.envelope.buffer(10 * FENCE_MARGIN) if inside.is_empty else inside).difference(outside)
        lon, lat = self._frame.to_earth(
            shapely.maximum_inscribed_circle(room).coords[0] if room.area else (0, 0)
        ).tolist()
        return Item(MavCommand.WAYPOINT, 0, lat=lat, lon=lon)

    def _unrolled(self) -> Iterator[Item]:
        """With each jump taken as often as it says. One that repeats for ever is not taken."""
        items, at, taken = self._mission.items, 0, dict[int, int]()
        rows = {item.number: row for row, item in enumerate(items)}
        for _ in range(MAX_ITEMS):
            if at == len(items):
                return
            item, at = items[at], at + 1
            if item.command != MavCommand.JUMP:
                yield item
            elif item.params[1] < 0 or item.params[0] not in rows:
                self._ignored.append(f"item {item.number} (a jump for ever, or to nowhere; its loop is flown once)")
            elif taken.get(at, 0) < item.params[1]:
                taken[at], at = taken.get(at, 0) + 1, rows[int(item.params[0])]
        raise InputError(self._source, "", f"jumps to over {MAX_ITEMS:,} items; repeat fewer times")

    def _follow(self, items: list[Item]) -> str | None:
        """Make the tasks, and return the end."""
        wing, here, end, speeds = bool(self._model.turn_radius), self._home, None, list[float]()
        moves = [k for k, item in enumerate(items) if item.command in (*VISITS, *LANDINGS, MavCommand.RETURN_TO_LAUNCH)]
        for k, item in enumerate(items):
            here = (
                self._home
                if item.command == MavCommand.RETURN_TO_LAUNCH
                else item
                if k in moves and item.is_placed
                else here
            )
            if item.command in TAKEOFFS:
                self._heights.append(item.height(self._home.altitude))
            elif item.command == MavCommand.CHANGE_SPEED and item.params[1] > 0 and not speeds:
                speeds.append(item.params[1])
            elif item.command == MavCommand.DELAY and self._tasks and not wing:
                self._tasks[-1]["service_seconds"] += item.hold_seconds / (1 + (self._tasks[-1]["type"] == "delivery"))
            elif k not in moves:
                self._ignored.append(f"item {item.number} ({_name_of(item.command)})")
            elif item.command not in VISITS and k == moves[-1]:
                end = "home" if math.hypot(*self._local(here)) < 0.05 else "landing"
                self._places.setdefault(end, self._place(here, circles=True))
            else:
                self._visit(item, here)
        self._speed = speeds[0] if speeds else self._speed
        return end

    def _visit(self, item: Item, here: Item) -> None:
        """A landing on the way is a delivery of nothing."""
        name, seconds, radius = f"wp{len(self._tasks) + 1}", item.hold_seconds, self._model.turn_radius
        if item.command == MavCommand.LOITER_TURNS:
            seconds = max(item.params[0], 0) * math.tau * max(abs(item.params[2]), radius) / self._model.speeds[1]
        self._places[name] = self._place(here, circles=item.command in LOITERS or seconds > 0)
        task = {"name": name, "type": "visit", "place": name, "service_seconds": seconds}
        if item.command in VISITS:
            self._heights.append(item.height(self._home.altitude))
            self._places[name] |= {} if radius else {"altitude": max(self._heights[-1], self._model.lowest)}
        elif not radius:
            task = {"name": name, "type": "delivery", "from": name, "to": name, "service_seconds": 0.0}
        self._tasks.append(task)

    def _altitude(self) -> dict[str, Any]:
        heights, lowest = self._heights, self._model.lowest
        if any(item.frame in ABOVE_TERRAIN for item in self._mission.items):
            self.notices.append("the ground is flat here, so heights above terrain are heights above home")
        if not heights:
            return {}
        if min(heights) < lowest:
            self.notices.append(
                f"an altitude of {min(heights):g} m is raised to {lowest:.3g} m, the least for {self._model.name}"
            )
        low, high = max(min(heights), lowest), max(*heights, lowest)
        if self._model.turn_radius and low < high:
            self.notices.append(f"a wing keeps one altitude, so all is flown at {high:g} m")
        return {"cruise_altitude": high if self._model.turn_radius or low == high else [low, high]}

    def _cruise_speed(self) -> dict[str, float]:
        if not self._speed:
            return {}
        speed = min(max(self._speed, self._model.speeds[0]), self._model.speeds[1])
        if speed != self._speed:
            self.notices.append(
                f"the speed of {self._speed:g} m/s is clamped to {speed:g}, the limit of {self._model.name}"
            )
        return {"cruise_speed": speed}

    def _fence(self) -> dict[str, Any]:
        """All that lies outside the inclusion fences is a no-fly zone too."""
        inside, outside = self._zones()
        zones = obstacles_from(outside)
        if inside.is_empty:
            return {"obstacles": [each.model_dump(exclude_none=True) for each in zones]}
        bounds = inside.envelope.buffer(FENCE_MARGIN, join_style="mitre")
        zones += obstacles_from(bounds.difference(inside))
        return {"bounds": list(bounds.bounds), "obstacles": [each.model_dump(exclude_none=True) for each in zones]}

    def _zones(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        inside, outside = [], []  # type: ignore[var-annotated]
        for ring in fence_rings(self._mission.fence):
            points, first = [self._local(item) for item in ring], ring[0]
            includes = first.command in (VERTICES[0], CIRCLES[0])
            if first.command in CIRCLES:
                shape = shapely.Point(points[0]).buffer(
                    first.params[0] / (1 if includes else math.cos(math.pi / 64)), quad_segs=16
                )
            else:
                shape = shapely.make_valid(
                    shapely.Polygon(points if len(points) > 2 else None), method="structure", keep_collapsed=False
                )
            if not shape.area:
                raise InputError(self._source, "fence", "has a polygon or a circle with no area; draw it again")
            (inside if includes else outside).append(shape)
        return shapely.union_all(inside), shapely.union_all(outside)

    def _local(self, item: Item) -> list[float]:
        point = self._frame.to_local((item.lon, item.lat)).round(4)
        if not np.hypot(*point) < FARTHEST:
            raise InputError(
                self._source,
                f"item {item.number}",
                f"lies {np.hypot(*point) / 1000:.0f} km from home; check its position",
            )
        return [float(each) + 0.0 for each in point]

    def _place(self, item: Item, circles: bool) -> dict[str, Any]:
        radius = self._model.turn_radius
        return {
            "at": self._local(item),
            "radius": math.ceil(CIRCLE_ROOM * radius) if radius and circles else WING_RADIUS if radius else RADIUS,
        }


def _name_of(command: int) -> str:
    return f"command {command}" + (f", {MavCommand(command).name.lower()}" if command in list(MavCommand) else "")

"""Convert a ground station's mission to a scenario.

Each waypoint becomes a place with a `visit` task, and `timing` keeps the tasks in the file's order. A final landing
or return to launch becomes the vehicle's end, and the geofence becomes no-fly zones.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from skyhaul.scenarios.earth.frame import LocalFrame, bounding_box_centre
from skyhaul.scenarios.earth.georeferencing import MAX_RANGE
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files import items as mav
from skyhaul.scenarios.mission_files.items import Item, MavCommand, MissionFile, fence_rings
from skyhaul.scenarios.mission_files.reading import MAX_ITEMS
from skyhaul.scenarios.world.geometry import obstacles_from

WAYPOINT_RADIUS = 2.0  # m, of a multirotor's place
WING_WAYPOINT_RADIUS = 15.0  # m, of a place that a wing flies straight through
LOITER_ROOM = 1.3  # turn radii, the radius of a place that a wing circles in
FENCE_MARGIN = 10.0  # m from an inclusion fence to the bounds
HOME_TOLERANCE = 0.05  # m, within which a final landing counts as one at home
_MOVES = (*mav.VISITS, *mav.LANDINGS, MavCommand.RETURN_TO_LAUNCH)


class AirframeLimits(NamedTuple):
    """What the importer must know of an airframe."""

    name: str  # the value for the vehicle's `model`
    speeds: tuple[float, float]  # the minimum and maximum airspeed, m/s
    min_altitude: float  # m
    turn_radius: float  # m, or 0 for a multirotor


def is_fixed_wing_mission(mission: MissionFile) -> bool:
    """Return whether a mission is for a fixed wing.

    A text file does not say, but only a wing's mission has a landing sequence or loiters to an altitude.
    """
    typical = any(item.command in (MavCommand.LAND_START, MavCommand.LOITER_TO_ALT) for item in mission.items)
    return typical if mission.wing is None else mission.wing


class Importer:
    """Converts one mission. After `document()`, `notices` says what was changed, guessed or left out."""

    def __init__(self, mission: MissionFile, model: AirframeLimits, source: object) -> None:
        self.notices: list[str] = []
        self._mission = mission
        self._model = model
        self._source = source
        self._is_wing = bool(model.turn_radius)
        self._home = mission.home if mission.home and mission.home.has_position else self._guess_home()
        self._frame = LocalFrame(self._home.lat, self._home.lon)
        self._ignored = list(mission.unread)
        self._places = {"home": self._place(self._home, loiters=True)}
        self._tasks: list[dict[str, Any]] = []
        self._heights: list[float] = []  # m above the ground, of every take-off and waypoint
        self._commanded_speed: float | None = None  # m/s, of the first item that sets a speed

    def document(self, name: str) -> dict[str, Any]:
        """Return the scenario, with this name, as a document in the scenario format. Call it once."""
        end = self._add_tasks(list(self._unroll_jumps()))
        self._places |= {f"rally{k}": self._place(item, loiters=True) for k, item in enumerate(self._mission.rally, 1)}
        vehicle = {"name": "vehicle", "model": self._model.name, "start": "home", "end": end}
        cruise = {"cruise_altitude": self._cruise_altitude(), "cruise_speed": self._cruise_speed()}
        origin = {"lat": self._home.lat, "lon": self._home.lon, "altitude": self._home.altitude}
        timing = [{"first": first["name"], "then": then["name"]} for first, then in pairwise(self._tasks)]
        document = {"version": 1, "name": name, "world": {"origin": origin, **self._fence()}, "places": self._places}
        if self._ignored:
            self.notices.append(f"no meaning here: {'; '.join(self._ignored)}")
        return document | {"vehicles": [vehicle | cruise], "tasks": self._tasks, "timing": timing}

    def _guess_home(self) -> Item:
        """Return a home at the first waypoint, else well inside the fence, else at the first rally point."""
        mission = self._mission
        placed = [item for item in mission.items if item.has_position and item.command in (*mav.VISITS, *mav.TAKEOFFS)]
        if any(item.frame in mav.ABOVE_SEA for item in placed):
            problem = "is missing, but altitudes are above the sea; set it in the ground station"
            raise InputError(self._source, "home", problem)
        if not (placed or mission.rally or mission.fence):
            raise InputError(self._source, "", "holds no position at all; add a home or a waypoint")
        self.notices.append("the file has no home, so that is taken at its first point, or inside its fence")
        if placed or not mission.fence:
            return (placed or mission.rally)[0]._replace(altitude=0.0)
        self._frame = LocalFrame(*bounding_box_centre(np.array([(item.lon, item.lat) for item in mission.fence])))
        included, excluded = self._fence_zones()
        free = (excluded.envelope.buffer(10 * FENCE_MARGIN) if included.is_empty else included).difference(excluded)
        centre = shapely.maximum_inscribed_circle(free).coords[0] if free.area else (0, 0)
        lon, lat = self._frame.to_earth(centre).tolist()
        return Item(MavCommand.WAYPOINT, mav.ABOVE_SEA[0], lat=lat, lon=lon)

    def _unroll_jumps(self) -> Iterator[Item]:
        """Yield the items in the order flown. A jump is taken as often as it says, but not at all if it is for ever."""
        items = self._mission.items
        row_of = {item.number: row for row, item in enumerate(items)}
        jumps_taken = Counter[int]()
        row = 0
        for _ in range(MAX_ITEMS):
            if row == len(items):
                return
            item = items[row]
            row += 1
            target, repeats = item.params[:2]
            if item.command != MavCommand.JUMP:
                yield item
            elif repeats < 0 or target not in row_of:
                self._ignored.append(f"item {item.number} (a jump for ever, or to nowhere; its loop is flown once)")
            elif jumps_taken[row] < repeats:
                jumps_taken[row] += 1
                row = row_of[int(target)]
        raise InputError(self._source, "", f"jumps to over {MAX_ITEMS:,} items; repeat fewer times")

    def _add_tasks(self, items: list[Item]) -> str | None:
        """Add the places and tasks of the items. Return the name of the end place, or None if there is none."""
        last_move = max((k for k, item in enumerate(items) if item.command in _MOVES), default=None)
        position = self._home
        end = None
        for k, item in enumerate(items):
            if item.command == MavCommand.RETURN_TO_LAUNCH:
                position = self._home
            elif item.command in _MOVES and item.has_position:
                position = item
            if item.command in mav.TAKEOFFS:
                self._heights.append(item.height(self._home.altitude))
            elif item.command == MavCommand.CHANGE_SPEED and item.params[1] > 0 and not self._commanded_speed:
                self._commanded_speed = item.params[1]
            elif item.command == MavCommand.DELAY and self._tasks and not self._is_wing:
                task = self._tasks[-1]  # a delivery spends its service time twice, once at each end
                task["service_seconds"] += item.hold_seconds / (2 if task["type"] == "delivery" else 1)
            elif item.command not in _MOVES:
                self._ignored.append(f"item {item.number} ({_describe_command(item.command)})")
            elif item.command not in mav.VISITS and k == last_move:
                end = "home" if math.hypot(*self._to_local(position)) < HOME_TOLERANCE else "landing"
                self._places.setdefault(end, self._place(position, loiters=True))
            else:
                self._add_task(item, position)
        return end

    def _add_task(self, item: Item, position: Item) -> None:
        """Add a place at `position` and a task there. A multirotor's landing on the way is a delivery of nothing."""
        name = f"wp{len(self._tasks) + 1}"
        seconds = item.hold_seconds
        if item.command == MavCommand.LOITER_TURNS:
            radius = max(abs(item.params[2]), self._model.turn_radius)
            seconds = max(item.params[0], 0) * math.tau * radius / self._model.speeds[1]
        self._places[name] = self._place(position, loiters=item.command in mav.LOITERS or seconds > 0)
        task = {"name": name, "type": "visit", "place": name, "service_seconds": seconds}
        if item.command in mav.VISITS:
            self._heights.append(item.height(self._home.altitude))
            if not self._is_wing:
                self._places[name]["altitude"] = max(self._heights[-1], self._model.min_altitude)
        elif not self._is_wing:
            task = {"name": name, "type": "delivery", "from": name, "to": name, "service_seconds": 0.0}
        self._tasks.append(task)

    def _cruise_altitude(self) -> float | list[float] | None:
        """Return the height, or the range of heights, that covers the mission's, m. None leaves it to the model."""
        if any(item.frame in mav.ABOVE_TERRAIN for item in self._mission.items):
            self.notices.append("the ground is flat here, so heights above terrain are heights above home")
        if not self._heights:
            return None
        floor = self._model.min_altitude
        if (lowest := min(self._heights)) < floor:
            change = f"an altitude of {lowest:g} m is raised to {floor:.3g} m"
            self.notices.append(f"{change}, the least for {self._model.name}")
        low, high = max(lowest, floor), max(*self._heights, floor)
        if self._is_wing and low < high:
            self.notices.append(f"a wing keeps one altitude, so all is flown at {high:g} m")
        return high if self._is_wing or low == high else [low, high]

    def _cruise_speed(self) -> float | None:
        """Return the mission's speed, clamped to the airframe's range, m/s. None leaves it to the model."""
        default = self._mission.cruise_speed if self._is_wing else self._mission.hover_speed
        if not (wanted := self._commanded_speed or default):
            return None
        speed = min(max(wanted, self._model.speeds[0]), self._model.speeds[1])
        if speed != wanted:
            self.notices.append(f"the speed of {wanted:g} m/s is clamped to {speed:g}, the limit of {self._model.name}")
        return speed

    def _fence(self) -> dict[str, Any]:
        """Return the world's `obstacles` and `bounds`. All that lies outside the inclusion fences is a no-fly zone."""
        included, excluded = self._fence_zones()
        zones = obstacles_from(excluded)
        if included.is_empty:
            return {"obstacles": [each.model_dump(exclude_none=True) for each in zones]}
        bounds = included.envelope.buffer(FENCE_MARGIN, join_style="mitre")
        zones += obstacles_from(bounds.difference(included))
        return {"bounds": list(bounds.bounds), "obstacles": [each.model_dump(exclude_none=True) for each in zones]}

    def _fence_zones(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        """Return the union of the inclusion fences and the union of the exclusion fences, in local metres."""
        included, excluded = [], []  # type: ignore[var-annotated]
        for ring in fence_rings(self._mission.fence):
            points = [self._to_local(item) for item in ring]
            includes = ring[0].command in (MavCommand.INCLUSION_VERTEX, MavCommand.INCLUSION_CIRCLE)
            if ring[0].command in mav.CIRCLES:
                # To err on the safe side, the 64-gon is inscribed in an inclusion circle, and encloses an exclusion.
                radius = ring[0].params[0] / (1 if includes else math.cos(math.pi / 64))
                shape = shapely.Point(points[0]).buffer(radius, quad_segs=16)
            else:
                polygon = shapely.Polygon(points if len(points) > 2 else None)
                shape = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
            if not shape.area:
                raise InputError(self._source, "fence", "has a polygon or a circle with no area; draw it again")
            (included if includes else excluded).append(shape)
        return shapely.union_all(included), shapely.union_all(excluded)

    def _to_local(self, item: Item) -> list[float]:
        """Return the item's x and y, m."""
        point = self._frame.to_local((item.lon, item.lat)).round(4)
        if not (distance := np.hypot(*point)) < MAX_RANGE:
            problem = f"lies {distance / 1000:.0f} km from home; check its position"
            raise InputError(self._source, f"item {item.number}", problem)
        return [float(each) + 0.0 for each in point]  # adding zero turns -0.0 into 0.0

    def _place(self, item: Item, loiters: bool) -> dict[str, Any]:
        """Return a circular place at the item. If a wing `loiters` there, the place has room for it to circle."""
        wing_radius = math.ceil(LOITER_ROOM * self._model.turn_radius) if loiters else WING_WAYPOINT_RADIUS
        return {"at": self._to_local(item), "radius": wing_radius if self._is_wing else WAYPOINT_RADIUS}


def _describe_command(command: int) -> str:
    return f"command {command}" + (f", {MavCommand(command).name.lower()}" if command in list(MavCommand) else "")

"""Convert a ground station's mission to a scenario, by way of the manoeuvres that its autopilot would fly.

Each point that it flies to becomes a place with a `visit` task, and `timing` keeps the tasks in order. The last landing
becomes the vehicle's end, and the geofence becomes no-fly zones.
"""

import math
from itertools import pairwise
from typing import Any

import shapely

from skyhaul.scenarios.earth.georeferencing import MAX_RANGE
from skyhaul.scenarios.mission_files.commands import LANDINGS, TAKEOFFS, VISITS, MavCommand
from skyhaul.scenarios.mission_files.fences import permits
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Action, Manoeuvre
from skyhaul.scenarios.mission_files.preparation import Mission
from skyhaul.scenarios.world.geometry import obstacles_from
from skyhaul.scenarios.world.world import Origin

WAYPOINT_RADIUS = 2.0  # m, of a multirotor's place
WING_WAYPOINT_RADIUS = 15.0  # m, of a place that a wing flies straight through
LOITER_ROOM = 1.3  # turn radii, the radius of a place that a wing circles in
FENCE_MARGIN = 10.0  # m from an inclusion fence to the bounds
CIRCLE_SIDES = 64  # of the no-fly zone for a circle
SAME_PLACE = 0.05  # m


class Importer:
    """Converts one mission for the vehicle `model`, whose turn radius at its top speed is `turn_radius`, m.

    After `document()`, `notices` says what was guessed, and what a scenario cannot hold.
    """

    def __init__(self, mission: Mission, model: str, turn_radius: float) -> None:
        program = mission.program
        self.notices = [*program.notices, *(f"{fault}; the scenario has what is flown" for fault in program.faults)]
        self._mission = mission
        self._manoeuvres = program.manoeuvres[: program.loop_start]
        self._model = model
        self._turn_radius = turn_radius
        self._site, self._firmware, self._performance, _ = mission.setup
        self._places = {"home": self._landing_place(self._site.home, loiters=True)}
        self._tasks: list[dict[str, Any]] = []
        self._task_at: XYZ | None = None  # where the last task is done
        self._lost: dict[str, None] = {}  # what a scenario cannot hold, in order

    def document(self, name: str, origin: Origin) -> dict[str, Any]:
        """Return the scenario, with this name, as a document in the scenario format. Call it once."""
        end = self._add_tasks()
        for number, item in enumerate(self._mission.setup.rally, 1):
            self._places[f"rally{number}"] = self._place(self._site.position(item), loiters=True)
        vehicle = {"name": "vehicle", "model": self._model, "start": "home", "end": end}
        cruise = {"cruise_altitude": self._cruise_altitude(), "cruise_speed": self._cruise_speed()}
        timing = [{"first": first["name"], "then": then["name"]} for first, then in pairwise(self._tasks)]
        world = self._world(origin)
        if barred := [name for name, place in self._places.items() if not permits(self._mission.zones, place["at"])]:
            self.notices.append(f"its fence keeps it from {len(barred)} of its places, so no plan will reach those")
        if self._lost:
            self.notices.append(
                f"a scenario cannot hold {'; '.join(self._lost)}. `skyhaul check` flies the file itself"
            )
        document = {"version": 1, "name": name, "world": world, "places": self._places}
        return document | {"vehicles": [vehicle | cruise], "tasks": self._tasks, "timing": timing}

    def _add_tasks(self) -> str | None:
        """Add the places and tasks of the manoeuvres. Return the name of the end place, or None if there is none."""
        moves = [index for index, each in enumerate(self._manoeuvres) if each.action is not Action.WAIT]
        is_landed = self._mission.start.is_landed
        for index, manoeuvre in enumerate(self._manoeuvres):
            is_return = manoeuvre.item.command not in (*VISITS, MavCommand.NAV_DELAY)
            if index == moves[-1] and (manoeuvre.action is Action.LAND or (manoeuvre.radius and is_return)):
                return self._add_end(manoeuvre.target)
            if manoeuvre.action is Action.WAIT:
                self._add_wait(manoeuvre, is_landed)
            elif manoeuvre.action is Action.LAND:
                self._add_landing(manoeuvre.target)
            else:
                self._add_flight(manoeuvre, self._manoeuvres[index + 1 : index + 3])
            is_landed = is_landed if manoeuvre.action is Action.WAIT else manoeuvre.action is Action.LAND
        return None

    def _add_flight(self, manoeuvre: Manoeuvre, following: list[Manoeuvre]) -> None:
        """Add a visit at the end of a climb, a flight or a circle, unless a plan would come that way by itself."""
        command, target = manoeuvre.item.command, manoeuvre.target
        if command in (*LANDINGS, MavCommand.NAV_RETURN_TO_LAUNCH):
            return
        if command in TAKEOFFS or (manoeuvre.action is Action.CLIMB and command in VISITS):
            visits = (each for each in following if each.item.command in VISITS)
            if self._firmware.is_wing or any(each.target[2] >= target[2] for each in visits):
                return
            if following and following[0].row == manoeuvre.row:
                return
        seconds = manoeuvre.seconds + manoeuvre.turns * math.tau * abs(manoeuvre.radius) / manoeuvre.speeds.cruise
        if command == MavCommand.NAV_LOITER_TURNS and len(manoeuvre.path) > 2 and _is_lap(manoeuvre):
            seconds = sum(map(math.dist, manoeuvre.path, manoeuvre.path[1:])) / manoeuvre.speeds.cruise
            self._lost["a multirotor's circles, so it hovers as long"] = None
        elif command == MavCommand.NAV_SPLINE_WAYPOINT and len(manoeuvre.path) > 2:
            self._lost["the curves between spline waypoints"] = None
        elif manoeuvre.action is Action.CIRCLE:
            self._lost["the radius and the direction of a loiter"] = None
        self._add_visit(target, seconds, loiters=manoeuvre.action is Action.CIRCLE)

    def _add_visit(self, point: XYZ, seconds: float, loiters: bool = False) -> None:
        """Add a place and a visit to it. A loiter for ever is a visit that takes no time."""
        if seconds == math.inf:
            self._lost["an unlimited loiter"] = None
            seconds = 0.0
        if self._task_at == point and self._tasks[-1]["type"] == "visit" and not loiters:
            self._tasks[-1]["service_seconds"] += seconds
            return
        name = f"wp{len(self._tasks) + 1}"
        self._places[name] = self._place(point, loiters)
        if not self._firmware.is_wing:
            self._places[name]["altitude"] = max(point[2] - self._site.ground(point), self._performance.min_altitude)
        self._tasks.append({"name": name, "type": "visit", "place": name, "service_seconds": seconds})
        self._task_at = point

    def _add_landing(self, point: XYZ) -> None:
        """Add a landing on the way, as a delivery of nothing."""
        name = f"wp{len(self._tasks) + 1}"
        self._places[name] = self._landing_place(point, loiters=False)
        self._tasks.append({"name": name, "type": "delivery", "from": name, "to": name, "service_seconds": 0.0})
        self._task_at = point

    def _add_wait(self, manoeuvre: Manoeuvre, is_landed: bool) -> None:
        if manoeuvre.item.command == MavCommand.NAV_RETURN_TO_LAUNCH:
            return
        if not is_landed:
            self._add_visit(manoeuvre.target, manoeuvre.seconds)
        elif self._tasks:  # a delivery spends its service time twice, once at each end
            self._tasks[-1]["service_seconds"] += manoeuvre.seconds / 2
        else:
            self._lost["a delay before the take-off"] = None

    def _add_end(self, point: XYZ) -> str:
        if self._firmware.is_wing:
            self._lost["a wing's launch and landing, as it has no runway: the wing starts and ends in the air"] = None
        name = "home" if math.dist(point[:2], self._site.home) < SAME_PLACE else "landing"
        self._places.setdefault(name, self._landing_place(point, loiters=True))
        return name

    def _cruise_altitude(self) -> float | list[float]:
        """Return the height, or the range of heights, that covers the mission's, m."""
        flown = [
            each for each in self._manoeuvres if each.item.command in (*VISITS, *TAKEOFFS, MavCommand.NAV_PAYLOAD_PLACE)
        ]
        heights = [each.target[2] - self._site.ground(each.target) for each in flown]
        floor = self._performance.min_altitude
        if (lowest := min(heights, default=self._performance.cruise_altitude)) < floor:
            change = f"an altitude of {lowest:g} m is raised to {floor:.3g} m"
            self.notices.append(f"{change}, the least for {self._performance.name}")
        low, high = max(lowest, floor), max(*heights, lowest, floor)
        if low < high and self._firmware.is_wing:
            self._lost[f"a wing's changes of altitude, so all is flown at {high:g} m"] = None
        elif low < high:
            self._lost[f"the slope of each leg, so a plan chooses its own heights from {low:g} to {high:g} m"] = None
        return high if self._firmware.is_wing or low == high else [low, high]

    def _cruise_speed(self) -> float:
        """Return the one speed at which the route takes as long as at the mission's own, m/s."""
        legs = [(math.dist(each.path[0][:2], each.target[:2]), each.speeds) for each in self._manoeuvres]
        legs = [(length, speeds) for length, speeds in legs if length]
        if len({(speeds.climb, speeds.descent) for speeds in (each.speeds for each in self._manoeuvres)}) > 1:
            self._lost["speeds of climb and descent"] = None
        if len(cruises := {speeds.cruise for _, speeds in legs}) <= 1:
            return cruises.pop() if cruises else self._performance.cruise_speed
        speed = round(sum(length for length, _ in legs) / sum(length / speeds.cruise for length, speeds in legs), 2)
        speed = min(max(speed, min(cruises)), max(cruises))
        self._lost[f"a speed for each leg, so all are flown at their mean of {speed:g} m/s"] = None
        return speed

    def _world(self, origin: Origin) -> dict[str, Any]:
        """Return the world: whatever a scenario has lent, and the fence."""
        lent = self._site.world
        fence = self._fence()
        obstacles = [*(each.model_dump(exclude_none=True) for each in lent.obstacles), *fence.pop("obstacles")]
        kept = {key: getattr(lent, key) for key in ("terrain", "wind", "temperature", "elevation", "ceiling")}
        return {"origin": origin.model_dump(), "obstacles": obstacles} | kept | fence

    def _fence(self) -> dict[str, Any]:
        """Return the world's `obstacles` and `bounds`. All that lies outside any inclusion fence is a no-fly zone."""
        zones = self._mission.zones
        inclusions = [zone.polygon(CIRCLE_SIDES) for zone in zones if zone.is_inclusion]
        areas = [zone.polygon(CIRCLE_SIDES) for zone in zones if not zone.is_inclusion]
        world: dict[str, Any] = {}
        if inclusions:
            places = shapely.multipoints([place["at"] for place in self._places.values()])
            extent = shapely.GeometryCollection([*inclusions, places]).envelope.buffer(FENCE_MARGIN, join_style="mitre")
            bounds = extent.intersection(shapely.box(-MAX_RANGE, -MAX_RANGE, MAX_RANGE, MAX_RANGE))
            areas += [bounds.difference(each) for each in inclusions]
            world["bounds"] = list(bounds.bounds)
        obstacles = [each for area in areas for each in obstacles_from(area)]
        return world | {"obstacles": [each.model_dump(exclude_none=True) for each in obstacles]}

    def _landing_place(self, point: tuple[float, ...], loiters: bool) -> dict[str, Any]:
        """Return a place where the vehicle may stand, which is on a roof if the mission lands on one there."""
        return self._place(point, loiters) | {"roof": self._site.surface(point) > self._site.ground(point)}

    def _place(self, point: tuple[float, ...], loiters: bool) -> dict[str, Any]:
        """Return a circular place at a point. If a wing `loiters` there, the place has room for it to circle."""
        wing_radius = math.ceil(LOITER_ROOM * self._turn_radius) if loiters else WING_WAYPOINT_RADIUS
        return {"at": list(point[:2]), "radius": wing_radius if self._firmware.is_wing else WAYPOINT_RADIUS}


def _is_lap(manoeuvre: Manoeuvre) -> bool:
    """Return whether a flight of many points bends over the ground, as one that only follows the terrain does not."""
    points = [point[:2] for point in manoeuvre.path]
    return sum(map(math.dist, points, points[1:])) > math.dist(points[0], points[-1]) + SAME_PLACE

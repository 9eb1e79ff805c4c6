"""Conversion of a vehicle's route to the MAVLink mission items that an autopilot flies."""

import math
from typing import NamedTuple

import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.routes import Activity, Hop, Run
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, ABOVE_SEA, Item, MavCommand, MissionFile

ANY_HEADING = math.nan  # MAVLink's yaw for "as the autopilot sees fit"
AIRSPEED, GROUND_SPEED = 0.0, 1.0  # the speed types of CHANGE_SPEED
ALTITUDE_TOLERANCE = 0.5  # m; a larger change of altitude gets a waypoint of its own


class RouteItem(NamedTuple):
    """A mission item, with its place in the route."""

    item: Item
    hop: int  # the index of the `Hop` that it belongs to
    ends_activity: bool = False  # whether that hop's activity is over once this item is


class MissionComposer:
    """Builds the MAVLink mission of one aircraft of a run."""

    def __init__(self, run: Run, aircraft: Aircraft) -> None:
        self._run = run
        self._aircraft = aircraft
        self.frame = LocalFrame(run.origin.lat, run.origin.lon)

    def mission(self) -> MissionFile:
        """Return the whole mission. The bounds and no-fly zones become its fence, and unused places rally points."""
        aircraft = self._aircraft
        scenario = self._run.scenario
        hops = self._run.hops[aircraft.name]
        home = self._item(MavCommand.WAYPOINT, aircraft.pose.position[:2], self._run.origin.altitude or 0.0)
        used = {aircraft.start, *(hop.activity.place for hop in hops), *map(scenario.destination, scenario.all_tasks)}
        unused = [place.centre for name, place in scenario.places.items() if name not in used]
        rally = [self._item(MavCommand.RALLY_POINT, point, aircraft.cruise_altitude) for point in unused]
        items = [each.item for each in self.route_items(hops, landed=not aircraft.pose.airborne)]
        is_wing = not aircraft.capabilities.can_hover
        speed = aircraft.cruise_speed
        return MissionFile(home._replace(frame=ABOVE_SEA[0]), items, self.fence(), rally, is_wing, speed, speed)

    def fence(self) -> list[Item]:
        """Return the geofence's vertices: inclusion polygons for the permitted area, and exclusions for its holes.

        A fence has no clock, so it leaves out the zones that stand only for a time, which the route may cross.
        """
        world = self._run.scenario.world
        no_fly_zones = shapely.union_all(
            [each.shape for each in world.obstacles if not each.height and not each.during]
        )
        vertices = []
        for polygon in shapely.get_parts(shapely.box(*world.bounds).difference(no_fly_zones)):
            for index, ring in enumerate(shapely.get_rings(polygon)):
                command = MavCommand.INCLUSION_VERTEX if index == 0 else MavCommand.EXCLUSION_VERTEX
                vertices += [self._item(command, point, 0.0, len(ring.coords) - 1) for point in ring.coords[:-1]]
        return vertices

    def route_items(self, hops: list[Hop], landed: bool, height: float | None = None) -> list[RouteItem]:
        """Return the items that fly `hops`, from the ground if `landed`, or else from `height` (m) above it."""
        can_hover = self._aircraft.capabilities.can_hover
        speed = self._aircraft.cruise_speed
        route = [RouteItem(self._change_speed(speed), 0)]
        scenario = self._run.scenario
        steps = [(task.name, step) for task in scenario.all_tasks for step in task.steps(scenario.places)]
        airborne_work = {(task, step.activity) for task, step in steps if step.airborne}
        for index, (points, altitude, activity, own_speed) in enumerate(hops):
            is_before_launch = landed and not points and activity.type == "charge"
            lands = is_before_launch or (can_hover and (activity.task, activity.type) not in airborne_work)
            items = []
            if points and speed != (own_speed or self._aircraft.cruise_speed):
                speed = own_speed or self._aircraft.cruise_speed
                items.append(self._change_speed(speed))
            if landed and (points or not lands):
                items.append(self._item(MavCommand.TAKEOFF, points[0] if points else activity.at[:2], altitude))
            elif points and height is not None and abs(height - altitude) > ALTITUDE_TOLERANCE:
                items.append(self._item(MavCommand.WAYPOINT, points[0], altitude))
            items += [self._item(MavCommand.WAYPOINT, point, altitude) for point in points[1:]]
            if points and can_hover and (lands or abs(activity.at[2] - altitude) > ALTITUDE_TOLERANCE):
                items.append(self._item(MavCommand.WAYPOINT, activity.at[:2], altitude))
            items += self._activity_items(activity, lands, landed and not points, altitude)
            route += [RouteItem(item, index, k == len(items) - 1) for k, item in enumerate(items)]
            landed = lands
            height = activity.at[2]
        return route

    def _change_speed(self, speed: float) -> Item:
        kind = GROUND_SPEED if self._aircraft.capabilities.can_hover else AIRSPEED
        return Item(MavCommand.CHANGE_SPEED, params=(kind, speed, -1.0, 0.0))

    def _activity_items(self, activity: Activity, lands: bool, on_ground: bool, altitude: float) -> list[Item]:
        """Return the items that do an activity: a wing's final approach, a hold in the air, or a landing and a wait."""
        point = activity.at[:2]
        seconds = round(activity.t - activity.start, 1)
        landing = self._item(MavCommand.LAND, point, 0.0)
        if not self._aircraft.capabilities.lands_vertically and activity.type == "arrive":
            last = landing if activity.landed else self._item(MavCommand.LOITER_UNLIM, point, altitude)
            return [Item(MavCommand.LAND_START), last]
        if not lands:
            loiters = not self._aircraft.capabilities.can_hover and seconds > 0
            command = MavCommand.LOITER_TIME if loiters else MavCommand.WAYPOINT
            return [self._item(command, point, activity.at[2], seconds)]
        items = [] if on_ground else [landing]
        if activity.type != "arrive":
            items.append(Item(MavCommand.DELAY, params=(seconds, -1.0, -1.0, -1.0)))
        return items

    def _item(self, command: int, point: tuple[float, ...], altitude: float, param1: float = 0.0) -> Item:
        """Return an item at the local `point` (east, north), at `altitude` above home, all in metres."""
        lon, lat = self.frame.to_earth(point).round(9).tolist()
        has_yaw = command < MavCommand.INCLUSION_VERTEX and command != MavCommand.LOITER_TIME
        params = (float(param1), 0.0, 0.0, ANY_HEADING if has_yaw else 0.0)
        return Item(command, ABOVE_HOME[0], params, lat, lon, round(altitude, 2))

"""A vehicle's route as the items of an autopilot's mission."""

import math
from typing import NamedTuple

import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.routes import Activity, Hop, Run
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.format.values import Point
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, ABOVE_SEA, VERTICES, Item, MavCommand, MissionFile

ANY_HEADING = math.nan


class Entry(NamedTuple):
    """An item, the hop that it is part of, and whether the hop's activity is over once it is."""

    item: Item
    hop: int
    completes: bool = False


class MissionComposer:
    def __init__(self, run: Run, aircraft: Aircraft) -> None:
        self._run, self._aircraft, self.frame = run, aircraft, LocalFrame(run.origin.lat, run.origin.lon)

    def mission(self) -> MissionFile:
        """Its fence is the bounds and the no-fly zones, and its rally points are the places that go unused."""
        aircraft, scenario, hops = self._aircraft, self._run.scenario, self._run.hops[self._aircraft.name]
        home = self._item(
            MavCommand.WAYPOINT, aircraft.pose.position[:2], self._run.origin.altitude or 0.0, frame=ABOVE_SEA[0]
        )
        zones = shapely.union_all([each.shape for each in scenario.world.obstacles if each.height is None])
        fence = [
            self._item(VERTICES[k > 0], point, 0.0, len(ring.coords) - 1)
            for part in shapely.get_parts(shapely.box(*scenario.world.bounds).difference(zones))
            for k, ring in enumerate(shapely.get_rings(part))
            for point in ring.coords[:-1]
        ]
        used = {aircraft.start, *(hop.activity.place for hop in hops), *map(scenario.destination, scenario.all_tasks)}
        rally = [
            self._item(MavCommand.RALLY_POINT, p.centre, aircraft.cruise_altitude)
            for name, p in scenario.places.items()
            if name not in used
        ]
        items = [entry.item for entry in self.entries(hops, not aircraft.pose.airborne)]
        return MissionFile(
            home, items, fence, rally, not aircraft.capabilities.can_hover, aircraft.cruise_speed, aircraft.cruise_speed
        )

    def entries(self, hops: list[Hop], landed: bool, height: float | None = None) -> list[Entry]:
        """From the ground, or from the air at that `height`."""
        wing = not self._aircraft.capabilities.can_hover
        entries = [
            Entry(Item(MavCommand.CHANGE_SPEED, params=(float(not wing), self._aircraft.cruise_speed, -1.0, 0.0)), 0)
        ]
        places, tasks = self._run.scenario.places, self._run.scenario.all_tasks
        in_the_air = {task.name: [step.activity for step in task.steps(places) if step.airborne] for task in tasks}
        for index, (points, altitude, activity) in enumerate(hops):
            lands, items = not wing and activity.type not in in_the_air.get(activity.task or "", ()), []
            if landed and (points or not lands):
                items.append(self._item(MavCommand.TAKEOFF, points[0] if points else activity.at[:2], altitude))
            elif points and height is not None and abs(height - altitude) > 0.5:
                items.append(self._item(MavCommand.WAYPOINT, points[0], altitude))
            items += [self._item(MavCommand.WAYPOINT, point, altitude) for point in points[1:]]
            if points and not wing and (lands or abs(activity.at[2] - altitude) > 0.5):
                items.append(self._item(MavCommand.WAYPOINT, activity.at[:2], altitude))
            items += self._work(activity, lands, landed and not points, altitude)
            entries += [Entry(item, index, k == len(items) - 1) for k, item in enumerate(items)]
            landed, height = lands, activity.at[2]
        return entries

    def _work(self, activity: Activity, lands: bool, is_down: bool, altitude: float) -> list[Item]:
        point, seconds = activity.at[:2], round(activity.t - activity.start, 1)
        if not self._aircraft.capabilities.lands_vertically and activity.type == "arrive":
            last = (
                self._item(MavCommand.LAND, point, 0.0)
                if activity.landed
                else self._item(MavCommand.LOITER_UNLIM, point, altitude)
            )
            return [Item(MavCommand.LAND_START), last]
        if not lands:
            loiters = not self._aircraft.capabilities.can_hover and seconds > 0
            return [
                self._item(MavCommand.LOITER_TIME if loiters else MavCommand.WAYPOINT, point, activity.at[2], seconds)
            ]
        waiting = [Item(MavCommand.DELAY, params=(seconds, -1.0, -1.0, -1.0))] * (activity.type != "arrive")
        return [self._item(MavCommand.LAND, point, 0.0)] * (not is_down) + waiting

    def _item(
        self,
        command: int,
        point: Point | tuple[float, ...],
        altitude: float,
        first: float = 0.0,
        frame: int = ABOVE_HOME[0],
    ) -> Item:
        lon, lat = self.frame.to_earth(point).round(9).tolist()
        flown = command < MavCommand.INCLUSION_VERTEX and command != MavCommand.LOITER_TIME
        return Item(
            command, frame, (float(first), 0.0, 0.0, ANY_HEADING if flown else 0.0), lat, lon, round(altitude, 2)
        )

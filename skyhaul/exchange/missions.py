"""Conversion of a vehicle's route to the MAVLink mission items that an autopilot flies."""

import math
from typing import NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.fencing import fence_for
from skyhaul.exchange.routes import Hop, Run
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.commands import MavCommand, SpeedType
from skyhaul.scenarios.mission_files.fences import Zone, permits
from skyhaul.scenarios.mission_files.firmware import firmware_of
from skyhaul.scenarios.mission_files.items import (
    ABOVE_HOME,
    ABOVE_SEA,
    FIXED_WING,
    NO_POSITION,
    QUADROTOR,
    Autopilot,
    Item,
    MissionFile,
)
from skyhaul.scenarios.mission_files.manoeuvres import XYZ

ANY_HEADING = math.nan  # MAVLink's yaw for "as the autopilot sees fit"
ALTITUDE_TOLERANCE = 0.5  # m; a larger change of altitude gets a waypoint of its own
MIN_ALTITUDE = 0.01  # m, in place of 0, which ArduPilot reads as "the present altitude"
MIN_WAIT = 3.0  # s; a shorter wait before a leg is left out
CHARGE_MARGIN = 2.0  # s, so that a swap is over before the vehicle lifts off
TAKEOFF_PITCH = 10.0  # degrees, the least for a wing
_WITH_YAW = (MavCommand.NAV_WAYPOINT, MavCommand.NAV_TAKEOFF, MavCommand.NAV_LAND)


class RouteItem(NamedTuple):
    """A mission item, with its place in the route."""

    item: Item
    hop: int  # the index of the `Hop` that it belongs to
    is_activity: bool = False  # whether that hop's activity is done during this item


class Flight(NamedTuple):
    """The items of one mission, for a vehicle that is armed at `home`."""

    home: XYZ
    items: list[RouteItem]


class MissionComposer:
    """Builds the MAVLink missions of one aircraft of a run, for one autopilot."""

    def __init__(self, run: Run, aircraft: Aircraft, autopilot: Autopilot) -> None:
        self._run = run
        self._aircraft = aircraft
        self.firmware = firmware_of(autopilot, not aircraft.capabilities.can_hover)
        self.frame = LocalFrame(run.origin.lat, run.origin.lon)

    def flights(self, hops: list[Hop], start: tuple[float, ...], landed: bool, home: XYZ | None = None) -> list[Flight]:
        """Return the missions that fly `hops` from the point `start`.

        There is one, unless the autopilot cannot go on after a landing. Then each flight is a mission of its own.
        `home` is that of a vehicle which is armed already. For any other it is beneath the start.
        """
        return [self._in_its_frame(each) for each in self._flights(hops, start, landed, home or self._beneath(start))]

    def changes_level(self, flight: Flight) -> bool:
        """Return whether a flight takes off again from higher or lower than its home."""
        items = [each.item for each in flight.items if each.item.has_position]
        landings = (item for item in items[:-1] if item.command == MavCommand.NAV_LAND)
        levels = (self._run.pads.surface(self.frame.to_local((item.lon, item.lat))) for item in landings)
        return any(abs(z - flight.home[2]) > ALTITUDE_TOLERANCE for z in levels)

    def _in_its_frame(self, flight: Flight) -> Flight:
        """Return a flight whose items have z for their altitudes with those in the frame that suits it.

        Altitudes above home do not depend on the vehicle and the map agreeing about the sea's level. But home moves if
        the vehicle is armed again, so a flight that stops at another level is given altitudes above the sea.
        """
        frame, zero = ABOVE_HOME[0], flight.home[2]
        if self._run.datum is not None and self.changes_level(flight):
            frame, zero = ABOVE_SEA[0], -self._run.datum
        items = [each._replace(item=_measured_from(each.item, frame, zero)) for each in flight.items]
        return flight._replace(items=items)

    def _beneath(self, point: tuple[float, ...]) -> XYZ:
        """Return the point of the ground, or of a landing roof, under a point."""
        return point[0], point[1], float(self._run.pads.surface(point[:2]))

    def _flights(self, hops: list[Hop], start: tuple[float, ...], landed: bool, home: XYZ) -> list[Flight]:
        """Return the missions, with z for each item's altitude."""
        aircraft, firmware, scenario = self._aircraft, self.firmware, self._run.scenario
        steps = [(task.name, step) for task in scenario.all_tasks for step in task.steps(scenario.places)]
        airborne_work = {(task, step.activity) for task, step in steps if step.airborne}
        flights = [Flight(home, [])]
        position, speed, has_flown = start, None, not landed
        for index, hop in enumerate(hops):
            activity = hop.activity
            is_before_launch = landed and not hop.points and activity.type == "charge"
            lands = is_before_launch or (not firmware.is_wing and (activity.task, activity.type) not in airborne_work)
            items = []
            if hop.wait > MIN_WAIT and (landed or not firmware.is_wing):
                items.append(_delay(hop.wait))
            if landed and (hop.points or not lands):
                if has_flown and not firmware.goes_on_after_landing:
                    flights.append(Flight(self._beneath(position), []))
                    speed = None
                is_first = not (has_flown and firmware.autopilot is Autopilot.PX4)  # PX4 climbs again for a waypoint
                command = MavCommand.NAV_TAKEOFF if is_first else MavCommand.NAV_WAYPOINT
                items.append(self._item(command, hop.points[0] if hop.points else (*activity.at[:2], hop.z)))
                has_flown = True
            elif hop.points and abs(position[2] - hop.points[0][2]) > ALTITUDE_TOLERANCE and not firmware.is_wing:
                items.append(self._item(MavCommand.NAV_WAYPOINT, hop.points[0]))
            if hop.points and speed != (hop.speed or aircraft.cruise_speed):
                speed = hop.speed or aircraft.cruise_speed
                kind = SpeedType.AIRSPEED if firmware.is_wing else SpeedType.GROUND_SPEED
                items.append(Item(MavCommand.DO_CHANGE_SPEED, params=(kind, speed, -1.0, 0.0)))
            items += self._way(hop, lands)
            if lands and not landed and not items and not flights[-1].items:  # PX4 refuses to start with a landing
                items.append(self._item(MavCommand.NAV_WAYPOINT, (*activity.at[:2], position[2])))
            work = self._activity_items(hop, lands, landed and not hop.points)
            flights[-1].items.extend(RouteItem(item, index) for item in items)
            flights[-1].items.extend(RouteItem(item, index, item is work[-1]) for item in work)
            landed, position = lands, activity.at
        return flights

    def fence(self) -> list[Zone]:
        """Return the fence round the aircraft's route. Raise `InputError` if the autopilot cannot hold it."""
        return fence_for(self._run, self._aircraft, self.firmware)

    def mission(self, flight: Flight, zones: list[Zone]) -> MissionFile:
        """Return the file of one flight. The places that nobody uses become its rally points."""
        aircraft, scenario = self._aircraft, self._run.scenario
        home = self._item(MavCommand.NAV_WAYPOINT, flight.home)
        hops = self._run.hops[aircraft.name]
        used = {aircraft.start, *(hop.activity.place for hop in hops), *map(scenario.destination, scenario.all_tasks)}
        unused = [place.centre for name, place in scenario.places.items() if name not in used]
        spots = [self._beneath(point) for point in unused if permits(zones, point)]
        rally = [self._item(MavCommand.NAV_RALLY_POINT, (x, y, z + aircraft.cruise_altitude)) for x, y, z in spots]
        return MissionFile(
            home=_measured_from(home._replace(params=(0.0,) * 4), ABOVE_SEA[0], -(self._run.datum or 0.0)),
            items=[each.item for each in flight.items],
            fence=[item for zone in zones for item in zone.items(self.frame)],
            rally=[_measured_from(item, ABOVE_HOME[0], flight.home[2]) for item in rally],
            autopilot=self.firmware.autopilot,
            vehicle_type=FIXED_WING if self.firmware.is_wing else QUADROTOR,
            hover_speed=aircraft.cruise_speed,
            cruise_speed=aircraft.cruise_speed,
        )

    def _way(self, hop: Hop, lands: bool) -> list[Item]:
        """Return the waypoints of a hop after its first point. For PX4, a land start marks a wing's final approach."""
        points, at = hop.points[1:], hop.activity.at
        if self.firmware.is_wing and hop.activity.landed and hop.activity.type == "arrive":
            items = [self._item(MavCommand.NAV_WAYPOINT, point) for point in points or hop.points]
            mark = [Item(MavCommand.DO_LAND_START)] if self.firmware.autopilot is Autopilot.PX4 and items else []
            return [*items[:-1], *mark, *items[-1:]]
        if hop.points and not self.firmware.is_wing and (lands or abs(at[2] - hop.z) > ALTITUDE_TOLERANCE):
            points = [*points, (*at[:2], hop.z)]
        return [self._item(MavCommand.NAV_WAYPOINT, point) for point in points]

    def _activity_items(self, hop: Hop, lands: bool, on_ground: bool) -> list[Item]:
        """Return the items that do a hop's activity: a pass, a hold in the air, or a landing and a wait."""
        activity, firmware = hop.activity, self.firmware
        seconds = round(activity.t - activity.start, 1)
        landing = self._item(MavCommand.NAV_LAND, self._beneath(activity.at))
        if firmware.is_wing and activity.type == "arrive":
            loiter = self._item(MavCommand.NAV_LOITER_UNLIM, (*activity.at[:2], hop.z), 0.0, 0.0, hop.circle)
            return [] if on_ground else [landing if activity.landed else loiter]
        if lands:
            waits = activity.type != "arrive" and firmware.autopilot is not Autopilot.ARDUPILOT and seconds > 0
            delay = _delay(seconds + CHARGE_MARGIN * (activity.type == "charge"))
            return [landing] * (not on_ground) + [delay] * waits
        if not firmware.is_wing or not (hop.circle or seconds):
            return [self._item(MavCommand.NAV_WAYPOINT, activity.at, seconds)]
        if firmware.is_ardupilot and hop.circle:  # ArduPlane takes no radius from a loiter for a time
            turns = seconds * self._aircraft.cruise_speed / (math.tau * abs(hop.circle))
            turns = math.ceil(turns) if turns > 1 else math.ceil(10 * turns) / 10  # above one, it stores whole turns
            return [self._item(MavCommand.NAV_LOITER_TURNS, activity.at, turns, 0.0, hop.circle, 1.0)]
        return [self._item(MavCommand.NAV_LOITER_TIME, activity.at, seconds, 1.0, hop.circle, 1.0)]

    def _item(self, command: int, point: tuple[float, ...], *params: float) -> Item:
        """Return an item at a point, with z for its altitude, and with its first parameters."""
        lon, lat = self.frame.to_earth(point[:2]).round(9).tolist()
        if command == MavCommand.NAV_TAKEOFF and self.firmware.is_wing:
            params = (TAKEOFF_PITCH,)
        defaults = (0.0, 0.0, 0.0, ANY_HEADING if command in _WITH_YAW else 0.0)
        params = (*map(float, params), *defaults[len(params) :])
        return Item(command, ABOVE_HOME[0], params, lat, lon, float(point[2]))


def _measured_from(item: Item, frame: int, zero: float) -> Item:
    """Return an item that has z for its altitude in a frame, whose altitudes count from the z of `zero`."""
    if item.frame in NO_POSITION:
        return item
    altitude = round(item.altitude - zero, 2) + 0.0
    is_in_flight = frame in ABOVE_HOME and item.command != MavCommand.NAV_LAND
    return item._replace(frame=frame, altitude=altitude or (MIN_ALTITUDE if is_in_flight else 0.0))


def _delay(seconds: float) -> Item:
    return Item(MavCommand.NAV_DELAY, params=(round(seconds, 1), -1.0, -1.0, -1.0))

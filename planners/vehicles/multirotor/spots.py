"""The spots at which a multirotor stands or hovers: in places, and on open ground in an emergency."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.paths.airspace import SPOT_SHARE, Airspace, nearest_inside
from skyhaul.planners.vehicles import LegContext
from skyhaul.scenarios.world import landing
from skyhaul.scenarios.world.geometry import XY, free_point_in
from skyhaul.scenarios.world.landing import ROOF_HOVER
from skyhaul.scenarios.world.places import Place

LANDING_REACH = 100.0  # clearances, within which an emergency landing looks for clear ground
WIDENINGS = (1.0, 3.0, 9.0, 27.0)  # of that reach, which are tried in turn where the ground is too steep

XYZ = tuple[float, float, float]


def lands_at(site: Site) -> bool:
    return site.purpose in ("handle", "end")


class Spots:
    """Locates one multirotor's spots in the airspace of one layer."""

    def __init__(self, context: LegContext, airspace: Airspace) -> None:
        self._aircraft = context.aircraft
        self._places = context.places
        self._berths = context.berths
        self._airspace = airspace
        self._world = airspace.world

    def locate(self, site: Site, own_spot: bool) -> XYZ:
        """Return where the vehicle stands or hovers at a site. Raises `NoPathError` if the place has no room.

        With `own_spot` that is the spot assigned to this vehicle, if it has a clear one. Otherwise it is the place's.
        """
        aircraft, airspace = self._aircraft, self._airspace
        place, lands = self._places[site.place], lands_at(site)
        spots = self._berths if own_spot else {}
        if lands and site.place in spots and not spots[site.place]:
            raise NoPathError(f"{site.place} is too small to give {aircraft.name} a spot of its own")
        building = landing.building_under(place, self._world)
        if not lands and (place.altitude or 0.0) > aircraft.max_altitude:
            raise NoPathError(f"{site.place} is {place.altitude:g} m up, {_over_the_limit(aircraft)}")
        if building and (building.height or 0.0) + airspace.clearance > aircraft.top_altitude:
            needed = f"{(building.height or 0.0) + airspace.clearance + aircraft.headroom:.0f} m"
            raise NoPathError(f"{site.place} is on a roof whose approach takes {needed}, {_over_the_limit(aircraft)}")
        height = min(place.altitude or airspace.altitude, aircraft.top_altitude)
        room = self._room_to_land(place) if lands or building else self._room_to_hover(place, height)
        assigned = spots.get(site.place)
        is_clear = assigned and shapely.contains_xy(room, *assigned)
        if assigned and not is_clear and airspace.clearance > aircraft.clearance:
            raise NoPathError(f"the spot of {aircraft.name} at {site.place} has no room for errors of position")
        if not (spot := assigned if is_clear else free_point_in(place, room)):
            raise NoPathError(f"{site.place} {self._lack(place, lands)}")
        ground, surface = float(self._world.ground(spot)), landing.landing_z(place, self._world, spot)
        if lands:
            return *spot, surface + aircraft.airframe.rest_height
        if building:
            height = min(place.altitude or aircraft.cruise_altitude, aircraft.top_altitude)
            height = min(max(height, surface - ground + ROOF_HOVER * airspace.clearance), aircraft.top_altitude)
        return *spot, ground + height

    def for_an_emergency(self, near: XY) -> list[XYZ]:
        """Return the spots to try for a landing, nearest first: on level open ground, and on the roofs of places."""
        rest_height = self._aircraft.airframe.rest_height
        spots = []
        for widening in WIDENINGS if self._world.terrain else WIDENINGS[:1]:
            area = shapely.Point(near).buffer(widening * LANDING_REACH * self._aircraft.clearance)
            room = landing.level_ground(self._world, self._airspace.free_space_near(area))
            if not room.is_empty:
                spot = nearest_inside(room, near)
                spots.append((*spot, float(self._world.ground(spot)) + rest_height))
                break
        for name, place in self._places.items():
            if place.roof or self._world.terrain:  # a terrace may be too small for the search of a wide area to see
                try:
                    spots.append(self.locate(Site(name, "end"), True))
                except NoPathError:
                    continue
        return sorted(spots, key=lambda spot: math.dist(spot[:2], near))

    def _room_to_land(self, place: Place) -> shapely.Geometry:
        index = self._airspace.at_ground.obstacle_index
        return landing.landing_room(place, self._world, index, SPOT_SHARE * self._airspace.clearance)

    def _room_to_hover(self, place: Place, height: float) -> shapely.Geometry:
        lowest_ground = self._world.ground(shapely.get_coordinates(place.shape)).min()
        room = self._airspace.free_space_near(place.shape, lowest_ground + min(height, self._airspace.altitude))
        return room.intersection(self._airspace.inner) if self._world.terrain else room

    def _lack(self, place: Place, lands: bool) -> str:
        """Say why a place has no room, as the rest of a sentence that begins with its name."""
        if place.roof:
            return "has no part of its roof clear of the edge and of higher buildings; move or widen the place"
        if lands and self._world.terrain and landing.level_ground(self._world, place.shape).is_empty:
            steepness = f"{np.degrees(landing.slope(self._world, place.centre)):.0f} degrees at its centre"
            limit = f"{math.degrees(landing.MAX_LANDING_SLOPE):.0f}"
            return f"is too steep to land in ({steepness}, and the limit is {limit}); move or widen the place"
        return (
            f"has no {'ground' if lands else 'air'} clear of the obstacles{self._airspace.describe_obstruction(place)}"
        )


def _over_the_limit(aircraft: Aircraft) -> str:
    top = min(aircraft.ceiling or math.inf, aircraft.max_altitude)
    return f"over the limit of {top:g} m for {aircraft.name}; lower it or raise the limit"

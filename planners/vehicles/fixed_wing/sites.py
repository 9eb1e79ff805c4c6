"""Where a wing serves a site: the centre of its circle, the point that it passes, or the place where it lands."""

import math
from functools import cached_property, partial
from itertools import product

import numpy as np
import shapely

from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing.heights import Heights
from skyhaul.planners.vehicles.fixed_wing.runways import Joint, Runways
from skyhaul.scenarios.world.geometry import XY, free_point_in
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope

PLACE_MARGIN = 0.08  # turn radii between a circle and the edge of its place, for tracking errors
CENTRE_GRID = 15  # points along each side of a place, at which a circle is sought if its centre is too steep
MIN_LEVEL_ROOM = 4.0  # m between the floor and the ceiling, that such a circle needs


def lands_at(context: LegContext, site: Site) -> bool:
    """Return whether a wing lands at the site: on the runway of one of its ends, or anywhere that it is diverted to."""
    if site.purpose in ("field", "launch"):
        return True
    aircraft = context.aircraft
    is_diverted = bool(aircraft.ends) and site.place not in aircraft.ends
    return site.purpose == "end" and (is_diverted or aircraft.lands_to_end(context.places[site.place]))


class Sites:
    """Finds the point of each site in one airspace. Its chains keep `clearance` m from the obstacles and the bounds."""

    def __init__(
        self,
        context: LegContext,
        airspace: Airspace,
        heights: Heights,
        runways: Runways,
        limits: TurnLimits,
        clearance: float,
    ) -> None:
        self._context = context
        self._aircraft = context.aircraft
        self._places = context.places
        self._airspace = airspace
        self._world = airspace.world
        self._heights = heights
        self._runways = runways
        self._limits = limits
        self._chain_clearance = clearance
        self._points: dict[Site, XY] = {}

    def point(self, site: Site) -> XY:
        """Return the centre of the site's circle, or the point to fly to. Raises `NoPathError` if there is no room."""
        if site not in self._points:
            self._points[site] = self._locate(site)
        return self._points[site]

    def field_near(self, site: Site) -> Pose:
        """Return the touchdown on open ground that is nearest to the site's place."""
        if touchdown := next(self._runways.fields(np.array(self._places[site.place].centre), self._heights), None):
            return touchdown
        raise NoPathError(f"no open ground near {site.place} has a clear approach")

    def _locate(self, site: Site) -> XY:
        name, place = site.place, self._places[site.place]
        if site.purpose == "field":
            return self.field_near(site)[:2]
        if lands_at(self._context, site):
            altitudes = self._heights.base, self._heights.top, *self._heights.low_joints
            if not place.roof and any(
                self._runways.approaches(place, Joint(self._heights, each)) for each in altitudes
            ):
                return place.centre
            raise NoPathError(self._why_it_cannot_land(name))
        if site.purpose in ("pass", "end"):
            if point := free_point_in(place, self._free_space):
                return point
            raise NoPathError(f"{name} has no air clear of the obstacles{self._airspace.describe_obstruction(place)}")
        radius = self._limits.chain_radius
        needed = radius + PLACE_MARGIN * self._limits.radius
        centres = place.shape.buffer(-needed)
        if centres.is_empty:
            advice = f"it needs a radius of {math.ceil(1.001 * needed)} m"
            raise NoPathError(f"{name} is too small for {self._aircraft.name} to circle in: {advice}")
        if point := free_point_in(place, centres := centres.intersection(self._circle_centres)):
            if level_point := self._level_centre(point, centres):
                return level_point
            raise NoPathError(f"{name} has no circle for {self._aircraft.name}, {self.too_steep}")
        if place.roof:
            advice = "give it a range of altitudes that reaches above the roof, or widen the place"
            raise NoPathError(f"{name} is on a roof that {self._aircraft.name} cannot circle over; {advice}")
        outer_radius = radius + self._chain_clearance
        problem = f"{name} has no circle of radius {outer_radius:.0f} m clear of the obstacles and bounds"
        raise NoPathError(problem + self._airspace.describe_obstruction(place))

    def _why_it_cannot_land(self, name: str) -> str:
        place, runways, wing = self._places[name], self._runways, self._aircraft.name
        runway = place.usable_runway
        if place.roof:
            return f"{name} is on a roof, which {wing} cannot land on; use a place on the ground"
        if runway and math.dist(*runway) < runways.min_length:
            return f"the runway of {name} needs {runways.min_length:.0f} m inside the place"
        if obstruction := self._airspace.describe_obstruction(place):
            return f"{name} has no ground clear of the obstacles{obstruction}"
        if (offset := runways.lanes.get(place)) and not runways.has_lane(place):
            beside = f"{abs(offset):.0f} m beside the centreline, clear of the other vehicles"
            return f"{name} has no room for {wing} to land {beside}; widen it"
        if runway and (crosswind := runways.too_much_crosswind(runway)):
            return f"across the runway of {name}, {crosswind}"
        if runway and (steepest := slope(self._world, np.linspace(*runway)).max()) > MAX_LANDING_SLOPE:
            angles = f"{math.degrees(steepest):.0f} degrees, over the limit of {math.degrees(MAX_LANDING_SLOPE):g}"
            return f"the runway of {name} slopes by up to {angles}; move it to more level ground"
        blocked = f"obstacles or the bounds block the runway of {name}, or its approach into the wind"
        if place.runway and self._world.terrain:
            return f"the terrain, {blocked}; lay it on even ground that is level or rises, with open ground before it"
        if place.runway:
            return blocked
        return f"{name} has no strip of {runways.min_length:.0f} m with a clear approach to land on"

    def _level_centre(self, best: XY, centres: shapely.Geometry) -> XY | None:
        """Return the point of an area, nearest to the `best`, round which the wing can fly a level circle."""
        if self.is_level_enough(best):
            return best
        xs, ys = np.linspace(centres.bounds[:2], centres.bounds[2:], CENTRE_GRID).T.tolist()
        points = [point for point in product(xs, ys) if shapely.contains_xy(centres, *point)]
        return next(filter(self.is_level_enough, sorted(points, key=partial(math.dist, best))), None)

    def is_level_enough(self, centre: XY) -> bool:
        """Return whether the terrain leaves room for a level circle round a centre."""
        if self._world.terrain is None:
            return True
        room = self._heights.room(np.add(centre, (self._limits.chain_radius, 0.0)), centre)
        return room.highest - room.lowest > MIN_LEVEL_ROOM

    @property
    def too_steep(self) -> str:
        """The end of a message about a place where no circle is level enough."""
        band = f"{self._heights.floor:.0f} to {self._heights.ceiling:.0f} m above it"
        return f"as the ground is too steep to stay {band} in a level turn; raise the ceiling, or move the place"

    @cached_property
    def _free_space(self) -> shapely.Geometry:
        return self._with_room(self._airspace)

    @cached_property
    def _circle_centres(self) -> shapely.Geometry:
        """Where a circle may be centred. It passes no roof that would leave the wing no room to keep its stacking."""
        lowest, *higher = self._context.layers
        most = min(self._airspace.altitude, self._aircraft.top_cruise_altitude - self._aircraft.stack_offset)
        airspace = [lowest, *(each for each in higher if each.altitude <= most)][-1]
        return self._with_room(airspace).buffer(-1.01 * self._limits.chain_radius)

    def _with_room(self, airspace: Airspace) -> shapely.Geometry:
        """Return the area of an airspace that keeps the chain's clearance, with a metre to spare."""
        return airspace.free.buffer(airspace.clearance - self._chain_clearance - 1.0, join_style="mitre")

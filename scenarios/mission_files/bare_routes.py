"""The items that fly a bare route, which is a line of points with no take-off, landing or home."""

from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, ABOVE_SEA, ABOVE_TERRAIN, Item
from skyhaul.scenarios.mission_files.manoeuvres import Performance
from skyhaul.scenarios.mission_files.site import Site

ON_THE_GROUND = 0.5  # m; a point that is no higher is a landing
ON_THE_TERRAIN = 10.0  # m, the same for an altitude above the sea over terrain, as the two have different sources


def with_take_off_and_return(line: list[Item], site: Site, performance: Performance, notices: list[str]) -> list[Item]:
    """Return the items that fly a bare route, from the ground under its first point and back to there.

    Points on the ground at its start are the take-off, and one at its end is the landing. A route that has both also
    lands wherever it touches the ground between them. In any other, such a point is raised clear of the ground.
    """
    points = [item for item in line if item.command == MavCommand.NAV_WAYPOINT]
    heights = _heights(points, site, performance, notices)
    starts_landed, ends_landed = (abs(height) <= ON_THE_GROUND for height in (heights[0], heights[-1]))
    airborne = [point.number for point, height in zip(points, heights) if abs(height) > ON_THE_GROUND]
    height_of = {point.number: height for point, height in zip(points, heights)}
    items = []
    for item in line:
        if item.command == MavCommand.NAV_WAYPOINT:
            height = height_of[item.number]
            is_between = airborne[0] < item.number < airborne[-1]
            if item.number < airborne[0]:
                continue
            if abs(height) <= ON_THE_GROUND and (not is_between or (starts_landed and ends_landed)):
                item = item._replace(command=MavCommand.NAV_LAND)
            elif height <= ON_THE_GROUND:
                height = performance.min_altitude
                notices.append(f"points on the ground or under it are flown {height:.3g} m above it")
            item = _at_height(item, height, site)
        items.append(item)
    first = next(item for item in items if item.command == MavCommand.NAV_WAYPOINT)
    altitude = max(site.height(first), height_of[first.number])
    take_off = Item(MavCommand.NAV_TAKEOFF, ABOVE_HOME[0], altitude=altitude, pattern="take-off")
    if ends_landed:
        return [take_off, *items]
    notices.append("the file is only a route, so it is flown from the ground at its first point, and back to there")
    back = Item(MavCommand.NAV_RETURN_TO_LAUNCH, number=items[-1].number + 1, pattern="return")
    if site.world.terrain:  # a return keeps its altitude, which may be that of a valley below home
        items.append(first._replace(params=back.params, number=back.number, pattern=back.pattern))
    return [take_off, *items, back]


def _at_height(item: Item, height: float, site: Site) -> Item:
    """Return an item at a height above what lies beneath it, m. One that has an altitude above terrain keeps that."""
    if item.frame in ABOVE_TERRAIN and (item.altitude or site.world.terrain):
        return item._replace(altitude=height)
    return item._replace(frame=ABOVE_HOME[0], altitude=height + (site.surface(site.position(item)) - site.home_z))


def _heights(points: list[Item], site: Site, performance: Performance, notices: list[str]) -> list[float]:
    """Return the heights of the points above the ground, m. If they are not told, the route is lifted to its cruise."""
    heights = [_height(item, site) for item in points]
    is_a_flight = max(heights[0], heights[-1]) <= ON_THE_GROUND < performance.min_altitude <= max(heights)
    is_unanchored = any(item.frame in ABOVE_SEA for item in points) and min(heights) <= ON_THE_GROUND
    if max(heights) > ON_THE_GROUND and (is_a_flight or not is_unanchored):
        return heights
    notices.append(
        f"the route's height is not known, so its lowest point is flown at {performance.cruise_altitude:g} m"
    )
    return [height - min(heights) + performance.cruise_altitude for height in heights]


def _height(item: Item, site: Site) -> float:
    if item.frame in ABOVE_TERRAIN:
        return item.altitude
    height = site.height(item) - (site.surface(site.position(item)) - site.home_z)
    return 0.0 if site.world.terrain and item.frame in ABOVE_SEA and abs(height) <= ON_THE_TERRAIN else height

"""Where a vehicle can stand: on ground that is level enough, or on the roof that a place lies on."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from skyhaul.scenarios.world.geometry import ObstacleIndex, free_space, free_space_near
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle, World

MAX_LANDING_SLOPE = math.radians(10)
SLOPE_ROUNDING = 1e-6  # rad, so that ground at exactly that slope is level enough all over
SLOPE_SAMPLES = 48  # along each side of the area in which level ground is sought
MAX_SLOPE_SAMPLES = 300  # the same in an area that has more cells of terrain than that
SAME_LEVEL = 0.05  # m by which two roofs that adjoin may differ in height, and be one to stand on
ROOF_HOVER = 2.0  # clearances, the least height above a roof for work in the air at a place on it
LEVEL_MARGIN = 1.0  # m that a spot keeps from steeper ground and from a roof's edge, or more where there is room
WIDE_LEVEL_MARGIN = 3.0  # m, for errors of position


def building_under(place: Place, world: World) -> Obstacle | None:
    """Return the building whose roof a place lies on, or None if it lies on the ground.

    That is the highest one at the place's centre or, if there is none, the one that has the most of the place.
    """
    if not place.roof:
        return None
    lasting = [each for each in world.obstacles if each.height and not each.during]
    shape, centre = place.shape, shapely.Point(place.centre)
    overlapping = [each for each, meets in zip(lasting, shapely.intersects([e.shape for e in lasting], shape)) if meets]
    if at_centre := [each for each in overlapping if each.shape.intersects(centre)]:
        return max(at_centre, key=world.roof)
    return max(overlapping, key=lambda each: each.shape.intersection(shape).area, default=None)


def slope(world: World, xy: ArrayLike, reach: float = 0.25) -> Any:
    """Return the angle of the ground from the level at each point, rad, as measured over `reach` m to each side."""
    points = np.asarray(xy, dtype=float)[..., :2]
    east, north = (world.ground(points + step) - world.ground(points - step) for step in reach * np.eye(2))
    return np.arctan(np.hypot(east, north) / (2 * reach))


def level_ground(world: World, area: shapely.Geometry) -> shapely.Geometry:
    """Return the part of an area in which a vehicle may land, with a margin from any ground that is too steep."""
    if world.terrain is None or area.is_empty:
        return area
    low, high = np.reshape(area.buffer(WIDE_LEVEL_MARGIN, quad_segs=1).bounds, (2, 2))
    counts = np.clip(2 * (high - low) / world.terrain.spacing, SLOPE_SAMPLES, MAX_SLOPE_SAMPLES).astype(int)
    xs, ys = (np.linspace(*each) for each in zip(low, high, counts + 1))
    is_steep = slope(world, np.stack(np.meshgrid(xs, ys), axis=-1)) > MAX_LANDING_SLOPE + SLOPE_ROUNDING
    cells = _at_any_corner(is_steep)
    if not cells.any():
        return area
    return _inside(area, shapely.box(*low, *high).difference(area_of_cells(cells, xs, ys)))


def area_of_cells(cells: Any, xs: Any, ys: Any) -> shapely.Geometry:
    """Return the union of the true cells of a table, by row and column, whose edges lie at `ys` and `xs`."""
    changes = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(int), axis=1)
    (rows, firsts), (_, ends) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    return shapely.union_all(shapely.box(xs[firsts], ys[rows], xs[ends], ys[rows + 1]))


def landing_room(place: Place, world: World, obstacle_index: ObstacleIndex, clearance: float) -> shapely.Geometry:
    """Return where in a place a vehicle can land and take off, `clearance` m from the obstacles that rise above it."""
    if building := building_under(place, world):
        near = obstacle_index.near(place.shape, 2 * clearance)
        higher = [each for each in near if world.roof(each) > world.roof(building)]
        room = place.shape.intersection(free_space(world.bounds, higher, clearance))
        return _inside(room, _exposed_roof(world, building))
    return level_ground(world, place.shape.intersection(free_space_near(place, obstacle_index, clearance)))


def _exposed_roof(world: World, building: Obstacle) -> shapely.Geometry:
    """Return the part of a roof that lies above the ground. On a steep slope its uphill end may not."""
    if world.terrain is None:
        return building.shape
    xs, ys = np.linspace(building.shape.bounds[:2], building.shape.bounds[2:], SLOPE_SAMPLES + 1).T
    is_under_ground = world.ground(np.stack(np.meshgrid(xs, ys), axis=-1)) > world.roof(building)
    return building.shape.difference(area_of_cells(_at_any_corner(is_under_ground), xs, ys))


def is_buried(place: Place, world: World) -> bool:
    """Return whether a place is on a roof, and the ground rises above all of its part of that roof."""
    building = building_under(place, world)
    return building is not None and not place.shape.intersection(_exposed_roof(world, building)).area


def _at_any_corner(nodes: Any) -> Any:
    """Return for each cell of a table whether it is true at any of the cell's corners."""
    return nodes[:-1, :-1] | nodes[1:, :-1] | nodes[:-1, 1:] | nodes[1:, 1:]


def landing_z(place: Place, world: World, xy: ArrayLike) -> float:
    """Return z of what a vehicle stands on at a point of a place, m."""
    building = building_under(place, world)
    return world.roof(building) if building else float(world.ground(xy))


def relief(world: World, places: Iterable[Place]) -> float:
    """Return the height from the lowest ground to the highest ground or roof that a place is on, m."""
    levels = [float(world.ground(world.centre))]
    levels += [landing_z(place, world, place.centre) for place in places if place.roof]
    if world.terrain:
        levels += [world.terrain.nodes.min(), world.terrain.nodes.max()]
    return float(np.ptp(levels))


def _inside(area: shapely.Geometry, level: shapely.Geometry) -> shapely.Geometry:
    """Return the part of an area that lies well inside a level one, by the wide margin if that leaves enough."""
    roomy = area.intersection(level.buffer(-WIDE_LEVEL_MARGIN))
    return roomy if roomy.area > LEVEL_MARGIN**2 else area.intersection(level.buffer(-LEVEL_MARGIN))


class Pads:
    """The roofs that places lie on. A vehicle may land anywhere on these, and on no other."""

    def __init__(self, world: World, places: Iterable[Place]) -> None:
        self._world = world
        self.buildings = list(dict.fromkeys(filter(None, (building_under(each, world) for each in places))))
        self._roofs = [world.roof(each) for each in self.buildings]
        self._index = shapely.STRtree([each.shape for each in self.buildings])

    def surface(self, xy: ArrayLike) -> Any:
        """Return z of what a vehicle would land on at one point or an array of them: such a roof, or the ground."""
        points = np.asarray(xy)[..., :2]
        surface = np.array(self._world.ground(points))
        if self.buildings:
            for point, building in self._index.query(shapely.points(points.reshape(-1, 2)), "intersects").T:
                surface.flat[point] = max(surface.flat[point], self._roofs[building])
        return surface[()]

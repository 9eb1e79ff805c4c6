"""What is painted on the ground or the roof at each place: its outline, a sign of what it is for, and any runway."""

import functools
import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import MARKING, NO_FACES, PAINT, VEIL, flat, join, make_faces, moved
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.geometry import free_point_in
from skyhaul.scenarios.world.landing import building_under
from skyhaul.scenarios.world.places import Place

RUNWAY_WIDTH = 16.0  # as drawn, m
DASH = 12.0  # m, of a runway's centreline, and of the gaps in it
TINT_OPACITY = 0.2  # of a place's colour over the ground inside it
OUTLINE_SHARE = 0.07  # of the radius of the largest circle in a place: the width of its outline
SIGN_SHARE = 0.62  # likewise, the radius of its sign
MAX_SIGN = 0.45  # of the ground's grid

_DISC = shapely.Point(0, 0).buffer(1, quad_segs=10)
_RING = _DISC.buffer(-0.06).difference(_DISC.buffer(-0.14))
_LETTER_H = shapely.box(-0.4, -0.5, 0.4, 0.5) - shapely.box(-0.22, 0.09, 0.22, 1) - shapely.box(-0.22, -1, 0.22, -0.09)
_BOLT = shapely.Polygon([(0.2, 0.7), (-0.42, -0.12), (-0.04, -0.12), (-0.2, -0.7), (0.42, 0.14), (0.04, 0.14)])
_DROP = shapely.convex_hull(shapely.Point(0, -0.2).buffer(0.4, quad_segs=6).union(shapely.Point(0, 0.68)))
_TARGET = shapely.Point(0, 0).buffer(0.56, quad_segs=8).exterior.buffer(0.06, quad_segs=1) | shapely.Point(0, 0).buffer(
    0.2
)
# The colour of each sign's disc, and the colour and the shape of its symbol.
SIGNS = {
    "pad": (palette.ASPHALT, "white", _LETTER_H),
    "charger": (palette.CHARGER, palette.CARBON, _BOLT),
    "supply": (palette.SUPPLY, "white", _DROP),
    "target": (palette.PLACE, "white", _TARGET),
}


def place_faces(scenario: Scenario, fleet: tuple[Aircraft, ...], grid: float) -> tuple[Array, Array]:
    """Return the markings of the places on the ground, at z = 0, and of those on roofs, at their heights.

    `grid` is the spacing of the ground's lines, m.
    """
    landers = [each for each in fleet if each.capabilities.lands_vertically]
    tasks = [task for task in scenario.all_tasks if any(task.allows(each.name) for each in landers)]
    pads = {name for task in tasks for step in task.steps(scenario.places) if not step.airborne for name in step.places}
    pads |= {name for each in landers for name in (each.start, *each.ends)}
    on_ground, on_roofs = [], []
    for name, place in scenario.places.items():
        is_pad = name in pads or (place.alternate and bool(landers))
        sign = "charger" if place.charger else "supply" if place.supplies else "pad" if is_pad else "target"
        if building := building_under(place, scenario.world):
            centre = free_point_in(place, building.shape) or place.centre
            faces = _area(place, place.shape.intersection(building.shape), shapely.Point(centre), sign, grid)
            faces["material"][faces["material"] == MARKING] = PAINT  # which takes the shadows that reach the roof
            on_roofs.append(moved(faces, np.eye(3), (0.0, 0.0, scenario.world.roof(building))))
        else:
            on_ground.append(_area(place, place.shape, shapely.Point(place.centre), sign, grid))
            on_ground += [_runway(place)] if place.runway else []
    return join(on_ground), join(on_roofs)


def _area(place: Place, shape: shapely.Geometry, centre: shapely.Point, sign: str, grid: float) -> Array:
    """Return the markings of that `shape` of a place, with the sign at `centre`."""
    shape = shapely.union_all([part for part in shapely.get_parts(shape) if part.area > 0])
    if shape.is_empty:
        return NO_FACES
    radius = max(centre.distance(shape.boundary), 1e-6)
    shape = shape.simplify(radius / 250)
    width = min(OUTLINE_SHARE * radius, grid / 10)
    outline = shape.difference(shape.buffer(-width, join_style="mitre"))
    colour = palette.of_place(place)
    parts = [make_faces(flat(shape), colour, VEIL, 1, TINT_OPACITY), make_faces(flat(outline), colour, MARKING, 2)]
    size = min(SIGN_SHARE * radius, MAX_SIGN * grid)
    if place.runway and sign != "target":  # the sign stands beside the runway
        along = np.subtract(*place.runway) / math.dist(*place.runway)
        beside = np.mean(place.runway, axis=0) + (RUNWAY_WIDTH + size) * np.array([-along[1], along[0]])
        parts.append(moved(_sign(sign), size * np.eye(3), (*beside, 0.0)))
    elif not place.runway:
        parts.append(moved(_sign(sign), size * np.eye(3), (centre.x, centre.y, 0.0)))
    return join(parts)


@functools.cache
def _sign(name: str) -> Array:
    """Return the faces of a sign with a radius of 1."""
    disc_colour, colour, symbol = SIGNS[name]
    return join(
        [make_faces(flat(_DISC), disc_colour, MARKING, 3), make_faces(flat(symbol | _RING), colour, MARKING, 4)]
    )


def _runway(place: Place) -> Array:
    """Return asphalt with white edges, a dashed centreline, and bars at each threshold."""
    assert place.runway
    length, half = math.dist(*place.runway), RUNWAY_WIDTH / 2
    bars = min(DASH, length / 8)
    lines = [shapely.box(0, side * (half - 0.9), length, side * (half - 0.4)) for side in (1, -1)]
    lines += [shapely.box(x, -0.3, x + DASH, 0.3) for x in np.arange(2 * bars, length - 2 * bars - DASH, 2 * DASH)]
    lines += [shapely.box(x, y, x + bars, y + 1) for x in (1, length - 1 - bars) for y in (-6, -4, -2, 1, 3, 5)]
    asphalt = make_faces(flat(shapely.box(0, -half, length, half)), palette.ASPHALT, MARKING, 5)
    paint = make_faces(flat(shapely.union_all(lines)), "white", MARKING, 6)
    east, north = np.subtract(place.runway[1], place.runway[0]) / length
    return moved(
        join([asphalt, paint]), np.array([[east, -north, 0], [north, east, 0], [0, 0, 1]]), (*place.runway[0], 0)
    )

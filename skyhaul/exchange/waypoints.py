"""Thinning of a planned or a flown line to the few waypoints that an autopilot needs, each with its own altitude.

Lines are rows of x, y and z, m.
"""

import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import distances_along
from skyhaul.runs.sampling import significant_rows
from skyhaul.scenarios.mission_files.rules import PX4_STEEPEST_FINAL
from skyhaul.scenarios.world.world import World

VERTICAL_SHARE = 1 / 3  # of the tolerance across a line, by which its height may be off
HEIGHT_SHARE = 1 / 8  # of its least height over open terrain, which takes the place of the clearance if that is more
AT_CRUISE = 0.95  # of its cruise altitude, at which a wing's climb-out over terrain ends
STRAIGHT = 1.0  # m from a line, within which a climb-out or a final approach is on it
ON_THE_GROUND = 0.05  # m over the height of rest
MAX_FINAL_SLOPE = math.tan(math.radians(PX4_STEEPEST_FINAL - 0.15))
MIN_APPROACH_HEIGHT = 2.0  # m
ASSUMED_FINAL_SLOPE = math.tan(math.radians(4.6))  # in a plan that has no heights, as is the slide
ASSUMED_SLIDE_SECONDS = 2.4  # at the least airspeed


def vertical_tolerance(line: Array, fraction: float, aircraft: Aircraft, world: World) -> float:
    """Return how far over or under a line its waypoints may lead, m, if across it that is a `fraction` of clearance.

    Over terrain and away from buildings it is more, as a line that copied every bend would need too many waypoints.
    """
    near_obstacles = VERTICAL_SHARE * fraction * aircraft.clearance
    if not world.terrain:
        return near_obstacles
    heights = world.height(line)
    room = min(HEIGHT_SHARE * heights.min(), aircraft.max_altitude - heights.max())
    track = shapely.LineString(line[:, :2])
    for building in (each for each in world.obstacles if each.height and each.shape.dwithin(track, aircraft.clearance)):
        is_over = shapely.dwithin(building.shape, shapely.points(line[:, :2]), 2 * aircraft.clearance)
        lowest = line[is_over, 2].min() if is_over.any() else line[:, 2].min()
        room = min(room, lowest - world.roof(building) - aircraft.clearance)
    return max(fraction * room, near_obstacles)


def thinned(line: Array, across: float, vertical: float) -> Array:
    """Return those points of a line whose straight joins stay within two tolerances of it, m, by Douglas-Peucker."""
    if len(line) < 3:
        return line
    numbered = shapely.LineString(np.column_stack([line[:, :2], np.arange(len(line))]))
    corners = shapely.get_coordinates(numbered.simplify(across, preserve_topology=False), include_z=True)[:, 2]
    heights = line[None, :, 2] / vertical
    return line[significant_rows(_distances(line), heights, len(line), corners.astype(int))]


def after_climb_out(line: Array, aircraft: Aircraft, world: World) -> Array:
    """Return a line from a catapult, from where its straight climb ends. An autopilot's take-off flies to there."""
    top = np.argmax(line[:, 2] > line[:, 2].max() - 0.01)
    if world.terrain:  # the line may go on rising with the ground
        heights = world.height(line)
        top = min(top, np.argmax(heights >= AT_CRUISE * min(heights.max(), aircraft.cruise_altitude)))
    is_climbing_ahead = (_offsets(line) < STRAIGHT) & (np.arange(len(line)) <= top)
    return line[max(_leading(is_climbing_ahead) - 1, 1) :]


def before_final(line: Array, aircraft: Aircraft, world: World) -> tuple[Array, Array]:
    """Return a line that ends in a belly landing up to the top of its final approach, and its point of touchdown.

    The final is the longest that is straight, descends all the way, and is not too steep for PX4. The flare lies under
    it, so it keeps the clearance of the plan.
    """
    is_in_the_air = world.height(line) > aircraft.airframe.rest_height + ON_THE_GROUND
    touchdown = min(int(np.flatnonzero(is_in_the_air).max(initial=0)) + 1, len(line) - 1)
    back = line[touchdown::-1]
    drops = back[:, 2] - world.ground(back[0])
    rises = np.diff(drops, prepend=-math.inf) > 0
    is_final = (_offsets(back) < STRAIGHT) & rises & (drops <= MAX_FINAL_SLOPE * _distances(back))
    top = max(_leading(is_final | (drops < MIN_APPROACH_HEIGHT)) - 1, 1)
    return line[: max(touchdown - top, 0) + 1], line[touchdown]


def assumed_heights(points: Array, altitude: float, aircraft: Aircraft, launches: bool, lands: bool) -> Array:
    """Return the heights along a leg for which `plan.json` has only the `altitude`, as in the first release."""
    heights = np.full(len(points), altitude)
    distances, rest = _distances(points), aircraft.airframe.rest_height
    if launches:
        heights = np.minimum(heights, rest + distances * aircraft.airframe.envelope.climb / aircraft.cruise_speed)
    if lands:
        to_touchdown = distances[-1] - ASSUMED_SLIDE_SECONDS * aircraft.capabilities.min_airspeed - distances
        heights = np.minimum(heights, rest + ASSUMED_FINAL_SLOPE * np.maximum(to_touchdown, 0.0))
    return heights


def _distances(line: Array) -> Array:
    """Return the distance over the ground from a line's first point to each, m."""
    return distances_along(line[:, :2])


def _offsets(line: Array) -> Array:
    """Return how far each point is to the side of the direction in which the line begins, m."""
    offsets = line[:, :2] - line[0, :2]
    ahead = offsets[min(int(np.searchsorted(_distances(line), 10 * STRAIGHT)), len(line) - 1)]
    return np.abs(offsets[:, 0] * ahead[1] - offsets[:, 1] * ahead[0]) / max(math.hypot(*ahead), 1e-9)


def _leading(mask: Array) -> int:
    """Return how many entries at the start of a mask are true."""
    return int(np.argmin(np.append(mask, False)))

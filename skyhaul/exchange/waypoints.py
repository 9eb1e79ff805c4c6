"""Thinning of a planned or a flown line to the few waypoints that an autopilot needs, each with its own height.

Lines are rows of x and y, and the height above the ground, m.
"""

import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import distances_along
from skyhaul.runs.sampling import significant_rows
from skyhaul.scenarios.mission_files.rules import PX4_STEEPEST_FINAL

VERTICAL_SHARE = 1 / 3  # of the tolerance across a line, by which its height may be off
STRAIGHT = 1.0  # m from a line, within which a climb-out or a final approach is on it
ON_THE_GROUND = 0.05  # m over the height of rest
MAX_FINAL_SLOPE = math.tan(math.radians(PX4_STEEPEST_FINAL - 0.15))
MIN_APPROACH_HEIGHT = 2.0  # m
ASSUMED_FINAL_SLOPE = math.tan(math.radians(4.6))  # in a plan that has no heights, as is the slide
ASSUMED_SLIDE_SECONDS = 2.4  # at the least airspeed


def thinned(line: Array, tolerance: float) -> Array:
    """Return those points of a line whose straight joins stay within a `tolerance` of it, m, by Douglas-Peucker."""
    if len(line) < 3:
        return line
    numbered = shapely.LineString(np.column_stack([line[:, :2], np.arange(len(line))]))
    corners = shapely.get_coordinates(numbered.simplify(tolerance, preserve_topology=False), include_z=True)[:, 2]
    heights = line[None, :, 2] / (VERTICAL_SHARE * tolerance)
    return line[significant_rows(_distances(line), heights, len(line), corners.astype(int))]


def after_climb_out(line: Array) -> Array:
    """Return a line from a catapult, from where its straight climb ends. An autopilot's take-off flies to there."""
    heights = line[:, 2]
    top = np.argmax(heights > heights.max() - 0.01)
    is_climbing_ahead = (_offsets(line) < STRAIGHT) & (np.arange(len(line)) <= top)
    return line[max(_leading(is_climbing_ahead) - 1, 1) :]


def before_final(line: Array, aircraft: Aircraft) -> tuple[Array, Array]:
    """Return a line that ends in a belly landing up to the top of its final approach, and its point of touchdown.

    The final is the longest that is straight, descends all the way, and is not too steep for PX4. The flare lies under
    it, so it keeps the clearance of the plan.
    """
    is_in_the_air = line[:, 2] > aircraft.airframe.rest_height + ON_THE_GROUND
    touchdown = min(int(np.flatnonzero(is_in_the_air).max(initial=0)) + 1, len(line) - 1)
    back = line[touchdown::-1]
    rises = np.diff(back[:, 2], prepend=-math.inf) > 0
    is_final = (_offsets(back) < STRAIGHT) & rises & (back[:, 2] <= MAX_FINAL_SLOPE * _distances(back))
    top = max(_leading(is_final | (back[:, 2] < MIN_APPROACH_HEIGHT)) - 1, 1)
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

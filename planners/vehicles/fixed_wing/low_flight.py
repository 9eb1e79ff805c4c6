"""Fitting a climb-out or an approach to the terrain. These are the only parts of a route that are under its floor."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs import profile
from skyhaul.planners.paths.dubins import Pose, poses_along
from skyhaul.planners.paths.relief import ground_near
from skyhaul.planners.vehicles.fixed_wing.heights import CHECK_SPACING, DRAFT_SPREAD, Heights
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope
from skyhaul.scenarios.world.world import World

MIN_TURN_HEIGHT = 15.0  # m under which it flies straight
MIN_BANKED_HEIGHT = 9.0  # m above the terrain in a turn, which the tracker needs to allow the bank
HEIGHT_SHARE, HEIGHT_ALLOWANCE = 0.25, 0.7  # of its height over level ground, and m less, that it keeps over terrain
SIDE_SHARE = 0.5  # of that height, that this holds for to each side, up to the clearance
JOINT_MARGIN = 2.0  # m inside the band, at which it joins the cruise
SURVEY_SPACING = 5.0  # m between the points at which a strip's ground is measured
SMOOTHING_REACH = 3.0  # of those points to each side, over which the bumps that a flare follows are averaged
STRIP_HALF_WIDTH = 2.0  # m to each side of the centreline, to which a strip must be level enough


def over_terrain(
    passage: Passage, nominal: Callable[[Array], Array], altitude: float, heights: Heights, clearance: float
) -> Passage | None:
    """Return a climb-out or an approach that levels off at a z that suits the ground, or None if it is not clear.

    Args:
        passage: one whose profile climbs, or descends, all the way. Its higher end joins the cruise.
        nominal: gives the height that it would have above level ground, by the distance from its entry, m.
        altitude: the height above the ground at which it should join the cruise, m.
        heights: those of the cruise.
        clearance: the distance to keep from the terrain, where it is high enough for that, m.
    """
    assert passage.profile is not None
    unlevelled, world = passage.profile, heights.world
    distances = np.linspace(0.0, passage.length, int(passage.length / CHECK_SPACING) + 2)
    poses = poses_along(passage.entry, passage.arcs, distances)
    z = unlevelled(distances)[0]
    joint = 0 if z[0] > z[-1] else -1
    top = float(world.ground(poses[joint, :2])) + altitude

    def levelled(distances: Array) -> tuple[Array, Array]:
        z, airspeeds = unlevelled(distances)
        return np.minimum(z, top), airspeeds

    def min_heights(distances: Array) -> Array:
        most = min(clearance, heights.floor / 2)
        least = np.minimum(HEIGHT_SHARE * nominal(distances) - HEIGHT_ALLOWANCE, most)
        return np.where(least > 0, least, -np.inf)

    if world.terrain is None:
        return replace(passage, profile=levelled)
    _, lowest, highest = heights.band(poses[:, :2], 2 * DRAFT_SPREAD)
    top = max(top, lowest[joint] + JOINT_MARGIN, z[-1 - joint] + (MIN_TURN_HEIGHT if joint == 0 else 0.0))
    top = min(top, (highest - JOINT_MARGIN)[z > highest - JOINT_MARGIN].min(initial=math.inf))
    if min(z[joint], top) < max(lowest[joint] + JOINT_MARGIN, z[-1 - joint]):
        return None
    is_turning = np.abs(np.diff(np.unwrap(poses[:, 2]), append=poses[-1, 2])) > 1e-6
    is_turning[-1] = False
    least = min_heights(distances)
    least = np.where(is_turning & (distances > passage.committed), np.maximum(least, MIN_BANKED_HEIGHT), least)
    reach = CHECK_SPACING / 2 + np.clip(SIDE_SHARE * nominal(distances), 0.0, clearance)
    room = np.minimum(z, top) - ground_near(world, poses[:, :2], reach)[1]
    if (room < least + CHECK_SPACING * heights.slopes.rise / 2).any():
        return None
    return replace(passage, profile=levelled, min_heights=min_heights)


class Strip:
    """The ground along a landing's centreline, from `before` m short of its touchdown to `after` m beyond it.

    Attributes:
        before: the length short of the touchdown over which the wing may touch the ground, m.
        z: that of the ground at the touchdown, m.
        slope: how much the ground rises for each metre there, on the whole.
        is_level_enough: whether no point that the wing may slide over is too steep to land on.
    """

    def __init__(self, world: World, touchdown: Pose, before: float, after: float) -> None:
        self.z = float(world.ground(touchdown[:2]))
        self.slope = 0.0
        self.is_level_enough = True
        self.before = before
        self._distances = np.arange(-2 * before, after + SURVEY_SPACING, SURVEY_SPACING)
        self._bumps = np.zeros(len(self._distances))
        if world.terrain is None:
            return
        points = touchdown[:2] + np.outer(self._distances, [math.cos(touchdown[2]), math.sin(touchdown[2])])
        rises = world.ground(points) - self.z
        is_on = self._distances >= -before
        is_near = np.abs(self._distances) <= before
        self.slope = float(np.polyfit(self._distances[is_near], rises[is_near], 1)[0])
        self.is_level_enough = bool(slope(world, points[is_on], STRIP_HALF_WIDTH).max() <= MAX_LANDING_SLOPE)
        self._bumps = profile.smoothed(rises - self.slope * self._distances, SMOOTHING_REACH)

    def bumps(self, to_go: Array) -> Array:
        """Return how far the ground lies above its even slope, m. That fades out away from the strip."""
        fading = np.clip(2 - to_go / self.before, 0.0, 1.0)
        return fading**2 * (3 - 2 * fading) * np.interp(-to_go, self._distances, self._bumps)

"""Waiting in the air on the way: whole circles that are inserted into a wing's leg."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.paths.dubins import as_pose, poses_along
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.spline import TurnLimits, smooth_chain
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.heights import Heights
from skyhaul.planners.vehicles.fixed_wing.runways import Runways
from skyhaul.planners.vehicles.fixed_wing.speeds import Speeds

ROLL_SPACINGS = 3.0  # spline spacings of straight flight before the circles, and again after them
MAX_BEND = 0.01  # rad by which a stretch may turn and still count as straight
MIN_TURN_SHARE = 0.9  # of the tightest curvature, from which a turn can simply be flown on into a circle
PLACE_RADII = 2.0  # turn radii along the leg, between the places at which it may wait
MAX_PLACES = 6


def with_circles(leg: Leg, seconds: float, speeds: Speeds, runways: Runways, heights: Heights) -> Iterator[Leg]:
    """Yield the leg with level circles that make it at least `seconds` longer, at a few places from its start on.

    A circle begins on a straight stretch, to either side, or goes on from a tight turn. So the bank never jumps.
    """
    if not leg.seconds:
        return
    path, limits, timer = leg.path, speeds.limits, speeds.timer_of(leg)
    z, airspeeds = flying.profile_of(leg)
    lasts = np.searchsorted(path.arc_lengths, path.arc_lengths + 2 * ROLL_SPACINGS * limits.spacing)
    ends = lasts.clip(max=len(lasts) - 1)
    turned = np.append(0.0, np.cumsum(np.abs(path.curvatures[1:]) * np.diff(path.arc_lengths)))
    slopes = np.append(0, np.cumsum(speeds.manoeuvres(path, z)))
    straight = (lasts == ends) & (turned[ends] - turned < MAX_BEND) & (slopes[ends] == slopes)
    turning = np.abs(path.curvatures) * limits.radius > MIN_TURN_SHARE
    turning &= np.append(np.diff(slopes) == 0, False)

    def loop(first: int, side: float, laps: int) -> Path:
        if straight[first]:
            return _loop_from_a_line(path[first : ends[first] + 1], side, laps, limits)
        return _loop_from_a_turn(path[first : first + 1], laps)

    def loop_z(first: int, circles: Path) -> Array:
        """Return z along a loop. It keeps the slope of a straight stretch before and after its level laps."""
        line = path.arc_lengths[first : (ends[first] if straight[first] else first) + 1]
        half, flown = (line[-1] - line[0]) / 2, circles.arc_lengths
        along = np.minimum(flown, half) + np.maximum(flown - (circles.length - half), 0.0)
        return np.interp(line[0] + along, line, z[first : first + len(line)])

    def is_clear(first: int, side: float) -> bool:
        circles = loop(first, side, 1)
        own = loop_z(first, circles)
        return runways.keeps_clear(circles.points, own) and heights.holds(circles.points, own)

    def spliced(first: int, circles: Path) -> Leg:
        last = ends[first] if straight[first] else first
        whole = path[: first + 1].then(circles).then(path[last:])
        source = np.concatenate([np.arange(first), np.full(len(circles.points) - 1, first), np.arange(last, len(ends))])
        whole_z = np.concatenate([z[:first], loop_z(first, circles)[:-1], z[last:]])
        flyable = speeds.flyable(whole, whole_z, airspeeds[source], airspeeds[source])
        return replace(timer.leg(whole, whole_z, flyable, limits.radius), hold=leg.hold)

    places, next_place = 0, 0.0
    for first in np.flatnonzero(straight | turning).tolist():
        if path.arc_lengths[first] < next_place or places == MAX_PLACES:
            continue
        next_place = path.arc_lengths[first] + PLACE_RADII * limits.radius
        sides = (1.0, -1.0) if straight[first] else (math.copysign(1.0, path.curvatures[first]),)
        clear = [side for side in sides if is_clear(first, side)]
        places += bool(clear)
        for side in clear:
            lap = flying.circle(path.points[first] + (limits.chain_radius, 0.0), tuple(path.points[first]), side)
            laps = max(int(seconds / timer.cruise_leg(lap, z[first]).seconds), 1)
            while (longer := spliced(first, loop(first, side, laps))).seconds < leg.seconds + seconds:
                laps += 1
            yield longer


def _loop_from_a_line(line: Path, side: float, laps: int, limits: TurnLimits) -> Path:
    """Return a smooth path from the start of a straight stretch to its end, with whole laps at its middle."""
    chord = line.points[-1] - line.points[0]
    half = (0.0, line.length / 2)
    arcs = [half, (side / limits.chain_radius, laps * math.tau * limits.chain_radius), half]
    length = sum(size for _, size in arcs)
    spacing = length / math.floor(length / limits.spacing) * (1 + 1e-12)  # so that the last piece ends with the chain
    start = as_pose([*line.points[0], math.atan2(chord[1], chord[0])])
    return bezier.sample(smooth_chain(start, arcs, spacing), flying.SPACING)[0]


def _loop_from_a_turn(point: Path, laps: int) -> Path:
    """Return whole laps of the circle on which a path of one point is turning."""
    curvature = float(point.curvatures[0])
    length = laps * math.tau / abs(curvature)
    start = as_pose([*point.points[0], math.atan2(point.tangents[0, 1], point.tangents[0, 0])])
    distances = np.linspace(0, length, int(length / flying.SPACING) + 2)
    return flying.path_of_poses(poses_along(start, [(curvature, length)], distances), curvature)

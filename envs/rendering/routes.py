"""How a vehicle's route is drawn: the trail behind it, the path ahead, and the path that a replan has replaced."""

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import VEIL, circle, loft, make_faces
from skyhaul.envs.rendering.ground import Ground
from skyhaul.envs.rendering.lens import UP, Lens
from skyhaul.envs.rendering.lines import Line, dashes
from skyhaul.envs.rendering.story import VehicleStory
from skyhaul.scenarios.world.world import World

MAX_DASHES = 400
MAX_POSTS = 24
GOAL_RADII, MIN_GOAL_PIXELS = 0.3, 8.0
FAR_DASH_PIXELS = 9
NEAR_DASH, POST_SPACING = 0.08, 0.8  # in cruise altitudes


def from_afar(own: VehicleStory, colour: str, old_opacity: float, pixel: float) -> list[Line]:
    """Return the trail, the next leg in dashes, and the rest of the plan faint. `pixel` is the size of one there, m."""
    return [
        Line(own.old_path, palette.OLD_PATH, 5.0, 0.8 * old_opacity),
        Line(own.path[max(own.leg_points - 1, 0) :], "white", 2.0, 0.8),
        Line(own.trail, colour, 3.0),
        *_dashed(own.path[: own.leg_points], colour, FAR_DASH_PIXELS * pixel),
    ]


def from_near(
    world: World, ground: Ground, own: VehicleStory, colour: str, old_opacity: float, altitude: float
) -> list[Line]:
    """Return the route for a camera that flies with it, at a cruise `altitude`, m.

    From there a level path lies along the horizon, so plans are drawn on the ground too. The next leg stands on posts.
    """
    leg = own.path[: own.leg_points]
    tops = dashes(leg, POST_SPACING * altitude, MAX_POSTS)[::2]
    return [
        Line(ground.beneath(own.old_path), palette.OLD_PATH, 5.0, 0.7 * old_opacity),
        Line(ground.beneath(own.path[max(own.leg_points - 1, 0) :]), "white", 2.0, 0.55),
        Line(ground.beneath(leg), colour, 3.0, 0.6),
        Line(_posts(world, tops), "white", 1.3, 0.45, broken=True),
        Line(own.old_path, palette.OLD_PATH, 3.0, 0.7 * old_opacity),
        Line(own.trail, colour, 3.0, 0.9),
        *_dashed(leg, colour, NEAR_DASH * altitude),
    ]


def in_passing(own: VehicleStory, colour: str) -> list[Line]:
    """Return the route of a vehicle that a near camera does not follow: its trail and its next leg."""
    return [Line(own.trail, colour, 2.0, 0.7), Line(own.path[: own.leg_points], colour, 1.5, 0.35)]


def plumb_line(world: World, position: Array, colour: str) -> Line:
    return Line(_posts(world, position[None]), colour, 1.5, 0.55, broken=True)


def goal_faces(goal: Array, radius: float, lens: Lens) -> Array:
    """Return a translucent diamond at the goal of a vehicle of this radius, m."""
    size = max(GOAL_RADII * radius, MIN_GOAL_PIXELS * lens.project(goal)[1] / lens.focal_length)
    square = np.column_stack([circle(4), np.zeros(4)])
    diamond = loft(np.array([0 * square - 1.3 * UP, square, 0 * square + 1.3 * UP]))
    faces = make_faces(size * diamond + goal, palette.GOAL, VEIL)
    faces["opacity"] = np.where(diamond[..., 2].mean(axis=1) > 0, 0.55, 0.3)  # as if it were lit from above
    return faces


def _dashed(points: Array, colour: str, dash: float) -> list[Line]:
    return [Line(points, "white", 4.0, 0.85), Line(dashes(points, 2 * dash, MAX_DASHES), colour, 4.0, broken=True)]


def _posts(world: World, tops: Array) -> Array:
    """Return each point, followed by the point on the ground beneath it."""
    feet = np.column_stack([tops[:, :2], world.ground(tops)])
    return np.stack([tops, feet], axis=1).reshape(-1, 3)

"""How a vehicle's route is drawn: the trail behind it, the path ahead, and the path that a replan has replaced."""

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.lines import Line, dashes
from skyhaul.envs.rendering.story import VehicleStory
from skyhaul.scenarios.world.world import World

MAX_DASHES = 400
MAX_POSTS = 24


def route_lines(own: VehicleStory, colour: str, old_opacity: float, dash: float) -> list[Line]:
    """Return the trail as a solid line, the next leg in dashes of `dash` m, and the rest of the plan faint."""
    leg = own.path[: own.leg_points]
    return [
        Line(own.path[max(own.leg_points - 1, 0) :], colour, 1.5, 0.4),
        Line(own.old_path, palette.OLD_PATH, 4.0, old_opacity),
        Line(own.trail, colour, 3.0, 0.95),
        Line(leg, "white", 4.0, 0.75),
        Line(dashes(leg, 2 * dash, MAX_DASHES) if len(leg) > 1 else leg, colour, 4.0, 1.0, broken=True),
    ]


def height_lines(world: World, position: Array, leg: Array, colour: str, spacing: float) -> list[Line]:
    """Return what shows how high a vehicle is: a line down from it, and its next leg on posts over its ground track."""
    lines = [Line(_posts(world, position[None]), colour, 1.5, 0.55, broken=True)]
    if len(leg) > 1:
        tops = dashes(leg, spacing, MAX_POSTS)[::2]
        lines.append(Line(_posts(world, tops), "white", 1.2, 0.4, broken=True))
        lines.append(Line(_posts(world, leg)[1::2], colour, 2.5, 0.55))
    return lines


def _posts(world: World, tops: Array) -> Array:
    """Return each point, followed by the point on the ground beneath it."""
    feet = np.column_stack([tops[:, :2], world.ground(tops)])
    return np.stack([tops, feet], axis=1).reshape(-1, 3)

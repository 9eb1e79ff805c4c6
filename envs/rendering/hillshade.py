"""The terrain as maps show it from above: tinted by height, and shaded as if the sun stood in the north-west."""

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.relief import facing_the_sun
from skyhaul.scenarios.world.geometry import Bounds
from skyhaul.scenarios.world.world import World

MAP_SUN = (-0.5, 0.5, 0.5**0.5)  # the cartographer's, in which hills do not look like hollows
SHADE_SHARE = 0.3  # by which a slope that faces away from it is darker than level ground
MAX_SLOPE_REACH = 24  # pixels to each side, over which a slope is measured if the cells are larger still
MIN_TINTED_RISE = 60.0  # m; lower hills do not take all of `palette.HEIGHT_TINTS`


def heights_on_map(world: World, bounds: Bounds, size: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Return x of each column and y of each row of a map's pixels, from the south-west, and the ground's z there, m."""
    xs, ys = (np.linspace(bounds[axis], bounds[axis + 2], 2 * size[axis] + 1)[1::2] for axis in range(2))
    return xs, ys, world.ground(np.stack(np.meshgrid(xs, ys), axis=-1))


def shaded_relief(world: World, bounds: Bounds, size: tuple[int, int]) -> Array:
    """Return the picture of a world's terrain, of `size` (width, height), as `uint8` RGB with the north at the top."""
    assert world.terrain
    xs, ys, heights = heights_on_map(world, bounds, size)
    points = np.stack(np.meshgrid(xs, ys), axis=-1)
    pixel = (bounds[2] - bounds[0]) / size[0]
    reach = np.clip(
        np.divide(world.terrain.spacing, 2), pixel, MAX_SLOPE_REACH * pixel
    )  # which hides the creases between cells
    east, north = (
        (world.ground(points + step) - world.ground(points - step)) / (2 * step.max()) for step in np.diag(reach)
    )
    light = 1 + SHADE_SHARE * (facing_the_sun(east, north, MAP_SUN) / MAP_SUN[2] - 1)
    shares = (heights - heights.min()) / max(np.ptp(heights), MIN_TINTED_RISE)
    tints = np.array([palette.as_numbers(each) for each in palette.HEIGHT_TINTS])
    colours = np.dstack([np.interp(shares, np.linspace(0, 1, len(tints)), channel) for channel in tints.T])
    return (colours * np.minimum(light, 1.06)[..., None]).clip(0, 255).astype(np.uint8)[::-1]

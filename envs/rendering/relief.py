"""`Relief`: a world's terrain as pictures show it, with a plain round it and the light on each slope."""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from skyhaul.dynamics.kernel import Array, Record, fill, lean_kernel, record_type
from skyhaul.dynamics.terrain import GroundGrid, ground_at
from skyhaul.dynamics.vectors import clip
from skyhaul.envs.rendering.shading import noise_tile
from skyhaul.envs.rendering.sunlight import SLANT, SUN
from skyhaul.scenarios.world.world import World

APRON_SHARES = (
    0.25,
    0.5,
)  # of the world's size: the least and the most width over which the terrain's edge falls to the plain
APRON_SLOPE = 0.4  # the mean slope of that fall where the edge is highest, as far as those widths allow
APRON_SHEAR = 0.6  # of the mirror image along the edge, which hides its symmetry
MIN_TEXELS, MAX_TEXELS = 768, 1280  # along the longer side of the light map
SLOPE_CONTRAST = 1.7  # the factor on slopes as they are lit, since a high sun hardly shows gentle ones
ROUGHNESS = 0.16  # the typical slope of the bumps that are lit on a slope of 1, which the grid is too coarse to hold
HOLLOW_SHARE = 0.04  # of the light map's side: the reach of the ground that keeps the skylight from a hollow
SKY_GLOW, SKY_GLOW_SHARE = (0.6, -0.3, 0.74), 0.25  # a direction and a share of the skylight, which shape shaded slopes
LIGHT_CHANNELS = 4  # of the light map: the sunlight, the skylight, and the slopes towards the east and the north

LANDFORM = record_type(
    bounds=4,  # within which the ground is drawn as it is, m
    apron=1,  # the width beyond them over which it falls to the plain, m
    plain=1,  # z of the plain, m
    low=1,  # the least z, m
    high=1,  # the greatest z, m
    max_slope=1,  # the rise in a metre
)


class Relief:
    """The ground of a world that has terrain. No vehicle flies beyond the bounds, so there it may fall to a plain.

    Attributes:
        grid: the terrain, for kernels.
        landform: one `LANDFORM` record.
        cell: the shorter side of the terrain's cells, m.
        extent: x_min, y_min, x_max and y_max of all that is not the plain, m.
    """

    def __init__(self, world: World) -> None:
        assert world.terrain and world.terrain.bounds
        self.grid = GroundGrid.of(world)
        self.cell = min(world.terrain.spacing)
        low, high = np.reshape(world.bounds, (2, 2))
        size = (high - low).max()
        first, last = np.reshape(world.terrain.bounds, (2, 2))
        low, high = np.clip(first, low - size / 2, low), np.clip(last, high, high + size / 2)
        nodes = self.grid.nodes
        outline = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
        edge = world.ground(np.linspace(outline, np.roll(outline, 1, axis=0), MIN_TEXELS))
        apron = np.clip(np.ptp(edge) / APRON_SLOPE, *np.multiply(APRON_SHARES, size))
        rises = (np.abs(np.diff(nodes, axis=axis)).max() for axis in (1, 0))
        max_slope = (1 + APRON_SHEAR) * sum(np.divide(list(rises), world.terrain.spacing)) + 2 * np.ptp(nodes) / apron
        self.landform = np.zeros(1, LANDFORM)
        fill(self.landform, bounds=(*low, *high), apron=apron, plain=edge.min(), max_slope=max_slope)
        fill(self.landform, low=nodes.min(), high=nodes.max())
        self.extent = np.concatenate([low - apron, high + apron])

    def z(self, xy: Array) -> Array:
        """Return z of the ground as it is drawn, m, at points that have x and y first on the last axis."""
        points = np.ascontiguousarray(xy[..., :2], float).reshape(-1, 2)
        heights = np.empty(len(points))
        _write_heights(self.grid, self.landform, points, heights)
        return heights.reshape(xy.shape[:-1])

    @cached_property
    def texel(self) -> float:
        """The distance between the nodes of the `light_map`, m."""
        side = (self.extent[2:] - self.extent[:2]).max()
        return float(np.clip(self.cell / 2, side / MAX_TEXELS, side / MIN_TEXELS))

    @cached_property
    def light_map(self) -> Array:
        """The `LIGHT_CHANNELS` at nodes over the `extent`, by row from the south and by column from the west."""
        axes = (np.arange(low, high + 2 * self.texel, self.texel) for low, high in self.extent.reshape(2, 2).T)
        heights = self.z(np.stack(np.meshgrid(*axes), axis=-1)).astype(np.float32)
        blur = min(0.35 * self.cell / self.texel, 2.0)  # texels, which hides the creases between cells
        north, east = np.gradient(gaussian_filter(heights, blur, mode="nearest"), self.texel)
        reach = HOLLOW_SHARE * max(heights.shape)
        hollow = (uniform_filter(heights, round(reach), mode="nearest") - heights) / (reach * self.texel)
        skylight = 1 - 0.22 * np.tanh(12 * hollow)
        roughness = ROUGHNESS * np.minimum(np.hypot(east, north), 1.2)
        bumps_north, bumps_east = _bumps(heights.shape)
        bumpy = east + roughness * bumps_east, north + roughness * bumps_north
        sunlight = facing_the_sun(*bumpy, SUN) * sunlit_share(heights, self.texel)
        skylight += SKY_GLOW_SHARE * (facing_the_sun(*bumpy, SKY_GLOW) - SKY_GLOW[2])
        light_map = np.stack([sunlight, skylight, east, north], axis=-1, dtype=np.float32)
        light_map[[0, -1]] = light_map[:, [0, -1]] = SUN[2], 1.0, 0.0, 0.0  # the plain has the light of the edge
        return light_map


def _bumps(shape: tuple[int, ...]) -> list[Array]:
    """Return the slopes of fractal bumps from row to row and from column to column, with a deviation of 1."""
    rows, columns = (np.arange(count) % len(noise_tile()) for count in shape)
    slopes = (np.roll(noise_tile(), 1, axis) - noise_tile() for axis in range(2))
    return [(each / each.std())[np.ix_(rows, columns)] for each in slopes]


def facing_the_sun(east: Array, north: Array, sun: tuple[float, float, float]) -> Array:
    """Return the cosine of the sun's angle to the normal, and at least 0, for slopes towards the east and the north."""
    east, north = SLOPE_CONTRAST * east, SLOPE_CONTRAST * north
    return np.maximum(sun[2] - east * sun[0] - north * sun[1], 0.0) / np.sqrt(1 + east**2 + north**2)


def sunlit_share(heights: Array, texel: float) -> Array:
    """Return 1 at each node that the sun reaches, and 0 at one that lies well inside the shadow of a hill.

    The top of the shadow is carried along the sun's rays, from each row to the next one to the north.
    """
    drop = texel / abs(SLANT[1])  # m that a ray falls from row to row
    columns = np.arange(heights.shape[1])
    sunward = columns + SLANT[0] / abs(SLANT[1])
    tops = heights.copy()
    for row in range(1, len(heights)):
        tops[row] = np.maximum(heights[row], np.interp(sunward, columns, tops[row - 1]) - drop)
    return np.maximum(1 - (tops - heights) / drop, 0.0)


@lean_kernel
def distance_outside(bounds: Array, x: float, y: float) -> float:
    """Return how far a point lies outside x_min, y_min, x_max and y_max, m."""
    east = max(bounds[0] - x, x - bounds[2], 0.0)
    north = max(bounds[1] - y, y - bounds[3], 0.0)
    return math.sqrt(east * east + north * north)


@lean_kernel
def drawn_ground_at(grid: GroundGrid, landform: Record, x: float, y: float) -> float:
    """Return z of the ground as it is drawn at a point, m. The apron is a fading mirror image of the terrain."""
    share = min(distance_outside(landform.bounds, x, y) / landform.apron, 1.0)
    edge_x, edge_y = clip(x, landform.bounds[0], landform.bounds[2]), clip(y, landform.bounds[1], landform.bounds[3])
    east, north = x - edge_x, y - edge_y
    z = ground_at(grid, edge_x - east + APRON_SHEAR * north, edge_y - north - APRON_SHEAR * east)
    return z + (landform.plain - z) * share * share * (3 - 2 * share)


@lean_kernel
def _write_heights(grid: GroundGrid, landforms: Array, points: Array, heights: Array) -> None:
    for index in range(len(points)):
        heights[index] = drawn_ground_at(grid, landforms[0], points[index, 0], points[index, 1])

"""All that stands still in a scenario's pictures: the ground, the places, and the obstacles with their shadows."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.buildings import building_faces, zone_faces
from skyhaul.envs.rendering.faces import GROUND, join, make_faces
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.markings import place_faces
from skyhaul.envs.rendering.raster import draw_faces
from skyhaul.envs.rendering.shading import VIEW, Maps, noise_tile
from skyhaul.envs.rendering.sunlight import ShadowMap
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.world import Obstacle, World

GROUND_CELLS = 4  # along each side of the world. The ground's height is asked of the world at their corners
HORIZON_SIZES = 2000  # how far the ground reaches beyond the world, in the world's own size
MAX_FLOOR_SIZE = 40.0  # m; a smaller world has a floor in place of grass
HAZE_SIZES = 2.5  # the depth at which the haze is a half, in the world's size
MIN_HAZE_GRIDS = 150  # the least such depth, in spacings of the ground's grid
CURTAIN_HEIGHT = 1.6  # of a no-fly zone as drawn, in cruise altitudes


class Scenery:
    """The still faces of a scenario. Call `update` for each snapshot, since obstacles can come and go.

    Attributes:
        size: the longer side of the world, m.
        grid: the spacing of the ground's lines, m: a power of 10 that suits the cruise altitude.
        obstacles: those that stand now.
        zone_points: a point inside each no-fly zone among them.
        faces: the `FACE` records of everything.
        shadows: the map of the buildings' shadows.
    """

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self.world = scenario.world
        x_min, y_min, x_max, y_max = self.world.bounds
        self.size = max(x_max - x_min, y_max - y_min)
        self._altitude = max(each.cruise_altitude for each in fleet)
        self.grid = 10.0 ** math.floor(math.log10(min(1.7 * self._altitude, self.size / 4)))
        self._ground = join([_ground_faces(self.world, self.size), place_faces(scenario, fleet, self.grid)])
        self._timed = [each for each in self.world.obstacles if each.during]
        self._changing: list[Obstacle] = []
        self._build()

    def update(self, snapshot: Snapshot) -> None:
        """Show the obstacles that stand at the snapshot's time and are known by then."""
        changing = [each for each in (*self._timed, *snapshot.new_obstacles) if each.stands(snapshot.time)]
        if changing != self._changing:
            self._changing = changing
            self._build()

    def draw(self, faces: Array, lens: Lens) -> tuple[Array, Array]:
        """Return what `draw_faces` does for any faces, under this scenery's sky and in its shadows."""
        right, down, forward = lens.axes / [[lens.focal_length], [lens.focal_length], [1]]
        view = np.zeros(1, VIEW)
        fill(view, eye=lens.eye, right=right, down=down, corner=forward - np.divide(lens.size, 2) @ [right, down])
        haze_length = max(HAZE_SIZES * self.size, MIN_HAZE_GRIDS * self.grid, 2 * lens.focus)
        fill(view, haze_start=lens.focus, haze_length=haze_length, grid=self.grid, bounds=self.world.bounds)
        return draw_faces(faces, view, Maps(*self.shadows, noise_tile()), lens.size)

    def free_share(self, start: Array, end: Array, margin: float) -> float:
        """Return the share of a straight line, from its start, that stays `margin` m clear of the buildings."""
        line = shapely.LineString([start[:2], end[:2]])
        share = 1.0
        for index in self._index.query(line, "dwithin", margin):
            if self._roofs[index] + margin > min(start[2], end[2]):
                within = line.intersection(self._index.geometries[index].buffer(margin))
                for x, y in shapely.get_coordinates(within):
                    reached = math.dist((x, y), start[:2]) / max(line.length, 1e-9)
                    if start[2] + reached * (end[2] - start[2]) < self._roofs[index] + margin:
                        share = min(share, reached)
        return share

    def _build(self) -> None:
        self.obstacles = [*self.world.without(self._timed).obstacles, *self._changing]
        zones = (each.shape for each in self.obstacles if not each.height)
        self.zone_points = [shape.representative_point().coords[0] for shape in zones]
        solids = [each for each in self.obstacles if each.height]
        self._index = shapely.STRtree([each.shape for each in solids])
        self._roofs = [self.world.roof(each) for each in solids]
        buildings = building_faces(self.world, solids)
        curtains = zone_faces(self.world, self.obstacles, CURTAIN_HEIGHT * self._altitude)
        self.faces = join([buildings, self._ground, curtains])
        self.shadows = ShadowMap.of(buildings[buildings["layer"] == 0])


def _ground_faces(world: World, size: float) -> Array:
    """Return triangles that follow the ground inside the bounds, and go on level from there to the horizon."""
    low, high = np.reshape(world.bounds, (2, 2))
    reach = HORIZON_SIZES * size
    axes = [[a - reach, *np.linspace(a, b, GROUND_CELLS + 1), b + reach] for a, b in zip(low, high)]
    xy = np.stack(np.meshgrid(*axes), axis=-1)
    nodes = np.dstack([xy, world.ground(xy.clip(low, high))])
    a, b, c, d = nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]
    triangles = np.concatenate([np.stack(each, axis=2).reshape(-1, 3, 3) for each in ((a, b, c), (a, c, d))])
    return make_faces(triangles, palette.FLOOR if size < MAX_FLOOR_SIZE else palette.MEADOW, GROUND)

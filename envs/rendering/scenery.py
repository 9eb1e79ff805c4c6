"""All that stands still in a scenario's pictures: the ground, the places, and the obstacles with their shadows."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering.buildings import building_faces, curtain_faces, zone_markings
from skyhaul.envs.rendering.faces import join
from skyhaul.envs.rendering.ground import Ground, HillyGround, LevelGround
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.markings import place_faces
from skyhaul.envs.rendering.raster import draw_faces
from skyhaul.envs.rendering.relief import LIGHT_CHANNELS, Relief
from skyhaul.envs.rendering.shading import VIEW, Maps, noise_tile
from skyhaul.envs.rendering.sunlight import ShadowMap
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.world import Obstacle

HAZE_SIZES = 2.5  # the depth at which the haze is a half, in the world's size
HILL_VISIBILITY = 20_000.0  # m, the most such depth among hills, so that far ones stand apart from near ones
MIN_HAZE_GRIDS = 150  # the least such depth, in spacings of the ground's grid
CURTAIN_HEIGHT = 1.6  # of a no-fly zone as drawn, in cruise altitudes
MIN_UPLAND_RISE = 250.0  # m above the lowest ground, from which the grass may be all dry
SNOW_LINE = 3000.0  # m above the sea
_NO_LIGHT_MAP = np.zeros((2, 2, LIGHT_CHANNELS), np.float32)


class Scenery:
    """The still faces of a scenario. Call `update` for each snapshot, since obstacles can come and go.

    Attributes:
        size: the longer side of the world, m.
        grid: the spacing of the ground's lines, m: a power of 10 that suits the cruise altitude.
        obstacles: those that stand now.
        zone_points: a point inside each no-fly zone among them.
        relief: the terrain, or None if the ground is level.
        pads: the roofs that places lie on.
        shadows: the map of the buildings' shadows.
    """

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self.world = scenario.world
        x_min, y_min, x_max, y_max = self.world.bounds
        self.size = max(x_max - x_min, y_max - y_min)
        self._altitude = max(each.cruise_altitude for each in fleet)
        self.grid = 10.0 ** math.floor(math.log10(min(1.7 * self._altitude, self.size / 4)))
        self.relief = Relief(self.world) if self.world.terrain else None
        self._visibility = HILL_VISIBILITY if self.relief else math.inf
        self.pads = Pads(self.world, scenario.places.values())
        self._places, self._roof_places = place_faces(scenario, fleet, self.grid)
        self._timed = [each for each in self.world.obstacles if each.during]
        self._changing: list[Obstacle] = []
        self._view: tuple[Lens, Ground, Array] | None = None  # the last that was asked for
        self._build()

    def update(self, snapshot: Snapshot) -> None:
        """Show the obstacles that stand at the snapshot's time and are known by then."""
        changing = [each for each in (*self._timed, *snapshot.new_obstacles) if each.stands(snapshot.time)]
        if changing != self._changing:
            self._changing = changing
            self._build()

    def in_view(self, lens: Lens) -> tuple[Ground, Array]:
        """Return the ground as a lens sees it, and the `FACE` records of all the scenery, the ground included."""
        if self._view is None or (self.relief and self._view[0] is not lens):
            if self.relief:
                ground: Ground = HillyGround(self.relief, lens, self.size, self.grid)
            else:
                ground = LevelGround(self.world, self.size)
            faces = [self._buildings, ground.faces, ground.drape(self._markings), self._roof_places, self._curtains]
            self._view = lens, ground, join(faces)
        return self._view[1:]

    def draw(self, faces: Array, lens: Lens) -> tuple[Array, Array]:
        """Return what `draw_faces` does for any faces, under this scenery's sky and in its shadows."""
        right, down, forward = lens.axes / [[lens.focal_length], [lens.focal_length], [1]]
        view = np.zeros(1, VIEW)
        fill(view, eye=lens.eye, right=right, down=down, corner=forward - np.divide(lens.size, 2) @ [right, down])
        haze_length = max(min(HAZE_SIZES * self.size, self._visibility), MIN_HAZE_GRIDS * self.grid, 2 * lens.focus)
        fill(view, haze_start=lens.focus, haze_length=haze_length, grid=self.grid, bounds=self.world.bounds)
        light_map = _NO_LIGHT_MAP
        if relief := self.relief:
            light_map, (landform,) = relief.light_map, relief.landform
            fill(view, light_origin=relief.extent[:2], light_texel=relief.texel, snow_line=SNOW_LINE - self.world.datum)
            fill(view, lowland=landform["low"], upland=max(landform["high"], landform["low"] + MIN_UPLAND_RISE))
        return draw_faces(faces, view, Maps(*self.shadows, noise_tile(), light_map), lens.size)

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
        self._buildings = building_faces(self.world, solids)
        self._markings = join([self._places, zone_markings(self.obstacles)])
        self._curtains = curtain_faces(self.world, self.obstacles, CURTAIN_HEIGHT * self._altitude)
        casters = self._buildings[self._buildings["layer"] == 0]
        self.shadows = ShadowMap.of(casters, self.relief.grid if self.relief else None)
        self._view = None

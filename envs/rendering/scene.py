"""A PyBullet world of visual shapes, which is posed from snapshots and never simulated."""

import math
from itertools import product, zip_longest

import numpy as np
import shapely
from PIL import ImageColor

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import Client, pybullet
from skyhaul.dynamics.physics.meshes import level_mesh, merged_meshes, temporary_obj_file, wall_mesh
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.buildings import FOOTING_SHARE
from skyhaul.envs.rendering.faces import flat, triangles_by_colour
from skyhaul.envs.rendering.markings import RUNWAY_WIDTH
from skyhaul.envs.rendering.models import INTRUDER_MODEL, Model
from skyhaul.envs.rendering.relief import Relief
from skyhaul.envs.rendering.terrain_mesh import Detail, TerrainMesh
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import Traffic
from skyhaul.scenarios.world.landing import building_under
from skyhaul.scenarios.world.world import Obstacle

TILES = 24  # of chequered ground along the world's longer side; they make motion visible
MIN_TERRAIN_SIDES, MAX_TERRAIN_SIDES = 48, 128  # long sides of the terrain's triangles that span the world
DETAIL_RATIO = 16.0  # on terrain that needs more: of a triangle's distance from the vehicle to its long side
DETAIL_STEP = 16  # of the shortest such sides, by which the centre of that detail moves
# PyBullet can take minutes over an image if a corner lies exactly beneath a level eye, or a whole sliver in the eye's
# plane. So the terrain is moved off the round numbers at which vehicles start, and its slivers are left out.
TERRAIN_SHIFT = np.array([1.7e-6, 1.1e-6, 0.0])  # in the world's size
MIN_WIDTH_SHARE = 1e-6  # likewise
_UPRIGHT = (0.0, 0.0, 0.0, 1.0)
_HIDDEN = (0.0, 0.0, -1e4)  # a position far under the ground


class Scene:
    """The scenario's ground, obstacles and aircraft, as PyBullet bodies. With `window`, PyBullet shows them.

    Terrain that has too many cells is fine only round one vehicle, and the scene is built again as that moves on.
    """

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...], window: bool = False) -> None:
        self.client = Client(window)
        self._scenario, self._fleet, self._world = scenario, fleet, scenario.world
        pybullet.configureDebugVisualizer(pybullet.COV_ENABLE_TINY_RENDERER, 1, physicsClientId=self.client.id)
        x_min, y_min, x_max, y_max = scenario.world.bounds
        self.size = max(x_max - x_min, y_max - y_min)  # m
        # The height between markings on the ground. A window's depth buffer is too coarse to tell thin ones apart.
        self._layer = min(each.airframe.rest_height for each in fleet) / (8 if window else 200)
        self._post_height = 1.5 * max(each.cruise_altitude for each in fleet)
        self._relief = Relief(self._world) if self._world.terrain else None
        self._terrain: TerrainMesh | None = None
        self._centre = self._centre_of_detail(scenario.places[fleet[0].start].centre)
        self._build()

    @property
    def _terrain_side(self) -> float:
        """The long side of the terrain's smallest triangles, m, which are half a cell unless the cells are tiny."""
        assert self._relief
        return min(max(math.sqrt(2) * self._relief.cell, self._post_height / 8), self.size / MIN_TERRAIN_SIDES)

    def _centre_of_detail(self, position: Array | tuple[float, float]) -> tuple[float, float] | None:
        """Return the point round which the terrain is fine for a vehicle here, or None if it is so everywhere."""
        if self._relief is None or self.size <= MAX_TERRAIN_SIDES * self._terrain_side:
            return None
        step = DETAIL_STEP * self._terrain_side
        return round(position[0] / step) * step, round(position[1] / step) * step

    def _build(self) -> None:
        scenario, fleet = self._scenario, self._fleet
        if self._relief:
            (x, y), ratio = self._centre or (0.0, 0.0), DETAIL_RATIO if self._centre else math.inf
            side, bounds = 1.001 * self._terrain_side, np.array(self._world.bounds, float)
            detail = Detail(x, y, height=0.0, ratio=ratio, cell=0.0, min_side=side, morph=0.0, bounds=bounds)
            self._terrain = TerrainMesh(self._relief, detail)
        self._add_ground(scenario)
        self._timed_obstacles = tuple(each for each in scenario.world.obstacles if each.during)
        self._add_obstacles(scenario.world.without(self._timed_obstacles).obstacles, palette.WALL)
        self._changing: dict[Obstacle, list[int]] = {}  # the bodies of the obstacles that come and go
        traffic = [each for each in scenario.surprises if isinstance(each, Traffic)]
        self._intruders = [
            self._add_faces(Model(load_airframe(INTRUDER_MODEL), palette.NO_FLY).at_rest()) for _ in traffic
        ]
        self._vehicles = []  # for each: the bodies of the aircraft, of its parcel and of its shadow
        for index, airframe in enumerate(each.airframe for each in fleet):
            model = Model(airframe, palette.of_vehicle(index))
            aircraft, parcel = self._add_faces(model.at_rest()), self._add_faces(model.parcel)
            shadow = self._add(palette.SHADOW, [level_mesh(shapely.Point(0, 0).buffer(0.7 * airframe.radius), 0)])
            self._vehicles.append((aircraft, parcel, shadow))

    def focus_on(self, position: Array) -> None:
        """Make the terrain fine round a position. Call it before `pose`."""
        if (centre := self._centre_of_detail(position)) != self._centre:
            self._centre = centre
            pybullet.resetSimulation(physicsClientId=self.client.id)  # which alone frees the old shapes
            self._build()

    def pose(self, snapshot: Snapshot, seen_from: int | None = None) -> None:
        """Move the bodies to where the snapshot has them, and hide those that are not in it.

        The aircraft that it is `seen_from` is hidden too. A vertex in the plane of the eye spoils PyBullet's depths.
        """
        standing = [each for each in (*self._timed_obstacles, *snapshot.new_obstacles) if each.stands(snapshot.time)]
        for obstacle in standing:
            if obstacle not in self._changing:
                self._changing[obstacle] = self._add_obstacles((obstacle,), palette.NEW_OBSTACLE)
        for obstacle, bodies in self._changing.items():
            self._move(bodies, (0, 0, 0) if obstacle in standing else _HIDDEN, _UPRIGHT)
        surfaces = self._world.surface([vehicle.state["position"] for vehicle in snapshot.vehicles]) + self._layer / 8
        for index, (vehicle, surface) in enumerate(zip(snapshot.vehicles, surfaces)):
            aircraft, parcel, shadow = self._vehicles[index]
            position = _HIDDEN if vehicle.activity == GONE else vehicle.state["position"]
            shown_at = _HIDDEN if index == seen_from else position
            self._move(aircraft, shown_at, vehicle.state["attitude"])
            self._move(parcel, shown_at if vehicle.state["payload"] > 0 else _HIDDEN, vehicle.state["attitude"])
            self._move(shadow, (*position[:2], min(position[2], surface)), _UPRIGHT)
        for bodies, motion in zip_longest(self._intruders, snapshot.intruders):
            position, (east, north, _) = motion or (_HIDDEN, (1.0, 0.0, 0.0))
            self._move(bodies, position, pybullet.getQuaternionFromEuler((0.0, 0.0, math.atan2(north, east))))

    def _move(self, bodies: list[int], position: object, attitude: object) -> None:
        for body in bodies:
            pybullet.resetBasePositionAndOrientation(body, position, attitude, physicsClientId=self.client.id)

    def _add_ground(self, scenario: Scenario) -> None:
        """Add chequered tiles out to three tiles beyond the bounds, and mark the places and their runways."""
        x_min, y_min, x_max, y_max = scenario.world.bounds
        side = self.size / TILES
        tile = level_mesh(shapely.box(0, 0, side, side), -self._layer * 8)
        tiles: tuple[list[Array], list[Array]] = ([], [])
        for i, j in product(*(range(-3, math.ceil(length / side) + 3) for length in (x_max - x_min, y_max - y_min))):
            tiles[(i + j) % 2].append(tile + np.array([x_min + i * side, y_min + j * side, 0.0]))
        for colour, own in zip(palette.GRASS, tiles):
            self._add_on_terrain(colour, own)
        for place in scenario.places.values():
            if building := building_under(place, self._world):
                on_roof = flat(place.shape.intersection(building.shape), self._world.roof(building) + 4 * self._layer)
                self._add(palette.of_place(place), [on_roof])
            else:
                self._add_on_terrain(palette.of_place(place), [level_mesh(place.shape, -4 * self._layer)])
            if place.runway:
                strip = shapely.LineString(place.runway).buffer(RUNWAY_WIDTH / 2, cap_style="flat")
                self._add_on_terrain(palette.ROOF, [level_mesh(strip, -self._layer)])

    def _add_obstacles(self, obstacles: tuple[Obstacle, ...], colour: str) -> list[int]:
        """Add buildings with walls of `colour`, and no-fly zones as red ground with a post at each corner."""
        world = self._world
        solid = [(each, world.roof(each)) for each in obstacles if each.height]
        zones = [each.shape for each in obstacles if not each.height]
        corners = shapely.get_coordinates(zones)
        outlines = shapely.buffer(shapely.points(corners), self._post_height / 80, quad_segs=1)
        posts = [wall_mesh(each, z, z + self._post_height) for each, z in zip(outlines, world.ground(corners))]
        walls = [wall_mesh(each.shape, self._foot(each), roof) for each, roof in solid]
        bodies = self._add(colour, walls) + self._add(palette.ROOF, [level_mesh(each.shape, z) for each, z in solid])
        return bodies + self._add(
            palette.NO_FLY, [*self._draped([level_mesh(each, -self._layer / 2) for each in zones]), *posts]
        )

    def _foot(self, building: Obstacle) -> float:
        """Return z at which a building's walls begin, m, which is under the ground all round it."""
        footing = FOOTING_SHARE * building.shape.length / 2 if self._relief else 8 * self._layer
        return float(self._world.ground(building.polygon).min()) - footing

    def _add_faces(self, faces: Array) -> list[int]:
        return [body for colour, mesh in triangles_by_colour(faces).items() for body in self._add(colour, [mesh])]

    def _add_on_terrain(self, colour: str, meshes: list[Array]) -> list[int]:
        return self._add(colour, self._draped(meshes))

    def _draped(self, meshes: list[Array]) -> list[Array]:
        """Return level meshes, whose z is a height above the ground, as they lie on it."""
        if self._terrain and meshes:
            pieces, _ = self._terrain.drape(np.concatenate(meshes))
            return [pieces[_widths(pieces) > MIN_WIDTH_SHARE * self.size] + TERRAIN_SHIFT * self.size]
        return [mesh + self._world.ground(mesh)[..., None] * (0, 0, 1) for mesh in meshes]

    def _add(self, colour: str, meshes: list[Array]) -> list[int]:
        """Add meshes of one colour, flat shaded, and return the ids of their bodies."""
        rgba = [*(channel / 255 for channel in ImageColor.getrgb(colour)), 1.0]
        client = self.client.id
        bodies = []
        for mesh in merged_meshes(meshes):
            with temporary_obj_file(mesh, client, shaded=True) as path:
                shape = pybullet.createVisualShape(
                    pybullet.GEOM_MESH, fileName=path, rgbaColor=rgba, physicsClientId=client
                )
                bodies.append(pybullet.createMultiBody(baseVisualShapeIndex=shape, physicsClientId=client))
        return bodies


def _widths(mesh: Array) -> Array:
    """Return the least width of each triangle, m."""
    sides = mesh - np.roll(mesh, 1, axis=1)
    longest = np.linalg.norm(sides, axis=2).max(axis=1, initial=1e-30)
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / longest

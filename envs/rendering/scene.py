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
from skyhaul.envs.rendering.faces import triangles_by_colour
from skyhaul.envs.rendering.markings import RUNWAY_WIDTH
from skyhaul.envs.rendering.models import INTRUDER_MODEL, Model
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import Traffic
from skyhaul.scenarios.world.world import Obstacle

TILES = 24  # of chequered ground along the world's longer side; they make motion visible
_UPRIGHT = (0.0, 0.0, 0.0, 1.0)
_HIDDEN = (0.0, 0.0, -1e4)  # a position far under the ground


class Scene:
    """The scenario's ground, obstacles and aircraft, as PyBullet bodies. With `window`, PyBullet shows them."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...], window: bool = False) -> None:
        self.client = Client(window)
        self._world = scenario.world
        pybullet.configureDebugVisualizer(pybullet.COV_ENABLE_TINY_RENDERER, 1, physicsClientId=self.client.id)
        x_min, y_min, x_max, y_max = scenario.world.bounds
        self.size = max(x_max - x_min, y_max - y_min)  # m
        # The height between markings on the ground. A window's depth buffer is too coarse to tell thin ones apart.
        self._layer = min(each.airframe.rest_height for each in fleet) / (8 if window else 200)
        self._post_height = 1.5 * max(each.cruise_altitude for each in fleet)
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
            self._add_on_terrain(palette.of_place(place), [level_mesh(place.shape, -4 * self._layer)])
            if place.runway:
                strip = shapely.LineString(place.runway).buffer(RUNWAY_WIDTH / 2, cap_style="flat")
                self._add_on_terrain(palette.ROOF, [level_mesh(strip, -self._layer)])

    def _add_obstacles(self, obstacles: tuple[Obstacle, ...], colour: str) -> list[int]:
        """Add buildings with walls of `colour`, and no-fly zones as red ground with a post at each corner."""
        solid = [(each.shape, each.height) for each in obstacles if each.height]
        zones = [each.shape for each in obstacles if not each.height]
        corners = shapely.buffer(shapely.points(shapely.get_coordinates(zones)), self._post_height / 80, quad_segs=1)
        posts = [wall_mesh(corner, 0, self._post_height) for corner in corners]
        bodies = self._add_on_terrain(colour, [wall_mesh(shape, -self._layer * 8, height) for shape, height in solid])
        bodies += self._add_on_terrain(palette.ROOF, [level_mesh(shape, height) for shape, height in solid])
        return bodies + self._add_on_terrain(
            palette.NO_FLY, [*(level_mesh(zone, -self._layer / 2) for zone in zones), *posts]
        )

    def _add_faces(self, faces: Array) -> list[int]:
        return [body for colour, mesh in triangles_by_colour(faces).items() for body in self._add(colour, [mesh])]

    def _add_on_terrain(self, colour: str, meshes: list[Array]) -> list[int]:
        """Add meshes whose z is a height above the ground."""
        return self._add(colour, [mesh + self._world.ground(mesh)[..., None] * (0, 0, 1) for mesh in meshes])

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

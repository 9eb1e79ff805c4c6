"""A PyBullet world that is only looked at."""

import math
from itertools import zip_longest

import numpy as np
import shapely
from PIL import ImageColor

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import Client, pybullet
from skyhaul.dynamics.physics.meshes import batches, cap, walls
from skyhaul.envs.rendering import models, palette
from skyhaul.envs.rendering.snapshot import GONE, Snapshot
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import Traffic
from skyhaul.scenarios.world.world import Obstacle

TILES = 24  # along the world's longer side; they make motion visible
RUNWAY_WIDTH = 16.0  # m, as drawn
_UPRIGHT = (0.0, 0.0, 0.0, 1.0)
_HIDDEN = (0.0, 0.0, -1e4)


class Scene:
    """The scenario's world and vehicles, posed from snapshots."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...], window: bool = False) -> None:
        self.client, self._world = Client(window), scenario.world
        pybullet.configureDebugVisualizer(pybullet.COV_ENABLE_TINY_RENDERER, 1, physicsClientId=self.client.id)
        x_min, y_min, x_max, y_max = scenario.world.bounds
        self.size = max(x_max - x_min, y_max - y_min)
        self._layer = min(each.airframe.rest_height for each in fleet) / 8  # between things painted on the ground
        self._ceiling = 1.5 * max(each.cruise_altitude for each in fleet)
        self._add_ground(scenario)
        if window:
            self.complete_ground()
        self._add_obstacles(scenario.world.obstacles, palette.WALL)
        self._new_obstacles: dict[Obstacle, list[int]] = {}
        count = sum(isinstance(each, Traffic) for each in scenario.surprises)
        intruder = models.vehicle_parts(load_airframe("aerosonde"), palette.NO_FLY) if count else []
        self._intruders = [
            [body for colour, mesh in intruder for body in self._add(colour, [mesh])] for _ in range(count)
        ]
        self._vehicles, self._parcels, self._shadows = [], [], []
        for index, aircraft in enumerate(fleet):
            parts = models.vehicle_parts(aircraft.airframe, palette.of_vehicle(index))
            self._vehicles.append([body for colour, mesh in parts for body in self._add(colour, [mesh])])
            self._parcels += self._add(palette.PARCEL, [models.parcel(aircraft.airframe)])
            self._shadows += self._add(
                palette.SHADOW, [cap(shapely.Point(0, 0).buffer(0.7 * aircraft.airframe.radius), 0)]
            )

    def pose(self, snapshot: Snapshot) -> None:
        for obstacle in snapshot.new_obstacles:
            if obstacle not in self._new_obstacles:
                self._new_obstacles[obstacle] = self._add_obstacles((obstacle,), palette.NEW_OBSTACLE)
        for obstacle, bodies in self._new_obstacles.items():
            self._move(bodies, (0, 0, 0) if obstacle in snapshot.new_obstacles else _HIDDEN, _UPRIGHT)
        surfaces = self._world.surface([vehicle.state["position"] for vehicle in snapshot.vehicles]) + self._layer / 8
        parts = zip(snapshot.vehicles, self._vehicles, self._parcels, self._shadows, surfaces)
        for vehicle, bodies, parcel, shadow, surface in parts:
            position, attitude = (
                _HIDDEN if vehicle.activity == GONE else vehicle.state["position"],
                vehicle.state["attitude"],
            )
            self._move(bodies, position, attitude)
            self._move([parcel], position if vehicle.state["payload"] > 0 else _HIDDEN, attitude)
            self._move([shadow], (*position[:2], min(position[2], surface)), _UPRIGHT)
        for bodies, motion in zip_longest(self._intruders, snapshot.intruders):
            position, (east, north, _) = motion or (_HIDDEN, (1.0, 0.0, 0.0))
            self._move(bodies, position, pybullet.getQuaternionFromEuler((0.0, 0.0, math.atan2(north, east))))

    def complete_ground(self) -> None:
        """Software rendering pays by the pixel, so until this is called a backdrop stands in for every other tile."""
        self._stand(palette.GRASS[0], self._missing_tiles)
        self._missing_tiles: list[Array] = []

    def _move(self, bodies: list[int], position: object, attitude: object) -> None:
        for body in bodies:
            pybullet.resetBasePositionAndOrientation(body, position, attitude, physicsClientId=self.client.id)

    def _add_ground(self, scenario: Scenario) -> None:
        x_min, y_min, x_max, y_max = scenario.world.bounds
        side, tiles = self.size / TILES, ([], [])  # type: ignore[var-annotated]
        for i in range(-3, math.ceil((x_max - x_min) / side) + 3):
            for j in range(-3, math.ceil((y_max - y_min) / side) + 3):
                x, y = x_min + i * side, y_min + j * side
                tiles[(i + j) % 2].append(cap(shapely.box(x, y, x + side, y + side), -self._layer * 8))
        self._missing_tiles = tiles[0]
        self._stand(palette.GRASS[1], tiles[1])
        for place in scenario.places.values():
            self._stand(palette.of_place(place), [cap(place.shape, -4 * self._layer)])
            if place.runway:
                strip = shapely.LineString(place.runway).buffer(RUNWAY_WIDTH / 2, cap_style="flat")
                self._stand(palette.ROOF, [cap(strip, -self._layer)])

    def _add_obstacles(self, obstacles: tuple[Obstacle, ...], colour: str) -> list[int]:
        """A no-fly zone is red ground inside a fence of posts."""
        solid = [(each.shape, each.height) for each in obstacles if each.height]
        zones = [each.shape for each in obstacles if not each.height]
        corners = shapely.points(shapely.get_coordinates(zones))
        posts = [walls(post, 0, self._ceiling) for post in shapely.buffer(corners, self._ceiling / 80, quad_segs=1)]
        return [
            *self._stand(colour, [walls(shape, -self._layer * 8, height) for shape, height in solid]),
            *self._stand(palette.ROOF, [cap(shape, height) for shape, height in solid]),
            *self._stand(palette.NO_FLY, [*(cap(zone, -self._layer / 2) for zone in zones), *posts]),
        ]

    def _stand(self, colour: str, meshes: list[Array]) -> list[int]:
        """Add meshes whose z is a height above the ground."""
        return self._add(colour, [mesh + self._world.ground(mesh)[..., None] * (0, 0, 1) for mesh in meshes])

    def _add(self, colour: str, meshes: list[Array]) -> list[int]:
        bodies = []
        for mesh in batches(meshes):
            normals = np.cross(mesh[:, 1] - mesh[:, 0], mesh[:, 2] - mesh[:, 0])
            normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
            shape = pybullet.createVisualShape(
                pybullet.GEOM_MESH,
                vertices=mesh.reshape(-1, 3).tolist(),
                indices=list(range(3 * len(mesh))),
                normals=np.repeat(normals, 3, axis=0).tolist(),
                uvs=[[0.0, 0.0]] * (3 * len(mesh)),
                rgbaColor=[*(channel / 255 for channel in ImageColor.getrgb(colour)), 1.0],
                physicsClientId=self.client.id,
            )
            bodies.append(pybullet.createMultiBody(baseVisualShapeIndex=shape, physicsClientId=self.client.id))
        return bodies

"""The two ways to watch: a chase camera that needs no display, and PyBullet's window."""

import logging
import math
import os
import sys
import time

import numpy as np
from PIL import Image, ImageColor

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import pybullet
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.vectors import heading, to_world
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.overlay import Overlay
from skyhaul.envs.rendering.scene import Scene
from skyhaul.envs.rendering.snapshot import GONE, Snapshot
from skyhaul.scenarios.format.scenario import Scenario

WIDTH, HEIGHT = 704, 400
FIELD_OF_VIEW = 55.0  # degrees, top to bottom
ON_BOARD_FIELD = 70.0
DISTANCE = 5.0  # vehicle radii behind
LOOK_DOWN = math.radians(17)
FOLLOW = 0.12  # the share of its lag in heading that the camera makes up each frame


def has_display() -> bool:
    """PyBullet ends the whole process if it is asked for a window without one."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


class Chase:
    """The direction from which a vehicle is followed, smoothed over frames."""

    def __init__(self) -> None:
        self._yaw: float | None = None
        self._followed = 0

    def whom(self, snapshot: Snapshot) -> int:
        """The same vehicle until it lands or leaves, and then the next that is flying."""
        count = len(snapshot.vehicles)
        for index in ((self._followed + k) % count for k in range(count)):
            if not snapshot.vehicles[index].state["grounded"] and snapshot.vehicles[index].activity != GONE:
                self._followed, self._yaw = index, self._yaw if index == self._followed else None
                break
        return self._followed

    def yaw(self, state: TrueState) -> float:
        nose = heading(tuple(state["attitude"].tolist()))
        self._yaw = nose if self._yaw is None else self._yaw + FOLLOW * math.remainder(nose - self._yaw, math.tau)
        return self._yaw


class Camera:
    """Draws snapshots as RGB arrays with PyBullet's software renderer."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self._scene, self._fleet, self._chase = Scene(scenario, fleet), fleet, Chase()
        self.scenario, self.overlay = scenario, Overlay(scenario, fleet)
        horizon = HEIGHT / 2 * (1 - math.tan(LOOK_DOWN) / math.tan(math.radians(FIELD_OF_VIEW / 2)))
        colours = np.array([ImageColor.getrgb(each) for each in (palette.SKY, palette.HORIZON, palette.GRASS[0])])
        rows = [np.interp(np.arange(HEIGHT), [0, horizon, horizon + 14], channel) for channel in colours.T]
        self._backdrop = Image.fromarray(np.transpose(rows).astype(np.uint8)[:, None]).resize((WIDTH, HEIGHT))

    def restart(self) -> None:
        self._chase = Chase()
        self.overlay.restart()

    def draw(self, snapshot: Snapshot) -> Array:
        self._scene.pose(snapshot)
        followed = self._chase.whom(snapshot)
        state, distance = snapshot.vehicles[followed].state, DISTANCE * self._fleet[followed].airframe.radius
        yaw = self._chase.yaw(state)
        target = state["position"] + (0.0, 0.0, distance / 8)
        eye = target + distance * np.array([-math.cos(yaw), -math.sin(yaw), math.tan(LOOK_DOWN)])
        picture, _, sky = self._shoot(eye, target, (0, 0, 1), (WIDTH, HEIGHT), FIELD_OF_VIEW, distance / 3)
        picture.paste(self._backdrop, mask=Image.fromarray(sky))
        self.overlay.paint(picture, snapshot, followed)
        return np.array(picture)

    def on_board(self, snapshot: Snapshot, size: tuple[int, int], reach: float) -> tuple[Array, Array]:
        """What the first vehicle sees along its nose: colour, and depth along the axis as a share of `reach`."""
        self._scene.pose(snapshot)
        self._scene.complete_ground()
        state, near = snapshot.vehicles[0].state, 1.05 * self._fleet[0].airframe.radius  # just clear of its own rotors
        nose, up = (to_world(tuple(state["attitude"].tolist()), axis) for axis in ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0)))
        picture, metres, sky = self._shoot(state["position"], state["position"] + nose, up, size, ON_BOARD_FIELD, near)
        picture.paste(palette.SKY, mask=Image.fromarray(sky))
        return np.array(picture), np.where(sky, 1.0, np.clip(metres / reach, 0.0, 1.0)).astype(np.float32)

    def _shoot(
        self, eye: Array, target: Array, up: object, size: tuple[int, int], field: float, near: float
    ) -> tuple[Image.Image, Array, Array]:
        """The picture, its depth in metres, and where it shows nothing."""
        (width, height), far = size, 3 * self._scene.size
        _, _, colour, depth, bodies = pybullet.getCameraImage(
            width,
            height,
            pybullet.computeViewMatrix(eye, target, up),
            pybullet.computeProjectionMatrixFOV(field, width / height, near, far),
            lightDirection=(0.45, -0.3, 0.85),
            lightAmbientCoeff=0.62,
            lightDiffuseCoeff=0.42,
            lightSpecularCoeff=0.0,
            renderer=pybullet.ER_TINY_RENDERER,
            physicsClientId=self._scene.client.id,
        )
        picture = Image.fromarray(np.asarray(colour, dtype=np.uint8).reshape(height, width, 4)).convert("RGB")
        metres = far * near / (far - (far - near) * np.reshape(depth, (height, width)))
        return picture, metres, np.reshape(bodies, (height, width)) < 0

    def close(self) -> None:
        self._scene.client.close()


class Window:
    """Shows snapshots in PyBullet's window: in real time while a vehicle flies, and without delay otherwise."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        if not has_display():
            logging.getLogger("skyhaul").warning("no display, so 'human' shows nothing; use render_mode='rgb_array'")
        self._scene, self._radius = Scene(scenario, fleet, window=has_display()), fleet[0].airframe.radius
        self.scenario = scenario
        for flag in (pybullet.COV_ENABLE_GUI, pybullet.COV_ENABLE_SHADOWS):
            pybullet.configureDebugVisualizer(flag, 0, physicsClientId=self._scene.client.id)
        self.restart()

    def restart(self) -> None:
        self._chase, self._shown, self._shown_at = Chase(), 0.0, time.monotonic()

    def draw(self, snapshot: Snapshot) -> None:
        client, state = self._scene.client.id, snapshot.vehicles[self._chase.whom(snapshot)].state
        if not pybullet.isConnected(client):
            return  # the user closed the window; the mission goes on
        self._scene.pose(snapshot)
        yaw, pitch = math.degrees(self._chase.yaw(state)) - 90, -math.degrees(LOOK_DOWN)
        pybullet.resetDebugVisualizerCamera(DISTANCE * self._radius, yaw, pitch, state["position"], client)
        if has_display() and not all(vehicle.state["grounded"] for vehicle in snapshot.vehicles):
            time.sleep(max(snapshot.time - self._shown - (time.monotonic() - self._shown_at), 0.0))
        self._shown, self._shown_at = snapshot.time, time.monotonic()

    def close(self) -> None:
        self._scene.client.close()

"""The two ways to show snapshots: a camera that needs no display, and PyBullet's window."""

import logging
import math
import time

import numpy as np
from PIL import Image, ImageColor

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import has_display, pybullet
from skyhaul.dynamics.vectors import heading, to_world
from skyhaul.envs.core.depth import ONBOARD_FOV
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.overlay import Overlay
from skyhaul.envs.rendering.scene import Scene
from skyhaul.scenarios.format.scenario import Scenario

WIDTH, HEIGHT = 704, 400  # of the chase camera's picture, pixels
CHASE_FOV = 55.0  # the vertical field of view, degrees
CHASE_DISTANCE = 5.0  # behind the vehicle, in its radii
CHASE_PITCH = math.radians(17)  # below the horizontal
CHASE_YAW_GAIN = 0.12  # the fraction of its lag in heading that the camera makes up in each frame


class Chase:
    """Chooses which vehicle a view follows, and from which direction."""

    def __init__(self) -> None:
        self._yaw: float | None = None
        self._followed = 0

    def update(self, snapshot: Snapshot) -> tuple[int, float]:
        """Advance by a frame. Return the vehicle to follow, and its heading smoothed over the frames, rad.

        A vehicle is followed until it lands or leaves, and then the next one that is flying takes its place.
        """
        vehicles = snapshot.vehicles
        order = ((self._followed + k) % len(vehicles) for k in range(len(vehicles)))
        flying = (
            index for index in order if not vehicles[index].state["grounded"] and vehicles[index].activity != GONE
        )
        followed = next(flying, self._followed)
        yaw = heading(tuple(vehicles[followed].state["attitude"].tolist()))
        if self._yaw is not None and followed == self._followed:
            yaw = self._yaw + CHASE_YAW_GAIN * math.remainder(yaw - self._yaw, math.tau)
        self._followed, self._yaw = followed, yaw
        return followed, yaw


class Camera:
    """Draws snapshots as RGB arrays with PyBullet's software renderer."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self.scenario, self._fleet = scenario, fleet
        self._scene = Scene(scenario, fleet)
        self._chase = Chase()
        self.overlay = Overlay(scenario, fleet)
        horizon = HEIGHT / 2 * (1 - math.tan(CHASE_PITCH) / math.tan(math.radians(CHASE_FOV / 2)))  # its row
        colours = np.array([ImageColor.getrgb(each) for each in (palette.SKY, palette.HORIZON, palette.GRASS[0])])
        rows = [np.interp(np.arange(HEIGHT), [0, horizon, horizon + 14], channel) for channel in colours.T]
        self._backdrop = Image.fromarray(np.transpose(rows).astype(np.uint8)[:, None]).resize((WIDTH, HEIGHT))

    def reset(self) -> None:
        """Forget the followed vehicle and the trails, for a new episode."""
        self._chase = Chase()
        self.overlay.reset()

    def draw(self, snapshot: Snapshot) -> Array:
        """Return the next frame of the chase view with its overlay, as `uint8` shaped (HEIGHT, WIDTH, 3)."""
        self._scene.pose(snapshot)
        followed, yaw = self._chase.update(snapshot)
        distance = CHASE_DISTANCE * self._fleet[followed].airframe.radius
        target = snapshot.vehicles[followed].state["position"] + (0.0, 0.0, distance / 8)
        eye = target + distance * np.array([-math.cos(yaw), -math.sin(yaw), math.tan(CHASE_PITCH)])
        picture, _, empty = self._render(eye, target, (0, 0, 1), (WIDTH, HEIGHT), CHASE_FOV, distance / 3)
        picture.paste(self._backdrop, mask=Image.fromarray(empty))
        self.overlay.paint(picture, snapshot, followed)
        return np.array(picture)

    def onboard_images(self, snapshot: Snapshot, size: tuple[int, int], max_range: float) -> tuple[Array, Array]:
        """Return the colour and depth images that the first vehicle sees along its nose, of `size` (width, height).

        Depth is measured along the optical axis, as a fraction of `max_range` and at most 1.
        """
        self._scene.pose(snapshot)
        self._scene.complete_ground()
        state = snapshot.vehicles[0].state
        near = 1.05 * self._fleet[0].airframe.radius  # just clear of its own rotors
        nose, up = (to_world(tuple(state["attitude"].tolist()), axis) for axis in ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0)))
        picture, depth, empty = self._render(state["position"], state["position"] + nose, up, size, ONBOARD_FOV, near)
        picture.paste(palette.SKY, mask=Image.fromarray(empty))
        return np.array(picture), np.where(empty, 1.0, np.clip(depth / max_range, 0.0, 1.0)).astype(np.float32)

    def _render(
        self, eye: Array, target: Array, up: object, size: tuple[int, int], fov: float, near: float
    ) -> tuple[Image.Image, Array, Array]:
        """Return the picture from `eye`, its depth in metres, and a mask of the pixels that show no body."""
        width, height = size
        far = 3 * self._scene.size
        projection = list(pybullet.computeProjectionMatrixFOV(fov, width / height, near, far))
        projection[8:10] = 1 / width, 1 / height  # half a pixel, so that PyBullet samples each pixel at its centre
        _, _, colour, z_buffer, bodies = pybullet.getCameraImage(
            width,
            height,
            pybullet.computeViewMatrix(eye, target, up),
            projection,
            lightDirection=(0.45, -0.3, 0.85),
            lightAmbientCoeff=0.62,
            lightDiffuseCoeff=0.42,
            lightSpecularCoeff=0.0,
            renderer=pybullet.ER_TINY_RENDERER,
            physicsClientId=self._scene.client.id,
        )
        picture = Image.fromarray(np.asarray(colour, dtype=np.uint8).reshape(height, width, 4)).convert("RGB")
        depth = far * near / (far - (far - near) * np.reshape(z_buffer, (height, width)))
        return picture, depth, np.reshape(bodies, (height, width)) < 0

    def close(self) -> None:
        self._scene.client.close()


class Window:
    """Shows snapshots in PyBullet's window: in real time while a vehicle flies, and without delay otherwise."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        if not has_display():
            logging.getLogger("skyhaul").warning("no display, so 'human' shows nothing; use render_mode='rgb_array'")
        self.scenario = scenario
        self._scene = Scene(scenario, fleet, window=has_display())
        self._distance = CHASE_DISTANCE * fleet[0].airframe.radius
        for flag in (pybullet.COV_ENABLE_GUI, pybullet.COV_ENABLE_SHADOWS):
            pybullet.configureDebugVisualizer(flag, 0, physicsClientId=self._scene.client.id)
        self.reset()

    def reset(self) -> None:
        """Forget the followed vehicle and restart the clocks, for a new episode."""
        self._chase = Chase()
        self._sim_time, self._wall_time = 0.0, time.monotonic()  # of the last frame

    def draw(self, snapshot: Snapshot) -> None:
        """Show the snapshot, and sleep for as long as it is ahead of real time."""
        client = self._scene.client.id
        if not pybullet.isConnected(client):
            return  # the user closed the window; the mission goes on
        self._scene.pose(snapshot)
        followed, yaw = self._chase.update(snapshot)
        angles = math.degrees(yaw) - 90, -math.degrees(CHASE_PITCH)
        target = snapshot.vehicles[followed].state["position"]
        pybullet.resetDebugVisualizerCamera(self._distance, *angles, target, client)
        if has_display() and not all(vehicle.state["grounded"] for vehicle in snapshot.vehicles):
            time.sleep(max(snapshot.time - self._sim_time - (time.monotonic() - self._wall_time), 0.0))
        self._sim_time, self._wall_time = snapshot.time, time.monotonic()

    def close(self) -> None:
        self._scene.client.close()

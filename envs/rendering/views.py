"""The two views that PyBullet draws: the images of the setting `camera`, and its window."""

import logging
import math
import time

import numpy as np
from PIL import Image

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import has_display, pybullet
from skyhaul.dynamics.vectors import heading, to_world
from skyhaul.envs.core.depth import ONBOARD_FOV
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.cameras import CHASE_DISTANCE, CHASE_PITCH, CHASE_SECONDS, SmoothAngle, Subject
from skyhaul.envs.rendering.scene import Scene
from skyhaul.scenarios.format.scenario import Scenario


class OnboardCamera:
    """The first vehicle's camera, as a sensor. Policies are trained on its images, so their look does not change."""

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self.scenario = scenario
        self._scene = Scene(scenario, fleet)
        self._near = 1.05 * fleet[0].airframe.radius  # m, just clear of its own rotors

    def reset(self) -> None:
        """Do nothing, since one image does not depend on the last."""

    def images(self, snapshot: Snapshot, size: tuple[int, int], max_range: float) -> tuple[Array, Array]:
        """Return the colour and depth images along the nose, of `size` (width, height).

        Depth is measured along the optical axis, as a fraction of `max_range` and at most 1.
        """
        state = snapshot.vehicles[0].state
        self._scene.focus_on(state["position"])
        self._scene.pose(snapshot, seen_from=0)
        nose, up = (to_world(tuple(state["attitude"].tolist()), axis) for axis in ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0)))
        width, height = size
        near, far = self._near, 3 * self._scene.size
        projection = list(pybullet.computeProjectionMatrixFOV(ONBOARD_FOV, width / height, near, far))
        projection[8:10] = 1 / width, 1 / height  # half a pixel, so that PyBullet samples each pixel at its centre
        _, _, colour, z_buffer, bodies = pybullet.getCameraImage(
            width,
            height,
            pybullet.computeViewMatrix(state["position"], state["position"] + nose, up),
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
        empty = np.reshape(bodies, (height, width)) < 0
        picture.paste(palette.SKY, mask=Image.fromarray(empty))
        return np.array(picture), np.where(empty, 1.0, np.clip(depth / max_range, 0.0, 1.0)).astype(np.float32)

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
        self._subject, self._yaw = Subject(), SmoothAngle(CHASE_SECONDS)
        self._sim_time, self._wall_time = 0.0, time.monotonic()  # of the last frame

    def draw(self, snapshot: Snapshot) -> None:
        """Show the snapshot, and sleep for as long as it is ahead of real time."""
        client = self._scene.client.id
        if not pybullet.isConnected(client):
            return  # the user closed the window; the mission goes on
        self._subject.update(snapshot, elapsed := abs(snapshot.time - self._sim_time))
        state = snapshot.vehicles[self._subject.index].state
        self._scene.focus_on(state["position"])
        self._scene.pose(snapshot)
        yaw = self._yaw.follow(heading(tuple(state["attitude"].tolist())), elapsed)
        angles = math.degrees(yaw) - 90, -math.degrees(CHASE_PITCH)
        pybullet.resetDebugVisualizerCamera(self._distance, *angles, state["position"], client)
        if has_display() and not all(vehicle.state["grounded"] for vehicle in snapshot.vehicles):
            time.sleep(max(snapshot.time - self._sim_time - (time.monotonic() - self._wall_time), 0.0))
        self._sim_time, self._wall_time = snapshot.time, time.monotonic()

    def close(self) -> None:
        self._scene.client.close()

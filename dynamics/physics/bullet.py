"""Rigid bodies and contacts in PyBullet. Every other force, weight included, comes from the kernels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import Client, pybullet
from skyhaul.dynamics.physics.meshes import batches, prism
from skyhaul.dynamics.stepping import follow, move_kinematically, push, solver_state
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.wing.kinematic import FRICTION
from skyhaul.scenarios.format import Obstacle
from skyhaul.scenarios.geometry import Bounds

HARD_LANDING = 2.5  # m/s
TIPPED_OVER = math.radians(45)
_GROUND_MARGIN = 1000.0  # m beyond the bounds
_BASE = -1
_OTHER_BODY, _NORMAL_FORCE = 2, 9  # in a contact point
_ORIGIN = (0.0, 0.0, 0.0)


@dataclass
class Body:
    """One vehicle in the world. `frame` and `state` are arrays of one record."""

    airframe: Airframe
    frame: Array
    state: Array
    id: int = -1
    crash: str | None = None  # what it hit


class BulletWorld:
    """The ground, the buildings and the vehicles."""

    def __init__(self, bounds: Bounds, obstacles: Iterable[Obstacle], physics_hz: float) -> None:
        self._client = Client()
        self._id = self._client.id
        self._seconds = 1 / physics_hz
        self._shapes: dict[tuple[float, ...], int] = {}
        pybullet.setPhysicsEngineParameter(
            fixedTimeStep=self._seconds, deterministicOverlappingPairs=1, physicsClientId=self._id
        )
        x_min, y_min, x_max, y_max = bounds
        slab = self._box(((x_max - x_min) / 2 + _GROUND_MARGIN, (y_max - y_min) / 2 + _GROUND_MARGIN, 10.0))
        self._ground = self._create(0.0, slab, ((x_min + x_max) / 2, (y_min + y_max) / 2, -10.0))
        pybullet.changeDynamics(self._ground, _BASE, lateralFriction=1.0, physicsClientId=self._id)
        self.add_obstacles(obstacles)

    def add_obstacles(self, obstacles: Iterable[Obstacle]) -> list[int]:
        """Make buildings solid, and return their bodies. No-fly zones are rules, not matter."""
        bodies = []
        for mesh in batches(prism(obstacle.shape, obstacle.height) for obstacle in obstacles if obstacle.height):
            vertices = mesh.reshape(-1, 3).tolist()
            shape = pybullet.createCollisionShape(
                pybullet.GEOM_MESH, vertices=vertices, indices=list(range(len(vertices))), physicsClientId=self._id
            )
            bodies.append(self._create(0.0, shape, _ORIGIN))
        return bodies

    def remove(self, body: int) -> None:
        pybullet.removeBody(body, physicsClientId=self._id)

    def place(self, body: Body) -> None:
        """Give the vehicle a new body, which remembers no contact."""
        if body.id >= 0:
            self.remove(body.id)
        if body.airframe.kind != "dubins":
            x, y, z, w = body.frame["principal_axes"][0].tolist()
            body.id = self._create(
                1.0, self._box(body.airframe.half_extents, (-x, -y, -z, w)), body.state["position"][0]
            )
            self.weigh(body)

    def weigh(self, body: Body) -> None:
        """Give the body the mass in its state. A payload sits at the centre of mass."""
        if body.id < 0:
            return
        pybullet.changeDynamics(
            body.id,
            _BASE,
            mass=body.state["mass"][0],
            localInertiaDiagonal=body.frame["inertia"][0],
            linearDamping=0.0,
            angularDamping=0.0,
            lateralFriction=FRICTION,
            physicsClientId=self._id,
        )

    def advance(self, bodies: Sequence[Body], steps: int) -> None:
        """Run physics steps for the bodies that move."""
        client, seconds, world_frame = self._id, self._seconds, pybullet.WORLD_FRAME
        apply_force, apply_torque, step = (
            pybullet.applyExternalForce,
            pybullet.applyExternalTorque,
            pybullet.stepSimulation,
        )
        read_pose, read_twist = pybullet.getBasePositionAndOrientation, pybullet.getBaseVelocity
        for body in bodies:
            if body.id < 0:
                self._advance_kinematic(body, steps)
        if not (bodies := [body for body in bodies if body.id >= 0]):
            return
        positions = self._pose(bodies)
        for _ in range(steps):
            for body in bodies:
                force, torque = push(body.frame, body.state, seconds)
                apply_force(body.id, _BASE, force, positions[body.id], world_frame, client)
                apply_torque(body.id, _BASE, torque, world_frame, client)
            step(client)
            for body in bodies:
                pose = read_pose(body.id, client)
                positions[body.id] = pose[0]
                if follow(body.frame, body.state, pose, read_twist(body.id, client)):
                    self._judge_contact(body)

    def close(self) -> None:
        self._client.close()

    def _pose(self, bodies: Sequence[Body]) -> dict[int, Vector]:
        """Make the solver agree with the states, so that they alone decide what happens next. Returns the positions.

        PyBullet turns a body's inertia tensor only when it steps, so one step is taken at rest.
        """
        motions = {}
        for body in bodies:
            position, principal, velocity, spin, grounded = solver_state(body.frame, body.state)
            if grounded:
                self.place(body)
            pybullet.resetBasePositionAndOrientation(body.id, position, principal, self._id)
            motions[body.id] = position, velocity, spin
        pybullet.stepSimulation(self._id)
        for body_id, (_, velocity, spin) in motions.items():
            pybullet.resetBaseVelocity(body_id, velocity, spin, self._id)
        return {body_id: motion[0] for body_id, motion in motions.items()}

    def _advance_kinematic(self, body: Body, steps: int) -> None:
        """It has no body in the solver; a ray along its way finds what it has hit."""
        state = body.state[0]
        before, was_grounded = state["position"].tolist(), state["grounded"]
        move_kinematically(body.frame, body.state, steps, self._seconds)
        if pybullet.rayTest(before, state["position"], physicsClientId=self._id)[0][0] not in (-1, self._ground):
            body.crash = body.crash or "an obstacle"
        elif state["grounded"] and not was_grounded:
            self._judge_touchdown(body)

    def _judge_contact(self, body: Body) -> None:
        points = pybullet.getContactPoints(body.id, physicsClientId=self._id)
        touched = {point[_OTHER_BODY] for point in points if point[_NORMAL_FORCE] > 0}
        state = body.state[0]
        state["grounded"] = self._ground in touched
        if touched - {self._ground}:
            body.crash = body.crash or "an obstacle"
        elif touched:
            self._judge_touchdown(body)

    def _judge_touchdown(self, body: Body) -> None:
        """A wing may slide, so only its sink counts."""
        (x, y, _, _), velocity = body.state["attitude"][0], body.state["expected_velocity"][0]
        speed = math.hypot(*velocity) if body.airframe.kind == "multirotor" else -velocity[2]
        if speed > HARD_LANDING:
            body.crash = body.crash or f"the ground at {speed:.1f} m/s"
        elif 1 - 2 * (x * x + y * y) < math.cos(TIPPED_OVER):
            body.crash = body.crash or "the ground and tipped over"

    def _box(self, half_extents: tuple[float, ...], turned: tuple[float, ...] = (0.0, 0.0, 0.0, 1.0)) -> int:
        key = (*half_extents, *turned)
        if key not in self._shapes:
            self._shapes[key] = pybullet.createCollisionShape(
                pybullet.GEOM_BOX, halfExtents=half_extents, collisionFrameOrientation=turned, physicsClientId=self._id
            )
        return self._shapes[key]

    def _create(self, mass: float, shape: int, position: Sequence[float]) -> int:
        return pybullet.createMultiBody(
            mass, shape, basePosition=position, useMaximalCoordinates=True, physicsClientId=self._id
        )

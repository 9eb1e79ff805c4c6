"""Rigid bodies and contacts in PyBullet. Every other force, weight included, comes from the kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import Client, pybullet
from skyhaul.dynamics.physics.meshes import as_file, batches, buildings
from skyhaul.dynamics.records import FRICTION
from skyhaul.dynamics.stepping import follow, move_kinematically, push, solver_state
from skyhaul.dynamics.vectors import Vector
from skyhaul.scenarios.world.world import World

HARD_LANDING = 2.5  # m/s
TIPPED_OVER = math.radians(45)
_GROUND_MARGIN = 1000.0  # m beyond the bounds
_BASE = -1
_OTHER_BODY, _NORMAL_FORCE = 2, 9  # in a contact point


@dataclass
class Body:
    """One vehicle in the solver. `params` and `state` are arrays of one record."""

    index: int
    name: str
    airframe: Airframe
    params: Array
    state: Array
    id: int = -1
    mass: float = 0.0


class BulletPhysics:
    """The ground, the buildings and the vehicles. `crashes` says what each vehicle has hit, if anything.

    The solver keeps nothing that the states do not say, so it is made when first needed and left out of copies.
    """

    def __init__(self, fleet: Sequence[Aircraft], states: Array, physics_hz: float) -> None:
        self.fleet, self.states, self._seconds = fleet, states, 1 / physics_hz
        self.crashes: list[str | None] = [None] * len(fleet)
        self._world = World()
        self._solver: _Solver | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solver": None}

    def load(self, world: World) -> None:
        """Buildings are solid. No-fly zones are rules, not matter."""
        if world is not self._world:
            self.close()
            self._world = world

    def advance(self, moving: Sequence[int], steps: int) -> None:
        """Run physics steps for the vehicles of these indices."""
        solver = self._solver = self._solver or _Solver(self, self._world, self._seconds)
        solver.advance([solver.bodies[index] for index in moving], steps)

    def close(self) -> None:
        if self._solver:
            self._solver.client.close()
            self._solver = None


class _Solver:
    def __init__(self, physics: BulletPhysics, world: World, seconds: float) -> None:
        self.client, self._seconds, self._crashes = Client(), seconds, physics.crashes
        self._id = self.client.id
        self._shapes: dict[tuple[float, ...], int] = {}
        pybullet.setPhysicsEngineParameter(
            fixedTimeStep=seconds, deterministicOverlappingPairs=1, physicsClientId=self._id
        )
        pybullet.configureDebugVisualizer(pybullet.COV_ENABLE_TINY_RENDERER, 0, physicsClientId=self._id)
        x_min, y_min, x_max, y_max = world.bounds
        slab = self._box(((x_max - x_min) / 2 + _GROUND_MARGIN, (y_max - y_min) / 2 + _GROUND_MARGIN, 10.0))
        self._ground = self._create(0.0, slab, (*world.centre, world.ground(world.centre) - 10.0))
        pybullet.changeDynamics(self._ground, _BASE, lateralFriction=1.0, physicsClientId=self._id)
        for mesh in batches(buildings(world, world.obstacles)):
            centre = mesh.mean(axis=(0, 1))
            with as_file(mesh - centre, self._id) as name:
                shape = pybullet.createCollisionShape(
                    pybullet.GEOM_MESH,
                    fileName=name,
                    flags=pybullet.GEOM_FORCE_CONCAVE_TRIMESH,
                    physicsClientId=self._id,
                )
                self._create(0.0, shape, centre)
        self.bodies = [
            Body(i, each.name, each.airframe, each.params, physics.states[i : i + 1])
            for i, each in enumerate(physics.fleet)
        ]
        self._touched: set[int] = set()

    def advance(self, bodies: list[Body], steps: int) -> None:
        client, seconds, world_frame = self._id, self._seconds, pybullet.WORLD_FRAME
        apply_force, apply_torque = pybullet.applyExternalForce, pybullet.applyExternalTorque
        read_pose, read_twist = pybullet.getBasePositionAndOrientation, pybullet.getBaseVelocity
        step, rigid = pybullet.stepSimulation, self._pose(bodies, steps)
        for body in rigid:
            position, force, torque = push(body.params, body.state, seconds)
            apply_force(body.id, _BASE, force, position, world_frame, client)
            apply_torque(body.id, _BASE, torque, world_frame, client)
        for left in range(steps - 1, -1, -1) if rigid else ():
            step(client)
            for body in rigid:
                (position, attitude), (velocity, spin) = read_pose(body.id, client), read_twist(body.id, client)
                touched, force, torque = follow(
                    body.params, body.state, seconds * (left > 0), *position, *attitude, *velocity, *spin
                )
                if touched:
                    self._judge_contact(body)
                    if left:
                        _, force, torque = push(body.params, body.state, seconds)
                if left:
                    apply_force(body.id, _BASE, force, position, world_frame, client)
                    apply_torque(body.id, _BASE, torque, world_frame, client)

    def _pose(self, bodies: list[Body], steps: int) -> list[Body]:
        """Make the solver agree with the states, and return the rigid bodies. Kinematic ones are moved at once.

        PyBullet turns a body's inertia tensor only when it steps, so one step is taken at rest.
        """
        rigid, twists, moving = [], [], {body.index for body in bodies}
        for body in (each for each in self.bodies if each.id >= 0 and each.index not in moving):
            pybullet.removeBody(body.id, physicsClientId=self._id)  # `Simulation` sees to a hit on one that is parked
            body.id, body.mass = -1, 0.0
        for body in bodies:
            if not body.params["rigid_body"][0]:
                self._advance_kinematic(body, steps)
                continue
            position, principal, velocity, spin, mass = solver_state(body.params, body.state)
            if mass != body.mass or body.index in self._touched:
                self._renew(body, position, mass)
            pybullet.resetBasePositionAndOrientation(body.id, position, principal, self._id)
            rigid.append(body)
            twists.append((body.id, velocity, spin, self._id))
        pybullet.stepSimulation(self._id)
        for twist in twists:
            pybullet.resetBaseVelocity(*twist)
        return rigid

    def _renew(self, body: Body, position: Vector, mass: float) -> None:
        """A new body remembers no contact. A payload sits at the centre of mass."""
        if body.id >= 0:
            pybullet.removeBody(body.id, physicsClientId=self._id)
        x, y, z, w = body.params["principal_axes"][0].tolist()
        body.id, body.mass = self._create(1.0, self._box(body.airframe.half_extents, (-x, -y, -z, w)), position), mass
        self._touched.discard(body.index)
        pybullet.changeDynamics(
            body.id,
            _BASE,
            mass=mass,
            localInertiaDiagonal=body.params["inertia"][0],
            linearDamping=0.0,
            angularDamping=0.0,
            lateralFriction=FRICTION,
            physicsClientId=self._id,
        )

    def _advance_kinematic(self, body: Body, steps: int) -> None:
        """It has no body in the solver; a ray along its way finds what it has hit."""
        state = body.state[0]
        before, was_grounded = state["position"].tolist(), state["grounded"]
        move_kinematically(body.params, body.state, steps, self._seconds)
        if pybullet.rayTest(before, state["position"], physicsClientId=self._id)[0][0] not in (
            -1,
            self._ground,
            *(each.id for each in self.bodies),
        ):
            self._crash(body, "an obstacle")
        elif state["grounded"] and not was_grounded:
            self._judge_touchdown(body)

    def _crash(self, body: Body, what: str) -> None:
        self._crashes[body.index] = self._crashes[body.index] or what

    def _judge_contact(self, body: Body) -> None:
        points = pybullet.getContactPoints(body.id, physicsClientId=self._id)
        touched = {point[_OTHER_BODY] for point in points if point[_NORMAL_FORCE] > 0}
        state = body.state[0]
        state["grounded"] = self._ground in touched
        self._touched.add(body.index)
        if others := touched - {self._ground}:
            self._crash(body, next((each.name for each in self.bodies if each.id in others), "an obstacle"))
        elif touched:
            self._judge_touchdown(body)

    def _judge_touchdown(self, body: Body) -> None:
        """Record a hard or tilted landing as a crash. A vehicle that lands by sliding is judged by its sink alone."""
        (x, y, _, _), velocity = body.state["attitude"][0], body.state["expected_velocity"][0]
        speed = math.hypot(*velocity) if body.airframe.capabilities.lands_vertically else -velocity[2]
        if speed > HARD_LANDING:
            self._crash(body, f"the ground at {speed:.1f} m/s")
        elif 1 - 2 * (x * x + y * y) < math.cos(TIPPED_OVER):
            self._crash(body, "the ground and tipped over")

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

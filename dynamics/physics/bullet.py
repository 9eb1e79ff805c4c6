"""Rigid-body integration and contacts in PyBullet. Every other force, weight included, comes from the kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics import slabs
from skyhaul.dynamics.physics.client import Client, pybullet
from skyhaul.dynamics.physics.meshes import building_meshes, merged_meshes, temporary_obj_file
from skyhaul.dynamics.physics.touchdown import MAX_GRADIENT, touchdown_crash
from skyhaul.dynamics.records import FRICTION
from skyhaul.dynamics.stepping import applied_wrench, move_kinematically, solver_state, store_solver_result
from skyhaul.dynamics.surroundings import Surroundings
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.vehicles import of_own_kind
from skyhaul.scenarios.world.world import World

_GROUND_MARGIN = 1000.0  # m by which the ground extends beyond the bounds
_OUT_OF_THE_WAY = (0.0, 0.0, -1e5), (0.0, 0.0, 0.0, 1.0)  # the pose of a slab that is not in use
_BASE = _NO_BODY = -1  # PyBullet's link index of a body's base, and its body id for nothing
_OTHER_BODY, _NORMAL_FORCE = 2, 9  # indices in one of PyBullet's contact points


@dataclass
class Body:
    """One vehicle in the solver. `params` and `state` are arrays of one record."""

    index: int  # in the fleet
    aircraft: Aircraft
    params: Array
    state: Array
    radius: float  # of the sphere round its box, m
    id: int = _NO_BODY  # in PyBullet
    mass: float = 0.0  # kg, as PyBullet has it
    inertia_error: float = 0.0  # as PyBullet has it
    had_contact: bool = False  # whether PyBullet may have cached a contact for it
    slab: int = _NO_BODY  # in PyBullet, where the world is not level
    slab_under: Vector | None = None  # the position that its slab was last fitted to, if that is in use


class BulletPhysics:
    """The ground, the buildings and the vehicles in PyBullet. `crashes` says what each vehicle has hit, if anything.

    The `states` hold everything that the solver needs, so the solver is built on first use and left out of copies.
    Without `surroundings` the ground is level, and no roof is for landing on.
    """

    def __init__(
        self,
        fleet: Sequence[Aircraft],
        param_rows: Array,
        states: Array,
        physics_hz: float,
        surroundings: Surroundings | None = None,
    ) -> None:
        self.surroundings = surroundings or Surroundings(World())
        self.fleet = fleet
        self.param_rows = param_rows
        self.states = states
        self._seconds = 1 / physics_hz
        self.crashes: list[str | None] = [None] * len(fleet)
        self._world = World()
        self._solver: _Solver | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solver": None}

    def load(self, world: World) -> None:
        """Use this world's ground and buildings from the next step on. No-fly zones are not solid."""
        if world is not self._world:
            self.close()
            self._world = world

    def advance(self, moving: Sequence[int], steps: int) -> None:
        """Run `steps` physics steps for the vehicles whose indices are in `moving`."""
        self._solver = self._solver or _Solver(self, self._world, self._seconds)
        self._solver.advance(moving, steps)

    def close(self) -> None:
        if self._solver:
            self._solver.client.close()
            self._solver = None


class _Solver:
    """A PyBullet world with the ground, the buildings, and a box for each rigid vehicle that is moving.

    Level ground is one great slab. Terrain and landing roofs are the small ones of `slabs`.
    """

    def __init__(self, physics: BulletPhysics, world: World, seconds: float) -> None:
        self.client = Client()
        self._seconds = seconds
        self._crashes = physics.crashes
        self._bodies = [
            Body(
                i,
                each,
                of_own_kind(physics.param_rows[i : i + 1]),
                physics.states[i : i + 1],
                math.hypot(*each.airframe.half_extents),
            )
            for i, each in enumerate(physics.fleet)
        ]
        self._moving: Sequence[int] = ()  # in the last step
        self._boxes: dict[tuple[float, ...], int] = {}
        self._call(pybullet.setPhysicsEngineParameter, fixedTimeStep=seconds, deterministicOverlappingPairs=1)
        self._call(pybullet.configureDebugVisualizer, pybullet.COV_ENABLE_TINY_RENDERER, 0)
        self._tables = physics.surroundings.tables
        self._is_level = physics.surroundings.is_level
        self._ground = self._create_ground(world)
        concave = pybullet.GEOM_FORCE_CONCAVE_TRIMESH
        for mesh in merged_meshes(building_meshes(world, world.obstacles, physics.surroundings.pads.buildings)):
            centre = mesh.mean(axis=(0, 1))
            with temporary_obj_file(mesh - centre, self.client.id) as path:
                shape = self._call(pybullet.createCollisionShape, pybullet.GEOM_MESH, fileName=path, flags=concave)
                self._create_body(0.0, shape, centre)

    def advance(self, moving: Sequence[int], steps: int) -> None:
        """Run `steps` physics steps for the vehicles whose indices are in `moving`."""
        if not (rigid := self._synchronise(moving, steps)):
            return
        # Everything that the loop looks up is bound to a local name, for speed.
        client, seconds, world_frame = self.client.id, self._seconds, pybullet.WORLD_FRAME
        apply_force, apply_torque = pybullet.applyExternalForce, pybullet.applyExternalTorque
        read_pose, read_twist = pybullet.getBasePositionAndOrientation, pybullet.getBaseVelocity
        step_simulation = pybullet.stepSimulation
        low = [body for body in rigid if body.slab_under]
        for body in rigid:
            position, force, torque = applied_wrench(body.params, body.state, seconds)
            apply_force(body.id, _BASE, force, position, world_frame, client)
            apply_torque(body.id, _BASE, torque, world_frame, client)
        bodies = [(body, body.id, body.params, body.state) for body in rigid]
        for next_seconds in [seconds] * (steps - 1) + [0.0]:
            step_simulation(client)
            for body, body_id, params, state in bodies:
                position, (qx, qy, qz, qw) = read_pose(body_id, client)
                x, y, z = position
                (vx, vy, vz), (wx, wy, wz) = read_twist(body_id, client)
                touched, force, torque = store_solver_result(
                    params, state, next_seconds, x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz
                )
                if touched:
                    self._check_contacts(body)
                if next_seconds:
                    if touched:
                        _, force, torque = applied_wrench(params, state, seconds)
                    apply_force(body_id, _BASE, force, position, world_frame, client)
                    apply_torque(body_id, _BASE, torque, world_frame, client)
            for body in low:
                if math.dist(body.state["position"][0], body.slab_under or ()) > slabs.MAX_DRIFT:
                    self._fit_slab(body)

    def _create_ground(self, world: World) -> set[int]:
        """Create the slabs that stand for the ground, and return their ids."""
        if self._is_level:
            x_min, y_min, x_max, y_max = world.bounds
            box = self._box(((x_max - x_min) / 2 + _GROUND_MARGIN, (y_max - y_min) / 2 + _GROUND_MARGIN, 10.0))
            ground = {self._create_body(0.0, box, (*world.centre, world.ground(world.centre) - 10.0))}
        else:
            for body in self._bodies:
                half_width = body.radius + slabs.MARGIN
                box = self._box((half_width, half_width, slabs.HALF_THICKNESS))
                body.slab = self._create_body(0.0, box, _OUT_OF_THE_WAY[0])
            ground = {body.slab for body in self._bodies}
        for slab in ground:
            self._call(pybullet.changeDynamics, slab, _BASE, lateralFriction=1.0)
        return ground

    def _fit_slab(self, body: Body) -> None:
        """Lay a vehicle's slab on the surface beneath it."""
        pybullet.resetBasePositionAndOrientation(body.slab, *slabs.slab_pose(self._tables, body.state), self.client.id)
        body.slab_under = tuple(body.state["position"][0].tolist())

    def _stow_slab(self, body: Body) -> None:
        if body.slab_under:
            pybullet.resetBasePositionAndOrientation(body.slab, *_OUT_OF_THE_WAY, self.client.id)
            body.slab_under = None

    def _synchronise(self, moving: Sequence[int], steps: int) -> list[Body]:
        """Copy the states of the moving rigid bodies into PyBullet, and return those bodies.

        Kinematic vehicles are advanced here, by all `steps` at once. PyBullet rotates a body's inertia tensor only when
        it steps, so one step is taken at rest before the velocities are set.
        """
        if moving != self._moving:
            for index in sorted(set(self._moving).difference(moving)):
                self._remove(self._bodies[index])  # `Simulation` detects collisions with parked vehicles
                self._stow_slab(self._bodies[index])
            self._moving = moving
        rigid, twists = [], []
        for index in moving:
            body = self._bodies[index]
            if not body.aircraft.capabilities.rigid_body:
                self._advance_kinematic(body, steps)
                continue
            position, principal_attitude, velocity, spin, mass, inertia_error = solver_state(body.params, body.state)
            if not self._is_level:
                if slabs.may_touch(self._tables, body.state, body.radius, steps * self._seconds):
                    self._fit_slab(body)
                else:
                    self._stow_slab(body)
            if mass != body.mass or inertia_error != body.inertia_error or body.had_contact:
                self._recreate(body, position, mass, inertia_error)
            pybullet.resetBasePositionAndOrientation(body.id, position, principal_attitude, self.client.id)
            rigid.append(body)
            twists.append((body.id, velocity, spin, self.client.id))
        pybullet.stepSimulation(self.client.id)
        for twist in twists:
            pybullet.resetBaseVelocity(*twist)
        return rigid

    def _remove(self, body: Body) -> None:
        if body.id != _NO_BODY:
            self._call(pybullet.removeBody, body.id)
            body.id, body.mass = _NO_BODY, 0.0

    def _recreate(self, body: Body, position: Vector, mass: float, inertia_error: float) -> None:
        """Replace the vehicle's box by a new one, which has no cached contacts. A payload adds mass but no inertia."""
        self._remove(body)
        x, y, z, w = body.params["principal_axes"][0].tolist()
        body.id = self._create_body(1.0, self._box(body.aircraft.airframe.half_extents, (-x, -y, -z, w)), position)
        body.mass = mass
        body.inertia_error = inertia_error
        body.had_contact = False
        inertia = (1 + inertia_error) * body.params["inertia"][0]
        losses = {"linearDamping": 0.0, "angularDamping": 0.0, "lateralFriction": FRICTION}
        self._call(pybullet.changeDynamics, body.id, _BASE, mass=mass, localInertiaDiagonal=inertia, **losses)

    def _advance_kinematic(self, body: Body, steps: int) -> None:
        """Move a kinematic vehicle. It has no box in PyBullet, so a ray along its motion finds what it has hit."""
        state = body.state[0]
        before = state["position"].tolist()
        was_grounded = state["grounded"]
        move_kinematically(body.params, body.state, steps, self._seconds)
        hit = pybullet.rayTest(before, state["position"], physicsClientId=self.client.id)[0][0]
        if hit not in (_NO_BODY, *self._ground, *(each.id for each in self._bodies)):
            self._crash(body, "an obstacle")
        elif state["grounded"] and (not was_grounded or math.hypot(*state["surface_slope"]) > MAX_GRADIENT):
            self._check_touchdown(body)

    def _crash(self, body: Body, what: str) -> None:
        """Record what the vehicle has hit, unless it has crashed already."""
        self._crashes[body.index] = self._crashes[body.index] or what

    def _check_contacts(self, body: Body) -> None:
        """Update whether the vehicle is on the ground, and record a contact with anything else as a crash."""
        points = pybullet.getContactPoints(body.id, physicsClientId=self.client.id)
        touched = {point[_OTHER_BODY] for point in points if point[_NORMAL_FORCE] > 0}
        body.state["grounded"] = not touched.isdisjoint(self._ground)
        body.had_contact = True
        if others := touched - self._ground:
            self._crash(body, next((each.aircraft.name for each in self._bodies if each.id in others), "an obstacle"))
        elif touched:
            self._check_touchdown(body)

    def _check_touchdown(self, body: Body) -> None:
        if crash := touchdown_crash(body.state[0], body.aircraft.capabilities.lands_vertically):
            self._crash(body, crash)

    def _box(self, half_extents: tuple[float, ...], rotation: tuple[float, ...] = (0.0, 0.0, 0.0, 1.0)) -> int:
        """Return the id of a box shape, which is created only once. `rotation` is its quaternion in its body."""
        key = (*half_extents, *rotation)
        if key not in self._boxes:
            geometry = {"halfExtents": half_extents, "collisionFrameOrientation": rotation}
            self._boxes[key] = self._call(pybullet.createCollisionShape, pybullet.GEOM_BOX, **geometry)
        return self._boxes[key]

    def _create_body(self, mass: float, shape: int, position: Sequence[float]) -> int:
        return self._call(pybullet.createMultiBody, mass, shape, basePosition=position, useMaximalCoordinates=True)

    def _call(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """Call a PyBullet function on this solver's client."""
        return function(*args, **options, physicsClientId=self.client.id)

"""The ground truth of a mission: the aircraft, the intruders, and the surprises that change the world."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics import servicing
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.encounters import INTRUDER_RADIUS, Intruder, intruder_at, nearest_pairs
from skyhaul.dynamics.kernel import Array, fill, lean_kernel
from skyhaul.dynamics.physics.bullet import BulletPhysics
from skyhaul.dynamics.records import TRUE_STATE, is_airborne
from skyhaul.dynamics.sensors.errors import SENSOR_STATE, sensor_state
from skyhaul.dynamics.sensors.instruments import take_reading
from skyhaul.dynamics.stepping import step_if_parked
from skyhaul.dynamics.surroundings import Surroundings
from skyhaul.dynamics.truth import initial_state, true_params
from skyhaul.dynamics.vehicles import VEHICLE_PARAMS
from skyhaul.dynamics.zones import NoFlyZones
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle, Traffic, WindChange

COLLISION_DISTANCE = 0.7  # two aircraft have collided when they are nearer than this share of the sum of their radii


@lean_kernel
def _step_parked(param_rows: Array, states: Array, present: Array, seconds: float, moving: Array) -> int:
    """Advance those `present` vehicles that are parked. List the others in `moving`, and return how many they are."""
    count = 0
    for index in present:
        if not step_if_parked(param_rows[index : index + 1], states[index : index + 1], seconds):
            moving[count] = index
            count += 1
    return count


@lean_kernel
def _take_readings(states: Array, sensors: Array, seconds: float, measured: Array) -> None:
    """Write every vehicle's readings into `measured`. At 0 `seconds` an episode begins."""
    for index in range(len(states)):
        measured[index] = states[index]
        take_reading(sensors[index], seconds, measured[index])


@lean_kernel
def _set_payload(states: Array, index: int, payload: float) -> None:
    servicing.set_payload(states[index], payload)


@lean_kernel
def _swap_battery(param_rows: Array, states: Array, sensors: Array, index: int) -> None:
    servicing.swap_battery(param_rows[index], states[index], sensors[index])


class Passing(NamedTuple):
    """An encounter of two aircraft: how near they passed, m, the least that was allowed, m, and their names."""

    distance: float = math.inf
    separation: float = 0.0
    names: tuple[str, str] = ("", "")


class Simulation:
    """Moves a scenario's aircraft by the commands in their states, one control step at a time.

    Attributes:
        param_rows: the true `VehicleParams` record of each vehicle.
        states: a `TrueState` record for each vehicle.
        sensors: a `SENSOR_STATE` record for each vehicle.
        steps: the number of control steps since the reset.
        world: the scenario's world, with the obstacles that stand now.
        intruders: the motion of each intruder that is flying now.
        surroundings: the ground, the landing roofs, the air and the briefed wind.
        departed: the indices of the vehicles that have left the world.
        is_at_rest: whether every vehicle was parked in the last step.
        worst_encounter: the encounter so far of two airborne aircraft that left the least of its separation.
    """

    def __init__(
        self, scenario: Scenario, fleet: tuple[Aircraft, ...], mode: int, physics_hz: int, control_hz: int
    ) -> None:
        self.scenario, self.fleet = scenario, fleet
        # Without `dtype` NumPy makes a copy of the record type, which Numba compares field by field at every call.
        self.param_rows = np.concatenate([true_params(scenario, each) for each in fleet], dtype=VEHICLE_PARAMS)
        self.sensors = np.concatenate([sensor_state(each) for each in fleet], dtype=SENSOR_STATE)
        self._initial = np.concatenate([initial_state(scenario, each, mode) for each in fleet], dtype=TRUE_STATE)
        self.states = self._initial.copy()
        self._measured = self._initial.copy()
        self._moving = np.zeros(len(fleet), np.int64)
        self._radii = np.array([each.airframe.radius for each in fleet])
        self.surroundings = Surroundings(scenario.world, scenario.places.values())
        self.physics = BulletPhysics(fleet, self.param_rows, self.states, physics_hz, self.surroundings)
        self._traffic = [each for each in scenario.surprises if isinstance(each, Traffic)]
        self._control_hz = control_hz
        self._substeps = physics_hz // control_hz
        surprises = [each for each in scenario.surprises if isinstance(each, NewObstacle)]
        self._timed_obstacles = [*(each for each in scenario.world.obstacles if each.during), *surprises]
        self._every_obstacle = scenario.world.model_copy(update={"obstacles": (*scenario.world.obstacles, *surprises)})
        self._first_world = scenario.world.without([each for each in self._timed_obstacles if each.begins > 0])
        self.reset()

    @property
    def time(self) -> float:
        """The simulated time since the reset, s."""
        return self.steps / self._control_hz

    def reset(self) -> None:
        """Return the vehicles and the world to the start of the mission."""
        self.steps = 0
        self.states[:] = self._initial
        self.physics.crashes[:] = [None] * len(self.fleet)
        self.departed: set[int] = set()
        self._present = np.arange(len(self.fleet), dtype=np.int64)
        self.is_at_rest = False
        self.intruders = self._intruders_now()
        self.worst_encounter = Passing()
        self.world = self._first_world
        self.physics.load(self.world)
        self._zones = NoFlyZones(len(self.fleet))
        self._update_zones()
        self._next_map_change = 0.0 if self._timed_obstacles else math.inf
        winds = [each for each in self.scenario.surprises if isinstance(each, WindChange)]
        self._pending_winds = sorted(winds, key=lambda surprise: surprise.at)
        self._follows_profile = True  # until a surprise replaces the whole steady wind
        self._update_world()

    def step(self) -> None:
        """Advance by one control period. Parked vehicles take no physics steps."""
        period = 1 / self._control_hz
        moving = _step_parked(self.param_rows, self.states, self._present, period, self._moving)
        self.is_at_rest = not moving
        if moving:
            self.physics.advance(self._moving[:moving].tolist(), self._substeps)
        self.steps += 1
        if self._traffic:
            self.intruders = self._intruders_now()
        if moving and len(self._present) + len(self.intruders) > 1:
            self._check_encounters(period)
        self._update_world()

    def take_readings(self) -> Array:
        """Return the states as the sensors read them.

        Call it once after the reset and once after each step, because the gauges and the drifts advance with it. The
        next call overwrites the array.
        """
        seconds = 1 / self._control_hz if self.steps else 0.0
        _take_readings(self.states, self.sensors, seconds, self._measured)
        return self._measured

    def depart(self, index: int) -> None:
        """Take a vehicle out of the world."""
        self.departed.add(index)
        self._present = self._present[self._present != index]

    def sensed_intruders(self) -> list[Intruder]:
        """Return the intruders that are in the sensing range of some vehicle."""
        return [each for traffic, each in self.intruders.items() if self._distance_to(each) <= traffic.sensed_within]

    def next_sighting(self) -> float:
        """Return a time, s, before which no vehicle senses an intruder if all stay where they are."""
        times = [traffic.at for traffic in self._traffic if traffic.at > self.time]
        for traffic, intruder in self.intruders.items():
            times.append(self.time + (self._distance_to(intruder) - traffic.sensed_within) / traffic.speed)
        return min(times, default=math.inf)

    def set_payload(self, index: int, payload: float) -> None:
        """Set the mass of a vehicle's payload, kg."""
        _set_payload(self.states, index, float(payload))

    def swap_battery(self, index: int) -> None:
        """Replace a vehicle's battery by a full and rested one of the same capacity."""
        _swap_battery(self.param_rows, self.states, self.sensors, index)

    def airspace_violations(self) -> dict[int, str]:
        """Return "outside the bounds" or "in a no-fly zone" for each vehicle that was there in the last step."""
        positions = self.states["position"].tolist()
        x_min, y_min, x_max, y_max = self.scenario.world.bounds
        violations = {}
        for index in self._present.tolist():
            x, y, _ = positions[index]
            if not (x_min <= x <= x_max and y_min <= y <= y_max):
                violations[index] = "outside the bounds"
            elif not self._zones.is_known_clear(index, (x, y)) and self._is_in_a_zone(index):
                violations[index] = "in a no-fly zone"
        return violations

    def _is_in_a_zone(self, index: int) -> bool:
        """Return whether the vehicle flew in a no-fly zone in the last step."""
        if self.states["grounded"][index]:
            return False
        last_step = self.states["position"][index], self.states["velocity"][index] / self._control_hz
        return self._zones.is_violated(index, *last_step, self.time)

    def _distance_to(self, intruder: Intruder) -> float:
        """Return how far an intruder is from the nearest vehicle, m."""
        return np.linalg.norm(self.states["position"] - intruder.position, axis=1).min()

    def _intruders_now(self) -> dict[Traffic, Intruder]:
        world, time = self.scenario.world, self.time
        return {each: motion for each in self._traffic if (motion := intruder_at(each, world, time))}

    def _check_encounters(self, period: float) -> None:
        """Update `worst_encounter`, and record collisions. PyBullet finds only those between moving rigid bodies."""
        present = self._present
        after, velocities = self.states["position"][present], self.states["velocity"][present]
        airborne, radii = is_airborne(self.states)[present], self._radii[present]
        separations = np.full(len(present), self.world.separation)
        for intruder in self.intruders.values():
            after, velocities = np.vstack([after, intruder.position]), np.vstack([velocities, intruder.velocity])
            airborne, radii = np.append(airborne, True), np.append(radii, INTRUDER_RADIUS)
            separations = np.append(separations, intruder.separation)

        def name(row: int) -> str:
            return self.fleet[present[row]].name if row < len(present) else "an intruder"

        before = after - period * velocities
        closest, (gap_in_radii, one, other) = nearest_pairs(before, after, airborne, radii, separations, len(present))
        spare, first, second = closest
        if spare < self.worst_encounter.distance - self.worst_encounter.separation:
            separation = float(separations[second])
            self.worst_encounter = Passing(spare + separation, separation, (name(first), name(second)))
        if gap_in_radii < COLLISION_DISTANCE:
            self.physics.crashes[present[one]] = name(other)

    def _update_world(self) -> None:
        """Apply the changes of the wind and of the map whose time has come, and update each vehicle's surroundings."""
        while self._pending_winds and self._pending_winds[0].at <= self.time:
            change = self._pending_winds.pop(0)
            fill(self.states, steady_wind=(*change.new_wind(self.scenario.world.wind.velocity), 0), profile_wind=0.0)
            self._follows_profile = change.velocity is None
        if not self.surroundings.is_uniform:
            self.surroundings.update(self.states, self.time, self._follows_profile)
        if self.time >= self._next_map_change:
            self._change_map()

    def _change_map(self) -> None:
        """Put up the obstacles that stand now, and take down those that do not."""
        time, before = self.time, self.world
        self.world = self._every_obstacle.without([each for each in self._timed_obstacles if not each.stands(time)])
        old, new = ([id(each) for each in world.obstacles if each.height] for world in (before, self.world))
        if old != new:
            self.physics.load(self.world)
        self._update_zones()
        moments = (moment for each in self._timed_obstacles for moment in (each.begins, each.ends + 1e-9))
        self._next_map_change = min((moment for moment in moments if moment > time), default=math.inf)

    def _update_zones(self) -> None:
        zones = [each for each in self.world.obstacles if not each.height]
        self._zones.update(zones, self.states["position"], self.states["velocity"] / self._control_hz)

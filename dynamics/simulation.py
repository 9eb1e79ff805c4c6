"""The ground truth of a mission: the aircraft, the intruders, and the surprises that change the world."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.encounters import INTRUDER_RADIUS, Intruder, intruder_at, nearest_pairs
from skyhaul.dynamics.kernel import Array, copy_records, fill, kernel
from skyhaul.dynamics.physics.bullet import BulletPhysics
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.sensors.errors import draw_errors, sensor_state
from skyhaul.dynamics.sensors.instruments import take_reading
from skyhaul.dynamics.stepping import step_if_parked
from skyhaul.dynamics.truth import initial_state, true_params
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle, Traffic, WindChange

COLLISION_DISTANCE = 0.7  # two aircraft have collided when they are nearer than this share of the sum of their radii


@kernel
def _take_readings(states: Array, sensors: Array, noise: float, seconds: float, measured: Array) -> None:
    """Turn `measured`, a copy of the states, into every vehicle's readings. At 0 `seconds` an episode begins."""
    for index in range(len(states)):
        if seconds == 0 and sensors[index].realistic:
            draw_errors(sensors[index], states[index].random)
        take_reading(states[index], sensors[index], noise, seconds, measured[index])


class Simulation:
    """Moves a scenario's aircraft by the commands in their states, one control step at a time.

    Attributes:
        param_rows: the true `VehicleParams` record of each vehicle.
        states: a `TrueState` record for each vehicle.
        steps: the number of control steps since the reset.
        world: the scenario's world, with the obstacles that have appeared by now.
        intruders: the motion of each intruder that is flying now.
        departed: the indices of the vehicles that have left the world.
        closest_encounter: the minimum distance so far between two airborne aircraft, m, and their names.
    """

    def __init__(
        self, scenario: Scenario, fleet: tuple[Aircraft, ...], mode: int, physics_hz: int, control_hz: int
    ) -> None:
        self.scenario, self.fleet = scenario, fleet
        self.param_rows = np.concatenate([true_params(scenario, each) for each in fleet])
        self._sensors = np.concatenate([sensor_state(each) for each in fleet])
        self._initial = np.concatenate([initial_state(scenario, each, mode) for each in fleet])
        self.states = self._initial.copy()
        self.physics = BulletPhysics(fleet, self.param_rows, self.states, physics_hz)
        self._traffic = [each for each in scenario.surprises if isinstance(each, Traffic)]
        self._control_hz = control_hz
        self._substeps = physics_hz // control_hz
        self._briefed_zones = shapely.union_all([o.shape for o in scenario.world.obstacles if o.height is None])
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
        self.intruders = self._intruders_now()
        self.closest_encounter = math.inf, "", ""
        self.world = self.scenario.world
        self.physics.load(self.world)
        self._set_no_fly_zones(self._briefed_zones)
        timed = [each for each in self.scenario.surprises if isinstance(each, WindChange | NewObstacle)]
        self._pending = sorted(timed, key=lambda surprise: surprise.at)
        self._apply_surprises()

    def step(self) -> None:
        """Advance by one control period. Parked vehicles take no physics steps."""
        period = 1 / self._control_hz
        present = [index for index in range(len(self.fleet)) if index not in self.departed]
        if moving := [
            i for i in present if not step_if_parked(self.param_rows[i : i + 1], self.states[i : i + 1], period)
        ]:
            self.physics.advance(moving, self._substeps)
            self.states["ground"] = self.world.ground(self.states["position"])
        self.steps += 1
        self.intruders = self._intruders_now()
        if moving and len(present) + len(self.intruders) > 1:
            self._check_encounters(present, period)
        self._apply_surprises()

    def take_readings(self, noise: float = 0.0) -> Array:
        """Return a copy of the states as the sensors read them, with white noise of the level `noise` on top.

        Call it once after the reset and once after each step, because the gauges and the drifts advance with it.
        """
        measured = copy_records(self.states)
        _take_readings(self.states, self._sensors, noise, 1 / self._control_hz if self.steps else 0.0, measured)
        return measured

    def set_payload(self, index: int, payload: float) -> None:
        """Set the mass of a vehicle's payload, kg."""
        state = self.states[index]
        fill(state, mass=state["mass"] - state["payload"] + payload, payload=payload)

    def swap_battery(self, index: int) -> None:
        """Replace a vehicle's battery by a full and rested one of the same capacity."""
        full = self.param_rows["open_circuit"][index, -1]
        fill(self.states[index], soc=1.0, slow_current=0.0, mean_square_current=0.0, voltage=full, current=0.0)
        self._sensors["gauge"][index] = 1.0

    def airspace_violation(self, index: int) -> str | None:
        """Return "outside the bounds" or "in a no-fly zone" if the vehicle was there in the last step, or else None."""
        x, y, _ = self.states["position"][index].tolist()
        x_min, y_min, x_max, y_max = self.scenario.world.bounds
        if not (x_min <= x <= x_max and y_min <= y <= y_max):
            return "outside the bounds"
        centre, radius = self._clear_circles[index]
        if self._no_fly.is_empty or self.states["grounded"][index] or math.dist(centre, (x, y)) < radius:
            return None
        self._clear_circles[index] = (x, y), self._no_fly.distance(shapely.Point(x, y))
        dx, dy, _ = (self.states["velocity"][index] / self._control_hz).tolist()
        last_step = shapely.linestrings([(x - dx, y - dy), (x, y + 1e-9)])
        return "in a no-fly zone" if shapely.intersects(self._no_fly, last_step) else None

    def _intruders_now(self) -> dict[Traffic, Intruder]:
        world = self.scenario.world
        return {each: motion for each in self._traffic if (motion := intruder_at(each, world, self.time))}

    def _check_encounters(self, present: list[int], period: float) -> None:
        """Update `closest_encounter`, and record collisions. PyBullet finds only those between moving rigid bodies."""
        intruders = self.intruders.values()
        names = [self.fleet[index].name for index in present] + ["an intruder"] * len(intruders)
        radii = np.array([self.fleet[index].airframe.radius for index in present] + [INTRUDER_RADIUS] * len(intruders))
        after = np.vstack([self.states["position"][present], *(each.position for each in intruders)])
        before = after - period * np.vstack([self.states["velocity"][present], *(each.velocity for each in intruders)])
        airborne = np.append(is_airborne(self.states)[present], np.ones(len(intruders), dtype=bool))
        closest, (gap_in_radii, one, other) = nearest_pairs(before, after, airborne, radii, len(present))
        self.closest_encounter = min(self.closest_encounter, (closest[0], names[closest[1]], names[closest[2]]))
        if gap_in_radii < COLLISION_DISTANCE:
            self.physics.crashes[present[one]] = names[other]

    def _set_no_fly_zones(self, zones: shapely.Geometry) -> None:
        self._no_fly = zones
        # For each vehicle, the centre and radius of a circle that is clear of the zones. Inside it, no check is needed.
        self._clear_circles = [((0.0, 0.0), 0.0)] * len(self.fleet)

    def _apply_surprises(self) -> None:
        """Apply the wind changes and add the obstacles whose time has come."""
        while self._pending and self._pending[0].at <= self.time:
            surprise = self._pending.pop(0)
            if isinstance(surprise, WindChange):
                fill(self.states, steady_wind=(*surprise.new_wind(self.scenario.world.wind.velocity), 0))
                continue
            self.world = self.world.with_obstacle(surprise)
            if surprise.height is None:
                self._set_no_fly_zones(self._no_fly.union(surprise.shape))
            else:
                self.physics.load(self.world)

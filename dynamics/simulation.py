"""The true world of a scenario, surprises included."""

import math

import numpy as np
import shapely

from skyhaul.dynamics import battery
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.encounters import INTRUDER_RADIUS, Intruder, intruder_at, nearest_pairs
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.physics.bullet import BulletPhysics
from skyhaul.dynamics.records import TRUE_STATE, is_airborne
from skyhaul.dynamics.stepping import park
from skyhaul.dynamics.vectors import GRAVITY, from_angles, to_body
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import BatteryHealth, NewObstacle, Traffic, WindChange

OVERLAP = 0.7  # of two vehicles' radii together, within which they have collided


class Simulation:
    """Moves a scenario's aircraft by the commands in their states, one control step at a time."""

    def __init__(
        self, scenario: Scenario, fleet: tuple[Aircraft, ...], mode: int, physics_hz: int, control_hz: int
    ) -> None:
        self.scenario, self.fleet = scenario, fleet
        self.param_rows = np.concatenate([each.params for each in fleet])
        self._initial = np.concatenate([initial_state(scenario, each, mode) for each in fleet])
        self.states = self._initial.copy()
        self.physics = BulletPhysics(fleet, self.states, physics_hz)
        self._traffic = [each for each in scenario.surprises if isinstance(each, Traffic)]
        self._control_hz, self._substeps = control_hz, physics_hz // control_hz
        self._briefed_zones = shapely.union_all(
            [each.shape for each in scenario.world.obstacles if each.height is None]
        )
        self.reset()

    @property
    def time(self) -> float:
        return self.steps / self._control_hz

    def reset(self) -> None:
        self.steps, self.states[:], self.physics.crashes[:] = 0, self._initial, [None] * len(self.fleet)
        self.gone: set[int] = set()  # the vehicles that have left
        self.intruders = self._intruders_now()
        self.nearest = math.inf, "", ""  # the least distance so far between two in the air, and their names
        self.world = self.scenario.world  # with the obstacles that stand by now
        self.physics.load(self.world)
        self._forbid(self._briefed_zones)
        timed = [each for each in self.scenario.surprises if isinstance(each, WindChange | NewObstacle)]
        self._pending = sorted(timed, key=lambda surprise: surprise.at)
        self._spring_surprises()

    def step(self) -> None:
        period = 1 / self._control_hz
        present = [index for index in range(len(self.fleet)) if index not in self.gone]
        if moving := [i for i in present if not park(self.fleet[i].params, self.states[i : i + 1], period)]:
            self.physics.advance(moving, self._substeps)
            self.states["ground"] = self.world.ground(self.states["position"])
        self.steps += 1
        self.intruders = self._intruders_now()
        if moving and len(present) + len(self.intruders) > 1:
            self._judge_encounters(present, period)
        self._spring_surprises()

    def set_payload(self, index: int, payload: float) -> None:
        state = self.states[index]
        fill(state, mass=state["mass"] - state["payload"] + payload, payload=payload)

    def swap_battery(self, index: int) -> None:
        full = self.param_rows["open_circuit"][index, -1]
        fill(self.states[index], soc=1.0, slow_current=0.0, heat=0.0, voltage=full, current=0.0)

    def trespass(self, index: int) -> str | None:
        """Where the vehicle has just been that it may not be, if anywhere."""
        x, y, _ = self.states["position"][index].tolist()
        x_min, y_min, x_max, y_max = self.scenario.world.bounds
        if not (x_min <= x <= x_max and y_min <= y <= y_max):
            return "outside the bounds"
        if self._no_fly.is_empty or self.states["grounded"][index]:
            return None
        vx, vy, _ = (self.states["velocity"][index] / self._control_hz).tolist()
        if math.dist(self._clear_centres[index], (x, y)) < self._clear_radii[index]:
            return None
        self._clear_centres[index], self._clear_radii[index] = (x, y), self._no_fly.distance(shapely.Point(x, y))
        last_step = shapely.linestrings([(x - vx, y - vy), (x, y + 1e-9)])
        return "in a no-fly zone" if shapely.intersects(self._no_fly, last_step) else None

    def _intruders_now(self) -> dict[Traffic, Intruder]:
        world = self.scenario.world
        return {each: motion for each in self._traffic if (motion := intruder_at(each, world, self.time))}

    def _judge_encounters(self, present: list[int], period: float) -> None:
        """PyBullet finds the contacts between rigid bodies in motion. This adds the rest, and the separation."""
        names = [*(self.fleet[index].name for index in present), *["an intruder"] * len(self.intruders)]
        radii = [*(self.fleet[index].airframe.radius for index in present), *[INTRUDER_RADIUS] * len(self.intruders)]
        positions, velocities = (
            np.vstack([self.states[field][present], *(each[k] for each in self.intruders.values())])
            for k, field in enumerate(("position", "velocity"))
        )
        airborne = np.append(is_airborne(self.states)[present], np.ones(len(self.intruders), dtype=bool))
        apart, touching = nearest_pairs(
            positions - period * velocities, positions, airborne, np.array(radii), len(present)
        )
        self.nearest = min(self.nearest, (apart[0], names[apart[1]], names[apart[2]]))
        if touching[0] < OVERLAP:
            self.physics.crashes[present[touching[1]]] = names[touching[2]]

    def _forbid(self, zones: shapely.Geometry) -> None:
        """Each vehicle remembers a circle that is clear of the zones, and is checked again only on leaving it."""
        self._no_fly = zones
        self._clear_centres, self._clear_radii = [(0.0, 0.0)] * len(self.fleet), [0.0] * len(self.fleet)

    def _spring_surprises(self) -> None:
        while self._pending and self._pending[0].at <= self.time:
            surprise = self._pending.pop(0)
            if isinstance(surprise, WindChange):
                fill(self.states, steady_wind=(*surprise.velocity, 0))
                continue
            self.world = self.world.with_obstacle(surprise)
            if surprise.height is None:
                self._forbid(self._no_fly.union(surprise.shape))
            else:
                self.physics.load(self.world)


def initial_state(scenario: Scenario, aircraft: Aircraft, mode: int) -> Array:
    """An array of one `TRUE_STATE` record."""
    state, wind = np.zeros(1, TRUE_STATE), scenario.world.wind
    worn = [s.capacity for s in scenario.surprises if isinstance(s, BatteryHealth) and s.vehicle == aircraft.name]
    fill(
        state,
        mass=aircraft.airframe.mass,
        mode=mode,
        coulombs=aircraft.rated_coulombs * min(worn, default=1.0),
        soc=aircraft.charge,
        voltage=battery.open_circuit_voltage(aircraft.params[0], aircraft.charge),
        steady_wind=(*wind.velocity, 0),
        turbulence=TURBULENCE[wind.turbulence],
    )
    pose = aircraft.pose
    fill(state, position=pose.position, held_altitude=pose.position[2], on_rail=pose.on_rail)
    fill(state, ground=scenario.world.ground(pose.position))
    fill(state, attitude=from_angles(0.0, pose.pitch, pose.heading), grounded=not pose.airborne)
    if pose.airborne:
        aircraft.airframe.write_steady_flight(aircraft.params, state, aircraft.cruise_speed, pose.heading)
    fill(state, specific_force=to_body(tuple(state["attitude"][0].tolist()), (0.0, 0.0, GRAVITY)))
    return state

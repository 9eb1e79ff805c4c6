"""The true world of a scenario, surprises included."""

import math

import numpy as np
import shapely

from skyhaul.dynamics import battery
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.physics.bullet import Body, BulletWorld
from skyhaul.dynamics.records import STATE
from skyhaul.dynamics.starts import write_start
from skyhaul.dynamics.stepping import park, take_commands
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.scenarios.format import BatteryHealth, NewObstacle, Scenario, WindChange


class Simulation:
    """Moves a scenario's aircraft by the commands in their states, one control step at a time."""

    def __init__(
        self, scenario: Scenario, fleet: tuple[Aircraft, ...], mode: int, physics_hz: int, control_hz: int
    ) -> None:
        self.scenario, self.fleet = scenario, fleet
        self.states = np.zeros(len(fleet), STATE)
        self.bodies = [Body(each.airframe, each.frame, self.states[i : i + 1]) for i, each in enumerate(fleet)]
        self.steps = 0
        self._mode, self._control_hz, self._substeps = mode, control_hz, physics_hz // control_hz
        self._world = BulletWorld(scenario.world.bounds, scenario.world.obstacles, physics_hz)
        self._pending: list[WindChange | NewObstacle] = []
        self._risen: list[int] = []
        self._forbid(shapely.Polygon())

    @property
    def time(self) -> float:
        return self.steps / self._control_hz

    def reset(self, random: np.random.Generator) -> None:
        scenario = self.scenario
        self.steps = 0
        while self._risen:
            self._world.remove(self._risen.pop())
        for aircraft, body in zip(self.fleet, self.bodies):
            self._start(aircraft, body.state, random)
            body.crash = None
            self._world.place(body)
        self._forbid(shapely.union_all([each.shape for each in scenario.world.obstacles if each.height is None]))
        timed = [each for each in scenario.surprises if isinstance(each, WindChange | NewObstacle)]
        self._pending = sorted(timed, key=lambda surprise: surprise.at)
        self._spring_surprises()

    def command(self, flight: Array) -> None:
        """A row for each vehicle, as its action mode defines it."""
        take_commands(self.states, flight)

    def step(self) -> None:
        moving = [body for body in self.bodies if not park(body.frame, body.state, 1 / self._control_hz)]
        if moving:
            self._world.advance(moving, self._substeps)
        self.steps += 1
        self._spring_surprises()

    def set_payload(self, index: int, payload: float) -> None:
        self.states["mass"][index] = self.fleet[index].airframe.mass + payload
        self._world.weigh(self.bodies[index])

    def swap_battery(self, index: int) -> None:
        body = self.bodies[index]
        fill(body.state, soc=1.0, slow_current=0.0, heat=0.0, voltage=body.frame["open_circuit"][0, -1], current=0.0)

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

    def close(self) -> None:
        self._world.close()

    def _start(self, aircraft: Aircraft, state: Array, random: np.random.Generator) -> None:
        wind = self.scenario.world.wind
        worn = [
            s.capacity for s in self.scenario.surprises if isinstance(s, BatteryHealth) and s.vehicle == aircraft.name
        ]
        state[:] = 0
        fill(
            state,
            mass=aircraft.airframe.mass,
            mode=self._mode,
            coulombs=aircraft.rated_coulombs * min(worn, default=1.0),
            soc=aircraft.charge,
            voltage=battery.open_circuit_voltage(aircraft.frame[0], aircraft.charge),
            steady_wind=(*wind.velocity, 0),
            turbulence=TURBULENCE[wind.turbulence],
            random=random.integers(2**52),
        )
        write_start(aircraft.airframe, aircraft.frame, aircraft.pose, aircraft.cruise_speed, state)

    def _forbid(self, zones: shapely.Geometry) -> None:
        """Each vehicle remembers a circle that is clear of the zones, and is checked again only on leaving it."""
        self._no_fly = zones
        self._clear_centres, self._clear_radii = [(0.0, 0.0)] * len(self.fleet), [0.0] * len(self.fleet)

    def _spring_surprises(self) -> None:
        while self._pending and self._pending[0].at <= self.time:
            surprise = self._pending.pop(0)
            if isinstance(surprise, WindChange):
                fill(self.states, steady_wind=(*surprise.velocity, 0))
            elif surprise.height is None:
                self._forbid(self._no_fly.union(surprise.shape))
            else:
                self._risen += self._world.add_obstacles([surprise])

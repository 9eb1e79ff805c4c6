"""`skyhaul/Mission-v0`."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.fleet import equip, with_defaults
from skyhaul.dynamics.kernel import Array, copy_of, kernel
from skyhaul.dynamics.sensors.instruments import Sensors, add_noise, write_readings
from skyhaul.dynamics.simulation import Simulation
from skyhaul.envs.core.base import SkyhaulEnv, Step, checked, command_width
from skyhaul.envs.core.outcome import Ending, Outcome, end_flags
from skyhaul.envs.core.realism import SIGHT_SECONDS, delay_command, randomise, walls_of, write_ranges_from_nose
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.mission import verdict
from skyhaul.envs.mission.rules import FIRST_TASK, GIVE_UP, Rules
from skyhaul.envs.rendering.snapshot import Snapshot, VehicleSnapshot
from skyhaul.planners.energy.pack import Pack
from skyhaul.scenarios.limits import MAX_SECONDS
from skyhaul.scenarios.loading import ScenarioLike, load_scenario

CONTROL_HZ = {"motors": 120, "attitude": 20, "velocity": 10}
TASK_REWARD, SUCCESS_REWARD, DISASTER_PENALTY = 1.0, 1.0, 1.0


@kernel
def _randomise(states: Array, mass: float, battery: float, wind: float) -> None:
    """All vehicles share the first one's wind."""
    for index in range(len(states)):
        randomise(states[index], mass, battery, wind)
        states[index].steady_wind[:] = states[0].steady_wind


@kernel
def _command(param_rows: Array, states: Array, queues: Array, step: int, flight: Array) -> None:
    for index in range(len(states)):
        delay_command(param_rows[index], states[index], queues[index], step, flight[index])


@kernel
def _measure(layout: Array, states: Array, noise: float, observation: Array) -> None:
    measured = states.copy() if noise else states
    for index in range(len(states) if noise else 0):
        add_noise(states[index], measured[index], noise)
    write_readings(layout, measured.view(np.float64), observation)


class MissionEnv(SkyhaulEnv):
    """A whole mission: fly, work and recharge.

    ## Action space
    A dict. `flight` has a row of commands in [-1, 1] for each vehicle, as `action_mode` defines them. `activity` has
    a request for each: 0 nothing, 1 charge, 2 give up, 3 + k work on task k. Work advances while it is requested and
    the vehicle is in the right place and posture.

    ## Observation space
    One vector in [-1, 1], labelled by `observation_names`: each vehicle's instruments, any ranges, each task's state
    (-1 not announced, 0 waiting, 0.5 aboard, 1 done), then the share of the time limit that is used.

    ## Rewards
    1 for each task finished and 1 for success; -1 for a crash, an empty battery or leaving the bounds; less the
    energy drawn, in batteries.

    ## Start
    Landed at the start place; a wing in the air, or on a catapult if the place has a runway.
    The info of `reset` holds the `briefing`: the scenario less its surprises.

    ## End
    `info["reason"]` begins with "done", "crash", "empty battery", "out of bounds", "gave up", or (truncated) "time".

    ## Arguments
    `scenario` (a built-in name, a path, a mapping or a `Scenario`), `render_mode`, and the shared `Settings`.
    """

    _episode = ("_simulation", "_rules", "_lowest_charge", "_queue")

    def __init__(self, scenario: ScenarioLike = "delivery", *, render_mode: str | None = None, **settings: Any) -> None:
        super().__init__(
            resolve_settings("Mission-v0", settings, CONTROL_HZ, action_mode="velocity", physics_hz=120), render_mode
        )
        chosen, self._scenario = self.settings, with_defaults(load_scenario(scenario))
        self.fleet, tasks = equip(self._scenario), self._scenario.all_tasks
        self.max_seconds = chosen.max_seconds or min(self._generous_limit(), 2 * MAX_SECONDS)
        self.sensors = Sensors(self.fleet, self._scenario.world)
        ranges = [f"{each.name}.range[{ray}]" for each in self.fleet for ray in range(chosen.range_sensors)]
        names = [
            *(task.name for task in self._scenario.tasks),
            *(f"new[{k}]" for k in range(len(self._scenario.new_tasks))),
        ]
        self._declare((*self.sensors.names, *ranges, *(f"task.{name}" for name in names), "time"))
        self._flight_shape = (len(self.fleet), max(command_width(each, chosen.mode) for each in self.fleet))
        self.action_space = spaces.Dict(
            flight=spaces.Box(-1.0, 1.0, self._flight_shape, np.float32),
            activity=spaces.MultiDiscrete([FIRST_TASK + len(tasks)] * len(self.fleet)),
        )
        self._simulation = Simulation(self._scenario, self.fleet, chosen.mode, chosen.physics_hz, chosen.control_hz)
        self._rules = Rules(self._simulation)
        self._lowest_charge = np.ones(len(self.fleet))
        self._queue = np.zeros((len(self.fleet), chosen.action_delay + 1, self._flight_shape[1]))
        self._walls: tuple[object, Array] = (None, np.empty(0))  # and the world that they are of

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._simulation.reset()
        states, spread = self._simulation.states, self.settings.randomize
        states["random"] = self.np_random.integers(2**52, size=len(states))
        _randomise(states, spread.mass, spread.battery, spread.wind)
        self._rules.reset()
        self._lowest_charge = states["soc"].copy()
        return self._present(self._observe(), restart=True), self._info() | {"briefing": self._scenario.briefing()}

    def step(self, action: dict[str, Array]) -> Step:
        flight, requests = self._checked(action)
        simulation, states = self._simulation, self._simulation.states
        joules = states["joules"].tolist()
        finished = len(self._rules.finished)
        _command(simulation.param_rows, states, self._queue, simulation.steps, flight)
        simulation.step()
        self._rules.apply(requests)
        np.minimum(self._lowest_charge, states["soc"], out=self._lowest_charge)

        reward = TASK_REWARD * (len(self._rules.finished) - finished)
        reward -= sum(
            (now - then) / 3600 / a.battery_wh for now, then, a in zip(states["joules"].tolist(), joules, self.fleet)
        )
        outcome = self.outcome = self._outcome(requests)
        for vehicle in range(len(self.fleet) if outcome else 0):
            self._rules.stop_charging(vehicle)
        info = self._info()
        if outcome:
            info |= outcome.to_info(states["joules"].sum())
            disaster = outcome.crashed or outcome.ending is Ending.OUT_OF_BOUNDS
            reward += SUCCESS_REWARD if outcome.success else -DISASTER_PENALTY if disaster else 0.0
        observation = self._present(self._observe())
        return observation, self._rewarded(observation, action, float(reward)), *end_flags(outcome), info

    def snapshot(self) -> Snapshot:
        rules, states = self._rules, copy_of(self._simulation.states)
        vehicles = [VehicleSnapshot(state, rules.activity(i)) for i, state in enumerate(states)]
        intruders = tuple(self._simulation.intruders.values())
        return Snapshot(self._simulation.time, tuple(vehicles), tuple(rules.obstacles), len(rules.finished), intruders)

    def belongs_to(self, vehicle: int) -> Array:
        """A mask of the observation: the vehicle's own instruments and ranges."""
        ranges = np.repeat(np.arange(len(self.fleet)), self.settings.range_sensors)
        owners = np.concatenate([self.sensors.owners, ranges])
        return np.pad(owners == vehicle, (0, len(self.observation_names) - len(owners)))

    def violations(self) -> list[str]:
        """List what has already cost the mission its success, without ending the episode."""
        low = [a.name for a, lowest in zip(self.fleet, self._lowest_charge) if lowest < a.reserve]
        return [*verdict.violations(self._simulation, self._rules), *(f"{name} went under its reserve" for name in low)]

    def close(self) -> None:
        self._simulation.physics.close()
        super().close()

    def _checked(self, action: dict[str, Array]) -> tuple[Array, list[int]]:
        try:
            flight, requests = action["flight"], np.asarray(action["activity"]).ravel().tolist()
        except (KeyError, IndexError, TypeError, ValueError):
            raise ValueError("an action is a dict of numbers under the keys 'flight' and 'activity'") from None
        choices = range(FIRST_TASK + len(self._rules.tasks))
        if len(requests) != len(self.fleet) or not all(request in choices for request in requests):
            raise ValueError(f"action['activity'] must hold one of 0 to {choices[-1]} for each vehicle, not {requests}")
        return checked(flight, self._flight_shape, "action['flight']"), [int(request) for request in requests]

    def _observe(self) -> Array:
        rules, observation = self._rules, np.empty(len(self.observation_names), np.float32)
        _measure(self.sensors.layout, self._simulation.states, self.settings.sensor_noise, observation)
        if self.settings.range_sensors:
            self._sense_ranges(observation[len(self.sensors.names) :])
        tasks = [1.0 if k in rules.finished else 0.5 * (k in rules.carriers) for k in range(len(rules.tasks))]
        tasks[rules.known :] = [-1.0] * (len(tasks) - rules.known)
        observation[-len(tasks) - 1 :] = [*tasks, min(self._simulation.time / self.max_seconds, 1.0)]
        return observation

    def _sense_ranges(self, readings: Array) -> None:
        simulation, rays = self._simulation, self.settings.range_sensors
        if self._walls[0] is not simulation.world:
            self._walls = simulation.world, walls_of(simulation.world)
        for i, aircraft in enumerate(self.fleet):
            reach, ranges = SIGHT_SECONDS * aircraft.cruise_speed, readings[i * rays : (i + 1) * rays]
            write_ranges_from_nose(
                self._walls[1], simulation.states[i : i + 1], reach, self.settings.sensor_noise, ranges
            )

    def _info(self) -> dict[str, Any]:
        simulation, seen = self._simulation, []
        for traffic, (position, velocity) in simulation.intruders.items():
            if np.linalg.norm(simulation.states["position"] - position, axis=1).min() <= traffic.sensed_within:
                seen.append({"position": position.tolist(), "velocity": velocity.tolist()})
        return {
            "sim_seconds": simulation.time,
            "events": [event.to_dict() for event in self._rules.events],
            "traffic": seen,
        }

    def _outcome(self, requests: list[int]) -> Outcome | None:
        """Say how the episode ends, if this step ends it."""
        simulation, rules, vehicles = self._simulation, self._rules, range(len(self.fleet))
        for index, (aircraft, crash) in enumerate(zip(self.fleet, simulation.physics.crashes)):
            if simulation.states["soc"][index] <= 0 and (
                crash or (not rules.is_flying(index) and not rules.work[index])
            ):
                return Outcome(
                    Ending.EMPTY_BATTERY, f"{aircraft.name} ran out" + (f" and hit {crash}" if crash else "")
                )
            if crash:
                return Outcome(Ending.CRASH, f"{aircraft.name} hit {crash}")
            if index not in simulation.gone and (where := simulation.trespass(index)):
                return Outcome(Ending.OUT_OF_BOUNDS, f"{aircraft.name} is {where}")
        complete, more_to_come = verdict.is_complete(simulation, rules), rules.known < len(rules.tasks)
        if complete and not more_to_come and all(rules.is_home(index) for index in vehicles):
            return Outcome(Ending.DONE, " and ".join(self.violations()))
        over = (requests[i] == GIVE_UP and (rules.is_down(i) or rules.is_home(i)) for i in vehicles)
        if not (complete and more_to_come) and rules.has_heard and all(over):
            return Outcome(Ending.GAVE_UP)
        if simulation.time >= self.max_seconds:
            return Outcome(Ending.TIME, f"the limit of {self.max_seconds:.0f} s is up")
        return None

    def _generous_limit(self) -> float:
        """Long enough to cross the world thrice and fill the battery at the slowest charger, for every stop."""
        scenario = self._scenario
        bounds, tasks = scenario.world.bounds, scenario.all_tasks
        crossing = max(
            3 * math.dist(bounds[:2], bounds[2:]) / each.cruise_speed + 2 * each.cruise_altitude + 60
            for each in self.fleet
        )
        chargers = [Pack(a).charger_model(p.charger) for a in self.fleet for p in scenario.places.values() if p.charger]
        charging = max((max(each.seconds, default=each.swap_seconds or 0.0) for each in chargers), default=0.0)
        waiting = max((task.opens for task in tasks), default=0.0)
        waiting += 2 * sum(max(step.seconds for step in task.steps(scenario.places)) for task in tasks)
        waiting += max((each.at for each in scenario.new_tasks), default=0.0)
        waiting += sum(max(bound.interval[0], -bound.interval[1], 0.0) for bound in scenario.timing)
        return waiting + (2 * len(tasks) + 1) * (crossing + charging)

"""`skyhaul/Mission-v0`, in which the agent both flies the vehicles and chooses their activities."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.sensors.instruments import Sensors, write_readings
from skyhaul.dynamics.simulation import Simulation
from skyhaul.dynamics.stepping import store_command
from skyhaul.dynamics.wind import RANDOM_MODULUS
from skyhaul.envs.core import realism, walls
from skyhaul.envs.core.base import SkyhaulEnv, StepResult, checked_array, command_width, unit_box
from skyhaul.envs.core.outcome import Ending, Outcome, end_flags
from skyhaul.envs.core.settings import resolve_settings
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.core.terrain_rays import terrain_grid
from skyhaul.envs.mission import success
from skyhaul.envs.mission.packed import PackedSnapshot, pack_snapshot
from skyhaul.envs.mission.rules import FIRST_TASK, GIVE_UP, MissionRules
from skyhaul.envs.mission.time_limit import default_time_limit
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.loading import ScenarioLike, load_scenario

CONTROL_HZ = {"motors": 120, "rates": 60, "attitude": 20, "velocity": 10}  # the default for each action mode
TASK_REWARD = 1.0
SUCCESS_REWARD = 1.0
CRASH_PENALTY = 1.0  # also for an empty battery, and for leaving the allowed airspace
UNFINISHED_PENALTY = 0.5  # for giving up or running out of time; and at any ending, for each task that is open
TIME_ROUNDING = 1e-4  # s by which a wait ends early, so that no rounding carries it into an event


@kernel
def _randomise(states: Array, sensors: Array, limits: Array) -> None:
    """Randomise every vehicle, and add to each one's wind what is drawn for the first."""
    for index in range(len(states)):
        state, first = states[index], states[0]
        realism.randomise(state, sensors[index], limits[0])
        for axis in range(2):
            state.steady_wind[axis] = first.steady_wind[axis] + (state.profile_wind[axis] - first.profile_wind[axis])


@kernel
def _apply_commands(param_rows: Array, states: Array, histories: Array, step: int, flight: Array) -> None:
    """Give each vehicle its row of `flight`, after any delay."""
    for index in range(len(states)):
        row = realism.delay_command(histories[index], step, states[index].delay, flight[index])
        store_command(param_rows[index], states[index], histories[index, row])


class MissionEnv(SkyhaulEnv):
    """Fly a whole mission with one or more vehicles: travel, work on the tasks and recharge.

    ## Action Space
    A dict. `flight` has a row of commands in [-1, 1] for each vehicle, as `action_mode` defines them: by default
    `velocity` at 10 Hz. `activity` has a request for each vehicle: 0 nothing, 1 charge, 2 nothing more to do, and
    3 + k work on task k. Work advances while it is requested in the right place and posture.

    ## Observation Space
    One `float32` vector in [-1, 1], labelled by `observation_names`. It holds each vehicle's instruments; any ranges;
    each task's state (-1 not announced, 0 waiting, 0.5 aboard, 1 done); and the fraction of the time limit that is
    used.

    ## Rewards
    The agent earns 1 for each finished task and 1 for success, and -1 for a crash, an empty battery or leaving the
    allowed airspace. Giving up or running out of time costs 0.5, and any ending costs 0.5 more for each task that is
    still open. Each step also subtracts the energy drawn, in full batteries.

    ## Starting State
    A multirotor is landed at its start place. A wing is in the air there, or on a catapult if the place has a runway.
    The info of `reset` holds the `briefing`, which is the scenario without its surprises.

    ## Episode End
    `info["reason"]` begins with one of these:

    - "done": every task is finished and every vehicle is at its end. This is a success unless a constraint, such as
      a window, the deadline, a reserve, a limit of altitude or the separation, was broken.
    - "crash": a vehicle hit an obstacle, a hillside or another aircraft, landed too hard or on a steep slope, or
      tipped over.
    - "empty battery": a vehicle ran out and came down.
    - "out of bounds": a vehicle left the bounds or entered a no-fly zone.
    - "gave up": every vehicle requests 2, and is landed or at its end. The rest says what is left undone.
    - "time": the time limit is up, and the episode is truncated.

    ## Arguments
    - `scenario`: a built-in name, the path of a YAML or JSON file, a mapping in that format, or a `Scenario`.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings`, such as `action_mode` and `max_seconds`.
    """

    _episode = ("_simulation", "_rules", "_histories", "outcome")

    def __init__(self, scenario: ScenarioLike = "delivery", *, render_mode: str | None = None, **settings: Any) -> None:
        config = resolve_settings("Mission-v0", settings, CONTROL_HZ)
        if config.past_actions:
            raise InputError("Mission-v0", "past_actions", "is for the envs that fly one vehicle, such as Delivery-v0")
        super().__init__(config, render_mode)
        self._scenario = with_defaults(load_scenario(scenario).with_sensors(config.sensors))
        self.fleet = build_fleet(self._scenario)
        self.max_seconds = config.max_seconds or default_time_limit(self._scenario, self.fleet)
        self.sensors = Sensors(self.fleet, self._scenario.world, self._scenario.places.values())
        ranges = [f"{each.name}.range[{ray}]" for each in self.fleet for ray in range(config.range_sensors)]
        tasks = [f"task.{task.name}" for task in self._scenario.tasks]
        tasks += [f"task.new[{k}]" for k in range(len(self._scenario.new_tasks))]
        self._set_observation_space((*self.sensors.names, *ranges, *tasks, "time"))
        self._flight_shape = (len(self.fleet), max(command_width(each, config.mode) for each in self.fleet))
        activity = spaces.MultiDiscrete([FIRST_TASK + len(tasks)] * len(self.fleet))
        self.action_space = spaces.Dict(flight=unit_box(*self._flight_shape), activity=activity)
        self._simulation = Simulation(self._scenario, self.fleet, config.mode, config.physics_hz, config.control_hz)
        self._rules = MissionRules(self._simulation)
        self._histories = self._empty_histories()
        self._wall_cache: tuple[object, Array] = (None, np.empty(0))  # a world, and its table of walls
        self._rays = walls.ray_table(config.range_sensors)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed, options=options)
        self._simulation.reset()
        states = self._simulation.states
        states["random"] = self.np_random.integers(RANDOM_MODULUS, size=len(states))
        _randomise(states, self._simulation.sensors, realism.variation(self.settings))
        self._histories = self._empty_histories()
        self._rules.reset()
        self.outcome = None
        observation = self._finish_observation(self._observe(), new_episode=True)
        return observation, self._info() | {"briefing": self._scenario.briefing()}

    def step(self, action: dict[str, Array]) -> StepResult:
        flight, requests = self._parse_action(action)
        simulation, states = self._simulation, self._simulation.states
        joules_before = states["joules"].tolist()
        finished_before = len(self._rules.finished)
        _apply_commands(simulation.param_rows, states, self._histories, simulation.steps, flight)
        simulation.step()
        self._rules.apply(requests)

        reward = TASK_REWARD * (len(self._rules.finished) - finished_before)
        energies = zip(states["joules"].tolist(), joules_before, self.fleet)
        reward -= sum((now - before) / 3600 / aircraft.battery_wh for now, before, aircraft in energies)
        outcome = self.outcome = self._outcome(requests)
        if outcome:
            for vehicle in range(len(self.fleet)):
                self._rules.stop_work(vehicle)  # so that the last info reports a charge that is under way
            reward += self._final_reward(outcome)
        info = self._info() | outcome.to_info(states["joules"].sum()) if outcome else self._info()
        observation = self._finish_observation(self._observe())
        return observation, self._reward(observation, action, float(reward)), *end_flags(outcome), info

    def wait(self, max_steps: int) -> tuple[list[float], Array]:
        """Repeat the last action while the whole fleet is parked, at a fraction of the cost of `step`.

        It stops before any step that could bring an event, an intruder in sight or the end of the episode, and so may
        take no step at all. The episode then goes on exactly as if `step` had been called. How soon it stops can betray
        a surprise, so a policy must not use it.

        Args:
            max_steps: the most steps to take.

        Returns:
            The time after each step, s, and a row for each with the instruments' part of its observation.
        """
        simulation, layout = self._simulation, self.sensors.layout
        readings = np.empty((min(max_steps, self._uneventful_steps()), len(self.sensors.names)), np.float32)
        times = []
        for row in readings:
            simulation.step()
            write_readings(layout, simulation.take_readings().view(np.float64), row)
            times.append(simulation.time)
        if times:
            self._rules.wait()
        return times, readings

    def snapshot(self) -> Snapshot:
        return self.packed_snapshot().unpack()

    def packed_snapshot(self) -> PackedSnapshot:
        """Return the `snapshot` in the form in which a log keeps it. A policy must not use it."""
        return pack_snapshot(self._simulation, self._rules, self.outcome)

    def observation_mask(self, vehicle: int) -> Array:
        """Return a mask of the entries of the observation that are this vehicle's own instruments and ranges."""
        ranges = np.repeat(np.arange(len(self.fleet)), self.settings.range_sensors)
        owners = np.concatenate([self.sensors.owners, ranges])
        return np.pad(owners == vehicle, (0, len(self.observation_names) - len(owners)))

    def violations(self) -> list[str]:
        """Return the violations so far, in words. They fail the mission without ending the episode."""
        return [text for _, text in success.violations(self._rules)]

    def close(self) -> None:
        self._simulation.physics.close()
        super().close()

    def _empty_histories(self) -> Array:
        return np.zeros((len(self.fleet), realism.history_rows(self.settings), self._flight_shape[1]))

    def _final_reward(self, outcome: Outcome) -> float:
        """Return what the outcome adds to the last step's reward. Giving up costs, but less than a crash does."""
        if outcome.ending is Ending.DONE:
            return SUCCESS_REWARD if outcome.success else 0.0
        is_lost = outcome.crashed or outcome.ending is Ending.OUT_OF_BOUNDS
        return -(CRASH_PENALTY if is_lost else UNFINISHED_PENALTY) - UNFINISHED_PENALTY * len(self._rules.open_tasks)

    def _uneventful_steps(self) -> int:
        """Return how many repeats of the last action are sure to change nothing but the clock and the readings."""
        simulation, settings = self._simulation, self.settings
        if not simulation.is_at_rest or self.outcome or simulation.states["delay"].any() or settings.range_sensors:
            return 0
        until = min(self._rules.steady_until(), simulation.next_sighting(), self.max_seconds)
        return max(math.floor((until - simulation.time - TIME_ROUNDING) * settings.control_hz), 0)

    def _parse_action(self, action: dict[str, Array]) -> tuple[Array, list[int]]:
        """Return the flight commands and the activity requests. Raise a `ValueError` if either is malformed."""
        try:
            flight, requests = action["flight"], np.asarray(action["activity"]).ravel().tolist()
        except (KeyError, IndexError, TypeError, ValueError):
            raise ValueError("an action is a dict of numbers under the keys 'flight' and 'activity'") from None
        valid = range(FIRST_TASK + len(self._rules.tasks))
        if len(requests) != len(self.fleet) or not all(request in valid for request in requests):
            raise ValueError(f"action['activity'] must hold one of 0 to {valid[-1]} for each vehicle, not {requests}")
        return checked_array(flight, self._flight_shape, "action['flight']"), [int(request) for request in requests]

    def _observe(self) -> Array:
        rules = self._rules
        observation = np.empty(len(self.observation_names), np.float32)
        measured = self._simulation.take_readings()
        write_readings(self.sensors.layout, measured.view(np.float64), observation)
        if self.settings.range_sensors:
            self._write_ranges(observation[len(self.sensors.names) :])
        observation[-len(rules.tasks) - 1 : -1] = rules.task_states
        observation[-1] = min(self._simulation.time / self.max_seconds, 1.0)
        return observation

    def _write_ranges(self, out: Array) -> None:
        """Write each vehicle's ranges in turn to the front of `out`."""
        table, states = self._walls_and_states()
        rays, sensors = self.settings.range_sensors, self._simulation.sensors
        terrain = terrain_grid(self._scenario.world)
        for i, aircraft in enumerate(self.fleet):
            max_range = walls.SENSOR_RANGE_SECONDS * aircraft.cruise_speed
            ranges = out[i * rays : (i + 1) * rays]
            walls.write_ranges_from_nose(
                table, states[i : i + 1], sensors[i : i + 1], self._rays, max_range, ranges, terrain
            )

    def _walls_and_states(self) -> tuple[Array, Array]:
        world = self._simulation.world
        if self._wall_cache[0] is not world:
            self._wall_cache = world, walls.wall_table(world)
        return self._wall_cache[1], self._simulation.states

    def _info(self) -> dict[str, Any]:
        """Return the time, this step's events, and the intruders that some vehicle senses."""
        simulation = self._simulation
        sensed = [
            {"position": position.tolist(), "velocity": velocity.tolist(), "separation": separation}
            for position, velocity, separation in (simulation.sensed_intruders() if simulation.intruders else ())
        ]
        events = [event.to_dict() for event in self._rules.events]
        return {"sim_seconds": simulation.time, "events": events, "traffic": sensed} | self._true_state_info()

    def _outcome(self, requests: list[int]) -> Outcome | None:
        """Return the outcome if this step ends the episode, and otherwise None."""
        simulation, rules = self._simulation, self._rules
        socs = simulation.states["soc"].tolist()
        trespassers = simulation.airspace_violations()
        for index, (aircraft, crash) in enumerate(zip(self.fleet, simulation.physics.crashes)):
            empty = socs[index] <= 0
            if empty and crash:
                return Outcome(Ending.EMPTY_BATTERY, f"{aircraft.name} ran out and hit {crash}")
            if empty and rules.is_stranded_empty(index):
                return Outcome(Ending.EMPTY_BATTERY, f"{aircraft.name} ran out")
            if crash:
                return Outcome(Ending.CRASH, f"{aircraft.name} hit {crash}")
            if index in trespassers:
                return Outcome(Ending.OUT_OF_BOUNDS, f"{aircraft.name} is {trespassers[index]}")
        complete = not rules.open_tasks
        awaiting_tasks = complete and rules.announced < len(rules.tasks)
        if complete and not awaiting_tasks and all(map(rules.is_home, range(len(self.fleet)))):
            kinds = tuple(kind for kind, _ in success.violations(rules))
            return Outcome(Ending.DONE, " and ".join(self.violations()), kinds)
        given_up = (each == GIVE_UP and (rules.is_parked(i) or rules.is_home(i)) for i, each in enumerate(requests))
        if GIVE_UP in requests and not awaiting_tasks and rules.may_give_up and all(given_up):
            return Outcome(Ending.GAVE_UP, success.shortcomings(rules))
        if simulation.time >= self.max_seconds:
            return Outcome(Ending.TIME, f"the limit of {self.max_seconds:.0f} s is up")
        return None

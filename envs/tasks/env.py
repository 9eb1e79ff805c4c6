"""The single flight envs, simulated in PyBullet: their base class, `skyhaul/Hover-v0` and `skyhaul/Navigate-v0`.

The kernels here hand the one episode to the `rules`. They are small and separate, so that an env compiles only those
that it uses. They take plain arrays, because Numba dispatches on those much faster than on a named tuple.
"""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array, copy_records, lean_kernel
from skyhaul.dynamics.physics.bullet import BulletPhysics
from skyhaul.dynamics.sensors.instruments import write_readings
from skyhaul.dynamics.stepping import step_if_parked
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.dynamics.wind import RANDOM_MODULUS
from skyhaul.envs.core.base import SkyhaulEnv, StepResult, checked_array
from skyhaul.envs.core.realism import delay_command
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.tasks import rules
from skyhaul.envs.tasks.episode_spec import EpisodeSpec
from skyhaul.envs.tasks.episodes import EpisodeSet
from skyhaul.envs.tasks.records import DONE, EPISODE
from skyhaul.envs.tasks.specs import hover_spec, navigate_spec
from skyhaul.scenarios.loading import ScenarioLike

_ONLY_EPISODE = np.zeros(1, np.int64)  # as an array of indices


@lean_kernel
def _restart(
    param_rows: Array,
    constants: Array,
    states: Array,
    episodes: Array,
    sensors: Array,
    variations: Array | None,
    worlds: Array | None,
) -> None:
    rules.seed_episode(states[0], episodes[0], sensors, variations, 0)
    rules.restart(param_rows[0], constants[0], states[0], episodes[0], worlds, 0)


@lean_kernel
def _apply_action(param_rows: Array, states: Array, episodes: Array, histories: Array, action: Array) -> None:
    episode = episodes[0]
    row = delay_command(histories[0], episode.steps, states[0].delay, action)
    for channel in range(len(action)):
        episode.action[channel] = histories[0, row, channel]
    rules.apply_action(param_rows[0], states[0], episode)


@lean_kernel
def _hits_obstacle(param_rows: Array, constants: Array, states: Array, walls: Array) -> bool:
    return rules.hits_obstacle(param_rows[0], constants[0], states[0], walls[0])


@lean_kernel
def _score_step(
    param_rows: Array, constants: Array, states: Array, episodes: Array, contact: bool
) -> tuple[float, int, bool, float]:
    """Return the reward, the outcome's code, whether it is a truncation, and the time, s."""
    episode = episodes[0]
    episode.contact = contact
    rules.score_step(param_rows[0], constants[0], states[0], episode)
    return episode.reward, int(episode.outcome), episode.truncated > 0, episode.steps * constants[0].period


@lean_kernel
def _measure(constants: Array, episodes: Array, sensors: Array, measured: Array) -> None:
    rules.measure(constants[0], sensors[0], episodes[0].steps, measured[0])


@lean_kernel
def _write_vector(
    constants: Array, layout: Array, measured: Array, floats: Array, episodes: Array, observation: Array
) -> None:
    """Write the instruments, the features and the time. `floats` is a view of the `measured` state."""
    episode = episodes[0]
    rules.update_features(constants[0], measured[0], episode)
    write_readings(layout, floats, observation)
    for feature in range(len(episode.features)):
        observation[layout.shape[1] + feature] = episode.features[feature]
    observation[-1] = rules.time_used(constants[0], episode.steps)


@lean_kernel
def _write_ranges(
    constants: Array,
    states: Array,
    episodes: Array,
    sensors: Array,
    walls: Array,
    rays: Array,
    out: Array,
    terrain: GroundGrid | None,
) -> None:
    rules.observe_ranges(constants[0], states[0], episodes[0], sensors[0], walls[0], rays, out, terrain)


class ControlEnv(SkyhaulEnv):
    """The base of the flight envs, in which the agent gives one vehicle its flight commands."""

    _episode = ("_set", "_states", "_episodes", "_physics", "_scenario")

    def __init__(self, spec: EpisodeSpec, render_mode: str | None) -> None:
        super().__init__(spec.settings, render_mode)
        self.episode_spec = spec
        self.name = spec.name
        self._scenario = spec.scenario
        self.fleet = (spec.aircraft,)
        self.action_space = spec.action_space
        self._set_observation_space(spec.observation_names)
        self._set = EpisodeSet(spec, 1)
        self._states = copy_records(self._set.arrays.start)
        self._episodes = np.zeros(1, EPISODE)
        self._episodes["action"] = -1.0
        self._physics = BulletPhysics(
            self.fleet, spec.true_params(), self._states, spec.settings.physics_hz, spec.surroundings
        )
        self._action_shape = spec.action_space.shape
        self._substeps = spec.settings.substeps
        self._has_obstacles = spec.has_obstacles
        self._lands = spec.lands
        self._is_uniform = spec.surroundings.is_uniform

    def change_settings(self, **changes: Any) -> None:
        self._set.change(_ONLY_EPISODE, changes)
        self.settings = self._set.settings[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed, options=options)
        arrays, task, states, episodes = self._set.arrays, self._set.task, self._states, self._episodes
        states.view(np.float64)[:] = arrays.start.view(np.float64)
        episodes["next_seed"] = int(self.np_random.random() * RANDOM_MODULUS)
        variations = arrays.variations if self._set.varies else None
        worlds = arrays.walls if self.episode_spec.draws_worlds else None
        _restart(self._physics.param_rows, arrays.constants, states, episodes, arrays.sensors, variations, worlds)
        if task:
            task.start(_ONLY_EPISODE, states, episodes)
        self._scenario = self._set.scenario(0, states["position"][0], episodes["goal"][0])
        self._physics.load(self._scenario.world)
        self._physics.crashes[0] = None
        self.outcome = None
        observation = self._finish_observation(self._observe(started=True), new_episode=True)
        info = {"sim_seconds": 0.0, "briefing": self._scenario.briefing() if task else self._scenario}
        return observation, info | (task.info(0, 0) if task else {}) | self._true_state_info()

    def step(self, action: Array) -> StepResult:
        arrays, params, states, episodes = self._set.arrays, self._physics.param_rows, self._states, self._episodes
        _apply_action(params, states, episodes, arrays.histories, checked_array(action, self._action_shape))
        if not (self._lands and step_if_parked(params, states, 1 / self.settings.control_hz)):
            self._physics.advance((0,), self._substeps)
        if not self._is_uniform:
            self.episode_spec.surroundings.update(states, (episodes["steps"][0] + 1) / self.settings.control_hz)
        contact = self._physics.crashes[0] is not None
        if self._has_obstacles:
            contact |= _hits_obstacle(params, arrays.constants, states, arrays.walls)
        reward, outcome, truncated, seconds = _score_step(params, arrays.constants, states, episodes, contact)
        info: dict[str, Any] = {"sim_seconds": seconds}
        if task := self._set.task:
            task.advance(states, episodes)
            episode = episodes[0]
            reward, outcome, truncated = float(episode["reward"]), int(episode["outcome"]), bool(episode["truncated"])
            info |= task.info(0, int(episode["steps"]))
        if outcome:
            info |= self._end_episode(outcome)
        if self.settings.true_state:
            info |= self._true_state_info()
        observation = self._finish_observation(self._observe(started=False))
        return observation, self._reward(observation, action, reward), outcome > 0 and not truncated, truncated, info

    def snapshot(self) -> Snapshot:
        episode, task = self._episodes[0], self._set.task
        state = copy_records(self._states)[0]
        vehicle = VehicleSnapshot(state, "parked" if state["grounded"] else "fly")
        seconds = float(episode["steps"]) / self.settings.control_hz
        done = task.tasks_done(0) if task else int(episode["outcome"] == DONE)
        goal = None if self._lands else episode["goal"].copy()
        return Snapshot(seconds, (vehicle,), (), done, outcome=self.outcome, goal=goal)

    @property
    def changeable_settings(self) -> tuple[str, ...]:
        """The names that `change_settings` takes."""
        return self._set.changeable

    def close(self) -> None:
        self._physics.close()
        super().close()

    def _immutable_parts(self) -> tuple[object, ...]:
        return *super()._immutable_parts(), self._set.spec, self._set.spec.scenario

    def _end_episode(self, code: int) -> dict[str, Any]:
        """Set `outcome` from its code, and return what the last info adds."""
        self.outcome = self._set.outcome(code)
        results = self._set.task.last_info(self._states, self._episodes) if self._set.task else {}
        return self.outcome.to_info(self._states["joules"][0]) | {key: each.item() for key, each in results.items()}

    def _observe(self, started: bool) -> Array:
        arrays, states, episodes = self._set.arrays, self._states, self._episodes
        measured = states
        if self._set.has_errors:
            measured = copy_records(states)
            _measure(arrays.constants, episodes, arrays.sensors, measured)
        vector = np.empty(len(self.observation_names), np.float32)
        _write_vector(arrays.constants, arrays.layout, measured, measured.view(np.float64), episodes, vector)
        if self._set.task:
            self._set.task.observe(measured, episodes, vector[None, self.episode_spec.task_columns])
        if self.settings.past_actions:
            self._set.write_past_actions(np.array([started]), vector[None])
        if self.settings.range_sensors:
            _write_ranges(
                arrays.constants,
                states,
                episodes,
                arrays.sensors,
                arrays.walls,
                arrays.rays,
                vector,
                self.episode_spec.terrain,
            )
        return vector

    def _walls_and_states(self) -> tuple[Array, Array]:
        return self._set.arrays.walls[0], self._states


class HoverEnv(ControlEnv):
    """Hold a multirotor at a point, or a wing on an anticlockwise circle.

    The control frame is level. Its x axis is a multirotor's heading, or the circle's tangent for a wing.

    ## Action Space
    One flight command in [-1, 1], as `action_mode` defines it: by default `motors` at 60 Hz for a multirotor, and
    `attitude` at 10 Hz for a wing. Horizontal velocity commands are in the control frame.

    ## Observation Space
    One `float32` vector in [-1, 1], labelled by `observation_names`. It holds the instruments; the offset to the goal,
    the velocity, and the body's up and nose axes, all in the control frame; the body rates; any ranges; and the
    fraction of the time limit that is used.

    ## Rewards
    Each step earns up to 1. That falls to a half at twice the tolerance from the goal, and a little further while the
    vehicle rotates. A step that terminates the episode earns 0.

    ## Starting State
    A multirotor is up to 1 m from the goal on each axis, tilted by up to 30 degrees, and moving at up to 1 m/s. A wing
    is up to a quarter of its altitude from the circle on each axis, and up to 30 degrees off in bank and in heading.

    ## Episode End
    The episode is truncated after 10 s, and is a success if the last 2 s were within the tolerance of 0.15 m. For a
    wing these are 60 s, 20 s and 10 m. It terminates if the vehicle touches the ground, or strays to four times the
    largest starting offset on an axis.

    ## Arguments
    - `vehicle`: the name of a model, or the path of an airframe file.
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings`, such as `action_mode` and `sensor_noise`.
    """

    def __init__(self, vehicle: str = "crazyflie", *, render_mode: str | None = None, **settings: Any) -> None:
        super().__init__(hover_spec(vehicle, **settings), render_mode)


class NavigateEnv(ControlEnv):
    """Reach a goal among obstacles, on little energy.

    The control frame is level, and its x axis points to the goal. The figures below are for a multirotor that cruises
    at 8 m/s. Lengths scale with a multirotor's cruise speed or a wing's turn radius, and the time limit with the time
    to cross the world.

    ## Action Space
    One flight command in [-1, 1], as `action_mode` defines it: by default `velocity` at 10 Hz, in which the first two
    numbers are towards the goal and to the left of it.

    ## Observation Space
    The vector is laid out as in Hover-v0. By default it has 32 ranges, the first of them towards the goal.

    ## Rewards
    The agent earns 0.2 for every 10 m gained, 2 for arriving, and -2 for any other termination. Energy costs 1 for as
    much as cruising for the whole time limit would draw.

    ## Starting State
    The vehicle is in the air, in a new 200 m square with 20 tall obstacles, over 100 m from a goal that is usually
    hidden behind one. With a `scenario`, it is in the air at the first vehicle's start.

    ## Episode End
    The episode terminates with success within 2 m of the goal. It terminates with failure on any contact, outside the
    bounds, or higher above the ground than three times the goal is. It is truncated after 60 s.

    ## Arguments
    - `scenario`: a mission whose world replaces the random ones, as Mission-v0 takes it. The goal is its first
      vehicle's end or, if that is the start, the place of the first task elsewhere. Surprises are left out.
    - `vehicle`: the name of a model, or the path of an airframe file. The default is the scenario's, or else "m100".
    - `render_mode`: either "rgb_array" for pictures, "human" for a window, or None.
    - `settings`: any of the keywords of `Settings`, such as `action_mode` and `range_sensors`.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        vehicle: str | None = None,
        *,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(navigate_spec(scenario, vehicle, **settings), render_mode)

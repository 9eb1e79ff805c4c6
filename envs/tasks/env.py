"""`skyhaul/Hover-v0` and `skyhaul/Navigate-v0`, simulated in PyBullet.

The kernels here take plain arrays, because Numba dispatches on those much faster than on a named tuple.
"""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array, copy_records, kernel
from skyhaul.dynamics.physics.bullet import BulletPhysics
from skyhaul.envs.core.base import SkyhaulEnv, StepResult, checked_array
from skyhaul.envs.core.outcome import Outcome
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.tasks import rules
from skyhaul.envs.tasks.records import DONE, ENDINGS
from skyhaul.envs.tasks.specs import EpisodeSpec, hover_spec, navigate_spec
from skyhaul.scenarios.loading import ScenarioLike


@kernel
def _reset(fields: tuple[Array, ...], random: float, observation: Array) -> None:
    """Start an episode in the `EpisodeArrays` with these `fields`, seeded by `random` in [0, 1)."""
    arrays = rules.EpisodeArrays(*fields)
    arrays.states[0].random = int(random * 2**52)
    rules.reset(arrays, 0, observation)


@kernel
def _before_physics(param_rows: Array, states: Array, episodes: Array, queues: Array, action: Array) -> None:
    rules.apply_action(param_rows[0], states[0], episodes[0], queues[0], action)


@kernel
def _after_physics(
    param_rows: Array,
    layout: Array,
    states: Array,
    sensors: Array,
    episodes: Array,
    walls: Array,
    contact: bool,
    observation: Array,
) -> tuple[float, int, bool, float]:
    """Write the observation. Return the reward, the outcome's code, whether it is a truncation, and the time, s."""
    episode = episodes[0]
    rules.score_step(param_rows[0], states[0], episode, walls[0], contact)
    rules.observe(layout, states, sensors[0], episode, walls[0], observation)
    return episode.reward, int(episode.outcome), episode.truncated > 0, episode.steps * episode.period


class ControlEnv(SkyhaulEnv):
    """The base of Hover and Navigate, in which the agent gives one vehicle its flight commands."""

    _episode = ("_arrays", "_physics", "_scenario")

    def __init__(self, spec: EpisodeSpec, render_mode: str | None) -> None:
        super().__init__(spec.settings, render_mode)
        self.episode_spec = spec
        self._scenario = spec.scenario
        self.fleet = (spec.aircraft,)
        self.action_space = spec.action_space
        self._set_observation_space(spec.observation_names)
        self._arrays = spec.allocate(1)
        self._physics = BulletPhysics(
            self.fleet, self._arrays.param_rows, self._arrays.states, spec.settings.physics_hz
        )
        self._action_shape = spec.action_space.shape
        self._substeps = spec.settings.substeps

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        vector = np.empty(len(self.observation_names), np.float32)
        _reset(tuple(self._arrays), self.np_random.random(), vector)
        self._scenario = self.episode_spec.episode_scenario(self._arrays)
        self._physics.load(self._scenario.world)
        self._physics.crashes[0] = None
        return self._finish_observation(vector, new_episode=True), {"sim_seconds": 0.0, "briefing": self._scenario}

    def step(self, action: Array) -> StepResult:
        params, _, layout, states, sensors, episodes, walls, queues = self._arrays
        _before_physics(params, states, episodes, queues, checked_array(action, self._action_shape))
        self._physics.advance((0,), self._substeps)
        contact = self._physics.crashes[0] is not None
        vector = np.empty(len(self.observation_names), np.float32)
        reward, outcome, truncated, seconds = _after_physics(
            params, layout, states, sensors, episodes, walls, contact, vector
        )
        info: dict[str, Any] = {"sim_seconds": seconds}
        if outcome:
            self.outcome = Outcome(ENDINGS[outcome])
            info |= self.outcome.to_info(states["joules"][0])
        observation = self._finish_observation(vector)
        return observation, self._reward(observation, action, reward), outcome > 0 and not truncated, truncated, info

    def snapshot(self) -> Snapshot:
        episode = self._arrays.episodes[0]
        vehicle = VehicleSnapshot(copy_records(self._arrays.states)[0], self._scenario.name)
        return Snapshot(float(episode["steps"] * episode["period"]), (vehicle,), (), int(episode["outcome"] == DONE))

    def close(self) -> None:
        self._physics.close()
        super().close()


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
    bounds, or above three times the goal's altitude. It is truncated after 60 s.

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

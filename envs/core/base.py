"""The base class of the environments, and helpers for their spaces, observations and actions."""

import copy
import logging
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import MOTORS, TRUE_STATE
from skyhaul.envs.core.critic import TrueStateEncoder
from skyhaul.envs.core.depth import write_depth
from skyhaul.envs.core.outcome import Outcome
from skyhaul.envs.core.rewards import checked_rewards, takes_states
from skyhaul.envs.core.settings import Settings
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.core.terrain_rays import terrain_grid
from skyhaul.envs.core.walls import SENSOR_RANGE_SECONDS, wall_table
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

if TYPE_CHECKING:
    from skyhaul.envs.rendering.film import Film
    from skyhaul.envs.rendering.views import OnboardCamera, Window

StepResult = tuple[Any, float, bool, bool, dict[str, Any]]  # observation, reward, terminated, truncated, info


class SkyhaulEnv(gym.Env[Any, Any]):
    """An environment that can render, save and restore its episode.

    A subclass lists in `_episode` the attributes that change during an episode. `get_state` saves those.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012
    _episode: tuple[str, ...] = ()
    _default_camera = "chase"

    _scenario: Scenario
    fleet: tuple[Aircraft, ...]
    observation_names: tuple[str, ...]
    outcome: Outcome | None = None  # set by the step that ends an episode

    def __init__(self, settings: Settings, render_mode: str | None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError("", "render_mode", f"{render_mode!r} is not known; use 'rgb_array' or 'human'")
        self.settings = settings
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": settings.control_hz}
        self._views: dict[str, Film | Window | OnboardCamera] = {}  # by render mode, or "camera"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_views": {}}

    @property
    def briefed_world(self) -> World:
        """The world as the briefing describes it, without any surprise."""
        return self._scenario.world

    @property
    def briefed_places(self) -> tuple[Place, ...]:
        """The scenario's places, which tell the roofs that may be landed on."""
        return tuple(self._scenario.places.values())

    @property
    def models(self) -> list[str]:
        """The name of each vehicle's model, or the path of its airframe file."""
        return [vehicle.model for vehicle in self._scenario.vehicles]

    @property
    def true_state_names(self) -> tuple[str, ...]:
        """The label of each entry of `info["true_state"]`."""
        return self._true_state_encoder.names

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Seed the env, and pass the `options` to `change_settings`. A subclass then starts the episode."""
        if options:
            self.change_settings(**options)
        return super().reset(seed=seed)

    def change_settings(self, **changes: Any) -> None:
        """Change settings from the next episode on, as a curriculum does. The episode under way stays as it is.

        Args:
            **changes: new values of `randomize`, `sensor_noise` and `action_delay`, and of any that a task adds.

        Raises:
            InputError: a setting cannot be changed, or its value cannot be used.
        """
        self.settings = self.settings.changed(changes)

    def get_state(self) -> object:
        """Return a copy of the episode, for `set_state` of this env or of one made with the same arguments."""
        names = ("_np_random", "_np_random_seed", "settings", *self._episode)
        return self._copy({name: getattr(self, name) for name in names})

    def set_state(self, state: object) -> None:
        """Restore an episode from `get_state`, so that it continues identically. The state can be used again."""
        if not isinstance(state, dict) or not state.keys() >= set(self._episode):
            raise ValueError(f"set_state takes what get_state of a {type(self).__name__} returned")
        self.__dict__.update(self._copy(state))

    def snapshot(self) -> Snapshot:
        """Return the true state, for logs and pictures. A policy must not use it."""
        raise NotImplementedError

    def new_film(self, size: tuple[int, int], camera: str) -> "Film":
        """Return what draws the snapshots of this episode, at a size in pixels, from a camera of this name."""
        from skyhaul.envs.rendering.film import Film  # the drawing libraries are slow to import

        return Film(self._scenario, self.fleet, size, camera)

    def render(self) -> Any:
        return self._view("rgb_array").draw(self.snapshot()) if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        while self._views:
            self._views.popitem()[1].close()

    def _copy(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Return a deep copy of `attributes` that shares what is immutable."""
        return copy.deepcopy(attributes, {id(each): each for each in self._immutable_parts()})

    def _immutable_parts(self) -> tuple[object, ...]:
        return self._scenario, self._scenario.world, self._scenario.world.obstacles, self.fleet, self.settings

    def _set_observation_space(self, names: tuple[str, ...]) -> None:
        """Set the observation space to a vector with an entry for each name, and the images if there is a camera."""
        self.observation_names = names
        self.observation_space = observation_space(len(names), self.settings)

    def _walls_and_states(self) -> tuple[Array, Array]:
        """Return the table of the walls that stand now, and the true states with the first vehicle's first."""
        snapshot, world = self.snapshot(), self._scenario.world
        world = world.model_copy(update={"obstacles": (*world.obstacles, *snapshot.new_obstacles)})
        standing = world.without([each for each in world.obstacles if not each.stands(snapshot.time)])
        return wall_table(standing), np.array([snapshot.vehicles[0].state])

    def _finish_observation(self, vector: Array, new_episode: bool = False) -> Any:
        """Update the window if there is one, and return `vector`, with the images if there is a camera."""
        if new_episode:
            for view in self._views.values():
                view.reset()
        if self.render_mode == "human":
            self._view("human").draw(self.snapshot())
        elif film := self._views.get("rgb_array"):  # whose trails and figures must not depend on when it is drawn
            cast("Film", film).note(self.snapshot())
        max_range = SENSOR_RANGE_SECONDS * self.fleet[0].cruise_speed
        if self.settings.depth:
            depth = np.empty(depth_shape(self.settings.depth), np.float32)
            write_depth(*self._walls_and_states(), 0, max_range, depth[0], terrain_grid(self.briefed_world))
            return {"vector": vector, "depth": depth}
        if self.settings.camera is None:
            return vector
        colour, depth = self._view("camera").images(self.snapshot(), self.settings.camera, max_range)
        return {"vector": vector, "colour": colour, "depth": depth}

    def _reward(self, observation: Any, action: Any, default: float) -> float:
        """Return the value of the user's reward function, or `default` if there is none."""
        if self.settings.reward is None:
            return default
        states = self._true_states()
        fleet = {"states": states} if self._reward_takes_states else {}
        return float(checked_rewards(self.settings.reward(states[0], observation, action, default, **fleet), ()))

    @cached_property
    def _reward_takes_states(self) -> bool:
        """Whether the user's reward function asks for the whole fleet. If it should and does not, this warns once."""
        asks = self.settings.reward is not None and takes_states(self.settings.reward)
        if not asks and len(self.fleet) > 1:
            advice = "add the parameter `states` after its four, to get every vehicle's"
            logging.getLogger("skyhaul").warning("The reward function gets only the first vehicle's state; %s", advice)
        return asks

    @cached_property
    def _true_state_encoder(self) -> TrueStateEncoder:
        return TrueStateEncoder(self.fleet, self.briefed_world, self.briefed_places)

    def _true_states(self) -> Array:
        return np.array([vehicle.state for vehicle in self.snapshot().vehicles], TRUE_STATE)

    def _true_state_info(self) -> dict[str, Any]:
        """Return the entry of `info` that the setting `true_state` asks for, if it does."""
        if not self.settings.true_state:
            return {}
        return {"true_state": self._true_state_encoder(self._true_states()[None])[0]}

    def _view(self, mode: str) -> Any:
        """Return the view for a render mode, or for the setting "camera". It is rebuilt for each new world."""
        if mode in self._views and self._views[mode].scenario.world is not self._scenario.world:
            self._views.pop(mode).close()
        if mode == "rgb_array" and mode not in self._views:
            camera = self.settings.render_camera or self._default_camera
            self._views[mode] = self.new_film(self.settings.render_size, camera)
        elif mode not in self._views:
            from skyhaul.envs.rendering.views import OnboardCamera, Window

            self._views[mode] = (Window if mode == "human" else OnboardCamera)(self._scenario, self.fleet)
        return self._views[mode]


def unit_box(*shape: int) -> spaces.Box:
    """Return the space of `float32` arrays of this shape with values in [-1, 1]."""
    return spaces.Box(-1.0, 1.0, shape, np.float32)


def depth_shape(size: tuple[int, int]) -> tuple[int, int, int]:
    """Return the shape of the image that the setting `depth` asks for. Its one channel comes first, as in PyTorch."""
    width, height = size
    return 1, height, width


def observation_space(entries: int, settings: Settings) -> spaces.Space[Any]:
    """Return the space of a vector with so many entries or, if there are images, of a dict of that and those."""
    vector = unit_box(entries)
    if settings.depth:
        return spaces.Dict(vector=vector, depth=spaces.Box(0.0, 1.0, depth_shape(settings.depth), np.float32))
    if settings.camera:
        width, height = settings.camera
        colour = spaces.Box(0, 255, (height, width, 3), np.uint8)
        return spaces.Dict(vector=vector, colour=colour, depth=spaces.Box(0.0, 1.0, (height, width), np.float32))
    return vector


def observation_vector(observation: Any) -> Array:
    """Return the observation's vector, without any camera images."""
    return observation["vector"] if isinstance(observation, dict) else observation


def command_width(aircraft: Aircraft, mode: int) -> int:
    """Return how many numbers the aircraft's flight command has in an action mode."""
    return len(aircraft.airframe.actuator_ranges) if mode == MOTORS else 4


def checked_array(action: Any, shape: tuple[int, ...], name: str = "an action") -> Array:
    """Return `action` as an array of floats. Raise a `ValueError` about `name` unless it is finite and of `shape`."""
    try:
        values = np.ascontiguousarray(action, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers of shape {shape}, not {action!r}") from None
    if values.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {values.shape}")
    if not _is_finite(values.reshape(-1)):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity: {values}")
    return values


@lean_kernel
def _is_finite(values: Array) -> bool:
    finite = 0
    for index in range(len(values)):
        finite += math.isfinite(values[index])
    return finite == len(values)

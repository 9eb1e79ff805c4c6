"""The base of the four environments."""

import copy
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.records import MOTORS
from skyhaul.envs.core.outcome import Outcome
from skyhaul.envs.core.realism import SIGHT_SECONDS
from skyhaul.envs.core.settings import Settings
from skyhaul.envs.rendering.snapshot import Snapshot
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.world import World

if TYPE_CHECKING:
    from skyhaul.envs.rendering.views import Camera, Window

Step = tuple[Any, float, bool, bool, dict[str, Any]]


class SkyhaulEnv(gym.Env[Any, Any]):
    """Renders, saves and restores. A subclass names the attributes that change in an episode in `_episode`."""

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012
    _episode: tuple[str, ...] = ()

    _scenario: Scenario
    fleet: tuple[Aircraft, ...]
    observation_names: tuple[str, ...]
    outcome: Outcome | None = None  # of the last step that ended an episode

    def __init__(self, settings: Settings, render_mode: str | None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError("", "render_mode", f"{render_mode!r} is not known; use 'rgb_array' or 'human'")
        self.settings, self.render_mode = settings, render_mode
        self.metadata = self.metadata | {"render_fps": settings.control_hz}
        self._views: dict[str, Camera | Window] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_views": {}}

    @property
    def briefed_world(self) -> World:
        """The world as the briefing gives it, with no surprise in it."""
        return self._scenario.world

    @property
    def models(self) -> list[str]:
        """The name of each vehicle's model, or the path of its airframe file."""
        return [vehicle.model for vehicle in self._scenario.vehicles]

    def get_state(self) -> object:
        """The whole episode at this moment, for `set_state` of this env or of one made with the same arguments."""
        return self._copied({name: getattr(self, name) for name in ("_np_random", "_np_random_seed", *self._episode)})

    def set_state(self, state: object) -> None:
        """Go on from a `get_state`, exactly as that episode would have. The state can be used again."""
        if not isinstance(state, dict) or not state.keys() >= set(self._episode):
            raise ValueError(f"set_state takes what get_state of a {type(self).__name__} returned")
        self.__dict__.update(self._copied(state))

    def snapshot(self) -> Snapshot:
        """The true state, for logs and pictures. A policy must not look at it."""
        raise NotImplementedError

    def new_camera(self) -> "Camera":
        """One of the caller's own, for snapshots of this episode."""
        from skyhaul.envs.rendering.views import Camera

        return Camera(self._scenario, self.fleet)

    def render(self) -> Any:
        return self._view("rgb_array").draw(self.snapshot()) if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        while self._views:
            self._views.popitem()[1].close()

    def _copied(self, attributes: dict[str, Any]) -> dict[str, Any]:
        constant = (self._scenario, self._scenario.world, self._scenario.world.obstacles, self.fleet, self.settings)
        return copy.deepcopy(attributes, {id(each): each for each in constant})

    def _declare(self, names: tuple[str, ...]) -> None:
        """Set the observation space, from the name of each number."""
        self.observation_names = names
        self.observation_space = vector = spaces.Box(-1.0, 1.0, (len(names),), np.float32)
        if self.settings.camera:
            width, height = self.settings.camera
            colour, depth = (
                spaces.Box(0, 255, (height, width, 3), np.uint8),
                spaces.Box(0.0, 1.0, (height, width), np.float32),
            )
            self.observation_space = spaces.Dict(vector=vector, colour=colour, depth=depth)

    def _present(self, vector: Array, restart: bool = False) -> Any:
        """The observation to return, with the camera's images if there is one. The window is kept up to date."""
        for view in self._views.values() if restart else ():
            view.restart()
        if self.render_mode == "human":
            self._view("human").draw(self.snapshot())
        if self.settings.camera is None:
            return vector
        reach = SIGHT_SECONDS * self.fleet[0].cruise_speed
        colour, depth = self._view("rgb_array").on_board(self.snapshot(), self.settings.camera, reach)
        return {"vector": vector, "colour": colour, "depth": depth}

    def _rewarded(self, observation: Any, action: Any, default: float) -> float:
        if self.settings.reward is None:
            return default
        return float(self.settings.reward(self.snapshot().vehicles[0].state, observation, action, default))

    def _view(self, mode: str) -> Any:
        from skyhaul.envs.rendering.views import Camera, Window  # drawing libraries load only for those who draw

        if mode in self._views and self._views[mode].scenario.world is not self._scenario.world:
            self._views.pop(mode).close()
        if mode not in self._views:
            self._views[mode] = (Window if mode == "human" else Camera)(self._scenario, self.fleet)
        return self._views[mode]


def vector_of(observation: Any) -> Array:
    """The observation without the camera's images."""
    return observation["vector"] if isinstance(observation, dict) else observation


def command_width(aircraft: Aircraft, mode: int) -> int:
    return len(aircraft.airframe.actuator_ranges) if mode == MOTORS else 4


def checked(action: Any, shape: tuple[int, ...], name: str = "an action") -> Array:
    """As an array of floats. Raises a `ValueError` if it has another shape or is not finite."""
    try:
        values = np.ascontiguousarray(action, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers of shape {shape}, not {action!r}") from None
    if values.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {values.shape}")
    if not _is_finite(values.reshape(-1)):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity: {values}")
    return values


@kernel
def _is_finite(values: Array) -> bool:
    return bool(np.isfinite(values.sum()))

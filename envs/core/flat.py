"""Mission-v0's actions as one vector, for libraries that take no dict of actions."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.base import checked


class FlatActions(gym.ActionWrapper[Any, Array, Any], gym.utils.RecordConstructorArgs):
    """A row for each vehicle, flattened: its flight commands, then a score for each request. The highest is made."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        inner: Any = env.action_space
        self._vehicles, self._width = inner["flight"].shape
        self._size = self._vehicles * (self._width + int(inner["activity"].nvec[0]))
        self.action_space = spaces.Box(-1.0, 1.0, (self._size,), np.float32)

    def action(self, action: Array) -> dict[str, Array]:
        rows = checked(action, (self._size,)).reshape(self._vehicles, -1)
        return {"flight": rows[:, : self._width].astype(np.float32), "activity": rows[:, self._width :].argmax(axis=1)}


def takes_flat_actions(env: gym.Env[Any, Any]) -> bool:
    return isinstance(env.unwrapped.action_space, spaces.Dict) and isinstance(env.action_space, spaces.Box)


def flat_action(space: Any, action: dict[str, Array]) -> Array:
    scores = np.eye(space["activity"].nvec[0], dtype=np.float32)[action["activity"]]
    return np.hstack([action["flight"], scores]).ravel()

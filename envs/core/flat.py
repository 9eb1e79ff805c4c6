"""Mission-v0's actions as one vector, for libraries that do not accept a dict of actions."""

from typing import Any

import gymnasium as gym
import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.base import checked_array, unit_box


class FlatActions(gym.ActionWrapper[Any, Array, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that makes Mission-v0's action one vector in [-1, 1].

    The vector holds, for each vehicle in turn, its flight command and then a score for each activity request. The
    vehicle makes the request with the highest score.

    Args:
        env: a Mission-v0 environment.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        space: Any = env.action_space
        self._vehicles, self._width = space["flight"].shape
        self._size = self._vehicles * (self._width + int(space["activity"].nvec[0]))
        self.action_space = unit_box(self._size)

    def action(self, action: Array) -> dict[str, Array]:
        """Convert a flat action to Mission-v0's own.

        Args:
            action: a vector from this wrapper's action space.

        Returns:
            A dict with each vehicle's command under `flight` and its request under `activity`.

        Raises:
            ValueError: the vector has the wrong shape or is not finite.
        """
        rows = checked_array(action, (self._size,)).reshape(self._vehicles, -1)
        return {"flight": rows[:, : self._width].astype(np.float32), "activity": rows[:, self._width :].argmax(axis=1)}


def takes_flat_actions(env: gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any]) -> bool:
    """Return whether a wrapper has turned the env's dict of actions into a vector."""
    return isinstance(env.unwrapped.action_space, gym.spaces.Dict) and isinstance(env.action_space, gym.spaces.Box)


def flatten_action(space: Any, action: dict[str, Array]) -> Array:
    """Return the vector that `FlatActions` converts to `action`. `space` is Mission-v0's own action space."""
    scores = np.eye(space["activity"].nvec[0], dtype=np.float32)[action["activity"]]
    return np.hstack([action["flight"], scores]).ravel()

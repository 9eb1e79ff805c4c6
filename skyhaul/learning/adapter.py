"""`skyhaul.sb3_vec_env`. This module imports Stable-Baselines3 only when the function is called."""

from typing import Any

import gymnasium as gym

from skyhaul.scenarios.extras import require_extra


def sb3_vec_env(env_id: str, num_envs: int, **arguments: Any) -> Any:
    """Make a batch of environments for Stable-Baselines3.

    Args:
        env_id: that of an env with a batch, such as "skyhaul/Hover-v0" or "skyhaul/Delivery-v0".
        num_envs: how many episodes are stepped together.
        **arguments: the environment's own arguments, as `gymnasium.make_vec` takes them.

    Returns:
        A Stable-Baselines3 `VecEnv`, which resets an episode in the step that ends it.

    Raises:
        InputError: the `learn` extra is not installed, or an argument cannot be used.
    """
    require_extra("learn")
    from skyhaul.learning.vec_env import BatchVecEnv

    return BatchVecEnv(gym.make_vec(env_id, num_envs, "vector_entry_point", autoreset_mode="SameStep", **arguments))

"""Skyhaul's batches as a Stable-Baselines3 `VecEnv`."""

from typing import Any


def sb3_vec_env(env_id: str, num_envs: int, **arguments: Any) -> Any:
    """A batch of `skyhaul/Hover-v0` or `skyhaul/Navigate-v0` for Stable-Baselines3. `arguments` are the env's."""
    import gymnasium as gym

    from skyhaul.scenarios.extras import require

    require("learn")
    from skyhaul.learning.vec_env import BatchVecEnv

    return BatchVecEnv(gym.make_vec(env_id, num_envs, "vector_entry_point", autoreset_mode="SameStep", **arguments))

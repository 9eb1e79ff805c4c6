"""The planner as a policy for a batch: an adapter for each of its episodes."""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.adapters.flight import flight_adapter
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.tasks.batch import Batch
from skyhaul.planners.methods import Methods


class BatchAdapter:
    """The `PolicyAdapter` for a batch. It asks the batch only for each episode's `info`, as a single env gives it."""

    executive = None

    def __init__(self, batch: Batch, replan: bool, methods: Methods) -> None:
        self._episode_info = batch.episode_info
        self._adapters = [flight_adapter(batch, replan, methods) for _ in range(batch.num_envs)]
        self._briefed = [False] * batch.num_envs

    def __call__(self, obs: Any, info: Any) -> Array:
        actions = []
        for index, (adapter, vector) in enumerate(zip(self._adapters, observation_vector(obs), strict=True)):
            own_info = self._episode_info(index)
            self._briefed[index] |= "briefing" in own_info
            if not self._briefed[index]:
                raise RuntimeError("the policy has no briefings yet; call it first with the obs of envs.reset()")
            actions.append(adapter(vector, own_info))
        return np.array(actions)

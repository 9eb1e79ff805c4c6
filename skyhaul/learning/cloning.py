"""Behaviour cloning: the network learns to predict the planner's actions from its demonstrations.

Noise is added to the continuous actions that are flown, but not to those that are recorded, so that the data also shows
the planner recovering from errors.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from skyhaul.dynamics.kernel import Array
from skyhaul.envs import PlannerPolicy
from skyhaul.files import atomic_write
from skyhaul.learning.models import training_config
from skyhaul.learning.recipes import EnvConfig
from skyhaul.planners import NoPlanError

ROUNDS = 5  # of demonstrating and fitting
EPOCHS_PER_ROUND = 12
BATCH_SIZE = 256
MAX_LEARNING_RATE = 5e-3  # the peak of the one-cycle schedule
LOSS_BETA = 0.05  # the error in an action at which the loss turns from quadratic to linear
ACTION_NOISE = 0.03  # standard deviation, for actions from -1 to 1


def clone(model: Any, config: EnvConfig, folder: Path, steps: int, seed: int, after_round: Callable[[], None]) -> None:
    """Collect demonstrations until `model.num_timesteps` reaches `steps`, and fit all of them after each round.

    They are kept in `folder`, so that a run can be resumed.
    """
    file = folder / "demonstrations.npz"
    env = training_config(config).make(flat=True)
    data = dict(np.load(file, allow_pickle=False)) if model.num_timesteps and file.exists() else {}
    while model.num_timesteps < steps:
        rng = np.random.default_rng([seed, model.num_timesteps])
        new = _demonstrate(env, min(steps // ROUNDS + 1, steps - model.num_timesteps), rng)
        data = {key: np.concatenate([data[key], values]) if data else values for key, values in new.items()}
        model.num_timesteps = len(data["actions"])
        model.logger.record("train/loss", _fit(model.policy, data))
        model.logger.dump(model.num_timesteps)
        with atomic_write(file) as unfinished:
            np.savez(unfinished, **data)
        after_round()


def _demonstrate(env: Any, steps: int, rng: np.random.Generator) -> dict[str, Array]:
    """Return the observations and the planner's actions of `steps` steps, over as many episodes as that takes."""
    planner = PlannerPolicy(env)
    continuous = isinstance(env.action_space, spaces.Box)
    observations: list[Any] = []
    actions: list[Any] = []
    while len(actions) < steps:
        obs, info = env.reset(seed=int(rng.integers(2**31, 2**32)))
        while "reason" not in info and len(actions) < steps:
            try:
                action = planner(obs, info)
            except NoPlanError:
                if not actions:
                    raise
                break
            observations.append(obs)
            actions.append(action)
            obs, *_, info = env.step(action + rng.normal(0, ACTION_NOISE, np.shape(action)) if continuous else action)
    return {"observations": np.array(observations), "actions": np.array(actions)}


def _fit(policy: Any, data: dict[str, Array]) -> float:
    """Train the actor on the data, by cross-entropy or the smooth L1 loss, and return the last batch's loss."""
    observations, actions = torch.as_tensor(data["observations"]), torch.as_tensor(data["actions"])
    batches = [batch for _ in range(EPOCHS_PER_ROUND) for batch in torch.randperm(len(actions)).split(BATCH_SIZE)]
    optimiser = torch.optim.Adam(policy.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, MAX_LEARNING_RATE, total_steps=len(batches) + 2)
    for batch in batches:
        outputs = policy.action_net(policy.mlp_extractor.forward_actor(observations[batch]))
        if actions.ndim == 1:
            loss = torch.nn.functional.cross_entropy(outputs, actions[batch])
        else:
            loss = torch.nn.functional.smooth_l1_loss(outputs, actions[batch], beta=LOSS_BETA)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return loss.item()

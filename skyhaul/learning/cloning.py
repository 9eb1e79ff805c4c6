"""Behaviour cloning: the planner flies, now and then jostled, and the network learns what it did next."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from skyhaul.dynamics.kernel import Array
from skyhaul.envs import PlannerPolicy
from skyhaul.files import replacing
from skyhaul.learning.models import training_recipe
from skyhaul.learning.recipes import Recipe
from skyhaul.planners import NoPlanError

STEPS = {"Hover": 100_000, "Navigate": 50_000, "Dispatch": 2500, "Mission": 50_000}  # demonstrated, by default
ROUNDS = 5
EPOCHS = 12  # a round
BATCH = 256
JOSTLE = 0.03  # noise on the commands that are flown, so that the data shows recoveries too


def clone(model: Any, recipe: Recipe, folder: Path, steps: int, seed: int, after_round: Callable[[], None]) -> None:
    """Demonstrate until `model.num_timesteps` reaches `steps`, fitting all the data after each round."""
    file, env = folder / "demonstrations.npz", training_recipe(recipe).make(flat=True)
    data = dict(np.load(file, allow_pickle=False)) if model.num_timesteps and file.exists() else {}
    while model.num_timesteps < steps:
        new = _demonstrate(
            env,
            min(steps // ROUNDS + 1, steps - model.num_timesteps),
            np.random.default_rng([seed, model.num_timesteps]),
        )
        data = {key: np.concatenate([data[key], values]) if data else values for key, values in new.items()}
        model.num_timesteps = len(data["actions"])
        model.logger.record("train/loss", _fit(model.policy, data))
        model.logger.dump(model.num_timesteps)
        with replacing(file) as unfinished:
            np.savez(unfinished, **data)
        after_round()


def _demonstrate(env: Any, steps: int, random: np.random.Generator) -> dict[str, Array]:
    planner, observations, actions = PlannerPolicy(env), [], []  # type: ignore[var-annotated]
    while len(actions) < steps:
        obs, info = env.reset(seed=int(random.integers(2**31, 2**32)))
        while "reason" not in info and len(actions) < steps:
            try:
                action = planner(obs, info)
            except NoPlanError:
                if not actions:
                    raise
                break
            observations.append(obs)
            actions.append(action)
            noisy = isinstance(env.action_space, spaces.Box)
            obs, *_, info = env.step(action + random.normal(0, JOSTLE, np.shape(action)) if noisy else action)
    return {"observations": np.array(observations), "actions": np.array(actions)}


def _fit(policy: Any, data: dict[str, Array]) -> float:
    observations, actions = torch.as_tensor(data["observations"]), torch.as_tensor(data["actions"])
    batches = [batch for _ in range(EPOCHS) for batch in torch.randperm(len(actions)).split(BATCH)]
    optimiser = torch.optim.Adam(policy.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=len(batches) + 2)
    for batch in batches:
        outputs = policy.action_net(policy.mlp_extractor.forward_actor(observations[batch]))
        if actions.ndim == 1:
            loss = torch.nn.functional.cross_entropy(outputs, actions[batch])
        else:
            loss = torch.nn.functional.smooth_l1_loss(outputs, actions[batch], beta=0.05)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return loss.item()

"""Imitation by DAgger (Ross, Gordon and Bagnell, 2011).

In each round the student flies, the teacher says what it would have done at each step, and the student is fitted to all
the steps so far. So it learns to recover from its own errors, which the teacher's own flights would never show.
"""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from skyhaul.dynamics.kernel import Array
from skyhaul.files import atomic_write
from skyhaul.learning.demonstrations import Demonstrator
from skyhaul.learning.hyperparameters import Cloning
from skyhaul.learning.models import Standardiser
from skyhaul.learning.recipes import EnvConfig

TEACHER_DECAY = 0.5  # the factor on the share of the episodes that the teacher flies, from one round to the next
LOSS_BETA = 0.03  # the error in an action at which the loss turns from quadratic to linear
WARM_UP_SHARE = 0.02  # of the run, over which the learning rate rises to its peak
MAX_STORED_SAMPLES = 200_000  # the latest, with which a run is resumed


def clone(
    model: Any,
    config: EnvConfig,
    settings: Cloning,
    folder: Path,
    steps: int,
    seed: int,
    after_round: Callable[[], None],
) -> None:
    """Imitate the teacher in the env `config` until `model.num_timesteps` reaches `steps`."""
    if model.num_timesteps >= steps:
        return
    file, policy = folder / "demonstrations.npz", model.policy
    data = dict(np.load(file, allow_pickle=False)) if model.num_timesteps and file.exists() else {}
    optimiser = torch.optim.Adam(policy.parameters(), fused=True)
    round_steps = math.ceil(steps / settings.rounds)
    rng = np.random.default_rng([seed, model.num_timesteps])
    with contextlib.closing(Demonstrator(config, settings, rng)) as demonstrator:
        while model.num_timesteps < steps:
            before, after = model.num_timesteps, min(model.num_timesteps + round_steps, steps)
            teacher_share = TEACHER_DECAY ** (before / round_steps)
            observations, actions = demonstrator.collect(after - before, lambda rows: _act(policy, rows), teacher_share)
            if not before and isinstance(policy.features_extractor, Standardiser):
                names = model.env.get_attr("observation_names", 0)[0]
                policy.features_extractor.fit(observations, [name.startswith(settings.ignored) for name in names])
            new = {"observations": observations, "actions": actions}
            data = {key: np.concatenate([data[key], values]) if data else values for key, values in new.items()}
            updates = math.ceil(settings.passes * (after - before) / settings.batch_size)
            rates = settings.learning_rate * _schedule(np.linspace(before, after, updates + 2)[1:-1] / steps)
            model.logger.record("train/loss", _fit(policy, optimiser, data, rates, settings.batch_size))
            model.num_timesteps = after
            model.ep_success_buffer = demonstrator.successes
            model.logger.dump(after)
            with atomic_write(file) as unfinished:
                np.savez(unfinished, **{key: values[-MAX_STORED_SAMPLES:] for key, values in data.items()})
            after_round()
    model.ep_success_buffer = model.ep_info_buffer = None  # so that PPO starts its own


def _schedule(progress: Array) -> Array:
    """Return the learning rate over its peak, at these shares of the run: a short rise, and then half a cosine."""
    return np.minimum(progress / WARM_UP_SHARE, (1 + np.cos(np.pi * progress)) / 2)


def _outputs(policy: Any, observations: torch.Tensor) -> torch.Tensor:
    return policy.action_net(policy.mlp_extractor.forward_actor(policy.features_extractor(observations)))


def _act(policy: Any, observations: Array) -> Array:
    with torch.no_grad():
        return _outputs(policy, torch.as_tensor(observations)).numpy()


def _fit(policy: Any, optimiser: Any, data: dict[str, Array], learning_rates: Array, batch_size: int) -> float:
    """Update the actor once at each rate, by cross-entropy or the smooth L1 loss. Return the mean loss."""
    observations, actions = torch.as_tensor(data["observations"]), torch.as_tensor(data["actions"])
    total = 0.0
    for rate in learning_rates:
        batch = torch.randint(len(actions), (batch_size,))
        outputs = _outputs(policy, observations[batch])
        if actions.ndim == 1:
            loss = torch.nn.functional.cross_entropy(outputs, actions[batch])
        else:
            loss = torch.nn.functional.smooth_l1_loss(outputs, actions[batch].float(), beta=LOSS_BETA)
        optimiser.param_groups[0]["lr"] = float(rate)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        total += loss.item()
    return total / len(learning_rates)

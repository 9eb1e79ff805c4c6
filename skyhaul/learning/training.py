"""Training of a baseline, with checkpoints from which it can be resumed."""

import json
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import FloatSchedule

from skyhaul.files import atomic_write, write_json
from skyhaul.learning import cloning, dispatch_model, models
from skyhaul.learning.hyperparameters import HYPERPARAMETERS
from skyhaul.learning.policies import env_metadata
from skyhaul.learning.recipes import EnvConfig
from skyhaul.scenarios import InputError

VERSION = 1
CHECKPOINT_SECONDS = 30.0
FILES = ("training.json", "checkpoint.zip", "policy.npz", "demonstrations.npz")
SAC_STEPS = 200_000
# For each algorithm, the envs that it can handle, and its default number of steps in each.
DEFAULT_STEPS = {
    "ppo": {name: each.steps for name, each in HYPERPARAMETERS.items()},
    "bc": {name: each.cloning.steps for name, each in HYPERPARAMETERS.items() if each.cloning},
    "sac": {name: SAC_STEPS for name in HYPERPARAMETERS if name != "Dispatch"},
    "maskable-ppo": {"Dispatch": HYPERPARAMETERS["Dispatch"].steps},
}
CRITIC_LEARNING_RATE = 1e-3  # while the critic learns alone
MISSION_ADVICE = (
    "Mission-v0 is one fixed mission, and its observation has no goal or charger, so a policy learns little in it."
    " To learn whole missions, train with --env skyhaul/Delivery-v0, which also takes --scenario."
)
REFILL_STEPS = 1000  # that a resumed SAC takes before it learns, as a checkpoint does not hold its replay buffer
OnProgress = Callable[[int, int, float | None], None]  # steps done, steps in all, recent success rate


def train(
    config: EnvConfig, algorithm: str, folder: Path, steps: int | None, seed: int, resume: bool, on_progress: OnProgress
) -> None:
    """Train for `steps` in all, writing `policy.npz`, `checkpoint.zip`, `training.json` and TensorBoard logs."""
    if config.name not in DEFAULT_STEPS[algorithm]:
        fitting = ", ".join(name for name, envs in DEFAULT_STEPS.items() if config.name in envs)
        raise InputError("", "--algo", f"{algorithm} does not fit {config.id}; choose from {fitting}")
    given = config
    if config.name == "Dispatch":
        config = replace(
            given, arguments=dispatch_model.town_arguments(given.arguments, algorithm, folder) | given.arguments
        )
    with models.training_config(config).make() as env:
        settings = env.unwrapped.settings  # type: ignore[attr-defined]
        if settings.camera or settings.depth:
            problem = "the baselines learn from vectors; leave it out, or train with your own script"
            raise InputError("", "camera" if settings.camera else "depth", problem)
        metadata = env_metadata(env) | {"algorithm": algorithm}
    run = {"version": VERSION, "env": config.id, "arguments": given.arguments, "algorithm": algorithm}
    earlier = _read_earlier_run(folder, given, run, resume)
    run["files"] = config.files()
    total = steps or earlier.get("total_steps") or DEFAULT_STEPS[algorithm][config.name]

    if config.name == "Mission":
        logging.getLogger("skyhaul").warning(MISSION_ADVICE)

    torch.set_num_threads(1)  # the networks are too small to gain from more
    envs = models.make_envs(config, algorithm)
    if earlier:
        model = models.model_class(config, algorithm).load(folder / "checkpoint.zip", envs, device="cpu")
        model.set_random_seed((seed + model.num_timesteps) % 2**31)
        model.learning_starts = model.num_timesteps + REFILL_STEPS
    else:
        model = models.make_model(config, algorithm, envs, seed)
    run |= {"total_steps": total, "staged_steps": _staged_steps(config, algorithm, total, earlier), "seed": seed}
    checkpointer = _Checkpointer(model, folder, run, metadata, on_progress)
    checkpointer.save()
    model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
    try:
        _learn(model, config, algorithm, total, seed, checkpointer)
    finally:
        checkpointer.save()
        model.logger.close()
        envs.close()


def _staged_steps(config: EnvConfig, algorithm: str, total: int, earlier: dict[str, Any]) -> int:
    """Return the number of steps of which each stage takes its share.

    A PPO run that is past its cloning keeps its stages when it is extended, as more cloning would undo its learning.
    """
    staged = earlier.get("staged_steps") or earlier.get("total_steps") or total
    is_past_cloning = earlier.get("steps", 0) >= round(HYPERPARAMETERS[config.name].cloned_share * staged)
    return min(staged, total) if algorithm == "ppo" and is_past_cloning else total


def _learn(model: Any, config: EnvConfig, algorithm: str, total: int, seed: int, checkpointer: "_Checkpointer") -> None:
    """Go through the stages that remain: cloning, then PPO's critic alone, and then the algorithm itself."""
    chosen = HYPERPARAMETERS[config.name]
    cloned_share = {"bc": 1.0, "ppo": chosen.cloned_share}.get(algorithm, 0.0)
    if chosen.cloning and cloned_share:
        staged = checkpointer.run["staged_steps"]
        steps = round(cloned_share * staged)
        cloning.clone(
            model, models.training_config(config), chosen.cloning, checkpointer.folder, steps, seed, checkpointer.save
        )
        if algorithm == "ppo":
            _train_critic(model, steps + round(chosen.critic_share * staged), checkpointer)
    if model.num_timesteps < total:
        model.learn(total - model.num_timesteps, checkpointer, reset_num_timesteps=False)


def _train_critic(model: Any, steps: int, checkpointer: "_Checkpointer") -> None:
    """Run PPO with a frozen actor until `steps`. The advantages of an untrained critic would undo the cloning."""
    policy, schedule = model.policy, model.lr_schedule
    actor = [policy.log_std, *policy.mlp_extractor.policy_net.parameters(), *policy.action_net.parameters()]
    model.lr_schedule = FloatSchedule(CRITIC_LEARNING_RATE)
    for parameter in actor:
        parameter.requires_grad_(False)
    if model.num_timesteps < steps:
        model.learn(steps - model.num_timesteps, checkpointer, reset_num_timesteps=False)
    for parameter in actor:
        parameter.requires_grad_(True)
    model.lr_schedule = schedule


def _read_earlier_run(folder: Path, config: EnvConfig, run: dict[str, Any], resume: bool) -> dict[str, Any]:
    """Return the `training.json` to resume from, or {} for a new folder. Raise `InputError` unless it matches `run`."""
    existing = [name for name in FILES if (folder / name).exists()]
    if not existing:
        return {}
    if not resume:
        raise InputError(folder, "--out", f"already holds a {existing[0]}; add --resume, or choose another folder")
    try:
        earlier = json.loads((folder / "training.json").read_text(encoding="utf-8"))
        different = [key for key, value in run.items() if key != "arguments" and earlier[key] != value]
        if not different and not config.matches(earlier["arguments"], earlier.get("files", {})):
            different = ["files" if earlier["arguments"] == config.arguments else "arguments"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(folder, "--resume", "has no readable training.json; choose another folder") from None
    if different:
        raise InputError(folder, different[0], f"was {earlier[different[0]]} in this run; give the same to resume it")
    return earlier


@dataclass(eq=False)
class _Checkpointer(BaseCallback):
    """A callback that reports progress after each rollout, and saves the run every `CHECKPOINT_SECONDS`."""

    model: Any
    folder: Path
    run: dict[str, Any]  # what `training.json` holds, but for the steps done
    metadata: dict[str, Any]  # to store with the weights
    on_progress: OnProgress

    def __post_init__(self) -> None:
        super().__init__()
        self._saved_at = time.monotonic()

    def save(self) -> None:
        """Write the checkpoint, the NumPy weights and `training.json`, and report progress."""
        steps = self.model.num_timesteps
        with atomic_write(self.folder / "checkpoint.zip") as unfinished:
            self.model.save(unfinished)
        models.to_network(self.model, self.metadata | {"steps": steps}).save(self.folder / "policy.npz")
        with atomic_write(self.folder / "training.json") as unfinished:
            write_json(unfinished, self.run | {"steps": steps}, indent=1)
        self._saved_at = time.monotonic()
        self._on_rollout_end()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        successes = self.model.ep_success_buffer
        success_rate = float(np.mean(successes)) if successes else None
        self.on_progress(self.model.num_timesteps, self.run["total_steps"], success_rate)
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self.save()

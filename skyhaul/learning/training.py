"""A training run: its folder, its checkpoints, and taking it up again."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from skyhaul.files import replacing, write_json
from skyhaul.learning import cloning, models
from skyhaul.learning.policies import describe
from skyhaul.learning.recipes import Recipe
from skyhaul.scenarios import InputError

VERSION = 1
CHECKPOINT_SECONDS = 30.0
SAC_STEPS = 200_000
FITS = {
    "ppo": "Hover Navigate Dispatch Mission",
    "bc": "Hover Navigate Dispatch Mission",
    "sac": "Hover Navigate Mission",
    "maskable-ppo": "Dispatch",
}
Watch = Callable[[int, int, float | None], None]  # steps done, steps in all, recent share of successes


def train(
    recipe: Recipe, algorithm: str, folder: Path, steps: int | None, seed: int, resume: bool, watch: Watch
) -> None:
    """Writes `policy.npz`, `checkpoint.zip`, `training.json` and TensorBoard logs."""
    if recipe.name not in FITS[algorithm].split():
        fitting = ", ".join(name for name, envs in FITS.items() if recipe.name in envs.split())
        raise InputError("", "--algo", f"{algorithm} does not fit the actions of {recipe.id}; choose from {fitting}")
    with models.training_recipe(recipe).make() as env:
        if env.unwrapped.settings.camera:  # type: ignore[attr-defined]
            raise InputError(
                "", "camera", "the baselines learn from vectors; leave it out, or train with your own script"
            )
        about = describe(env.unwrapped) | {"algorithm": algorithm}  # type: ignore[arg-type]
    run = {"version": VERSION, "env": recipe.id, "arguments": recipe.arguments, "algorithm": algorithm}
    earlier = _earlier_run(folder, run, resume)
    usual = (
        cloning.STEPS[recipe.name]
        if algorithm == "bc"
        else SAC_STEPS
        if algorithm == "sac"
        else models.STEPS[recipe.name]
    )
    total = steps or earlier.get("total_steps") or usual

    torch.set_num_threads(1)  # the networks are too small to gain from more
    envs = models.make_envs(recipe, algorithm)
    if earlier:
        model = models.model_class(recipe, algorithm).load(folder / "checkpoint.zip", envs, device="cpu")
        model.set_random_seed((seed + model.num_timesteps) % 2**31)
        model.learning_starts = model.num_timesteps + 1000  # SAC refills its buffer first
    else:
        model = models.make_model(recipe, algorithm, envs, seed)
    progress = _Progress(model, folder, run | {"total_steps": total, "seed": seed}, about, watch)
    progress.save()
    model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
    try:
        if algorithm == "bc":
            cloning.clone(model, recipe, folder, total, seed, progress.save)
        elif model.num_timesteps < total:
            model.learn(total - model.num_timesteps, progress, reset_num_timesteps=False)
    finally:
        progress.save()
        model.logger.close()
        envs.close()


def _earlier_run(folder: Path, run: dict[str, Any], resume: bool) -> dict[str, Any]:
    taken = [
        name
        for name in ("training.json", "checkpoint.zip", "policy.npz", "demonstrations.npz")
        if (folder / name).exists()
    ]
    if taken and not resume:
        raise InputError(folder, "--out", f"already holds a {taken[0]}; add --resume, or choose another folder")
    if not taken:
        return {}
    try:
        earlier = json.loads((folder / "training.json").read_text(encoding="utf-8"))
        different = [key for key, value in run.items() if earlier[key] != value]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(folder, "--resume", "has no readable training.json; choose another folder") from None
    if different:
        raise InputError(folder, different[0], f"was {earlier[different[0]]} in this run; give the same to resume it")
    return earlier


class _Progress(BaseCallback):
    def __init__(self, model: Any, folder: Path, run: dict[str, Any], about: dict[str, Any], watch: Watch) -> None:
        super().__init__()
        self._model, self._folder, self._run, self._about, self._watch = model, folder, run, about, watch
        self._saved = time.monotonic()

    def save(self) -> None:
        steps = self._model.num_timesteps
        with replacing(self._folder / "checkpoint.zip") as unfinished:
            self._model.save(unfinished)
        models.export(self._model, self._about | {"steps": steps}).save(self._folder / "policy.npz")
        with replacing(self._folder / "training.json") as unfinished:
            write_json(unfinished, self._run | {"steps": steps}, indent=1)
        self._saved = time.monotonic()
        self._on_rollout_end()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        successes = self._model.ep_success_buffer
        self._watch(
            self._model.num_timesteps, self._run["total_steps"], float(np.mean(successes)) if successes else None
        )
        if time.monotonic() - self._saved > CHECKPOINT_SECONDS:
            self.save()

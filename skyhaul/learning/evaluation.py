"""Policies side by side on the same seeds."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skyhaul.files import staging_dir, write_json
from skyhaul.learning import statistics
from skyhaul.learning.episodes import Episode, Job
from skyhaul.learning.policies import load_policy
from skyhaul.learning.recipes import Recipe
from skyhaul.learning.workers import WorkerPool
from skyhaul.scenarios import InputError

VERSION = 1
FILES = ("evaluation.png", "evaluation.mp4", "evaluation.json")


def evaluate(
    recipe: Recipe,
    policies: list[str],
    seeds: Sequence[int],
    crew: WorkerPool,
    folder: Path | None = None,
    video: bool = True,
) -> dict[str, Any]:
    """With a `folder`, it also writes the document there, with a plot and a video of the first seed."""
    with recipe.make() as env:
        for name in policies:
            load_policy(name, env)  # so that a wrong name is refused before any work
    if folder:
        _check(folder)
    episodes = crew.run([Job(recipe, name, seed) for name in policies for seed in seeds])
    summaries = {name: _summary(episodes[i * len(seeds) : (i + 1) * len(seeds)]) for i, name in enumerate(policies)}
    document = {
        "version": VERSION,
        "env": recipe.id,
        "arguments": recipe.arguments,
        "seed": seeds[0],
        "episodes": len(seeds),
        "policies": summaries,
    }
    if folder:
        from skyhaul.learning import pictures

        with staging_dir(folder) as stage:
            write_json(stage / "evaluation.json", document, indent=1)
            pictures.plot(stage / "evaluation.png", document)
            if video:
                pictures.film(stage / "evaluation.mp4", [Job(recipe, name, seeds[0]) for name in policies])
            for file in FILES:
                (stage / file).replace(folder / file) if (stage / file).exists() else (folder / file).unlink(
                    missing_ok=True
                )
    return document


def _check(folder: Path) -> None:
    with staging_dir(folder):
        if any((folder / file).exists() for file in FILES):
            try:
                json.loads((folder / "evaluation.json").read_text(encoding="utf-8"))["policies"]
            except (OSError, ValueError, LookupError, TypeError):
                raise InputError(
                    folder, "--out", "holds evaluation files that are not Skyhaul's; choose another folder"
                ) from None


def _summary(episodes: list[Episode]) -> dict[str, Any]:
    """Time and energy are those of the successes, because failing early is quick and cheap."""
    successes = [each for each in episodes if each.success]
    return {
        "success": statistics.rate([each.success for each in episodes]),
        "return": statistics.mean([each.total_reward for each in episodes]),
        "seconds": statistics.mean([each.seconds for each in successes]),
        "energy_wh": statistics.mean([each.energy_wh for each in successes]),
        "crashes": statistics.rate([each.crashed for each in episodes]),
        "episodes": [
            {
                "seed": e.seed,
                "reason": e.reason,
                "success": e.success,
                "return": e.total_reward,
                "seconds": e.seconds,
                "energy_wh": e.energy_wh,
            }
            for e in episodes
        ],
    }

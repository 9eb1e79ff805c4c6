"""The planner and the shipped baselines on unseen seeds in PyBullet, and training Hover from scratch.

Usage: baselines.py [ENV ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import show

from skyhaul.cli.learning import EVAL_SEED
from skyhaul.learning.evaluation import evaluate
from skyhaul.learning.recipes import EnvConfig
from skyhaul.workers import WorkerPool

CONTESTS = [  # the episodes of each policy; a Dispatch episode takes seconds
    (EnvConfig("Hover"), {"planner": 200, "ppo": 200, "bc": 200, "random": 200}),
    (EnvConfig("Hover", {"vehicle": "aerosonde"}), {"planner": 200, "ppo": 200, "random": 200}),
    (EnvConfig("Navigate"), {"planner": 200, "ppo": 200, "bc": 200, "random": 200}),
    (EnvConfig("Dispatch"), {"planner": 50, "ppo": 200, "bc": 20, "greedy": 20, "random": 20}),
]
FROM_SCRATCH_STEPS = 1_500_000


def summary(recipe: EnvConfig, policy: str, episodes: int) -> dict:
    return evaluate(recipe, [policy], range(EVAL_SEED, EVAL_SEED + episodes), WorkerPool())["policies"][policy]


def contest(recipe: EnvConfig, episodes: dict[str, int]) -> None:
    results = {}
    for policy, count in episodes.items():
        result = results[policy] = summary(recipe, policy, count)
        pairs = [
            (ours, theirs)
            for ours, theirs in zip(result["episodes"], results["planner"]["episodes"])
            if ours["success"] and theirs["success"]
        ]
        ratios = [
            np.mean([ours[key] / theirs[key] for ours, theirs in pairs]) if pairs else np.nan
            for key in ("seconds", "energy_wh")
        ]
        success, crashes, returns = result["success"], result["crashes"]["mean"], result["return"]["mean"]
        figures = f"{success['mean']:.1%} ({success['low']:.0%} to {success['high']:.0%}) of {count} succeed"
        figures += f", {crashes:.1%} crash, return {returns:.3g}"
        show(
            f"{recipe.name} {recipe.arguments or ''} {policy}",
            f"{figures}; time {ratios[0]:.3f} and energy {ratios[1]:.3f} of the planner's",
        )


def from_scratch() -> None:
    from skyhaul.learning.training import train

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        train(EnvConfig("Hover"), "ppo", Path(folder), FROM_SCRATCH_STEPS, 1, False, lambda *_: None)
        seconds, success = time.perf_counter() - start, summary(EnvConfig("Hover"), folder, 200)["success"]["mean"]
    show("Hover from scratch, on one core", f"{success:.1%} after {seconds:.0f} s", "95% in 600 s")


def main(names: list[str] | None = None) -> None:
    for recipe, episodes in CONTESTS:
        if not names or recipe.name in names:
            contest(recipe, episodes)
    if not names or "scratch" in names:
        from_scratch()


if __name__ == "__main__":
    main(sys.argv[1:])

"""The planner and the flight envs' baselines on the same unseen seeds in PyBullet, and Hover trained from scratch.

Usage: baselines.py [ENV ...]
"""

import sys
import tempfile
import time
from pathlib import Path

from harness import show

from skyhaul.cli.learning import EVAL_SEED
from skyhaul.learning.evaluation import evaluate
from skyhaul.learning.recipes import EnvConfig
from skyhaul.workers import WorkerPool

ROUGH = {"action_delay": 1, "sensor_noise": 1}
CONTESTS = [  # the env, its episodes, and the policies, of which the first is the one that the others are compared with
    (EnvConfig("Hover"), 200, ["planner", "ppo", "bc", "random"]),
    (EnvConfig("Hover", ROUGH), 200, ["planner", "ppo"]),
    (EnvConfig("Hover", {"vehicle": "aerosonde"}), 200, ["planner", "ppo", "random"]),
    (EnvConfig("Navigate"), 200, ["planner", "ppo", "bc", "reactive", "random"]),
    (EnvConfig("Track"), 200, ["planner", "ppo", "bc", "random"]),
    (EnvConfig("Delivery"), 200, ["planner", "ppo", "bc", "reactive", "random"]),
    (EnvConfig("Delivery", {"difficulty": "hard"}), 50, ["planner", "ppo", "reactive"]),
]
FROM_SCRATCH_STEPS = 1_500_000


def results(recipe: EnvConfig, policies: list[str], episodes: int) -> dict:
    return evaluate(recipe, policies, range(EVAL_SEED, EVAL_SEED + episodes), WorkerPool())


def interval(estimate: dict, style: str) -> str:
    mean, low, high = (
        "?" if estimate[key] is None else format(estimate[key], style) for key in ("mean", "low", "high")
    )
    return f"{mean} ({low} to {high})"


def contest(recipe: EnvConfig, episodes: int, policies: list[str]) -> None:
    document = results(recipe, policies, episodes)
    for policy, own in document["policies"].items():
        figures = f"{interval(own['success'], '.1%')} of {episodes} succeed, {own['crashes']['mean']:.1%} crash"
        figures += f", return {own['return']['mean']:.3g}, top speed {own['top_speed']['mean']:.1f} m/s"
        if (paired := document["comparisons"].get(policy)) and paired["successful_pairs"] > 1:
            time_ratio, energy_ratio = (interval(paired[key], ".2f") for key in ("seconds_ratio", "energy_ratio"))
            figures += f"; time {time_ratio} and energy {energy_ratio} of the planner's"
        show(f"{recipe.name} {recipe.arguments or ''} {policy}", figures)


def from_scratch() -> None:
    from skyhaul.learning.training import train

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        train(EnvConfig("Hover"), "ppo", Path(folder), FROM_SCRATCH_STEPS, 1, False, lambda *_: None)
        seconds = time.perf_counter() - start
        success = results(EnvConfig("Hover"), [folder], 200)["policies"][folder]["success"]["mean"]
    show("Hover from scratch, on one core", f"{success:.1%} after {seconds:.0f} s", "95% in 600 s")


def main(names: list[str] | None = None) -> None:
    for recipe, episodes, policies in CONTESTS:
        if not names or recipe.name in names:
            contest(recipe, episodes, policies)
    if not names or "scratch" in names:
        from_scratch()


if __name__ == "__main__":
    main(sys.argv[1:])

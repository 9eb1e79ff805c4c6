"""Dispatch's policies on unseen seeds of each sort of mission, on the planner's model and in PyBullet.

Usage: dispatch.py [--physics model|full] [--episodes N] [--sorts SORT ...] [--policies POLICY ...]
"""

import argparse
import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from harness import load_tool, show

import skyhaul
from skyhaul.cli.learning import EVAL_SEED

TOWNS = {
    "default": {},
    "windows": {"windows": 1},
    "fleets": {"vehicles": (2, 4), "parcels": (6, 12)},
    "20-parcels": {"parcels": 20},
    "tactics": {"vehicles": (1, 3), "tactics": 1},
    "mixed": {"parcels": (4, 20), "vehicles": (1, 4), "windows": 0.7, "tactics": 0.2},
}
GENERATED = ("calm+windows", "fleet+windows", "tactic")  # kinds of `make_missions.py`, on whose maps nothing is trained
SORTS = (*TOWNS, *GENERATED, "fleet.yaml")
ALIASES = {"lookahead": "skyhaul.envs.dispatch.policies:follow_lookahead"}
POLICIES = {"model": ("planner", "ppo", "bc", "lookahead", "greedy"), "full": ("ppo", "bc")}
EPISODES = {"model": 100, "full": 20}
WINDOW_SHARE = 0.75  # of a generated mission's tasks, that are given a window
WINDOW_OPENS = (-0.3, 0.7)  # in durations of the mission without windows; a negative time is the start
WINDOW_WIDTH = (0.3, 0.7)  # in the same unit


@dataclass(frozen=True)
class Case:
    """One episode to fly: the env's arguments, a seed, and the last info of each policy that has flown it already."""

    arguments: dict[str, Any]
    seed: int
    flown: dict[str, dict[str, Any]] = field(default_factory=dict)


def fly(env: gym.Env, policy: str, seed: int) -> dict[str, Any]:
    """Return the last info of an episode."""
    act = skyhaul.load_policy(ALIASES.get(policy, policy), env)
    obs, info = env.reset(seed=seed)
    while "reason" not in info:
        obs, *_, info = env.step(act(obs, info))
    return info


def on_the_model(scenario: dict[str, Any], policy: str) -> dict[str, Any]:
    with gym.make("skyhaul/Dispatch-v0", scenario=scenario, physics="model") as env:
        return fly(env, policy, 0)


def with_windows(scenario: dict[str, Any], seed: int) -> dict[str, Any]:
    """Return the mission with windows at random times. Unlike those of a drawn town, they follow no known flight."""
    seconds = on_the_model(scenario, "lookahead")["sim_seconds"]
    random = np.random.default_rng(seed)
    scenario = copy.deepcopy(scenario)
    for task in scenario["tasks"]:
        if random.random() < WINDOW_SHARE:
            opens = max(random.uniform(*WINDOW_OPENS), 0.0) * seconds
            task["window"] = [round(opens), round(opens + random.uniform(*WINDOW_WIDTH) * seconds)]
    return scenario


def cases(sort: str, physics: str) -> Iterator[Case]:
    """Yield the episodes of a sort. A mission with random windows counts only if the planner finishes it."""
    kind, has_windows, _ = sort.partition("+windows")
    if sort == "fleet.yaml":  # it has no turbulence, so every seed gives the same episode
        scenario = skyhaul.load_scenario("fleet")
        yield Case({"scenario": scenario if physics == "full" else scenario.briefing()}, EVAL_SEED)
        return
    for seed in itertools.count(EVAL_SEED):
        if sort in TOWNS:
            yield Case(TOWNS[sort], seed)
            continue
        scenario = load_tool("make_missions").make(kind, seed)
        if not has_windows:
            yield Case({"scenario": scenario}, seed)
            continue
        scenario = with_windows(scenario, seed)
        if (planned := on_the_model(scenario, "planner"))["is_success"]:
            yield Case({"scenario": scenario}, seed, {"planner": planned} if physics == "model" else {})


def contest(sort: str, physics: str, episodes: int, policies: Sequence[str]) -> None:
    """Show each policy's successes, and its mean time over that of the first, on the episodes that both finish."""
    seconds: dict[str, list[float]] = {policy: [] for policy in policies}
    failures: dict[str, list[str]] = {policy: [] for policy in policies}
    for case in itertools.islice(cases(sort, physics), episodes):
        with gym.make("skyhaul/Dispatch-v0", physics=physics, **case.arguments) as env:
            for policy in policies:
                info = case.flown.get(policy) or fly(env, policy, case.seed)
                seconds[policy].append(info["sim_seconds"] if info["is_success"] else np.nan)
                if not info["is_success"]:
                    failures[policy].append(f"seed {case.seed}, {info['reason']}")
    for policy, times in seconds.items():
        ratios = np.array(times) / seconds[policies[0]]
        figure = f"{np.isfinite(times).sum()} of {len(times)} succeed"
        if policy != policies[0] and np.isfinite(ratios).any():
            figure += f", in {np.nanmean(ratios):.2f} of the time of {policies[0]}"
        figure += "".join(f"; {each}" for each in failures[policy][:3])
        show(f"{sort}, {physics} physics, {policy}", figure, "90%" if policy in ("ppo", "bc") else "")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--physics", choices=list(EPISODES))
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--sorts", nargs="+", choices=SORTS, default=SORTS)
    parser.add_argument("--policies", nargs="+")
    options = parser.parse_args(arguments)
    for physics in [options.physics] if options.physics else EPISODES:
        for sort in options.sorts:
            contest(sort, physics, options.episodes or EPISODES[physics], options.policies or POLICIES[physics])


if __name__ == "__main__":
    main()

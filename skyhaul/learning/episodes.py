"""One episode of one policy, as a job that any process can do with the same result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from skyhaul.learning.policies import load_policy
from skyhaul.learning.recipes import Recipe
from skyhaul.planners import NoPlanError


@dataclass(frozen=True)
class Job:
    recipe: Recipe
    policy: str
    seed: int
    record: bool = False


@dataclass
class Episode:
    """The lists are filled only for a job that records. There is one more observation than there are actions."""

    seed: int
    reason: str = ""
    success: bool = False
    crashed: bool = False
    total_reward: float = 0.0
    seconds: float = 0.0
    energy_wh: float = 0.0
    observations: list[Any] = field(default_factory=list)
    actions: list[Any] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)
    terminations: list[bool] = field(default_factory=list)
    truncations: list[bool] = field(default_factory=list)


def run_job(job: Job) -> Episode:
    with job.recipe.make() as env:
        episode = play(env, job)
    return episode


def play(env: Any, job: Job, after_step: Callable[[], None] = lambda: None) -> Episode:
    policy, episode = load_policy(job.policy, env), Episode(job.seed)
    obs, info = env.reset(seed=job.seed)
    episode.observations += [obs] * job.record
    after_step()
    while "reason" not in info:
        try:
            action = policy(obs, info)
        except NoPlanError as error:
            episode.reason = f"no plan: {error}"
            return episode
        obs, reward, terminated, truncated, info = env.step(action)
        episode.total_reward += reward
        after_step()
        if job.record:
            episode.observations.append(obs)
            episode.actions.append(action)
            episode.rewards.append(reward)
            episode.terminations.append(terminated)
            episode.truncations.append(truncated)
    outcome = env.unwrapped.outcome
    episode.reason, episode.success, episode.crashed = outcome.reason, outcome.success, outcome.crashed
    episode.seconds, episode.energy_wh = info["sim_seconds"], info["energy_wh"]
    return episode

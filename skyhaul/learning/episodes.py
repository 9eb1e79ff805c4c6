"""One episode of one policy, as a job that any process can do with the same result."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from skyhaul.learning.policies import load_policy
from skyhaul.learning.recipes import EnvConfig
from skyhaul.planners import NoPlanError


@dataclass(frozen=True)
class Job:
    """The episode to fly: an environment, a policy by the name that `load_policy` takes, and a seed."""

    config: EnvConfig
    policy: str
    seed: int
    record: bool = False  # whether to keep every step

    def __str__(self) -> str:
        return f"seed {self.seed} of {self.policy}"


@dataclass
class Episode:
    """The result of a job. The lists are filled only if it records, with one more observation than actions."""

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
    """Make the job's environment and fly its episode. This is what a worker runs."""
    with job.config.make() as env:
        episode = run_episode(env, job)
    return episode


def run_episode(env: Any, job: Job, after_step: Callable[[], None] = lambda: None) -> Episode:
    """Fly the job's episode in `env`, calling `after_step` after the reset and after each step."""
    policy = load_policy(job.policy, env)
    episode = Episode(job.seed)
    obs, info = env.reset(seed=job.seed)
    if job.record:
        episode.observations.append(obs)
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
    episode.seconds = info["sim_seconds"]
    episode.energy_wh = info["energy_wh"]
    return replace(episode, reason=outcome.reason, success=outcome.success, crashed=outcome.crashed)

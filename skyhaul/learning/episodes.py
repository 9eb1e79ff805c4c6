"""One episode of one policy, as a job that any process can do with the same result."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.learning.policies import make_policy
from skyhaul.learning.recipes import EnvConfig
from skyhaul.planners import NoPlanError


@dataclass(frozen=True)
class Job:
    """The episode to fly: an environment, a policy by the name that `load_policy` takes, and a seed."""

    config: EnvConfig
    policy: str
    seed: int
    record: bool = False  # whether to keep every step
    folder: Path = field(default_factory=Path.cwd)  # from which the names of weights and modules are meant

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
    top_speed: float | None = None  # m/s, the greatest horizontal speed of any vehicle; None if nothing was flown
    observations: list[Any] = field(default_factory=list)
    actions: list[Any] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)
    terminations: list[bool] = field(default_factory=list)
    truncations: list[bool] = field(default_factory=list)


def run_job(job: Job) -> Episode:
    """Make the job's environment and fly its episode. This is what a worker runs."""
    # A worker on a cluster starts in a folder of its own, and may not have the caller's.
    with contextlib.chdir(job.folder if job.folder.is_dir() else "."), job.config.make() as env:
        episode = run_episode(env, job)
    return episode


def run_episode(env: Any, job: Job, on_snapshot: Callable[[Snapshot], None] | None = None) -> Episode:
    """Fly the job's episode in `env`, giving `on_snapshot` the true state after the reset and each control step."""
    policy = make_policy(job.policy, env)
    episode = Episode(job.seed)
    inner = env.unwrapped

    def watch(snapshot: Snapshot) -> None:
        speeds = (math.hypot(*vehicle.state["velocity"][:2]) for vehicle in snapshot.vehicles)
        episode.top_speed = max(episode.top_speed or 0.0, *speeds)
        if on_snapshot:
            on_snapshot(snapshot)

    def after_step() -> None:
        if not isinstance(inner, DispatchEnv):
            watch(inner.snapshot())
        elif on_snapshot:
            on_snapshot(inner.snapshot())

    if isinstance(inner, DispatchEnv):  # one of its steps is a whole activity, which model physics does not fly
        inner.set_step_callback(watch)
    obs, info = env.reset(seed=job.seed)
    if job.record:
        episode.observations.append(obs)
    after_step()
    terminated = truncated = "reason" in info
    while not (terminated or truncated):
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
    outcome = inner.outcome or Outcome(Ending.TIME, "max_episode_steps is up")
    episode.seconds = info["sim_seconds"]
    if inner.outcome:
        episode.energy_wh = info["energy_wh"]
    else:
        episode.energy_wh = float(sum(each.state["joules"] for each in inner.snapshot().vehicles)) / 3600
    return replace(episode, reason=outcome.reason, success=outcome.success, crashed=outcome.crashed)

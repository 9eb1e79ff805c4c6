"""The Gymnasium environments, and the planner as a policy for them. Make the environments with `gymnasium.make`."""

from collections.abc import Iterable
from typing import Any

from skyhaul.envs.core.flat import FlatActions
from skyhaul.envs.policy import PlannerPolicy
from skyhaul.scenarios.extras import require
from skyhaul.scenarios.loading import ScenarioLike

__all__ = ["FlatActions", "PlannerPolicy", "parallel_env"]


def parallel_env(
    scenario: ScenarioLike = "fleet", *, planner: Iterable[str] = (), render_mode: str | None = None, **settings: Any
) -> Any:
    """A mission as a PettingZoo `ParallelEnv`. The planner flies the vehicles in `planner`; the rest are agents."""
    require("pettingzoo")
    from skyhaul.envs.parallel import ParallelMission

    return ParallelMission(scenario, planner, render_mode, **settings)

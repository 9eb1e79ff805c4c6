"""The Gymnasium environments, and the planner as a policy for them. Make the environments with `gymnasium.make`."""

from collections.abc import Iterable
from typing import Any

from skyhaul.envs.core.flat import FlatActions
from skyhaul.envs.policy import PlannerPolicy
from skyhaul.scenarios.extras import require_extra
from skyhaul.scenarios.loading import ScenarioLike

__all__ = ["FlatActions", "PlannerPolicy", "parallel_env"]


def parallel_env(
    scenario: ScenarioLike = "fleet", *, planner: Iterable[str] = (), render_mode: str | None = None, **settings: Any
) -> Any:
    """Make Mission-v0 as a PettingZoo environment, with an agent for each vehicle that the planner does not fly.

    Args:
        scenario: a built-in name, the path of a YAML or JSON file, a mapping in that format, or a `Scenario`.
        planner: the names of the vehicles that the planner flies.
        render_mode: "rgb_array", "human" or None.
        **settings: the `Settings` that Mission-v0 takes, except `camera` and `depth`.

    Returns:
        A `pettingzoo.ParallelEnv`, whose agents have the names of their vehicles.

    Raises:
        InputError: the scenario or a setting cannot be used, or `planner` names an unknown vehicle or every vehicle.
    """
    require_extra("pettingzoo")
    from skyhaul.envs.parallel import ParallelMission

    return ParallelMission(scenario, planner, render_mode, **settings)

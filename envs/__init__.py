"""The Gymnasium environments, and the planner as a policy for them. Make the environments with `gymnasium.make`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from skyhaul.envs.core.flat import FlatActions
from skyhaul.scenarios.extras import require_extra
from skyhaul.scenarios.loading import ScenarioLike

if TYPE_CHECKING:
    from skyhaul.envs.policy import PlannerPolicy

__all__ = ["FlatActions", "PlannerPolicy", "parallel_env"]


def __getattr__(name: str) -> Any:
    """Import the planner only when it is asked for, so that Hover and Navigate start sooner."""
    if name != "PlannerPolicy":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from skyhaul.envs.policy import PlannerPolicy

    return PlannerPolicy


def __dir__() -> list[str]:
    return __all__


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

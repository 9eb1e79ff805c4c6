"""Adapters that connect the planner to each environment's observations and actions."""

from typing import Any, Protocol

from skyhaul.planners.execution.executive import Executive


class PolicyAdapter(Protocol):
    """Turns an env's observations into the planner's beliefs, and the planner's commands into the env's actions."""

    @property
    def executive(self) -> Executive | None:
        """The executive of this episode, if the adapter has one."""

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        """Return the next action. An `info` with a `briefing` starts a new episode."""

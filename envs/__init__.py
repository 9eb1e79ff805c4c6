"""The Gymnasium environments, and the planner as a policy for them. Make the environments with `gymnasium.make`."""

from skyhaul.envs.core.flat import FlatActions
from skyhaul.envs.policy import PlannerPolicy

__all__ = ["FlatActions", "PlannerPolicy"]

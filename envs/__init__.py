"""The Gymnasium environments, and the planner as a policy for them."""

from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.policy import PlannerPolicy

__all__ = ["MissionEnv", "PlannerPolicy"]

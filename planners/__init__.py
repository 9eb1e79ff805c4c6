"""The hierarchical planner: activity planning, path finding, smoothing, tracking and execution monitoring."""

from skyhaul.planners.activities import ActivityPlanner
from skyhaul.planners.avoidance import Avoidance
from skyhaul.planners.common.errors import NoPathError, NoPlanError
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.paths import PathFinder
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import DubinsPath, dubins_path
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.planners.smoothing import Smoother
from skyhaul.planners.tracking import Tracker

__all__ = [
    "ActivityPlanner",
    "Airspace",
    "Avoidance",
    "DubinsPath",
    "Leg",
    "NoPathError",
    "NoPlanError",
    "PathFinder",
    "PlannerSettings",
    "Roadmap",
    "Smoother",
    "Tracker",
    "dubins_path",
]

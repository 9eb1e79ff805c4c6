"""What to do about it: activities, paths, smoothing, tracking and monitoring."""

from skyhaul.planners.common.errors import NoPathError, NoPlanError
from skyhaul.planners.paths.dubins import DubinsPath, dubins_path
from skyhaul.planners.paths.roadmap import Roadmap

__all__ = ["DubinsPath", "NoPathError", "NoPlanError", "Roadmap", "dubins_path"]

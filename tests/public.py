"""What counts as public."""

import skyhaul
from skyhaul import planners

PACKAGES = ("skyhaul", "skyhaul.scenarios", "skyhaul.dynamics", "skyhaul.planners", "skyhaul.envs")
# Classes that users are handed, or that they subclass. Their members are the promise, and their constructors are not.
WITH_MEMBERS = {
    skyhaul.Flight: "success reason report plan save",
    skyhaul.Episodes: "time state memory goal action crashed out_of_time succeeded heading in_control_frame",
    skyhaul.FlightTask: "vehicle action_mode seconds world length_scale observation_names changeable"
    " start goal reward update end observe results",
    skyhaul.MissionPlan: "document makespan save",
    planners.Leg: "aircraft segments hold path trajectory airspeeds seconds lands energy",
    planners.Airspace: "world altitude clearance tall free holds",
    skyhaul.scenarios.Task: "name window service_seconds priority vehicles type opens closes steps problems allows",
    planners.ActivityPlanner: "solve",
    planners.PathFinder: "shortest_path",
    planners.Smoother: "smooth",
    planners.Tracker: "track",
    planners.Avoidance: "steer",
}

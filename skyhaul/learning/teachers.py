"""The teachers of DAgger. A good one can say what to do from any state, however its student has got there."""

import logging
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.envs.adapters.frames import in_control_frame
from skyhaul.envs.core.walls import direction
from skyhaul.envs.reactive.policy import fits
from skyhaul.learning.policies import Policy, make_policy
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.roadmap import Roadmap
from skyhaul.scenarios.format.scenario import Scenario

CLEARANCE_FACTORS = (2.2, 1.0)  # on the vehicle's clearance, of which the first that leaves a way is kept
SPEED_FACTOR = 1.4  # on its cruise speed
LOOKAHEAD_SECONDS = 0.7
HEIGHT_GAIN = 1.0  # 1/s


class RouteTeacher:
    """In a batch of Navigate, follows the planner's shortest path on the map, found anew from where the vehicle is.

    `PlannerPolicy` itself is a poor teacher there. It steers back to a trajectory that its student cannot see, and
    keeps a clearance that leaves the student no room for error.
    """

    def __init__(self, batch: Any) -> None:
        self._episode_info = batch.episode_info
        self._spec = batch.episode_spec
        self._measurements = np.zeros((batch.num_envs, 1), MEASUREMENT)
        self._routes: dict[int, tuple[Airspace, Array]] = {}  # each episode's free space and goal

    def __call__(self, obs: Array, info: Any) -> Array:
        self._spec.sensors.read(obs, self._measurements)
        actions = []
        for index, position in enumerate(self._measurements["position"][:, 0]):
            if briefing := self._episode_info(index).get("briefing"):
                self._routes[index] = self._survey(briefing, position)
            actions.append(self._command(*self._routes[index], position))
        return np.array(actions)

    def _survey(self, briefing: Scenario, start: Array) -> tuple[Airspace, Array]:
        aircraft, goal = self._spec.aircraft, np.array(self._spec.constants["goal"], float)
        if self._spec.draws_worlds:
            goal[:2] = briefing.places["goal"].centre
        for factor in CLEARANCE_FACTORS:
            airspace = Airspace(briefing.world, aircraft.cruise_altitude, factor * aircraft.clearance, Roadmap)
            if _path(airspace, start, goal):
                break
        return airspace, goal

    def _command(self, airspace: Airspace, goal: Array, position: Array) -> Array:
        aircraft = self._spec.aircraft
        limits, speed = aircraft.airframe.limits, min(SPEED_FACTOR * aircraft.cruise_speed, aircraft.top_speed)
        path = _path(airspace, position, goal)
        aim = path.interpolate(LOOKAHEAD_SECONDS * speed).coords[0] if path else goal[:2]
        velocity = (aim - position[:2]) / LOOKAHEAD_SECONDS
        command = np.array([*velocity / limits.speed, HEIGHT_GAIN * (goal[2] - position[2]) / limits.climb, 0.0])
        return in_control_frame(command, direction(*(goal - position)[:2]), self._spec.settings.mode)


def _path(airspace: Airspace, position: Array, goal: Array) -> shapely.LineString | None:
    """Return the shortest path to the goal from the free point nearest to the position, or None if there is none."""
    if airspace.inner.is_empty:
        return None
    start = shapely.shortest_line(airspace.inner, shapely.Point(position[:2])).coords[0]
    try:
        return airspace.finder.shortest_path(start, goal[:2].tolist())
    except NoPathError:
        return None


def make_teacher(name: str, env: Any) -> Policy:
    """Return the teacher with this name: "route", or a policy. The planner stands in if it cannot fly the env."""
    if name in ("route", "reactive") and not fits(env.episode_spec):
        logging.getLogger("skyhaul").warning("The planner teaches in this env. It is slow, so consider fewer --steps")
        name = "planner"
    return RouteTeacher(env) if name == "route" else make_policy(name, env)

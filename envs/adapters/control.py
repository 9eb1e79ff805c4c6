"""The planner as a policy for Hover-v0 and Navigate-v0."""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.adapters.frames import FlightEnv, in_control_frame
from skyhaul.envs.adapters.interface import VehicleInterface
from skyhaul.envs.adapters.limits import at_autopilot_limits
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.tasks.records import EPISODE, HOVER
from skyhaul.envs.tasks.rules import control_frame
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.format.scenario import Scenario


class ControlAdapter:
    """The `PolicyAdapter` for Hover-v0 and Navigate-v0.

    Navigate is planned and flown as a mission of one visit, to the limits that a learned policy has. Hover needs no
    executive, only a pilot whose leg holds a point or a circle.
    """

    def __init__(self, env: FlightEnv, replan: bool, methods: Methods) -> None:
        self.executive: Executive | None = None
        self._interface = VehicleInterface(env)
        self._replan = replan
        self._methods = methods
        self._mode = env.settings.mode
        self._delay = env.settings.max_delay / env.settings.control_hz  # s
        self._constants = env.episode_spec.episode_params()
        self._episodes = np.zeros(1, EPISODE)
        self._episodes["goal"] = self._constants["goal"]

    def __call__(self, obs: Any, info: dict[str, Any]) -> Array:
        if briefing := info.get("briefing"):
            self._reset(briefing, observation_vector(obs))
        measured = self._belief.measurements
        time = info["sim_seconds"]
        self._interface.sensors.read(observation_vector(obs), measured, time)
        # The env takes its control frame from the readings, so this must come before they are replaced by estimates.
        x_axis = control_frame(self._constants, measured, self._episodes)
        self._belief.observe(time)
        if self._steps % self._interface.decision_steps == 0:
            self._commands = self.executive.step() if self.executive else [self._pilot.command(measured[0], time)]
        self._steps += 1
        action = self._interface.flight_commands(self._commands, measured)[0]
        return in_control_frame(action, x_axis, self._mode)

    def _reset(self, briefing: Scenario, observation: Array) -> None:
        """Set up the pilot or the executive for a new episode."""
        fleet, period = self._interface.fleet, self._interface.period
        constants, episode = self._constants[0], self._episodes[0]
        self._steps = 0
        if constants["objective"] == HOVER:
            self._belief = WorldModel(briefing, fleet)
            self._interface.sensors.read(observation, self._belief.measurements)
            position = self._belief.measurements["position"][0]
            goal, radius = episode["goal"], constants["circle_radius"]
            leg = planners_of(fleet[0]).holding_leg(fleet[0], briefing.world, position, goal, radius)
            self._pilot = self._methods.pilot(fleet[0], period)
            self._pilot.itinerary.stops = [Stop(Site("goal", "stay"), leg, 0.0, activity="visit")]
        else:
            fleet = (at_autopilot_limits(fleet[0], self._delay),)
            self.executive = Executive(MissionPlanner(briefing, fleet, self._methods), fleet, period, self._replan)
            self._belief = self.executive.belief
            if constants["world_scale"]:  # a random world has a new goal in each episode
                episode["goal"][:2] = briefing.places["goal"].centre

"""The planner in Hover-v0 and Navigate-v0."""

import math
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import VELOCITY
from skyhaul.envs.adapters.controls import Controls
from skyhaul.envs.core.base import vector_of
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.envs.tasks.records import HOVER, TASK
from skyhaul.envs.tasks.rules import task_yaw
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.format.scenario import Scenario


class ControlAdapter:
    """Navigate is a mission of one visit. Hover needs only a pilot, with a point or a circle for its leg."""

    def __init__(self, env: ControlEnv, replan: bool, methods: Methods) -> None:
        self.executive: Executive | None = None
        self._controls = Controls(env.fleet, env.briefed_world, env.settings)
        self._replan, self._methods = replan, methods
        self._in_task_frame = env.settings.mode == VELOCITY
        self._task = np.zeros(1, TASK)
        fill(self._task, **env.course.task)

    def __call__(self, obs: Any, info: dict[str, Any]) -> Array:
        controls = self._controls
        if briefing := info.get("briefing"):
            self._start(briefing, vector_of(obs))
        states = self._belief.measurements
        controls.sensors.read(vector_of(obs), states)
        self._belief.time = info["sim_seconds"]
        if self._calls % controls.stride == 0:
            executive = self.executive
            self._commands = executive.step() if executive else [self._pilot.command(states[0], self._belief.time)]
        self._calls += 1
        action = controls.flight(self._commands, states)[0]
        if self._in_task_frame:
            yaw = task_yaw(states, self._task)
            east, north = action[:2]
            action[:2] = east * math.cos(yaw) + north * math.sin(yaw), north * math.cos(yaw) - east * math.sin(yaw)
        return action.clip(-1.0, 1.0)

    def _start(self, briefing: Scenario, observation: Array) -> None:
        controls, task = self._controls, self._task[0]
        self._calls = 0
        if task["objective"] == HOVER:
            (aircraft,) = controls.fleet
            self._belief = WorldModel(briefing, controls.fleet)
            controls.sensors.read(observation, self._belief.measurements)
            position = self._belief.measurements["position"][0]
            leg = planners_of(aircraft).holding_leg(
                aircraft, briefing.world, position, task["goal"], task["circle_radius"]
            )
            self._pilot = self._methods.pilot(aircraft, controls.period)
            self._pilot.itinerary.stops = [Stop(Site("goal", "stay"), leg, 0.0, activity="visit")]
        else:
            planner = MissionPlanner(briefing, controls.fleet, self._methods)
            self.executive = Executive(planner, controls.fleet, controls.period, self._replan)
            self._belief = self.executive.belief
            if task["world_scale"]:
                task["goal"][:2] = briefing.places["goal"].centre

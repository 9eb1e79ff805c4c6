"""The planner in Hover-v0 and Navigate-v0."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import VELOCITY
from skyhaul.envs.adapters.controls import Controls
from skyhaul.envs.core.base import vector_of
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.envs.tasks.records import HOVER, TASK
from skyhaul.envs.tasks.rules import task_yaw
from skyhaul.planners.execution.executive import PILOTS, Executive
from skyhaul.planners.legs.model import Leg, Site, Trajectory
from skyhaul.planners.legs.wing import flying
from skyhaul.planners.methods import Methods
from skyhaul.planners.paths.path import straight_through
from skyhaul.planners.piloting.itinerary import Command, Pilot
from skyhaul.planners.plans.plan import Stop


class ControlAdapter:
    """Navigate is a mission of one visit. Hover needs only a pilot, with a point or a circle for its leg."""

    executive: Executive

    def __init__(self, env: ControlEnv, replan: bool, methods: Methods) -> None:
        self._controls, self._replan, self._methods = Controls(env.fleet, env.sensors, env.settings), replan, methods
        self._task, self._in_task_frame = np.zeros(1, TASK), env.settings.mode == VELOCITY
        fill(self._task, **env.course.task)
        self._pilot: Pilot | None = None
        self._commands: list[Command] = []
        self._calls = 0

    def __call__(self, obs: Any, info: dict[str, Any]) -> Array:
        controls = self._controls
        if briefing := info.get("briefing"):
            controls.forget()
        controls.read(vector_of(obs))
        if briefing and self._task["kind"][0] == HOVER:
            self._pilot, self._calls = self._holding(controls.fleet[0]), 0
        elif briefing:
            self.executive, self._calls = (
                Executive(briefing, controls.fleet, self._methods, controls.period, self._replan),
                0,
            )
            if self._task["world_scale"][0]:
                self._task["goal"][0, :2] = briefing.places["goal"].centre
        if self._calls % controls.stride == 0:
            time, beliefs = info["sim_seconds"], controls.beliefs
            self._commands = (
                [self._pilot.command(beliefs[0], time)] if self._pilot else self.executive.step(time, beliefs, [])
            )
        self._calls += 1
        action = controls.flight(self._commands)[0]
        if self._in_task_frame:
            yaw, (east, north) = task_yaw(controls.beliefs, self._task), action[:2]
            action[:2] = east * math.cos(yaw) + north * math.sin(yaw), north * math.cos(yaw) - east * math.sin(yaw)
        return action.clip(-1.0, 1.0)

    def _holding(self, aircraft: Aircraft) -> Pilot:
        goal, radius, period = self._task["goal"][0], self._task["circle_radius"][0], self._controls.period
        if radius:
            outward = self._controls.beliefs["position"][0, :2] - goal[:2]
            circle = flying.circle(goal[:2] + outward * radius / math.hypot(*outward), tuple(goal[:2]), 1.0)
            lap = flying.level(aircraft, circle, np.zeros(2))
            leg = replace(lap, lap=lap)
        else:
            still = Trajectory(goal[None].copy(), np.zeros((1, 3)), np.zeros(1, dtype=np.int64))
            leg = Leg(aircraft, straight_through(goal[None, :2]), still, np.zeros((2, 1)))
        pilot = PILOTS[aircraft.kind](aircraft, self._methods.factory("tracker")(aircraft, period), period)
        pilot.itinerary.stops = [Stop(Site("goal", "stay"), leg, 0.0, activity="visit")]
        return pilot

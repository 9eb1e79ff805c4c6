"""The hierarchical planner as a policy."""

from typing import Any

import gymnasium as gym
import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import ACTION_MODES, STATE
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.mission.rules import CHARGE, FIRST_TASK, GIVE_UP, NOTHING
from skyhaul.envs.steering import rest, steer
from skyhaul.planners.execution.executive import Event, Executive
from skyhaul.planners.execution.itinerary import Command
from skyhaul.planners.methods import Methods

DECISION_HZ = 10  # of the tracker and the monitor, however fast the env is stepped


class PlannerPolicy:
    """Plans the mission, tracks the plan and replans: `action = policy(obs, info)`.

    It reads the env's settings once. After that it sees only `obs` and `info`, and starts afresh whenever `info`
    comes from `reset`. That first call raises `NoPlanError` if the mission cannot be flown as briefed. With
    `replan=False` it flies its first plan whatever happens.
    """

    def __init__(self, env: gym.Env[Any, Any], *, replan: bool = True) -> None:
        mission = env.unwrapped
        if not isinstance(mission, MissionEnv):
            raise TypeError(f"PlannerPolicy flies Skyhaul's environments, not {mission}")
        self._fleet, self._sensors, self._replan = mission.fleet, mission.sensors, replan
        self._mode, self._seconds = ACTION_MODES[mission.action_mode], 1 / mission.control_hz
        self._stride = max(round(mission.control_hz / DECISION_HZ), 1)
        self._flight_shape = mission.action_space["flight"].shape  # type: ignore[index]
        self._executive: Executive | None = None
        self._commands: list[Command] = []
        self._unheard: list[Event] = []
        self._calls = 0

    @property
    def executive(self) -> Executive:
        """This episode's planner state. Its layout is not part of the public interface."""
        if self._executive is None:
            raise RuntimeError("the policy has no briefing yet; call it first with the obs and info of env.reset()")
        return self._executive

    @property
    def events(self) -> list[Event]:
        """This episode's replans and fallbacks, and its giving up, each with a `reason`."""
        return list(self.executive.events)

    def __call__(self, obs: Array, info: dict[str, Any]) -> dict[str, Array]:
        if "briefing" in info:
            self._begin(info)
        executive = self.executive
        self._sensors.read(obs, self._beliefs)
        self._unheard += info["events"]
        if self._calls % self._stride == 0:
            self._commands = executive.step(info["sim_seconds"], self._beliefs, self._unheard)
            self._unheard = []
        self._calls += 1
        flight = np.empty(self._flight_shape)
        for index, (aircraft, command) in enumerate(zip(self._fleet, self._commands)):
            if command.setpoint is None:
                flight[index] = rest(aircraft.kind, self._mode)
            else:
                belief = self._beliefs[index : index + 1]
                steer(
                    aircraft.frame,
                    belief,
                    self._mode,
                    command.setpoint,
                    command.yaw_rate,
                    self._seconds,
                    flight[index],
                )
        requests = [self._request(index, command) for index, command in enumerate(self._commands)]
        return {"flight": flight.astype(np.float32), "activity": np.array(requests)}

    def _begin(self, info: dict[str, Any]) -> None:
        briefing = info["briefing"]
        self._executive = Executive(briefing, self._fleet, Methods(), self._stride * self._seconds, self._replan)
        self._tasks = {task.name: FIRST_TASK + index for index, task in enumerate(briefing.tasks)}
        self._beliefs = np.zeros(len(self._fleet), STATE)
        self._unheard, self._calls = [], 0

    def _request(self, index: int, command: Command) -> int:
        if command.working is None or self._unheard_end_of(command):
            return NOTHING if self.executive.pilots[index].itinerary.stops else GIVE_UP
        return self._tasks[command.working.task.name] if command.working.task else CHARGE

    def _unheard_end_of(self, command: Command) -> bool:
        """Whether the activity has ended between two decisions, so that asking on would start the next one."""
        return any(command.working and event["type"] == command.working.activity for event in self._unheard)

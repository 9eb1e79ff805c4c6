"""Mission-v0 for PettingZoo: an agent for each vehicle that the planner does not fly."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.base import checked, command_width
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.methods import Methods
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.loading import ScenarioLike


class ParallelMission(ParallelEnv):
    """Each agent has its own row of Mission-v0's action, and sees its observation with its own instruments first.

    The reward, the ending and the info are the mission's, and so the same for all.
    """

    metadata: dict[str, Any] = {"name": "skyhaul_mission_v0", "render_modes": ["rgb_array", "human"]}  # noqa: RUF012

    def __init__(
        self, scenario: ScenarioLike, planner: Iterable[str], render_mode: str | None, **settings: Any
    ) -> None:
        if settings.get("camera"):
            raise InputError("parallel_env", "camera", "is only the first vehicle's; use Mission-v0, or range_sensors")
        self.mission, self.render_mode = MissionEnv(scenario, render_mode=render_mode, **settings), render_mode
        self._rows = {aircraft.name: row for row, aircraft in enumerate(self.mission.fleet)}
        crew = [planner] if isinstance(planner, str) else list(planner)
        for name in (name for name in crew if name not in self._rows):
            raise InputError("parallel_env", "planner", f"there is no vehicle {name!r}; {suggest(name, self._rows)}")
        self.possible_agents, self.agents = [name for name in self._rows if name not in crew], list[str]()
        if not self.possible_agents:
            raise InputError("parallel_env", "planner", "flies every vehicle; leave one for an agent")
        self._adapter = MissionAdapter(self.mission, True, Methods(), crew=crew) if crew else None
        whole: Any = self.mission.action_space
        self._shape, names = whole["flight"].shape, self.mission.observation_names
        self._orders = {
            agent: np.argsort(~self.mission.belongs_to(self._rows[agent]), kind="stable")
            for agent in self.possible_agents
        }
        self.observation_names = {agent: tuple(names[k] for k in order) for agent, order in self._orders.items()}
        self.observation_spaces = {
            agent: spaces.Box(-1.0, 1.0, (len(names),), np.float32) for agent in self.possible_agents
        }
        self.state_space = self.mission.observation_space
        self.action_spaces = {
            agent: spaces.Dict(
                flight=spaces.Box(
                    -1.0,
                    1.0,
                    (command_width(self.mission.fleet[self._rows[agent]], self.mission.settings.mode),),
                    np.float32,
                ),
                activity=spaces.Discrete(int(whole["activity"].nvec[0])),
            )
            for agent in self.possible_agents
        }

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Dict:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        self._observation, self._info = self.mission.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observations(), self._each(self._info)

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise RuntimeError("there is no episode under way; call reset()")
        if missing := [agent for agent in self.agents if not isinstance(actions.get(agent), dict)]:
            raise ValueError(f"{missing[0]} needs an action: a dict with the keys 'flight' and 'activity'")
        action = {"flight": np.zeros(self._shape), "activity": np.zeros(self._shape[0], dtype=np.int64)}
        action = self._adapter(self._observation, self._info) if self._adapter else action
        for agent in self.agents:
            row, shape = self._rows[agent], self.action_spaces[agent]["flight"].shape or ()
            action["flight"][row, : shape[0]] = checked(actions[agent].get("flight"), shape, f"the flight of {agent}")
            action["activity"][row] = actions[agent].get("activity", 0)
        self._observation, reward, terminated, truncated, self._info = self.mission.step(action)
        result = self._observations(), *map(self._each, (reward, terminated, truncated, self._info))
        self.agents = [] if terminated or truncated else self.agents
        return result  # type: ignore[return-value]

    def state(self) -> Any:
        return self._observation

    def render(self) -> Any:
        return self.mission.render()

    def close(self) -> None:
        self.mission.close()

    def _observations(self) -> dict[str, Any]:
        return {agent: self._observation[self._orders[agent]] for agent in self.agents}

    def _each(self, value: Any) -> dict[str, Any]:
        return {agent: dict(value) if isinstance(value, dict) else value for agent in self.agents}

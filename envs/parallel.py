"""Mission-v0 for PettingZoo, with an agent for each vehicle that the planner does not fly."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.base import checked_array, command_width, unit_box
from skyhaul.envs.core.settings import CHANGEABLE
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.methods import Methods
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.loading import ScenarioLike


class ParallelMission(ParallelEnv):
    """The environment that `skyhaul.parallel_env` makes.

    An agent's action is its vehicle's row of Mission-v0's action. Its observation is Mission-v0's, reordered so that
    its own readings come first. The reward, the ending and the info are the mission's, and so the same for all.
    """

    metadata: dict[str, Any] = {"name": "skyhaul_mission_v0", "render_modes": ["rgb_array", "human"]}  # noqa: RUF012

    def __init__(
        self, scenario: ScenarioLike, planner: Iterable[str], render_mode: str | None, **settings: Any
    ) -> None:
        if key := next(filter(settings.get, ("camera", "depth")), None):
            raise InputError("parallel_env", key, "is only the first vehicle's; use Mission-v0, or range_sensors")
        self.render_mode = render_mode
        mission = self.mission = MissionEnv(scenario, render_mode=render_mode, **settings)
        self._rows = {aircraft.name: row for row, aircraft in enumerate(mission.fleet)}
        controlled = [planner] if isinstance(planner, str) else list(planner)
        for name in (name for name in controlled if name not in self._rows):
            raise InputError("parallel_env", "planner", f"there is no vehicle {name!r}; {suggest(name, self._rows)}")
        self.agents: list[str] = []
        self.possible_agents = [name for name in self._rows if name not in controlled]
        if not self.possible_agents:
            raise InputError("parallel_env", "planner", "flies every vehicle; leave one for an agent")
        self._adapter = MissionAdapter(mission, True, Methods(), controlled=controlled) if controlled else None
        joint_space: Any = mission.action_space
        self._flight_shape = joint_space["flight"].shape
        self.state_space = mission.observation_space
        self._orders, self.observation_names, self.observation_spaces, self.action_spaces = {}, {}, {}, {}
        for agent in self.possible_agents:
            order = self._orders[agent] = np.argsort(~mission.observation_mask(self._rows[agent]), kind="stable")
            self.observation_names[agent] = tuple(mission.observation_names[k] for k in order)
            self.observation_spaces[agent] = unit_box(len(order))
            flight = unit_box(command_width(mission.fleet[self._rows[agent]], mission.settings.mode))
            activity = spaces.Discrete(int(joint_space["activity"].nvec[0]))
            self.action_spaces[agent] = spaces.Dict(flight=flight, activity=activity)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Dict:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        changes = {key: value for key, value in (options or {}).items() if key in CHANGEABLE}
        if unknown := [str(key) for key in options or () if key not in changes]:  # PettingZoo requires that they pass
            warnings.warn(
                f"reset ignores the options {', '.join(unknown)}; it takes {', '.join(CHANGEABLE)}", stacklevel=2
            )
        self._observation, self._info = self.mission.reset(seed=seed, options=changes)
        self.agents = list(self.possible_agents)
        return self._observations(), self._per_agent(self._info)

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise RuntimeError("there is no episode under way; call reset()")
        if missing := [agent for agent in self.agents if not isinstance(actions.get(agent), dict)]:
            raise ValueError(f"{missing[0]} needs an action: a dict with the keys 'flight' and 'activity'")
        joint = {"flight": np.zeros(self._flight_shape), "activity": np.zeros(len(self._rows), dtype=np.int64)}
        if self._adapter:
            joint = self._adapter(self._observation, self._info)
        for agent in self.agents:
            row = self._rows[agent]
            (width,) = self.action_spaces[agent]["flight"].shape or ()
            flight = checked_array(actions[agent].get("flight"), (width,), f"the flight of {agent}")
            joint["flight"][row, :width] = flight
            joint["activity"][row] = actions[agent].get("activity", 0)
        self._observation, reward, terminated, truncated, self._info = self.mission.step(joint)
        result = self._observations(), *map(self._per_agent, (reward, terminated, truncated, self._info))
        self.agents = [] if terminated or truncated else self.agents
        return result  # type: ignore[return-value]

    def state(self) -> Any:
        """Return Mission-v0's own observation, as the global state."""
        return self._observation

    def render(self) -> Any:
        return self.mission.render()

    def close(self) -> None:
        self.mission.close()

    def _observations(self) -> dict[str, Any]:
        return {agent: self._observation[self._orders[agent]] for agent in self.agents}

    def _per_agent(self, value: Any) -> dict[str, Any]:
        """Give every live agent the same value. Each gets its own copy of a dict."""
        return {agent: dict(value) if isinstance(value, dict) else value for agent in self.agents}

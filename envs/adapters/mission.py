"""The planner in Mission-v0."""

from collections.abc import Collection
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.adapters.controls import Controls
from skyhaul.envs.core.base import vector_of
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.mission.rules import CHARGE, FIRST_TASK, GIVE_UP, NOTHING
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.execution.ledger import Event
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.piloting.itinerary import Command
from skyhaul.planners.plans.plan import Situation


class MissionAdapter:
    """With a `planner` of its caller's, running out of stops is a pause, not the end."""

    executive: Executive

    def __init__(
        self,
        env: MissionEnv,
        replan: bool,
        methods: Methods,
        planner: MissionPlanner | None = None,
        crew: Collection[str] | None = None,
    ) -> None:
        self._controls = Controls(env.fleet, env.sensors, env.settings)
        self._replan, self._methods, self._planner, self._crew = replan, methods, planner, crew
        self._commands: list[Command] = []
        self._unheard: list[Event] = []
        self._calls, self._time = 0, 0.0
        self.dismissed: set[int] = set()  # the vehicles for which running out of stops is the end all the same

    def __call__(self, obs: Any, info: dict[str, Any]) -> dict[str, Array]:
        self.listen(obs, info)
        return self.act()

    def listen(self, obs: Any, info: dict[str, Any]) -> None:
        controls = self._controls
        if briefing := info.get("briefing"):
            self.executive = Executive(
                briefing, controls.fleet, self._methods, controls.period, self._replan, self._planner, self._crew
            )
            self._unheard, self._calls = [], 0
            controls.forget()
        controls.read(vector_of(obs))
        self._unheard += info["events"]
        self._time, self._traffic = info["sim_seconds"], info.get("traffic", ())

    def situation(self) -> Situation:
        while self._unheard:
            self.executive.hear(self._unheard.pop(0))
        return self.executive.situation(self._time, self._controls.beliefs)

    def act(self) -> dict[str, Array]:
        if self._calls % self._controls.stride == 0:
            self._commands, self._unheard = (
                self.executive.step(self._time, self._controls.beliefs, self._unheard, self._traffic),
                [],
            )
        self._calls += 1
        requests = [self._request(index, command) for index, command in enumerate(self._commands)]
        return {"flight": self._controls.flight(self._commands), "activity": np.array(requests)}

    def _request(self, index: int, command: Command) -> int:
        stop, pilot = command.working, self.executive.pilots[index]
        # If the activity has ended between two decisions, asking on would start the next one.
        if stop and not any(
            (event["vehicle"], event["type"]) == (pilot.aircraft.name, stop.activity) for event in self._unheard
        ):
            return FIRST_TASK + list(self.executive.ledger.tasks).index(stop.task.name) if stop.task else CHARGE
        stops = pilot.itinerary.stops
        homing = (
            len(stops) == 1 and stops[0].site.purpose == "end" and not stops[0].leg.lands
        )  # a wing leaves on entering
        pausing = self._planner is not None and self.executive.failure is None and index not in self.dismissed
        return NOTHING if pausing or (stops and not homing) else GIVE_UP

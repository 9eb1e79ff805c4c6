"""The planner in Mission-v0."""

from collections.abc import Collection
from typing import Any

import numpy as np

from skyhaul.dynamics.encounters import Intruder
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.adapters.controls import Controls
from skyhaul.envs.core.base import vector_of
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.mission.rules import CHARGE, FIRST_TASK, GIVE_UP, NOTHING
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.piloting.pilot import Command
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.events import Event


class MissionAdapter:
    """Starts a new `Executive` with each briefing.

    With a `planner_type` of its caller's, a vehicle that runs out of stops waits for more, unless it is `dismissed`.
    """

    def __init__(
        self,
        env: MissionEnv,
        replan: bool,
        methods: Methods,
        planner_type: type[MissionPlanner] = MissionPlanner,
        crew: Collection[str] | None = None,
    ) -> None:
        self._controls = Controls(env.fleet, env.briefed_world, env.settings)
        self._replan, self._methods, self._planner_type, self._crew = replan, methods, planner_type, crew
        self._commands: list[Command] = []
        self._unheard: list[Event] = []  # the events since the last decision
        self._calls = 0
        self.dismissed: set[int] = set()

    def __call__(self, obs: Any, info: dict[str, Any]) -> dict[str, Array]:
        self.observe(obs, info)
        return self.act()

    def observe(self, obs: Any, info: dict[str, Any]) -> None:
        controls = self._controls
        if briefing := info.get("briefing"):
            planner = self._planner_type(briefing, controls.fleet, self._methods)
            self.executive: Executive = Executive(planner, controls.fleet, controls.period, self._replan, self._crew)
            self._unheard.clear()
            self._calls = 0
        belief = self.executive.belief
        controls.sensors.read(vector_of(obs), belief.measurements)
        belief.time = info["sim_seconds"]
        belief.traffic = [Intruder(*np.array([each["position"], each["velocity"]])) for each in info.get("traffic", ())]
        self._unheard += map(Event.from_dict, info["events"])

    def situation(self) -> Situation:
        """Bring the executive up to date between two decisions, and return what it would plan from."""
        while self._unheard:
            self.executive.note(self._unheard.pop(0))
        return self.executive.crew.situation()

    def act(self) -> dict[str, Array]:
        if self._calls % self._controls.stride == 0:
            self._commands = self.executive.step(self._unheard)
            self._unheard.clear()
        self._calls += 1
        flight = self._controls.flight(self._commands, self.executive.belief.measurements)
        return {"flight": flight, "activity": np.array([self._request(*each) for each in enumerate(self._commands)])}

    def _request(self, index: int, command: Command) -> int:
        stop, executive = command.working, self.executive
        pilot = executive.crew.pilots[index]
        # If the activity has ended between two decisions, asking on would start the next one.
        if stop and (pilot.aircraft.name, stop.activity) not in ((e.vehicle, e.activity) for e in self._unheard):
            return FIRST_TASK + list(executive.belief.tasks).index(stop.task.name) if stop.task else CHARGE
        stops = pilot.itinerary.stops
        leaving = len(stops) == 1 and stops[0].site.purpose == "end" and not stops[0].leg.lands  # as it enters its end
        pausing = self._planner_type is not MissionPlanner and index not in self.dismissed
        return NOTHING if (pausing and not executive.contingency.failure) or (stops and not leaving) else GIVE_UP

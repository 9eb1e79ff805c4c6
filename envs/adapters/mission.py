"""The planner as a policy for Mission-v0."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from skyhaul.dynamics.encounters import Intruder
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.adapters.interface import VehicleInterface
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.mission.env import TIME_ROUNDING, MissionEnv
from skyhaul.envs.mission.rules import CHARGE, FIRST_TASK, GIVE_UP, NOTHING
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.piloting.pilot import Command
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.events import Event


class MissionAdapter:
    """The `PolicyAdapter` for Mission-v0. It starts a new `Executive` with each briefing.

    Args:
        env: the environment, whose fleet and settings are read once.
        replan: whether the monitor may replan.
        methods: the method for each planning stage.
        planner_type: the mission planner's class. If it is `open_ended`, a vehicle that runs out of stops waits for
            more, unless the caller has put its index in `dismissed`.
        controlled: the names of the vehicles that the planner flies, or None for all.
    """

    def __init__(
        self,
        env: MissionEnv,
        replan: bool,
        methods: Methods,
        planner_type: type[MissionPlanner] = MissionPlanner,
        controlled: Collection[str] | None = None,
    ) -> None:
        self._interface = VehicleInterface(env)
        self._replan = replan
        self._methods = methods
        self._planner_type = planner_type
        self._controlled = controlled
        self.dismissed: set[int] = set()

    def __call__(self, obs: Any, info: dict[str, Any]) -> dict[str, Array]:
        self.observe(obs, info)
        return self.act()

    def observe(self, obs: Any, info: dict[str, Any]) -> None:
        """Update the executive's belief from an observation, and queue the events for its next decision."""
        if briefing := info.get("briefing"):
            fleet, period = self._interface.fleet, self._interface.period
            planner = self._planner_type(briefing, fleet, self._methods)
            self.executive: Executive = Executive(planner, fleet, period, self._replan, self._controlled)
            self._new_events: list[Event] = []  # since the last decision
            self._steps = 0
        belief = self.executive.belief
        self._interface.sensors.read(observation_vector(obs), belief.measurements, info["sim_seconds"])
        events = [Event.from_dict(each) for each in info["events"]]
        belief.observe(info["sim_seconds"], events)
        belief.traffic = [
            Intruder(
                np.array(each["position"]), np.array(each["velocity"]), each.get("separation", belief.world.separation)
            )
            for each in info.get("traffic", ())
        ]
        self._new_events += events

    def steady_steps(self, max_steps: int) -> int:
        """Return for how many of the next `max_steps` steps the last action stands, if no event or traffic comes."""
        if self._new_events or self._interface.decision_steps > 1:
            return 0
        seconds = self.executive.steady_until() - self.executive.belief.time - TIME_ROUNDING
        return math.ceil(min(seconds / self._interface.period, max_steps)) if seconds > 0 else 0

    def observe_wait(self, times: list[float], readings: Array) -> None:
        """Take in what `MissionEnv.wait` returned, in place of an `act` and an `observe` for each of its steps."""
        last = self.executive.belief.measurements
        measurements = np.frombuffer(bytearray(last.tobytes() * len(times)), last.dtype).reshape(len(times), -1)
        self._interface.sensors.read(readings, measurements, times)
        self.executive.wait(times, measurements)
        self._steps += len(times)

    def sync_situation(self) -> Situation:
        """Pass the queued events to the executive between two decisions, and return what it would plan from."""
        while self._new_events:
            self.executive.handle_event(self._new_events.pop(0))
        return self.executive.controller.situation()

    def act(self) -> dict[str, Array]:
        """Step the executive if a decision is due, and return the env's next action."""
        if self._steps % self._interface.decision_steps == 0:
            self._commands = self.executive.step(self._new_events)
            self._new_events.clear()
        self._steps += 1
        flight = self._interface.flight_commands(self._commands, self.executive.belief.measurements)
        requests = [self._request(vehicle, command) for vehicle, command in enumerate(self._commands)]
        return {"flight": flight, "activity": np.array(requests)}

    def _request(self, vehicle: int, command: Command) -> int:
        """Return the activity request that goes with a pilot's command."""
        pilot = self.executive.controller.pilots[vehicle]
        stop = command.working
        # If the activity has ended between two decisions, repeating the request would start the next one.
        if stop and (pilot.aircraft.name, stop.activity) not in ((e.vehicle, e.activity) for e in self._new_events):
            return FIRST_TASK + self.executive.belief.task_indices[stop.task.name] if stop.task else CHARGE
        may_get_more_stops = self._planner_type.open_ended and vehicle not in self.dismissed
        if may_get_more_stops and not self.executive.contingency.failure:
            return NOTHING
        if (
            not pilot.itinerary.stops
            and self.executive.belief.measurements["grounded"][vehicle]
            and self.executive.is_waiting
        ):
            return NOTHING
        # A wing that does not land gives up during its last leg, so that it leaves as it enters its end place.
        stops = pilot.itinerary.stops
        leaving = len(stops) == 1 and stops[0].site.purpose == "end" and not stops[0].leg.lands
        return GIVE_UP if leaving or not stops else NOTHING

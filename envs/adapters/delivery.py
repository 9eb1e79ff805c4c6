"""The planner as a policy for Delivery-v0."""

from typing import Any

from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.adapters.frames import FlightEnv, in_heading_frame
from skyhaul.envs.adapters.interface import VehicleInterface
from skyhaul.envs.adapters.limits import at_autopilot_limits
from skyhaul.envs.core.base import observation_vector
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.scenarios.events import Event


class DeliveryAdapter:
    """The `PolicyAdapter` for Delivery-v0. It plans the briefed mission, to the limits that a learned policy has.

    The env does any work that is possible where the vehicle is parked. If that was not the plan, it plans again.
    """

    def __init__(self, env: FlightEnv, replan: bool, methods: Methods) -> None:
        self.executive: Executive | None = None
        self._interface = VehicleInterface(env)
        self._settings = env.settings
        self._replan = replan
        self._methods = methods

    def __call__(self, obs: Any, info: dict[str, Any]) -> Array:
        if briefing := info.get("briefing"):
            delay = self._settings.max_delay / self._settings.control_hz
            fleet = (at_autopilot_limits(build_fleet(briefing)[0], delay),)
            planner = MissionPlanner(briefing, fleet, self._methods)
            self.executive = Executive(planner, fleet, self._interface.period, self._replan)
            self._new_events: list[Event] = []  # since the last decision
            self._steps = 0
        assert self.executive is not None
        belief = self.executive.belief
        self._interface.sensors.read(observation_vector(obs), belief.measurements, info["sim_seconds"])
        attitude = tuple(belief.measurements["attitude"][0].tolist())
        events = [Event.from_dict(each) for each in info["events"]]
        belief.observe(info["sim_seconds"], events)
        self._new_events += events
        if self._steps % self._interface.decision_steps == 0:
            self.executive.needs_plan |= any(map(self._is_unplanned, self._new_events))
            self._commands = self.executive.step(self._new_events)
            self._new_events.clear()
        self._steps += 1
        action = self._interface.flight_commands(self._commands, belief.measurements)[0]
        return in_heading_frame(action, attitude, self._settings.mode)

    def _is_unplanned(self, event: Event) -> bool:
        """Return whether the event ends an activity other than the one that the pilot is waiting for."""
        stop = self._commands[0].working
        if event.task is None and self.executive and not self.executive.belief.measurements["grounded"][0]:
            return False  # a plug is reported once the vehicle has left it
        planned = stop and (stop.activity, stop.task.name if stop.task else None)
        return bool(event.activity) and (event.activity, event.task) != planned

"""A Dispatch episode in full physics: Mission-v0, flown by the planner one assignment at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.dispatch.assignments import AssignmentPlanner
from skyhaul.envs.dispatch.state import DispatchState
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.activities.model import Step
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.methods import Methods
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.scenario import Scenario

RECALL_EVENTS = (EventType.NEW_TASK, EventType.VEHICLE_FAILURE)  # these put vehicles that were sent home back on duty
MAX_HEALTH_CHANGE = 0.05  # in a battery's estimated capacity, as a fraction; beyond it the agent chooses again at once


class PhysicsBackend:
    """A mission in PyBullet, paused whenever a vehicle needs an assignment.

    The states that it reports come from the planner's estimates, never from the true state.

    Attributes:
        mission: the env that is being flown.
        active: the vehicle that acts next, which is one that has no assignment.
    """

    def __init__(self, scenario: Scenario, settings: dict[str, Any], seed: int) -> None:
        self.mission = MissionEnv(scenario, **settings)
        self.active = 0
        observation, self._info = self.mission.reset(seed=seed)
        self._adapter = MissionAdapter(self.mission, True, Methods(), AssignmentPlanner)
        self._adapter.observe(observation, self._info)
        self._planner = cast(AssignmentPlanner, self._adapter.executive.planner)
        self._task_count = len(scenario.all_tasks)
        self._health_when_assigned = [1.0] * len(scenario.vehicles)

    @property
    def seconds(self) -> float:
        """The simulated time, s."""
        return float(self._info["sim_seconds"])

    @property
    def drawn_wh(self) -> float:
        """The energy that the fleet has drawn, Wh."""
        return sum(float(vehicle.state["joules"]) for vehicle in self.mission.snapshot().vehicles) / 3600

    def states(self) -> list[DispatchState]:
        """Return the active vehicle's state, then those of the others on duty, as expected after their assignments."""
        situation = self._adapter.sync_situation()
        assignments = {index: self._planner.assigned_step(index, situation) for index in self._planner.assignments}
        on_duty = [i for i, each in enumerate(situation.vehicles) if each.on_duty and i not in self._adapter.dismissed]
        states = []
        for index in [self.active, *(i for i in on_duty if i != self.active)]:
            taken = {task for i, each in enumerate(situation.vehicles) if i != index for task in each.aboard}
            model = self._planner.dispatch_model(situation, index, self._task_count)
            state = DispatchState.initial(model, {*situation.done, *taken})
            for assignee, step in assignments.items():
                if assignee != index:
                    state = state.without(step.job)
                elif index != self.active:
                    state = state.after(step)
            states.append(state)
        return [replace(states[0], others_on_duty=len(states) > 1), *states[1:]]

    def execute(self, assignment: Step, on_control_step: Callable[[], None]) -> Outcome | None:
        """Assign the active vehicle, and fly until some vehicle is free. Return the outcome, if the episode ends."""
        executive = self._adapter.executive
        self._planner.assign(self.active, assignment, self._adapter.sync_situation())
        self._health_when_assigned[self.active] = executive.belief.packs[self.active].health
        if assignment.action == "pass":
            self._adapter.dismissed.add(self.active)
        executive.needs_plan = True
        while not self._activate_idle_vehicle():
            try:
                action = self._adapter.act()
            except NoPlanError as error:
                return Outcome(Ending.GAVE_UP, str(error))
            observation, _, _, _, self._info = self.mission.step(action)
            self._adapter.observe(observation, self._info)
            on_control_step()
            if outcome := self.mission.outcome:
                failure = executive.contingency.failure
                return Outcome(Ending.GAVE_UP, str(failure)) if failure else outcome
            if violations := self.mission.violations():
                return Outcome(Ending.FAILED, " and ".join(violations))
            self._end_assignments()
        return None

    def _end_assignments(self) -> None:
        """Free each vehicle that has finished its activity, is recalled, or has a changed estimate of its battery."""
        executive, dismissed = self._adapter.executive, self._adapter.dismissed
        assignments = self._planner.assignments
        if any(Event.from_dict(event).type in RECALL_EVENTS for event in self._info["events"]):
            for index in dismissed:
                assignments.pop(index, None)
            dismissed.clear()
        if self._planner.unplanned:  # a vehicle that has no route yet would seem to have finished
            return
        for index in list(assignments):
            busy = index in dismissed or any(stop.activity for stop in executive.controller.itineraries[index].stops)
            health_change = executive.belief.packs[index].health - self._health_when_assigned[index]
            if not busy or abs(health_change) > MAX_HEALTH_CHANGE:
                del assignments[index]
                dismissed.discard(index)

    def _activate_idle_vehicle(self) -> bool:
        """Make an idle vehicle the active one, and return whether there is any. Idle ones off duty are dismissed."""
        idle = [index for index in range(len(self.mission.fleet)) if index not in self._planner.assignments]
        if not idle or self._adapter.executive.contingency.failure:
            return False
        vehicles = self._adapter.sync_situation().vehicles
        for index in (index for index in idle if not vehicles[index].on_duty):
            self._adapter.dismissed.add(index)
            self._planner.assignments[index] = None
        self.active = next((index for index in idle if vehicles[index].on_duty), self.active)
        return self.active not in self._planner.assignments

"""A Dispatch episode in full physics: Mission-v0, flown one errand at a time."""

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

RECALLS = (EventType.NEW_TASK, EventType.VEHICLE_FAILURE)  # which bring dismissed vehicles back on duty
NEWS = 0.05  # a change in the estimated capacity for which the agent is asked again, in mid-air


class PhysicsBackend:
    """The `turn` is that of a vehicle with no errand. Boards come from estimates, never from the true state."""

    def __init__(self, scenario: Scenario, settings: dict[str, Any], seed: int) -> None:
        self.mission, self.turn = MissionEnv(scenario, **settings), 0
        self._observation, self._info = self.mission.reset(seed=seed)
        self._adapter = MissionAdapter(self.mission, True, Methods(), AssignmentPlanner)
        self._adapter.observe(self._observation, self._info)
        self._planner = cast(AssignmentPlanner, self._adapter.executive.planner)
        self._rows, self._healths = len(scenario.all_tasks), [1.0] * len(scenario.vehicles)

    @property
    def seconds(self) -> float:
        return float(self._info["sim_seconds"])

    @property
    def drawn_wh(self) -> float:
        return sum(float(vehicle.state["joules"]) for vehicle in self.mission.snapshot().vehicles) / 3600

    def boards(self) -> list[DispatchState]:
        """That of the vehicle whose turn it is, and then the others' as they will be after their errands."""
        situation, boards = self._adapter.situation(), []
        assignments = {index: self._planner.step_of(index, situation) for index in self._planner.assignments}
        working = [i for i, each in enumerate(situation.vehicles) if each.on_duty and i not in self._adapter.dismissed]
        for index in [self.turn, *(i for i in working if i != self.turn)]:
            taken = {task for i, each in enumerate(situation.vehicles) if i != index for task in each.aboard}
            board = DispatchState.opening(self._planner.chart(situation, index, self._rows), {*situation.done, *taken})
            for other, step in assignments.items():
                board = (
                    board.after(step)
                    if other == index != self.turn
                    else board.without(step.job)
                    if other != index
                    else board
                )
            boards.append(board)
        return [replace(boards[0], relieved=len(boards) > 1), *boards[1:]]

    def carry_out(self, assignment: Step, each_step: Callable[[], None]) -> Outcome | None:
        """Fly until some vehicle needs an errand. Returns the outcome, if the episode ends first."""
        executive, dismissed = self._adapter.executive, self._adapter.dismissed
        self._planner.assign(self.turn, assignment, self._adapter.situation())
        self._healths[self.turn] = executive.belief.packs[self.turn].health
        if assignment.action == "pass":
            dismissed.add(self.turn)
        executive.wants_plan = True
        while not self._pass_the_turn():
            try:
                action = self._adapter.act()
            except NoPlanError as error:
                return Outcome(Ending.GAVE_UP, str(error))
            self._observation, _, _, _, self._info = self.mission.step(action)
            self._adapter.observe(self._observation, self._info)
            each_step()
            if outcome := self.mission.outcome:
                failure = executive.contingency.failure
                return Outcome(Ending.GAVE_UP, str(failure)) if failure else outcome
            if violations := self.mission.violations():
                return Outcome(Ending.FAILED, " and ".join(violations))
            self._end_assignments()
        return None

    def _end_assignments(self) -> None:
        """Those that are over, and those of a battery that proves not to be as thought. News recalls everyone."""
        executive, dismissed, assignments = self._adapter.executive, self._adapter.dismissed, self._planner.assignments
        if any(Event.from_dict(event).type in RECALLS for event in self._info["events"]):
            for index in dismissed:
                assignments.pop(index, None)
            dismissed.clear()
        for index in list(assignments) if not self._planner.fresh else ():
            busy = index in dismissed or any(stop.activity for stop in executive.crew.itineraries[index].stops)
            if not busy or abs(executive.belief.packs[index].health - self._healths[index]) > NEWS:
                del assignments[index]
                dismissed.discard(index)

    def _pass_the_turn(self) -> bool:
        idle = [index for index in range(len(self._healths)) if index not in self._planner.assignments]
        if not idle or self._adapter.executive.contingency.failure:
            return False
        vehicles = self._adapter.situation().vehicles
        for index in (index for index in idle if not vehicles[index].on_duty):
            self._adapter.dismissed.add(index)
            self._planner.assignments[index] = None
        self.turn = next((index for index in idle if vehicles[index].on_duty), self.turn)
        return self.turn not in self._planner.assignments

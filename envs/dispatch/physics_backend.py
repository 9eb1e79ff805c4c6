"""A Dispatch episode in full physics: Mission-v0, flown one errand at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.dispatch.assignments import AssignmentPlanner
from skyhaul.envs.dispatch.state import DispatchState
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.activities.model import Step
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.methods import Methods
from skyhaul.scenarios.format.scenario import Scenario

NEWS = 0.05  # a change in the estimated capacity for which the agent is asked again, in mid-air


class PhysicsBackend:
    """The `turn` is that of a vehicle with no errand. Boards come from estimates, never from the true state."""

    def __init__(self, scenario: Scenario, settings: dict[str, Any], seed: int) -> None:
        self.mission, self.turn = MissionEnv(scenario, **settings), 0
        self._observation, self._info = self.mission.reset(seed=seed)
        self._planner = AssignmentPlanner(self._info["briefing"], self.mission.fleet, Methods())
        self._adapter = MissionAdapter(self.mission, True, Methods(), self._planner)
        self._adapter.listen(self._observation, self._info)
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

    def carry_out(self, assignment: Step, each_step: Callable[[], None]) -> str:
        """Fly until some vehicle needs an errand. Returns the reason for any ending."""
        executive, dismissed = self._adapter.executive, self._adapter.dismissed
        self._planner.assign(self.turn, assignment, self._adapter.situation())
        self._healths[self.turn] = executive.packs[self.turn].health
        if assignment.action == "pass":
            dismissed.add(self.turn)
        executive.reconsider()
        while not self._pass_the_turn():
            try:
                action = self._adapter.act()
            except NoPlanError as error:
                return f"gave up: {error}"
            self._observation, _, _, _, self._info = self.mission.step(action)
            self._adapter.listen(self._observation, self._info)
            each_step()
            if reason := self._info.get("reason"):
                return f"gave up: {executive.failure}" if executive.failure else reason
            if faults := self.mission.faults():
                return f"failed: {' and '.join(faults)}"
            self._end_assignments()
        return ""

    def _end_assignments(self) -> None:
        """Those that are over, and those of a battery that proves not to be as thought. News recalls everyone."""
        executive, dismissed, assignments = self._adapter.executive, self._adapter.dismissed, self._planner.assignments
        if any(event["type"] in ("task", "vehicle_failure") for event in self._info["events"]):
            for index in dismissed:
                assignments.pop(index, None)
            dismissed.clear()
        for index in list(assignments) if not self._planner.fresh else ():
            busy = index in dismissed or any(stop.activity for stop in executive.pilots[index].itinerary.stops)
            if not busy or abs(executive.packs[index].health - self._healths[index]) > NEWS:
                del assignments[index]
                dismissed.discard(index)

    def _pass_the_turn(self) -> bool:
        idle = [index for index in range(len(self._healths)) if index not in self._planner.assignments]
        if not idle or self._adapter.executive.failure:
            return False
        vehicles = self._adapter.situation().vehicles
        for index in (index for index in idle if not vehicles[index].on_duty):
            self._adapter.dismissed.add(index)
            self._planner.assignments[index] = None
        self.turn = next((index for index in idle if vehicles[index].on_duty), self.turn)
        return self.turn not in self._planner.assignments

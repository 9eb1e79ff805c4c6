"""A Dispatch episode in full physics: Mission-v0, flown one errand at a time."""

from collections.abc import Callable
from typing import Any

from skyhaul.envs.dispatch.board import Board
from skyhaul.envs.dispatch.errands import ErrandPlanner
from skyhaul.envs.fliers.mission import MissionFlier
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.planners.activities.model import Step
from skyhaul.planners.errors import NoPlanError
from skyhaul.planners.methods import Methods
from skyhaul.scenarios.format import Scenario

NEWS = 0.05  # a change in the estimated capacity for which the agent is asked again, in mid-air


class Sortie:
    """Its boards come from the planner's own estimates, never from the simulation's hidden state."""

    def __init__(self, scenario: Scenario, settings: dict[str, Any], seed: int) -> None:
        self.mission = MissionEnv(scenario, **settings)
        self._observation, self._info = self.mission.reset(seed=seed)
        self._planner = ErrandPlanner(self._info["briefing"], self.mission.fleet, Methods())
        self._flier = MissionFlier(self.mission, True, Methods(), self._planner)
        self._flier.listen(self._observation, self._info)

    @property
    def drawn_wh(self) -> float:
        return sum(float(vehicle.state["joules"]) for vehicle in self.mission.snapshot().vehicles) / 3600

    def board(self) -> Board:
        situation = self._flier.situation()
        return Board.opening(self._planner.chart(situation), situation.done)

    def fly(self, errand: Step, each_step: Callable[[], None]) -> str:
        """Until the errand is over, or the battery proves not to be as thought. Returns the reason for any ending."""
        executive, self._planner.errand = self._flier.executive, errand
        itinerary, going_home = executive.pilots[0].itinerary, errand.action == "pass"
        executive.reconsider()
        health = executive.packs[0].health
        while True:
            try:
                action = self._flier.act()
            except NoPlanError as error:
                return f"gave up: {error}"
            self._observation, _, _, _, self._info = self.mission.step(action)
            self._flier.listen(self._observation, self._info)
            each_step()
            if reason := self._info.get("reason"):
                return f"gave up: {executive.failure}" if executive.failure else reason
            if faults := self.mission.faults():
                return f"failed: {' and '.join(faults)}"
            if abs(executive.packs[0].health - health) > NEWS:
                return ""
            if not (going_home or executive.failure or any(stop.activity for stop in itinerary.stops)):
                self._planner.errand = None
                return ""

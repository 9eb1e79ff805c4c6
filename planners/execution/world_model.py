"""Everything that the policy believes: the briefing, as events and measurements have changed it."""

from collections.abc import Collection, Sequence

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.berths import assign_berths
from skyhaul.dynamics.encounters import Intruder
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.estimation.battery import CapacityEstimator
from skyhaul.planners.estimation.wind import WindEstimator
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.geometry import Skyline


class WorldModel:
    """Holds no true value. `measurements` has a row for each vehicle, and `traffic` the intruders in sight."""

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self.briefing = briefing
        self.fleet = fleet
        self.time = 0.0
        self.measurements: Array = np.zeros(len(fleet), MEASUREMENT)
        self.traffic: Sequence[Intruder] = ()
        self.world = briefing.world  # with the obstacles that are known by now
        self.tasks = {task.name: task for task in briefing.tasks}  # in the order of the env's requests
        self.done: dict[str, float] = {}  # from task to time
        self.aboard: list[dict[str, float]] = [{} for _ in fleet]  # for each vehicle, from task to mass
        self.outages: frozenset[str] = frozenset()
        self.failed: set[int] = set()
        self.present = list(range(len(fleet)))  # the vehicles that have not left
        self.packs = [Pack(each) for each in fleet]
        self.winds = WindEstimator(fleet, briefing.world.wind)
        self._berths = [each.berths for each in fleet]
        self._capacities = [CapacityEstimator(each) for each in fleet]

    def index_of(self, event: Event) -> int:
        """Return the index of the event's vehicle."""
        return [each.name for each in self.fleet].index(event.vehicle or "")

    def note(self, event: Event) -> None:
        match event:
            case Event(obstacle=NewObstacle() as obstacle):
                self.world = self.world.with_obstacle(obstacle)
            case Event(definition=Task() as task):
                self.tasks[task.name] = task
                skyline = Skyline(self.world.bounds, self.world.obstacles)
                self._berths = assign_berths(self.briefing, self.fleet, skyline, [task], self._berths)
            case Event(type=EventType.CHARGER_OUTAGE, place=str(place)):
                self.outages |= {place}
            case Event(type=EventType.VEHICLE_FAILURE):
                self.failed.add(self.index_of(event))
                self.aboard[self.index_of(event)].clear()
            case Event(type=EventType.LEAVE):
                self.present.remove(self.index_of(event))
            case Event(type=EventType.WORK, task=str(name)):
                steps, aboard = self.tasks[name].steps(self.briefing.places), self.aboard[self.index_of(event)]
                if event.activity == steps[-1].activity:
                    aboard.pop(name, None)
                    self.done[name] = event.time
                else:
                    aboard[name] = steps[0].mass

    def estimate(self, seconds: float) -> None:
        """Feed the estimators with the measurements, which are `seconds` after the last."""
        for capacity, state in zip(self._capacities, self.measurements):
            capacity.update(state, seconds)
        airborne = is_airborne(self.measurements).tolist()
        self.winds.update(self.measurements, seconds, [index for index in self.present if airborne[index]])

    def refresh_packs(self) -> None:
        """Make the packs' models again from the estimated capacities. This is too slow to do at each step."""
        self.packs = [Pack(each, capacity.health) for each, capacity in zip(self.fleet, self._capacities)]

    def situation(self, starts: Sequence[tuple[InitialState, bool]], crew: Collection[int]) -> Situation:
        """Sum up for the planner. `starts` has each vehicle's initial state, and whether it is on duty.

        The tasks that no vehicle of the `crew` may do, or that another carries, are left to the others.
        """
        vehicles = tuple(
            VehicleSituation(initial, pack, float(state["soc"]), sum(aboard.values()), frozenset(aboard), on_duty)
            for (initial, on_duty), pack, state, aboard in zip(starts, self.packs, self.measurements, self.aboard)
        )
        ceded = {task for index, aboard in enumerate(self.aboard) if index not in crew for task in aboard}
        ceded |= {name for name, task in self.tasks.items() if not any(task.allows(self.fleet[i].name) for i in crew)}
        new = tuple(self.tasks.values())[len(self.briefing.tasks) :]
        berths = {each.name: own for each, own in zip(self.fleet, self._berths)}
        known = self.outages, dict(self.done), new, frozenset(ceded)
        return Situation(self.time, self.winds.wind, self.world, vehicles, berths, *known)

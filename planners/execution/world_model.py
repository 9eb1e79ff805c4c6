"""The world model: everything that the policy believes, which is the briefing as updated by events and measurements."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.berths import assign_berths
from skyhaul.dynamics.encounters import Intruder
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.dynamics.sensors.measurement import MEASUREMENT
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.estimation.vehicle import VehicleEstimator
from skyhaul.planners.estimation.wind import WindEstimator
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.geometry import XY, ObstacleIndex

MAX_PARKED_SPEED = 0.5  # m/s


class WorldModel:
    """The policy's belief about the world and the fleet. It holds no ground truth.

    Attributes:
        measurements: a `Measurement` record for each vehicle. `observe` puts estimates in place of its readings of
            position, velocity and state of charge.
        traffic: the intruders that are in sight.
        timed_obstacles: the obstacles of `world` that stand only for a time. Each is dropped once that is over.
        outages: the names of the places whose charger is out.
        failed: the indices of the vehicles that have failed.
        packs: each vehicle's battery model, as of the last `refresh_packs`.
        estimators: each vehicle's estimators.
        measures_wind: whether the readings show the wind. If not, the estimate stays as it is.
    """

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...]) -> None:
        self.briefing = briefing
        self.fleet = fleet
        self.time = 0.0
        self.measurements: Array = np.zeros(len(fleet), MEASUREMENT)
        self.traffic: Sequence[Intruder] = ()
        self.world = briefing.world  # with the obstacles that are known by now
        self.timed_obstacles = [each for each in self.world.obstacles if each.during]
        self.tasks = {task.name: task for task in briefing.tasks}
        self.task_indices = {name: index for index, name in enumerate(self.tasks)}  # as in the env's requests
        self.done: dict[str, float] = {}  # from each finished task to the time at which it was finished
        self.aboard: list[dict[str, float]] = [{} for _ in fleet]  # for each vehicle, from task to cargo mass, kg
        self.outages: frozenset[str] = frozenset()
        self.failed: set[int] = set()
        self.present = list(range(len(fleet)))  # the vehicles that have not left
        self.has_flown = [False] * len(fleet)
        self.packs = [Pack(each) for each in fleet]
        self.estimators = [VehicleEstimator(each) for each in fleet]
        self.measures_wind = True
        self._wind_estimator = WindEstimator(fleet, briefing.world.wind)
        self._berths = [each.berths for each in fleet]
        self._indices = {each.name: index for index, each in enumerate(fleet)}
        self._with_air_data = [index for index, each in enumerate(fleet) if each.capabilities.has_air_data]

    @property
    def wind(self) -> XY:
        """The estimated wind, m/s, which is added to any profile of the briefed wind."""
        return self._wind_estimator.wind

    @property
    def air(self) -> Air:
        """The air as it is believed to be now."""
        return Air(self.world, self.wind, self.time)

    def steady_wind_at(self, vehicle: int) -> XY:
        """Return the estimated wind at the height of the vehicle with that index, without its gust, m/s."""
        return self._wind_estimator.steady_wind_at(vehicle)

    @property
    def wind_deviation(self) -> float:
        """The standard deviation of the estimated wind on each axis, m/s."""
        return self._wind_estimator.deviation

    @property
    def parked_anemometers(self) -> list[int]:
        """The indices of the vehicles that stand on the ground, and whose air data measure the wind there."""
        if not self._with_air_data:
            return []
        states = self.measurements
        grounded = [index for index in self._with_air_data if states["grounded"][index] and index in self.present]
        return [index for index in grounded if math.hypot(*states["velocity"][index].tolist()) < MAX_PARKED_SPEED]

    def wind_at(self, vehicle: int) -> XY:
        """Return the estimated wind at the vehicle with that index, with its gust, m/s."""
        return self._wind_estimator.wind_at(vehicle)

    def wind_to_fly_by(self, vehicle: int) -> XY:
        """Return `wind_at`, or for a vehicle with a `max_speed`, the stronger wind that its drag may mean, m/s."""
        if not self.fleet[vehicle].max_speed:
            return self.wind_at(vehicle)
        east, north, _ = self.measurements["velocity"][vehicle].tolist()
        return self._wind_estimator.felt_wind(vehicle, (east, north))

    def index_of(self, event: Event) -> int:
        """Return the index of the event's vehicle."""
        return self._indices[event.vehicle or ""]

    def handle_event(self, event: Event) -> None:
        """Update the obstacles, tasks, chargers, vehicles or cargo that the event concerns."""
        match event:
            case Event(obstacle=NewObstacle() as obstacle):
                self.world = self.world.with_obstacle(obstacle)
                self.timed_obstacles += [obstacle] if obstacle.during else []
            case Event(definition=Task() as task):
                self.tasks[task.name] = task
                self.task_indices.setdefault(task.name, len(self.task_indices))
                obstacle_index = ObstacleIndex(self.world.bounds, self.world.without(self.timed_obstacles).obstacles)
                self._berths = assign_berths(self.briefing, self.fleet, obstacle_index, [task], self._berths)
            case Event(type=EventType.CHARGER_OUTAGE, place=str(place)):
                self.outages |= {place}
            case Event(type=EventType.VEHICLE_FAILURE):
                self.failed.add(self.index_of(event))
                self.aboard[self.index_of(event)].clear()
            case Event(type=EventType.TAKEOFF | EventType.LAND):
                self.has_flown[self.index_of(event)] = True
            case Event(type=EventType.PUT_BACK, task=str(name)):
                self.aboard[self.index_of(event)].pop(name, None)
            case Event(type=EventType.LEAVE):
                self.present.remove(self.index_of(event))
            case Event(type=EventType.WORK, task=str(name)):
                steps = self.tasks[name].steps(self.briefing.places)
                aboard = self.aboard[self.index_of(event)]
                if event.activity == steps[-1].activity:
                    aboard.pop(name, None)
                    self.done[name] = event.time
                else:
                    aboard[name] = steps[0].mass

    def observe(self, time: float, events: Iterable[Event] = ()) -> None:
        """Update the estimates with the readings that have just been written into `measurements`, at `time`, s.

        Of the `events` that came with the readings, this takes note only of battery swaps.
        """
        seconds, self.time = time - self.time, time
        if expired := self.timed_obstacles and [each for each in self.timed_obstacles if each.ends < time]:
            self.world = self.world.without(expired)
            self.timed_obstacles = [each for each in self.timed_obstacles if each.ends >= time]
        for event in events:
            charger = self.briefing.places[event.place or ""].charger if event.type is EventType.CHARGE else None
            if charger and charger.swap_seconds is not None:
                self.estimators[self.index_of(event)].battery.swap()
        for index in self.present:
            self.estimators[index].update(self.measurements[index : index + 1], self.wind_at(index), seconds)
        if seconds > 0:
            airborne = is_airborne(self.measurements).tolist()
            measuring = [index for index in self.present if airborne[index]] + self.parked_anemometers
            self._wind_estimator.update(self.measurements, time, seconds, measuring if self.measures_wind else [])
        else:
            self.refresh_packs()

    def observe_parked(self, times: Sequence[float], measurements: Array) -> dict[int, list[XY]]:
        """Do as `observe` does for each of several steps, in which the fleet is parked and nothing happens.

        `measurements` has a row of records for each of the `times`, s. The result has, for each of the
        `parked_anemometers`, its `wind_at` before each step.
        """
        intervals = [later - earlier for earlier, later in zip([self.time, *times], times)]
        anemometers = self.parked_anemometers
        for index in self.present:
            self.estimators[index].update_parked(measurements[:, index], intervals)
        winds: dict[int, list[XY]] = {index: [] for index in anemometers}
        for row, time, seconds in zip(measurements, times, intervals):
            for index in anemometers:
                winds[index].append(self.wind_at(index))
            self._wind_estimator.update(row, time, seconds, anemometers)
        self.measurements.view(np.float64)[:] = measurements[-1].view(np.float64)
        self.time = times[-1]
        return winds

    def refresh_packs(self) -> None:
        """Rebuild the battery models from the estimates. This is too slow to do at each step."""
        packs = [each.pack(self.wind_deviation) for each in self.estimators]
        self.packs = [old if old == new else new for old, new in zip(self.packs, packs)]  # an old one has its curves

    def situation(self, starts: Sequence[tuple[InitialState, bool]], controlled: Collection[int]) -> Situation:
        """Return the situation to plan from. `starts` has each vehicle's initial state, and whether it is on duty.

        `controlled` has the indices of the controlled vehicles. A task is left out of the planning if its cargo is
        aboard a vehicle that is off duty, or if no controlled vehicle may do it.
        """
        vehicles = []
        for index, (initial, on_duty) in enumerate(starts):
            soc, aboard = float(self.measurements["soc"][index]), self.aboard[index]
            start = replace(initial, position_deviation=self.estimators[index].position_deviation)
            vehicles.append(
                VehicleSituation(start, self.packs[index], soc, sum(aboard.values()), frozenset(aboard), on_duty)
            )
        delegated_tasks = {task for vehicle in vehicles if not vehicle.on_duty for task in vehicle.aboard}
        delegated_tasks |= {
            name for name, task in self.tasks.items() if not any(task.allows(self.fleet[i].name) for i in controlled)
        }
        new = tuple(self.tasks.values())[len(self.briefing.tasks) :]
        berths = {each.name: own for each, own in zip(self.fleet, self._berths)}
        updates = self.outages, dict(self.done), new, frozenset(delegated_tasks)
        return Situation(self.time, self.wind, self.world, tuple(vehicles), berths, *updates)

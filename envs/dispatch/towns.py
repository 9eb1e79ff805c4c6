"""The towns that Dispatch-v0 draws, their costs, and the missions in them.

A mission with any option is first flown on the planner's model by a careless greedy policy, and drawn again if that
fails. Its windows, timing and deadline are then put round the times of that flight, so it has a solution.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.assignments import COST_MARGINS, AssignmentPlanner, make_nodes
from skyhaul.envs.dispatch.model_backend import ModelBackend
from skyhaul.envs.dispatch.observation import observe
from skyhaul.envs.dispatch.policies import GREEDY_MIN_SPARE, greedy
from skyhaul.envs.dispatch.policy_planner import MAX_ROLLOUT_ACTIONS
from skyhaul.envs.dispatch.state import MIN_TASK_ROWS, DispatchModel, Layout
from skyhaul.envs.dispatch.tactics import Tactics
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.methods import Methods
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.timing import Timing
from skyhaul.scenarios.format.vehicles import SensorGrade
from skyhaul.scenarios.generators import DELIVERIES, TownScale, random_town, with_deliveries, with_fleet
from skyhaul.scenarios.sections import Fraction, Section, field_error

MAX_PARCELS = 20
MAX_VEHICLES = 4
MAX_DRAWS = 50  # of a mission, to find one that the greedy policy finishes
MAX_CARELESSNESS = 1.0  # the deviation of the logarithm of the factor by which that policy misjudges a duration
UNPLUG_CHANCE = 0.4  # that it stops charging after a portion, if it has enough for some work
WINDOW_SHARE = 0.8  # of the parcels, that have a window
OPENING_SHARE = 0.5  # of the windows, that do not open at the start
SLACK = (0.5, 2.0)  # time scales, between a time of the greedy flight and a limit that is put on it
DRIFT = 0.05  # the fraction by which a real flight may fall behind the model's
MAX_TIMINGS = 3


class TownOptions(Section):
    """What the drawn missions hold. `DispatchEnv` describes each option."""

    parcels: tuple[int, int] = DELIVERIES
    vehicles: tuple[int, int] = (1, 1)
    windows: Fraction = 0.0
    tactics: Fraction = 0.0

    @property
    def layout(self) -> Layout:
        """The actions that any of these missions needs."""
        return Layout(max(self.parcels[1], MIN_TASK_ROWS), self.tactics > 0 and self.vehicles[1] > 1)

    @field_validator("parcels", "vehicles", mode="before")
    @classmethod
    def _as_range(cls, value: Any) -> Any:
        limits = tuple(value) if isinstance(value, tuple | list) else (value, value)
        if len(limits) != 2 or not all(isinstance(each, Integral) and not isinstance(each, bool) for each in limits):
            raise ValueError(f"must be one whole number, or (least, most), not {value!r}")
        return limits

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, (low, high), limit in (
            ("parcels", self.parcels, MAX_PARCELS),
            ("vehicles", self.vehicles, MAX_VEHICLES),
        ):
            if not 1 <= low <= high <= limit:
                raise field_error(name, f"must be from 1 to {limit}; give one number, or (least, most)")
        return self


@dataclass
class Town:
    """A map with its vehicles. Their costs are computed once, whatever the deliveries."""

    scenario: Scenario

    @cached_property
    def fleet(self) -> tuple[Aircraft, ...]:
        return build_fleet(self.scenario)

    def models(self, mission: Scenario, layout: Layout) -> list[DispatchModel]:
        """Return each vehicle's model for the town's own scenario, or for a mission that was drawn in it."""
        nodes = make_nodes(mission, mission.tasks)
        jobs = nodes.jobs(COST_MARGINS)
        tactics = Tactics.of(nodes)
        models = []
        for model, aircraft, entry in zip(self._costed, self.fleet, mission.vehicles):
            vehicle = model.vehicle
            if mission is not self.scenario:
                forbidden = frozenset(job for job, task in enumerate(mission.tasks) if not task.allows(entry.name))
                charge = Pack(aircraft).stored(entry.charge)
                vehicle = replace(vehicle, charge=charge, deadline=mission.deadline or np.inf, forbidden_jobs=forbidden)
            models.append(DispatchModel(vehicle, jobs, model.charger_nodes, tactics, layout))
        return models

    @cached_property
    def _costed(self) -> list[DispatchModel]:
        planner = AssignmentPlanner(self.scenario, self.fleet, Methods())
        situation = Situation.at_start(self.scenario, self.fleet)
        return [planner.dispatch_model(situation, vehicle, Layout()) for vehicle in range(len(self.fleet))]


class Towns:
    """A source of missions for one vehicle model, in `count` towns or, if that is None, each in a new town."""

    def __init__(self, model: str, sensors: SensorGrade, count: int | None, options: TownOptions) -> None:
        if count is not None and not (isinstance(count, Integral) and count >= 0):
            raise InputError("Dispatch-v0", "towns", f"must be a positive whole number or None, not {count!r}")
        self._scale = _town_scale(model, sensors)
        self._count = count
        self._options = options
        self._cache: dict[int, Town] = {}  # by seed

    def town(self, seed: int) -> Town:
        """Return the town of a seed, which also decides the size of its fleet."""
        if seed not in self._cache:
            if not self._count:
                self._cache.clear()  # unlimited towns do not recur
            random = np.random.default_rng(seed)
            scenario = random_town(random, self._scale)
            self._cache[seed] = Town(with_fleet(scenario, int(random.integers(*self._options.vehicles, endpoint=True))))
        return self._cache[seed]

    def draw(self, random: np.random.Generator) -> tuple[Town, Scenario]:
        """Return a town and a mission in it."""
        options = self._options
        for _ in range(MAX_DRAWS):
            town = self.town(int(random.integers(self._count or 2**62)))
            mission = with_deliveries(random, town.scenario, options.parcels)
            if options == TownOptions():
                return town, mission
            has_windows = random.random() < options.windows
            has_tactics = random.random() < options.tactics
            if has_tactics and len(mission.tasks) >= 3:
                *_, alone, first, second = (task.name for task in mission.tasks)
                mission = mission.model_copy(update={"choices": (((alone,), (first, second)),)})
            if flight := _fly_carelessly(random, town.models(mission, Layout())):
                mission = _with_windows(random, mission, flight) if has_windows else mission
                return town, _with_timing(random, mission, flight) if has_tactics else mission
        raise InputError("Dispatch-v0", "vehicle", "could finish none of the missions drawn; give it a larger battery")


@dataclass(frozen=True)
class _Timetable:
    """The times of a flight on the model, s. `finishes` is by job, in the order in which they were given out."""

    finishes: dict[int, float]
    makespan: float
    time_scale: float

    def limit_after(self, random: np.random.Generator, seconds: float) -> float:
        """Draw an upper limit that a duration of this flight keeps with some slack."""
        return round((1 + DRIFT) * seconds + random.uniform(*SLACK) * self.time_scale, 1)


def _town_scale(model: str, sensors: SensorGrade) -> TownScale:
    """Return the sizes of a random town for a vehicle model. Its battery is reduced, so that it must recharge."""
    airframe = load_airframe(model, "Dispatch-v0", "vehicle")
    defaults = airframe.defaults
    vehicle = {**defaults.model_dump(), "model": model, "sensors": sensors}
    if airframe.capabilities.can_hover:
        vehicle |= {"battery_wh": defaults.battery_wh / 2, "cruise_altitude": defaults.cruise_altitude / 2}
        return TownScale(25 * defaults.cruise_speed, defaults.cruise_speed, 5 * defaults.clearance, vehicle)
    radius = airframe.turn_radius(defaults.cruise_speed, 0.0)
    return TownScale(15 * radius, 1.6 * radius, radius, vehicle | {"battery_wh": 0.7 * defaults.battery_wh})


def _fly_carelessly(random: np.random.Generator, models: list[DispatchModel]) -> _Timetable | None:
    """Fly `greedy` with errors in its durations and with short charges. Return the times, or None if it fails."""
    backend = ModelBackend(models)
    carelessness = random.uniform(0.0, MAX_CARELESSNESS)
    finishes = {}
    for _ in range(MAX_ROLLOUT_ACTIONS * len(models) * models[0].task_rows):
        states = backend.states()
        observation, info = observe(states)
        rows = observation.reshape(len(info["action_mask"]), -1)
        rows[:, features.DURATION] *= random.lognormal(0.0, carelessness, len(rows))
        work = rows[: models[0].task_rows]
        if work[:, features.POSSIBLE].any():
            rows[-1] = 0.0  # it goes home only when there is no work for it
        if (work[:, features.SPARE_AT_CHARGER] > GREEDY_MIN_SPARE).any() and random.random() < UNPLUG_CHANCE:
            rows[len(work) :] = 0.0
        vehicle = backend.active
        if not (step := states[0].step_for(greedy(rows, info))):
            return None
        outcome = backend.execute(step)
        if step.job is not None and step.action == "finish":
            finishes[step.job] = backend.fleet_states[vehicle].time
        if outcome:
            return _Timetable(finishes, backend.seconds, models[0].time_scale) if outcome.success else None
    return None


def _with_windows(random: np.random.Generator, mission: Scenario, flight: _Timetable) -> Scenario:
    """Return the mission with windows that the flight keeps. The first parcel that it delivers always has one."""
    tasks = list(mission.tasks)
    for index, (job, finish) in enumerate(flight.finishes.items()):
        if index == 0 or random.random() < WINDOW_SHARE:
            opens = max(finish - random.uniform(*SLACK) * flight.time_scale, 0.0)
            window = round(opens, 1) if random.random() < OPENING_SHARE else 0.0, flight.limit_after(random, finish)
            tasks[job] = tasks[job].model_copy(update={"window": window})
    return mission.model_copy(update={"tasks": tuple(tasks)})


def _with_timing(random: np.random.Generator, mission: Scenario, flight: _Timetable) -> Scenario:
    """Return the mission with a deadline, and with timing between some deliveries that the flight makes in a row."""
    finishes = list(flight.finishes.items())
    timing = []
    for index in sorted(random.permutation(len(finishes) - 1)[:MAX_TIMINGS]):
        (first, first_finish), (then, then_finish) = finishes[index : index + 2]
        if (gap := then_finish - first_finish) > 0:
            limits = float(np.floor(random.uniform(0.0, gap))), flight.limit_after(random, gap)
            timing.append(Timing(first=mission.tasks[first].name, then=mission.tasks[then].name, gap=limits))
    return mission.model_copy(update={"timing": tuple(timing), "deadline": flight.limit_after(random, flight.makespan)})

"""`skyhaul.plan` and `skyhaul.fly`: a whole mission in one call, for scripts and notebooks."""

import os
from pathlib import Path

import numpy as np

from skyhaul.dynamics.fleet import with_defaults
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import MethodChoice, Methods
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.runs import documents, flight, folder
from skyhaul.scenarios import InputError, Scenario
from skyhaul.scenarios.format.vehicles import SensorGrade
from skyhaul.scenarios.loading import ScenarioLike, load_scenario


class MissionPlan:
    """The plan that a mission begins with. `skyhaul.plan` makes it.

    Attributes:
        document: what `plan.json` holds, with the `activities` in order and the `legs` with their points. Its
            `thin_margins` is true if no plan had the normal margins.
        makespan: when the last vehicle is planned to finish, s.
    """

    def __init__(self, scenario: Scenario, executive: Executive) -> None:
        self._scenario = scenario
        self._executive = executive
        self.document = documents.plan_document(executive)
        self.makespan = float(self.document["makespan"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `scenario.json`, `plan.json`, `map.png` and `gantt.png`, as `skyhaul plan` does.

        Args:
            path: the folder to write. An earlier run in it is replaced.

        Raises:
            InputError: the folder cannot be written, or holds files of these names that are not Skyhaul's.
        """
        folder.write_plan(Path(path), self._scenario, self._executive)

    def __repr__(self) -> str:
        return f"<MissionPlan of {self._scenario.name!r}: {self.makespan:.0f} s>"


class Flight:
    """A mission as it was flown. `skyhaul.fly` makes it.

    Attributes:
        success: whether every task was done in time, above the reserves, with every vehicle at its end.
        reason: how it ended, in words, such as "done" or "crash: quad hit an obstacle".
        report: what `report.json` holds, with each vehicle's energy and lowest charge, and the events.
        plan: the plan that it began with.
    """

    def __init__(self, log: flight.FlightLog) -> None:
        self._log = log
        self.success = log.success
        self.reason = log.reason
        self.report = documents.report_document(log)
        self.plan = MissionPlan(log.scenario, log.executive)

    def save(self, path: str | os.PathLike[str], *, pictures: bool = True, video: bool = False) -> None:
        """Write a run folder, as `skyhaul run` does, whole or not at all.

        Args:
            path: the folder to write. An earlier run in it is replaced.
            pictures: whether to draw `map.png`, `gantt.png` and `report.html`.
            video: whether to draw `rollout.mp4`, which takes about half a minute.

        Raises:
            InputError: the folder cannot be written, or holds files of these names that are not Skyhaul's.
        """
        folder.write_run(Path(path), self._log, picture=pictures, video=video)

    def __repr__(self) -> str:
        return f"<Flight of {self._log.scenario.name!r}: {self.reason}, after {self.report['sim_seconds']:.0f} s>"


def plan(
    scenario: ScenarioLike,
    *,
    settings: PlannerSettings | None = None,
    deconflict: bool = True,
    sensors: SensorGrade | None = None,
    **methods: MethodChoice,
) -> MissionPlan:
    """Plan a mission from its briefing, without flying it. The scenario's surprises play no part.

    Args:
        scenario: a built-in name, the path of a YAML or JSON file, a mapping in that format, or a `Scenario`.
        settings: the margins and budgets, or None for the defaults.
        deconflict: whether the plan itself keeps the aircraft apart.
        sensors: "perfect" or "realistic" for every vehicle, or None for what the scenario gives each.
        **methods: any of `activities`, `paths`, `smoother`, `tracker` and `avoidance`, as `PlannerPolicy` takes them.

    Returns:
        The plan.

    Raises:
        InputError: the scenario or a method cannot be used.
        NoPlanError: the mission cannot be flown. The message says what stands in the way.
    """
    loaded = with_defaults(load_scenario(scenario).with_sensors(sensors))
    return MissionPlan(loaded, flight.first_plan(loaded, Methods.of(deconflict, settings, **methods)))


def fly(
    scenario: ScenarioLike,
    seed: int = 0,
    *,
    settings: PlannerSettings | None = None,
    replan: bool = True,
    deconflict: bool = True,
    sensors: SensorGrade | None = None,
    **methods: MethodChoice,
) -> Flight:
    """Plan a mission and fly it in PyBullet, surprises included.

    Args:
        scenario: a built-in name, the path of a YAML or JSON file, a mapping in that format, or a `Scenario`.
        seed: seeds the turbulence and the sensors' errors. One seed gives one flight.
        settings: the margins and budgets, or None for the defaults.
        replan: whether the monitor may replan. If not, the first plan is flown whatever happens.
        deconflict: whether the plan itself keeps the aircraft apart.
        sensors: "perfect" or "realistic" for every vehicle, or None for what the scenario gives each.
        **methods: any of `activities`, `paths`, `smoother`, `tracker` and `avoidance`, as `PlannerPolicy` takes them.

    Returns:
        The flight, whether or not the mission succeeded.

    Raises:
        InputError: the scenario, the seed or a method cannot be used.
        NoPlanError: there is no first plan, so nothing took off.
    """
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("", "seed", f"{seed!r} is not a seed; give a whole number of 0 or more")
    chosen = Methods.of(deconflict, settings, **methods)
    return Flight(flight.fly(load_scenario(scenario).with_sensors(sensors), int(seed), replan=replan, methods=chosen))

"""A run folder as it is read back, from any release, with the snapshot of any moment of its flight."""

import bisect
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.encounters import intruder_at
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.runs.plan_history import Finite, PastPlan, PlanHistory, PlannedRoute, PlannedStop
from skyhaul.runs.tracks import Track, read_tracks, work_activities
from skyhaul.scenarios import InputError, Scenario, load_scenario
from skyhaul.scenarios.documents import read_json
from skyhaul.scenarios.events import EventType, NoticeType
from skyhaul.scenarios.format.surprises import NewObstacle, Traffic, WindChange
from skyhaul.scenarios.sections import Version, parse

NEEDED_FILES = ("scenario.json", "plan.json", "report.json", "trajectory.csv")


class ReportedEvent(BaseModel):
    """An event of the env, or a notice of the planner, which has a `reason`."""

    t: Finite
    type: str
    vehicle: str | None = None
    task: str | None = None
    place: str | None = None
    reason: str | None = None
    obstacle: NewObstacle | None = None


class _Totals(BaseModel):
    energy_wh: Finite
    min_soc: Finite
    climb: Finite = 0.0


class _Series(BaseModel):
    t: list[Finite]
    gauge: list[Finite]
    estimate: list[Finite]
    truth: list[Finite]


class _Estimates(BaseModel):
    series: _Series


class Report(BaseModel):
    """The keys of `report.json` that are read back."""

    version: Version
    success: bool
    reason: str
    sim_seconds: Finite
    vehicles: dict[str, _Totals]
    events: list[ReportedEvent]
    estimates: dict[str, _Estimates] = {}

    def notices(self, *types: NoticeType) -> list[ReportedEvent]:
        return [each for each in self.events if each.reason is not None and each.type in types]


@dataclass(frozen=True)
class StoredRun:
    """The contents of a run folder. `tracks` are in the order of the fleet, and `plans` in order of time."""

    scenario: Scenario
    fleet: tuple[Aircraft, ...]
    report: Report
    tracks: list[Track]
    plans: list[PastPlan]

    @cached_property
    def finish_times(self) -> list[float]:
        """The times at which tasks were finished, in order, s."""
        last = {(task.name, task.steps(self.scenario.places)[-1].activity) for task in self.scenario.all_tasks}
        return sorted(each.t for each in self.report.events if (each.task, each.type) in last)

    @cached_property
    def _announced(self) -> list[tuple[float, NewObstacle]]:
        return [
            (each.t, each.obstacle) for each in self.report.events if each.type == EventType.OBSTACLE and each.obstacle
        ]

    def snapshot(self, time: float) -> Snapshot:
        """Return the mission at a time, s. The winds and any intruders are as the scenario sets them for then."""
        world, surprises = self.scenario.world, self.scenario.surprises
        changes = sorted(
            (each for each in surprises if isinstance(each, WindChange) and each.at <= time), key=lambda c: c.at
        )
        vehicles = tuple(
            VehicleSnapshot(each.state_at(time), each.activities[each.row_at(time)]) for each in self.tracks
        )
        for vehicle in vehicles:
            east, north = world.wind.at(world.height(vehicle.state["position"]), time).tolist()
            vehicle.state["steady_wind"][:2] = changes[-1].new_wind((east, north)) if changes else (east, north)
        intruders = filter(None, (intruder_at(each, world, time) for each in surprises if isinstance(each, Traffic)))
        obstacles = tuple(obstacle for known, obstacle in self._announced if known <= time)
        done = bisect.bisect_right(self.finish_times, time + 1e-6)
        return Snapshot(time, vehicles, obstacles, done, tuple((each.position, each.velocity) for each in intruders))


def read_stored_run(folder: Path) -> StoredRun:
    """Read a folder that `skyhaul run` wrote. Raise `InputError` if it is not one, or is damaged."""
    if missing := [name for name in NEEDED_FILES if not (folder / name).is_file()]:
        what = "holds a plan that was not flown" if (folder / "plan.json").is_file() else "is not a run folder"
        raise InputError(folder, "", f"{what} (it has no {missing[0]}); make one with 'skyhaul run'")
    scenario = load_scenario(folder / "scenario.json")
    fleet = build_fleet(scenario)
    report = parse(Report, read_json(folder / "report.json"), folder / "report.json")
    tracks = read_tracks(folder / "trajectory.csv")
    for file, found in (("trajectory.csv", tracks), ("report.json", report.vehicles)):
        if absent := [each.name for each in fleet if each.name not in found]:
            raise InputError(
                folder / file, absent[0], "is a vehicle of scenario.json, but not here; run the mission again"
            )
    if (history := folder / "plan_history.json").is_file():
        plans = parse(PlanHistory, read_json(history), history).plans
    else:
        plans = _plans_without_history(folder / "plan.json", scenario, fleet, report)
    return StoredRun(scenario, fleet, report, [tracks[each.name] for each in fleet], sorted(plans, key=lambda p: p.t))


def _plans_without_history(
    path: Path, scenario: Scenario, fleet: tuple[Aircraft, ...], report: Report
) -> list[PastPlan]:
    """Return the plans of a folder that holds only the first. Of a later one, only the stops made are known."""
    first = read_json(path)
    try:
        plans = [PastPlan(t=0.0, routes={each.name: _first_route(first, each, scenario) for each in fleet})]
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(path, "", f"is damaged ({str(error).splitlines()[0]}); run the mission again") from None
    work = work_activities(scenario)
    for time in (each.t for each in report.notices(NoticeType.REPLAN)):
        routes = {each.name: PlannedRoute() for each in fleet}
        for event in (each for each in report.events if each.t > time and each.type in work and each.vehicle in routes):
            routes[str(event.vehicle)].stops.append(PlannedStop.model_validate(event.model_dump()))
        plans.append(PastPlan(t=time, routes=routes))
    return plans


def _first_route(plan: dict[str, Any], aircraft: Aircraft, scenario: Scenario) -> PlannedRoute:
    """Convert a vehicle's part of `plan.json`. An old one has no `heights`, but one altitude for each leg."""
    legs = [leg for leg in plan["legs"] if leg["vehicle"] == aircraft.name]
    stops, forecast = [], [(0.0, aircraft.charge)]
    for activity in (each for each in plan["activities"] if each["vehicle"] == aircraft.name):
        path = []
        while legs and legs[0]["arrives"] <= activity["start"] + 1e-6:
            leg = legs.pop(0)
            points = np.reshape(np.array(leg["points"], float), (-1, 2))
            levels = scenario.world.ground(points) + np.array(leg.get("heights", leg["altitude"]), float)
            path += np.column_stack([points, levels]).tolist()
        if path and aircraft.capabilities.can_hover:
            path.append(activity["at"])
        stops.append(PlannedStop.model_validate(activity | {"path": path}))
        forecast += [(activity["start"], activity["soc_before"]), (activity["t"], activity["soc"])]
    return PlannedRoute(stops=stops, forecast=forecast)

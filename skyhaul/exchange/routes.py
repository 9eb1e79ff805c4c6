"""The routes of a run folder, thinned to waypoints."""

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pydantic import BaseModel, Field

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.fleet import equip
from skyhaul.scenarios import InputError, Scenario, load_scenario
from skyhaul.scenarios.documents import read_json, read_text
from skyhaul.scenarios.errors import suggest
from skyhaul.scenarios.format.values import Point
from skyhaul.scenarios.sections import Version, parse
from skyhaul.scenarios.world.world import Origin

THINNING = 0.4  # of the clearance, by which a line may leave its curve; so it keeps the rest


class _Leg(BaseModel):
    vehicle: str
    arrives: float
    altitude: float
    points: list[Point] = Field(min_length=2)
    circling: bool = False


class Activity(BaseModel):
    """`soc_before` is the least charge that is expected up to its end."""

    vehicle: str
    type: str
    task: str | None
    place: str
    at: tuple[float, float, float]
    start: float
    t: float
    soc_before: float = 1.0
    soc: float = 1.0
    landed: bool | None = None  # the first release did not say


class _Plan(BaseModel):
    version: Version
    legs: list[_Leg]
    activities: list[Activity]


class Hop(NamedTuple):
    """Straight lines at one altitude, from where the last hop ended to an activity. Heights are above the ground."""

    points: list[Point]
    altitude: float
    activity: Activity


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    hops: dict[str, list[Hop]]
    origin: Origin

    def aircraft(self, name: str | None) -> Aircraft:
        """The one of that name, or the only one."""
        fleet = {each.name: each for each in equip(self.scenario)}
        if name not in fleet and (name or len(fleet) > 1):
            problem = f"there is no vehicle {name!r}" if name else "a mission file is for one vehicle"
            raise InputError(self.scenario.source, "--vehicle", f"{problem}; {suggest(name or '', fleet)}")
        return fleet[name or next(iter(fleet))]


def read_run(folder: Path, origin: Origin | None, as_flown: bool) -> Run:
    """The first plan; or `as_flown`, the track if a replan changed it."""
    if not (folder / "plan.json").is_file():
        raise InputError(folder, "", "is not a run folder; make one with 'skyhaul run' or 'skyhaul plan'")
    scenario = load_scenario(folder / "scenario.json")
    if not (origin := origin or scenario.world.origin):
        raise InputError(
            scenario.source, "world.origin", "is missing, so the route is nowhere on Earth; give --origin LAT,LON"
        )
    plan = read_json(folder / "plan.json")
    if as_flown and (folder / "report.json").is_file():
        try:
            report = read_json(folder / "report.json")
            plan = _flown(folder / "trajectory.csv", report["events"], scenario) if report["replans"] else plan
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise InputError(folder, "", f"holds a damaged report or trajectory ({error}); run it again") from None
    return Run(scenario, hops_of(plan, scenario, folder / "plan.json"), origin)


def hops_of(document: dict[str, Any], scenario: Scenario, source: object) -> dict[str, list[Hop]]:
    plan = parse(_Plan, document, source)
    return {aircraft.name: list(_hops(plan, aircraft, scenario)) for aircraft in equip(scenario)}


def _hops(plan: _Plan, aircraft: Aircraft, scenario: Scenario) -> Iterator[Hop]:
    legs = [leg for leg in plan.legs if leg.vehicle == aircraft.name and not leg.circling]
    for activity in (each for each in plan.activities if each.vehicle == aircraft.name):
        activity = activity.model_copy(update={"at": (*activity.at[:2], float(scenario.world.height(activity.at)))})
        points, altitude = [], activity.at[2]
        while legs and legs[0].arrives <= activity.start + 1e-6:
            leg = legs.pop(0)
            points += (
                shapely.LineString(leg.points).simplify(THINNING * aircraft.clearance, preserve_topology=False).coords
            )
            altitude = leg.altitude
        place = scenario.places.get(activity.place)
        if activity.type == "arrive" and activity.landed is None:
            activity = activity.model_copy(update={"landed": aircraft.lands_at_end(scenario)})
        leaves = activity.type == "arrive" and not activity.landed  # as it enters its end
        if place and (leaves or math.dist(place.centre, activity.at[:2]) < THINNING * aircraft.clearance):
            activity = activity.model_copy(
                update={"at": (*place.centre, activity.at[2])}
            )  # what a curve only nearly meets
        reached = bool(points) and math.dist(points[-1], activity.at[:2]) < THINNING * aircraft.clearance
        yield Hop(points[: len(points) - reached], altitude, activity)


def _flown(path: Path, events: list[dict[str, Any]], scenario: Scenario) -> dict[str, Any]:
    """The track in the shape of a plan, cut at each piece of work."""
    working = {"charge", *(step.activity for task in scenario.all_tasks for step in task.steps(scenario.places))}
    tracks: dict[str, list[list[float]]] = {}
    for row in csv.DictReader(io.StringIO(read_text(path, 10**10))):
        tracks.setdefault(row["vehicle"], []).append(
            [*(float(row[key]) for key in "txyz"), row["activity"] in working, row["activity"] == "parked"]
        )
    legs, activities = [], []
    for name, rows in tracks.items():
        track = np.array(rows)
        work = [each for each in events if each["vehicle"] == name and each["type"] in working]
        work.append({"vehicle": name, "type": "arrive", "task": None, "place": "", "t": track[-1, 0]})
        work[-1]["landed"] = rows[-1][-1] == 1
        for before, event in pairwise([{"t": 0.0}, *work]):
            rows_ = track[(track[:, 0] >= before["t"]) & (track[:, 0] <= event["t"])]
            moving = rows_[: np.flatnonzero(rows_[:-1, 4] == 0).max(initial=0) + 2]
            if np.ptp(moving[:, 1:3], axis=0).max() > 0.5:
                legs.append(
                    {
                        "vehicle": name,
                        "arrives": moving[-1, 0],
                        "altitude": scenario.world.height(moving[:, 1:4]).max().round(1),
                        "points": moving[:, 1:3].tolist(),
                    }
                )
            activities.append(event | {"start": moving[-1, 0], "at": moving[-1, 1:4].tolist()})
    return {"version": 1, "legs": legs, "activities": activities}

"""Reading of the routes in a run folder, with their curves simplified to the waypoints that an autopilot needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pydantic import BaseModel, Field

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.runs.tracks import read_tracks
from skyhaul.scenarios import InputError, Scenario, load_scenario
from skyhaul.scenarios.documents import read_json
from skyhaul.scenarios.errors import suggest
from skyhaul.scenarios.format.values import Point
from skyhaul.scenarios.sections import Version, parse
from skyhaul.scenarios.world.world import Origin

TOLERANCE_FRACTION = 0.4  # of the clearance: how far a line may stray from its curve, so that it keeps the remainder
MIN_LEG_EXTENT = 0.5  # m; a flown track that moves less than this is not a leg


class _Leg(BaseModel):
    """The fields of a leg in `plan.json` that an export needs."""

    vehicle: str
    arrives: float
    altitude: float
    points: list[Point] = Field(min_length=2)
    circling: bool = False
    speed: float | None = None  # m/s, if it is not flown at the cruise speed


class Activity(BaseModel):
    """An activity in `plan.json`: a step of a task, a charge, or an arrival."""

    vehicle: str
    type: str
    task: str | None
    place: str
    at: tuple[float, float, float]  # east, north, up, m
    start: float  # s
    t: float  # s, when it ends
    soc_before: float = 1.0  # the lowest state of charge that is expected up to its end
    soc: float = 1.0  # the state of charge at its end
    landed: bool | None = None  # None in files of the first release, which lack the field


class _Plan(BaseModel):
    version: Version
    legs: list[_Leg]
    activities: list[Activity]


class Hop(NamedTuple):
    """A polyline at one altitude from the previous activity to `activity`. Heights are metres above the ground."""

    points: list[Point]  # without the last one, if that is where the activity is
    altitude: float
    activity: Activity
    speed: float | None = None  # m/s, if it is not the cruise speed


@dataclass(frozen=True)
class Run:
    """The routes of a run folder, by vehicle name, with their scenario and its position on Earth."""

    scenario: Scenario
    hops: dict[str, list[Hop]]
    origin: Origin

    def aircraft(self, name: str | None) -> Aircraft:
        return find_aircraft(self.scenario, name)


def find_aircraft(scenario: Scenario, name: str | None) -> Aircraft:
    """Return the aircraft of that name or, given no name, the scenario's only one. Raise `InputError` otherwise."""
    fleet = {each.name: each for each in build_fleet(scenario)}
    if name not in fleet and (name or len(fleet) > 1):
        problem = f"there is no vehicle {name!r}" if name else "a mission file is for one vehicle"
        raise InputError(scenario.source, "--vehicle", f"{problem}; {suggest(name or '', fleet)}")
    return fleet[name or next(iter(fleet))]


def read_run(folder: Path, origin: Origin | None, as_flown: bool) -> Run:
    """Read the first plan's routes or, if `as_flown` and the flight replanned, the tracks that were flown.

    An `origin` takes the place of the scenario's own.
    """
    if not (folder / "plan.json").is_file():
        raise InputError(folder, "", "is not a run folder; make one with 'skyhaul run' or 'skyhaul plan'")
    scenario = load_scenario(folder / "scenario.json")
    if not (origin := origin or scenario.world.origin):
        problem = "is missing, so the route is nowhere on Earth; give --origin LAT,LON"
        raise InputError(scenario.source, "world.origin", problem)
    plan = read_json(folder / "plan.json")
    if as_flown and (folder / "report.json").is_file():
        try:
            report = read_json(folder / "report.json")
            if report["replans"]:
                plan = _plan_from_tracks(folder / "trajectory.csv", report["events"], scenario)
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise InputError(folder, "", f"holds a damaged report or trajectory ({error}); run it again") from None
    return Run(scenario, parse_hops(plan, scenario, folder / "plan.json"), origin)


def parse_hops(document: dict[str, Any], scenario: Scenario, source: object) -> dict[str, list[Hop]]:
    """Return each vehicle's hops from a document in the format of `plan.json`. Errors name `source`."""
    plan = parse(_Plan, document, source)
    return {aircraft.name: list(_hops(plan, aircraft, scenario)) for aircraft in build_fleet(scenario)}


def _hops(plan: _Plan, aircraft: Aircraft, scenario: Scenario) -> Iterator[Hop]:
    """Yield a hop for each of the aircraft's activities, with the legs before it simplified by Douglas-Peucker."""
    tolerance = TOLERANCE_FRACTION * aircraft.clearance
    legs = [leg for leg in plan.legs if leg.vehicle == aircraft.name and not leg.circling]
    for activity in (each for each in plan.activities if each.vehicle == aircraft.name):
        position = activity.at[:2]
        altitude = height = float(scenario.world.height(activity.at))
        points = []
        speed = None
        while legs and legs[0].arrives <= activity.start + 1e-6:
            leg = legs.pop(0)
            points += shapely.LineString(leg.points).simplify(tolerance, preserve_topology=False).coords
            altitude, speed = leg.altitude, leg.speed
        landed = activity.landed
        if activity.type == "arrive" and landed is None:
            landed = aircraft.lands_to_end(scenario.places.get(activity.place))
        # Aim at the centre of a place that the curve only nearly meets, or that the aircraft ends at by entering it.
        place = scenario.places.get(activity.place)
        if place and ((activity.type == "arrive" and not landed) or math.dist(place.centre, position) < tolerance):
            position = place.centre
        if points and math.dist(points[-1], position) < tolerance:
            points.pop()
        yield Hop(points, altitude, activity.model_copy(update={"at": (*position, height), "landed": landed}), speed)


def _plan_from_tracks(path: Path, events: list[dict[str, Any]], scenario: Scenario) -> dict[str, Any]:
    """Convert `trajectory.csv` to the format of `plan.json`, cutting each track into legs where work was done."""
    work_types = {"charge", *(step.activity for task in scenario.all_tasks for step in task.steps(scenario.places))}
    legs, activities = [], []
    for name, flown in read_tracks(path).items():
        is_working = [activity in work_types for activity in flown.activities]
        track = np.column_stack([flown.times, flown.positions, is_working])
        has_landed = flown.activities[-1] == "parked"
        work = [each for each in events if each["vehicle"] == name and each["type"] in work_types]
        end = {"vehicle": name, "type": "arrive", "task": None, "place": "", "t": track[-1, 0], "landed": has_landed}
        start = 0.0
        for event in (*work, end):
            section = track[(track[:, 0] >= start) & (track[:, 0] <= event["t"])]
            flight = section[: np.flatnonzero(section[:-1, 4] == 0).max(initial=0) + 2]  # up to the first row of work
            if np.ptp(flight[:, 1:3], axis=0).max() > MIN_LEG_EXTENT:
                altitude = scenario.world.height(flight[:, 1:4]).max().round(1)
                points = flight[:, 1:3].tolist()
                legs.append({"vehicle": name, "arrives": flight[-1, 0], "altitude": altitude, "points": points})
            activities.append(event | {"start": flight[-1, 0], "at": flight[-1, 1:4].tolist()})
            start = event["t"]
    return {"version": 1, "legs": legs, "activities": activities}

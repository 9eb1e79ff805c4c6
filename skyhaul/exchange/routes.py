"""Reading of the routes in a run folder, with their curves simplified to the waypoints that an autopilot needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pydantic import BaseModel, Field

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import Array
from skyhaul.exchange import waypoints
from skyhaul.runs.tracks import read_tracks, work_activities
from skyhaul.scenarios import InputError, Scenario, load_scenario
from skyhaul.scenarios.documents import read_json
from skyhaul.scenarios.errors import suggest
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.format.values import Point
from skyhaul.scenarios.mission_files.manoeuvres import XYZ
from skyhaul.scenarios.sections import Version, parse
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.world import Obstacle, Origin

TOLERANCE_FRACTION = 0.4  # of the clearance: how far a line may stray from its curve, so that it keeps the remainder
MIN_LEG_EXTENT = 0.5  # m; a flown track that moves less than this is not a leg


class UnsafeRouteError(RuntimeError):
    """An autopilot that flew a route would break a fence or meet an obstacle."""


class _Leg(BaseModel):
    """The fields of a leg in `plan.json` that an export needs."""

    vehicle: str
    departs: float = 0.0
    arrives: float
    altitude: float
    points: list[Point] = Field(min_length=2)
    heights: list[float] | None = None  # m, of each point. Files of the first release lack them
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
    landed: bool | None = None  # None in files of the first release, which lack the field


class Routes(BaseModel):
    """The part of `plan.json` that an export needs."""

    version: Version
    legs: list[_Leg]
    activities: list[Activity]
    begins: float = 0.0  # s, which is later only for a replan


class Hop(NamedTuple):
    """The waypoints from the previous activity to `activity`. Its points have x, y and z, m."""

    points: list[XYZ]  # without the last one, if that is where the activity is. A launch's first ends its climb-out
    z: float  # at which it arrives, m
    activity: Activity  # which starts as the vehicle arrives. A wing's landing is at its touchdown
    speed: float | None = None  # m/s, if it is not the cruise speed
    circle: float = 0.0  # the radius on which a wing circles at the activity, m, positive if clockwise
    wait: float = 0.0  # s from the end of the previous activity until it departs


@dataclass(frozen=True)
class Run:
    """The routes of a run folder, with their scenario and its position on Earth.

    Attributes:
        found_obstacles: those that were not briefed, that stay, and that the routes keep clear of.
        tolerance: how far the line through the waypoints may stray from a route, as a fraction of the clearance.
    """

    scenario: Scenario
    routes: Routes
    origin: Origin
    found_obstacles: tuple[Obstacle, ...] = ()
    tolerance: float = TOLERANCE_FRACTION

    @cached_property
    def hops(self) -> dict[str, list[Hop]]:
        """Each vehicle's hops, by its name."""
        return {each.name: list(_hops(self, each)) for each in build_fleet(self.scenario)}

    @cached_property
    def pads(self) -> Pads:
        return Pads(self.scenario.world, self.scenario.places.values())

    @property
    def datum(self) -> float | None:
        """The height of z = 0 above the sea, m, if the origin or the world gives it."""
        world = self.scenario.world
        return world.datum if self.origin.altitude is None and world.has_datum else self.origin.altitude

    def thinned(self, tolerance: float) -> "Run":
        return replace(self, tolerance=tolerance)

    def aircraft(self, name: str | None) -> Aircraft:
        return find_aircraft(self.scenario, name)

    def ground_track(self, aircraft: Aircraft) -> shapely.Geometry:
        """Return the line through an aircraft's waypoints, with the circles that it flies."""
        hops = self.hops[aircraft.name]
        points = [point for hop in hops for point in (*hop.points, hop.activity.at)]
        points = points if self.routes.begins and points else [aircraft.pose.position, *points]
        circles = [shapely.Point(hop.activity.at[:2]).buffer(abs(hop.circle)) for hop in hops if hop.circle]
        return shapely.GeometryCollection([shapely.LineString([each[:2] for each in [*points, points[-1]]]), *circles])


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
    found: list[Obstacle] = []
    if as_flown and (folder / "report.json").is_file():
        try:
            report = read_json(folder / "report.json")
            if report["replans"]:
                plan = _plan_from_tracks(folder / "trajectory.csv", report["events"], scenario)
                found = _kept_clear_of(scenario, plan["legs"]) if report["success"] else []
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise InputError(folder, "", f"holds a damaged report or trajectory ({error}); run it again") from None
    return Run(scenario, parse(Routes, plan, folder / "plan.json"), origin, tuple(found))


def _kept_clear_of(scenario: Scenario, legs: list[dict[str, Any]]) -> list[Obstacle]:
    """Return the unbriefed obstacles that stay, except those that appeared where a vehicle had flown before."""
    tracks = shapely.MultiLineString([leg["points"] for leg in legs])
    room = min(each.clearance for each in build_fleet(scenario)) * (1 - TOLERANCE_FRACTION / 2)
    lasting = (each for each in scenario.surprises if isinstance(each, NewObstacle) and not each.during)
    return [each for each in lasting if not each.at or not each.shape.dwithin(tracks, room)]


def _hops(run: Run, aircraft: Aircraft) -> Iterator[Hop]:
    """Yield a hop for each of the aircraft's activities, with the legs before it thinned to waypoints."""
    scenario, tolerance = run.scenario, run.tolerance * aircraft.clearance
    world = scenario.world
    legs = [leg for leg in run.routes.legs if leg.vehicle == aircraft.name]
    launches = aircraft.pose.on_rail and bool(legs) and math.dist(legs[0].points[0], aircraft.pose.position[:2]) < 1
    ready = run.routes.begins
    for activity in (each for each in run.routes.activities if each.vehicle == aircraft.name):
        place, landed = scenario.places.get(activity.place), activity.landed
        if activity.type == "arrive" and landed is None:
            landed = aircraft.lands_to_end(place)
        lands_sliding = bool(landed) and activity.type == "arrive" and not aircraft.capabilities.lands_vertically
        own = []
        while legs and legs[0].arrives <= activity.start + 1e-6:
            own.append(legs.pop(0))
        circling = legs.pop(0) if legs and legs[0].circling and legs[0].departs <= activity.start + 1e-6 else None
        position = activity.at[:2]
        points: list[XYZ] = []
        z, start, speed = activity.at[2], activity.start, None
        if own:
            line = np.vstack([_line(leg, aircraft, launches, lands_sliding, scenario) for leg in own])
            line = waypoints.after_climb_out(line, aircraft, world) if launches else line
            if lands_sliding:
                line, touchdown = waypoints.before_final(line, aircraft, world)
                position = touchdown[0], touchdown[1]
            vertical = waypoints.vertical_tolerance(line, run.tolerance, aircraft, world)
            points = list(map(tuple, waypoints.thinned(line, tolerance, vertical).tolist()))
            z, start, speed, launches = points[-1][2], own[-1].arrives, own[-1].speed, False
        # Aim at the centre of a place that the curve only nearly meets, or that the aircraft ends at by entering it.
        if place and not lands_sliding and not circling:
            is_entered = activity.type == "arrive" and not landed
            is_near = math.dist(place.centre, position) < tolerance
            is_spot_chosen = bool(landed and (world.terrain or place.roof))  # for its slope, or its room on the roof
            position = place.centre if is_entered or (is_near and not is_spot_chosen) else position
        if len(points) > 1 and math.dist(points[-1][:2], position) < tolerance and not lands_sliding:
            points.pop()
        work_z = activity.at[2]
        if not landed and not aircraft.capabilities.can_hover:  # it keeps its height if it is sent on to higher ground
            work_z += max(float(world.ground(position) - world.ground(activity.at)), 0.0)
            z += work_z - activity.at[2]
        activity = activity.model_copy(update={"at": (*position, work_z), "landed": landed, "start": start})
        wait, ready = max(own[0].departs - ready, 0.0) if own else 0.0, activity.t
        yield Hop(points, z, activity, speed, _signed_radius(circling, position) if circling else 0.0, wait)


def _line(leg: _Leg, aircraft: Aircraft, launches: bool, lands_sliding: bool, scenario: Scenario) -> Array:
    """Return x, y and z of a leg's points."""
    points = np.array(leg.points)
    heights = leg.heights
    if heights is None:
        heights = waypoints.assumed_heights(points, leg.altitude, aircraft, launches, lands_sliding).tolist()
    if len(heights) != len(points):
        raise InputError(
            Path(scenario.source).with_name("plan.json"), "heights", "do not match the points; plan it again"
        )
    return np.column_stack([points, scenario.world.ground(points) + heights])


def _signed_radius(circling: _Leg, centre: tuple[float, ...]) -> float:
    """Return the radius with which a leg begins to go round a centre, m, positive if clockwise."""
    (x, y), (next_x, next_y) = np.subtract(circling.points[:2], centre[:2]).tolist()
    return round(math.copysign(math.hypot(x, y), y * next_x - x * next_y), 1)


def _plan_from_tracks(path: Path, events: list[dict[str, Any]], scenario: Scenario) -> dict[str, Any]:
    """Convert `trajectory.csv` to the format of `plan.json`, cutting each track into legs where work was done.

    A wing's circles stay part of its legs. A multirotor's climb from a stop and its descent to one are left out.
    """
    work_types = work_activities(scenario)
    fleet = {each.name: each for each in build_fleet(scenario)}
    legs, activities = [], []
    for name, flown in read_tracks(path).items():
        can_hover = fleet[name].capabilities.can_hover
        is_working = [can_hover and activity in work_types for activity in flown.activities]
        track = np.column_stack([flown.times, flown.positions, is_working])
        has_landed = flown.activities[-1] == "parked"
        work = [each for each in events if each["vehicle"] == name and each["type"] in work_types]
        end = {"vehicle": name, "type": "arrive", "task": None, "place": "", "t": track[-1, 0], "landed": has_landed}
        start = 0.0
        for event in (*work, end):
            section = track[(track[:, 0] >= start) & (track[:, 0] <= event["t"])]
            flight = section[: np.flatnonzero(section[:-1, 4] == 0).max(initial=0) + 2]  # up to the first row of work
            if np.ptp(flight[:, 1:3], axis=0).max() > MIN_LEG_EXTENT:
                line = flight[:, 1:4]
                line = _between_stops(line, TOLERANCE_FRACTION * fleet[name].clearance) if can_hover else line
                has_left = np.linalg.norm(flight[:, 1:4] - flight[0, 1:4], axis=1) > MIN_LEG_EXTENT
                departs = flight[max(int(has_left.argmax()) - 1, 0), 0]
                heights = scenario.world.height(line)
                leg = {"vehicle": name, "departs": departs, "arrives": flight[-1, 0], "altitude": heights.max()}
                legs.append(leg | {"points": line[:, :2].tolist(), "heights": heights.tolist()})
            activities.append(event | {"start": flight[-1, 0], "at": flight[-1, 1:4].tolist()})
            start = event["t"]
    return {"version": 1, "legs": legs, "activities": activities}


def _between_stops(line: Array, distance: float) -> Array:
    """Return a flown line with its first and last `distance` metres over the ground made level."""
    away = [np.flatnonzero(np.linalg.norm(line[:, :2] - end[:2], axis=1) > distance) for end in line[[0, -1]]]
    if not (len(away[0]) and len(away[1])) or away[0][0] > away[1][-1]:
        return np.column_stack([line[[0, -1], :2], np.full(2, line[:, 2].max())])
    inner = line[away[0][0] : away[1][-1] + 1]
    return np.vstack([(*line[0, :2], inner[0, 2]), inner, (*line[-1, :2], inner[-1, 2])])

"""A vehicle's height along its flight or its plan, with the ground and the roofs beneath it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import distances_along
from skyhaul.planners.plans.plan import Route
from skyhaul.runs.flight import FlightLog, FlightRecord
from skyhaul.runs.route_curves import planned_positions
from skyhaul.scenarios.events import EventType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.world import World

LINE_SAMPLES = 20_000  # along a route that is given by its corners
_NO_POINTS = np.zeros((0, 3))


class HeightProfile(NamedTuple):
    """Each array has a value for each point of a flight or a plan, m. The heights are z."""

    distances: Array  # over the ground from the start
    ground: Array
    surface: Array  # the roof of a building that always stands, or else the ground
    planned: Array
    flown: Array | None
    stops: list[tuple[float, str]]  # the distance and the name of each place that it starts or stops at


def has_profiles(scenario: Scenario) -> bool:
    """Return whether pictures show height profiles, which they do where there is terrain or a place on a roof."""
    return scenario.world.terrain is not None or any(place.roof for place in scenario.places.values())


def planned_profile(world: World, route: Route) -> HeightProfile:
    """Return the profile of a route that has not been flown. It must have a stop."""
    legs = _planned_legs(route)
    positions = np.concatenate(legs)
    distances = distances_along(positions[:, :2])
    ends = distances[np.cumsum([len(leg) for leg in legs]) - 1].tolist()
    stops = [(0.0, route.start), *zip(ends, (stop.site.place for stop in route.stops))]
    return HeightProfile(distances, *_beneath(world, positions), positions[:, 2], None, stops)


def flown_profile(flight: FlightRecord, index: int, route: Array | None = None) -> HeightProfile:
    """Return the profile of the vehicle with that index, with a value for each snapshot.

    The planned height is that of the nearest point of the plan in force, or with none the flown one. A flight that the
    planner did not plan has a `route` instead, as rows of x, y and z, m.
    """
    aircraft, times, positions = flight.fleet[index], flight.snapshots.times, flight.track(index)["position"]
    planned = positions[:, 2].copy()
    intentions = _intentions(flight, index) if route is None else [(0.0, _resampled(route))]
    firsts = np.searchsorted(times, [since for since, _ in intentions])
    for (_, points), first, end in zip(intentions, firsts, [*firsts[1:], len(times)]):
        if len(points):
            planned[first:end] = points[KDTree(points).query(positions[first:end])[1], 2]
    distances = distances_along(positions[:, :2])
    events = [each for each in flight.events if each["vehicle"] == aircraft.name and each.get("place")]
    stops = [(float(np.interp(each["t"], times, distances)), each["place"]) for each in events]
    stops.insert(0, (0.0, aircraft.start))
    return HeightProfile(distances, *_beneath(flight.scenario.world, positions), planned, positions[:, 2], stops)


def _intentions(flight: FlightRecord, index: int) -> Sequence[tuple[float, Array]]:
    """Return each time at which a vehicle was given a route, s, and the route's points. A failure ends the last."""
    plans = flight.executive.plans if isinstance(flight, FlightLog) else []
    own = (each for each in flight.events if each["vehicle"] == flight.fleet[index].name)
    failed_at = min((each["t"] for each in own if each["type"] == EventType.VEHICLE_FAILURE), default=np.inf)
    plans = [plan for plan in plans if index not in plan.unchanged_vehicles and plan.time < failed_at]
    routes = [(plan.time, np.concatenate([_NO_POINTS, *_planned_legs(plan.routes[index])])) for plan in plans]
    return [*routes, (failed_at, _NO_POINTS)]


def _planned_legs(route: Route) -> list[Array]:
    return [planned_positions(stop.leg, forecast) for stop, forecast in zip(route.stops, route.forecasts)]


def _resampled(corners: Array) -> Array:
    lengths = distances_along(corners)
    at = np.union1d(lengths, np.linspace(0, lengths[-1], LINE_SAMPLES))
    return np.column_stack([np.interp(at, lengths, axis) for axis in corners.T])


def _beneath(world: World, positions: Array) -> tuple[Array, Array]:
    lasting = world.without([each for each in world.obstacles if each.during])
    return world.ground(positions), lasting.surface(positions)

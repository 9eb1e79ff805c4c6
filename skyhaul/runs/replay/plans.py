"""The page's data on every plan of a flight. Plans share many routes and paths, so each of those is stored once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.plans.plan import Route
from skyhaul.runs.flight import FlightLog, FlightRecord
from skyhaul.runs.gantt import COLOURS, activity_colours
from skyhaul.runs.route_curves import DrawnLeg, charge_curve, planned_positions
from skyhaul.runs.sampling import TIME_DIGITS, corner_rows, length_digits, rounded

MAX_STOPS = 10_000  # in all plans together; with more, each replan is cut short where the next one replaces it
MAX_PATH_POINTS = 200
PATH_TOLERANCE = 3  # in units of the last decimal


def plans_data(flight: FlightLog) -> dict[str, Any]:
    """Return the `plans`, the `routes` and `paths` that they refer to by index, and the `colours` of the activities."""
    plans = flight.executive.plans
    is_too_large = sum(len(route.stops) for plan in plans for route in plan.routes) > MAX_STOPS
    last_uses = {id(route): number for number, plan in enumerate(plans) for route in plan.routes}
    tables = _RouteTables(length_digits(flight.scenario.world))
    entries = []
    for number, plan in enumerate(plans):
        routes = []
        for route in plan.routes:
            successor = last_uses[id(route)] + 1
            is_cut = is_too_large and number > 0 and successor < len(plans)
            routes.append(tables.add(route, plan.time, until=plans[successor].time if is_cut else np.inf))
        entries.append({"time": round(plan.time, TIME_DIGITS), "makespan": plan.makespan, "routes": routes})
    return {
        "plans": entries,
        "routes": tables.routes,
        "paths": list(tables.paths),
        "colours": {activity: colour for plan in plans for activity, colour in activity_colours(plan).items()},
    }


def route_data(flight: FlightRecord, legs: Sequence[DrawnLeg]) -> dict[str, Any]:
    """Return the same for one vehicle's route that was not planned, as one plan with no forecast."""
    digits = length_digits(flight.scenario.world)
    stops = [
        [index, leg.name, "", "", *rounded([leg.departs, *[leg.arrives] * 3], 1)] for index, leg in enumerate(legs)
    ]
    return {
        "plans": [{"time": 0, "makespan": legs[-1].arrives, "routes": [0]}],
        "routes": [{"stops": stops, "charge": []}],
        "paths": [rounded(leg.points, digits) for leg in legs],
        "colours": COLOURS,
    }


class _RouteTables:
    """The distinct routes and paths. A path is x, y and z of each point in turn, and `paths` gives its index."""

    def __init__(self, digits: int) -> None:
        self.routes: list[dict[str, Any]] = []
        self.paths: dict[tuple[float, ...], int] = {}
        self._digits = digits
        self._indices: dict[int, int] = {}  # in `routes`, by the `id` of the route

    def add(self, route: Route, start: float, until: float) -> int:
        """Store a route that begins at `start`, without the stops that it sets out for after `until`. Return its index.

        Each stop is its path's index, its place, activity and task, and when it departs, arrives, starts and finishes.
        """
        if id(route) in self._indices:
            return self._indices[id(route)]
        stops = []
        for stop, forecast in zip(route.stops, route.forecasts):
            times = rounded([forecast.departs, forecast.arrives, forecast.starts, forecast.finishes], 1)
            task = stop.task.name if stop.task else ""
            stops.append([self._add_path(stop.leg, forecast), stop.site.place, stop.activity, task, *times])
            if forecast.finishes > until:
                break
        corners = [(time, 100 * soc) for time, soc in zip(*charge_curve(route, start))]
        corners = np.round([each for each in corners if not stops or each[0] <= forecast.finishes], 1).tolist()
        self._indices[id(route)] = len(self.routes)
        self.routes.append({"stops": stops, "charge": rounded(list(dict.fromkeys(map(tuple, corners))), 1)})
        return self._indices[id(route)]

    def _add_path(self, leg: Leg, forecast: StopForecast) -> int:
        points = planned_positions(leg, forecast)
        rows = corner_rows(points, PATH_TOLERANCE * 10.0**-self._digits, MAX_PATH_POINTS)
        return self.paths.setdefault(tuple(rounded(points[rows], self._digits)), len(self.paths))

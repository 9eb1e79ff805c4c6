"""`plan_history.json`: every plan of a flight, with just enough of each route to draw it and to say what changed."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.runs.route_curves import charge_curve, planned_positions
from skyhaul.runs.sampling import corner_rows
from skyhaul.scenarios.sections import Version

VERSION = 1
PATH_TOLERANCE = 0.1  # of a stored path, in the aircraft's radii
MAX_PATH_POINTS = 300  # of one leg
Finite = Annotated[float, Field(allow_inf_nan=False)]


class PlannedStop(BaseModel):
    """A stop, named as in `plan.json`. `t` is when it is to finish, s, and `path` leads to it, as x, y and z, m."""

    type: str
    task: str | None
    place: str | None
    t: Finite
    path: list[tuple[Finite, Finite, Finite]] = []


class PlannedRoute(BaseModel):
    """One vehicle's stops, and its forecast as pairs of a time, s, and a state of charge."""

    stops: list[PlannedStop] = []
    forecast: list[tuple[Finite, Finite]] = []


class PastPlan(BaseModel):
    """A plan that was made at `t`, s. Its `routes` are by the vehicles' names. One that it leaves out flies on."""

    t: Finite
    routes: dict[str, PlannedRoute]


class PlanHistory(BaseModel):
    version: Version
    plans: list[PastPlan]


def history_document(plans: Iterable[Plan]) -> dict[str, Any]:
    """Return the contents of `plan_history.json`."""
    documents = []
    for plan in plans:
        routes = (route for index, route in enumerate(plan.routes) if index not in plan.unchanged_vehicles)
        documents.append(
            {"t": plan.time, "routes": {each.pack.aircraft.name: _route(each, plan.time) for each in routes}}
        )
    return {"version": VERSION, "plans": documents}


def _route(route: Route, time: float) -> dict[str, Any]:
    stops = []
    for stop, forecast in zip(route.stops, route.forecasts):
        points = planned_positions(stop.leg, forecast)
        path = points[corner_rows(points, PATH_TOLERANCE * route.pack.aircraft.airframe.radius, MAX_PATH_POINTS)]
        names = {"type": stop.activity or "arrive", "task": stop.task and stop.task.name, "place": stop.site.place}
        stops.append(names | {"t": round(forecast.finishes, 2), "path": path.round(3).tolist()})
    corners = np.round(charge_curve(route, time), 4).T.tolist()
    return {"stops": stops, "forecast": list(dict.fromkeys(map(tuple, corners)))}

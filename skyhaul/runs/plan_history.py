"""`plan_history.json`: every plan of a flight, with just enough of each route to draw it and to say what changed."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.scenarios.sections import Version

VERSION = 1
TURN_DEGREES = 3.0  # from one stored point of a path to the next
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
    stops, forecast = [], [(time, route.soc)]
    for stop, expected in zip(route.stops, route.forecasts):
        points = stop.leg.trajectory.positions
        names = {"type": stop.activity or "arrive", "task": stop.task and stop.task.name, "place": stop.site.place}
        stops.append(
            names | {"t": round(expected.finishes, 2), "path": points[turning_points(points)].round(2).tolist()}
        )
        forecast += [(expected.departs, forecast[-1][1]), (expected.starts, route.pack.soc(expected.lowest))]
        forecast.append((expected.finishes, route.pack.soc(expected.stored)))
    return {"stops": stops, "forecast": np.round(forecast, 4).tolist()}


def turning_points(points: Array) -> Array:
    """Return the indices of the ends of a line, and of each point at which it has turned by `TURN_DEGREES` more."""
    moving = np.flatnonzero(np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-3)
    steps = points[moving + 1] - points[moving]
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    turned = np.cumsum(np.linalg.norm(np.diff(directions, axis=0), axis=1)) // np.radians(TURN_DEGREES)
    return np.unique([0, *moving[1:][np.diff(turned, prepend=0) > 0], len(points) - 1])

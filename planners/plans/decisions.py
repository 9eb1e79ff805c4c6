"""The decisions in a plan that an operator would want to be told of, in words."""

from collections.abc import Hashable, Iterable
from itertools import groupby

from skyhaul.planners.common.errors import some_names
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.scenarios.tasks.task import Task

_PACES = {Pace.BEST_RANGE: "its speed of best range", Pace.TOP: "its top speed"}


def decisions(plan: Plan, tasks: Iterable[Task]) -> dict[Hashable, str]:
    """Return a sentence for each change of speed, wait for a zone, diversion and late task.

    Each has a key that is the same for the same decision in another plan. `tasks` have the scenario's own windows.
    """
    found: dict[Hashable, str] = {}
    for route in plan.routes:
        name = route.pack.aircraft.name
        found |= _speeds(route)
        for stop in route.stops:
            if obstacle := stop.waits_for:
                found[name, obstacle] = f"{name} waits for {obstacle.describe()}, on its way to {stop.site.place}"
        if name in plan.diversions:
            found[name, "diverts", _destination(route)] = f"{name} {_destination(route)}: {plan.diversions[name]}"
    finishes = plan.finishes
    for task in tasks:
        if (late := finishes.get(task.name, 0.0) - task.closes) > 0:
            allowed = ", which is allowed" if task.may_be_late else ""
            found[task.name, "late"] = f"{task.name} will be about {max(late, 1):.0f} s late{allowed}"
    return found


def _speeds(route: Route) -> dict[Hashable, str]:
    name = route.pack.aircraft.name
    found: dict[Hashable, str] = {}
    changed = sorted((stop for stop in route.stops if stop.pace and stop.leg.seconds), key=lambda stop: stop.pace)
    for pace, group in groupby(changed, key=lambda stop: stop.pace):
        stops = list(group)
        places = some_names(list(dict.fromkeys(stop.site.place for stop in stops)))
        speed = max(stop.leg.typical_airspeed for stop in stops)
        cruise = f"its cruise speed of {route.pack.aircraft.cruise_speed:g} m/s would not leave enough charge or time"
        found[name, pace] = f"{name} flies to {places} at {_PACES[pace]}, {speed:.3g} m/s, because {cruise}"
    return found


def _destination(route: Route) -> str:
    """Say where a vehicle that cannot reach its end goes instead."""
    if all(stop.from_ground and not stop.leg.seconds for stop in route.stops):
        return "stays on the ground"
    if not route.destination:
        return "lands on open ground"
    return f"{'returns' if route.destination == route.pack.aircraft.start else 'diverts'} to {route.destination}"

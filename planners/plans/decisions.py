"""The decisions in a plan that an operator would want to be told of, in words."""

from collections.abc import Hashable, Iterable
from itertools import groupby

from skyhaul.planners.common.errors import some_names
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope

NEARLY_TOP = 0.98  # of the top speed; a speed of best range that is higher is called by that name


def decisions(plan: Plan, tasks: Iterable[Task], deadline: float | None = None) -> dict[Hashable, str]:
    """Return a sentence for each change of speed, wait for a zone, diversion, late task and missed deadline.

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
            found[name, "diverts", diversion(route)] = f"{diversion(route)}: {plan.diversions[name]}"
    finishes = plan.finishes
    for task in tasks:
        if (late := finishes.get(task.name, 0.0) - task.closes) > 0:
            allowed = ", which is allowed" if task.may_be_late else ""
            found[task.name, "late"] = f"{task.name} will be about {max(late, 1):.0f} s late{allowed}"
    if deadline and plan.makespan > deadline:
        found["deadline"] = f"the deadline will be missed by about {max(plan.makespan - deadline, 1):.0f} s"
    return found


def _speeds(route: Route) -> dict[Hashable, str]:
    aircraft, name = route.pack.aircraft, route.pack.aircraft.name
    found: dict[Hashable, str] = {}
    changed = sorted((stop for stop in route.stops if stop.pace and stop.leg.seconds), key=lambda stop: stop.pace)
    for pace, group in groupby(changed, key=lambda stop: stop.pace):
        stops = list(group)
        places = some_names(list(dict.fromkeys(stop.site.place for stop in stops)))
        speed = max((stop.leg.typical_airspeed for stop in stops), key=lambda each: abs(each - aircraft.cruise_speed))
        if pace is Pace.TOP:  # a wing reaches that only between its climb and its turns
            speed = min(max(stop.leg.airspeeds.max() for stop in stops), aircraft.top_speed)
        what = (
            "its top speed"
            if pace is Pace.TOP or speed > NEARLY_TOP * aircraft.top_speed
            else "its speed of best range"
        )
        why = next((stop.pace_reason for stop in stops if stop.pace_reason), "it is short of charge or time")
        cruise = f"at its cruise speed of {aircraft.cruise_speed:g} m/s"
        found[name, pace] = f"{name} flies to {places} at {what}, {speed:.3g} m/s, because {cruise} {why}"
    return found


def diversion(route: Route) -> str:
    """Say where a vehicle that cannot reach its end goes instead."""
    aircraft = route.pack.aircraft
    if all(stop.from_ground and not stop.leg.seconds for stop in route.stops):
        return f"{aircraft.name} stays on the ground"
    if route.is_provisional:
        return f"{aircraft.name} makes a break turn"
    if not route.destination:
        leg = route.stops[-1].leg
        if leg.air and slope(leg.air.world, leg.path.points[-1]) > MAX_LANDING_SLOPE:
            return f"{aircraft.name} can reach no level ground, and comes down on a slope that is too steep to land on"
        return f"{aircraft.name} lands on open ground"
    if all(stop.leg.path.length < aircraft.clearance for stop in route.stops):
        return f"{aircraft.name} stays at {route.destination}"
    return f"{aircraft.name} {'returns' if route.destination == aircraft.start else 'diverts'} to {route.destination}"

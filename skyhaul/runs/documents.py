"""The contents of `plan.json`, `report.json` and `trajectory.csv`."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.methods import STAGES
from skyhaul.planners.plans import Route
from skyhaul.runs.flight import Flight
from skyhaul.scenarios.format import ACTIVITIES

VERSION = 1
COLUMNS = "t,vehicle,x,y,z,vx,vy,vz,qx,qy,qz,qw,airspeed,soc,voltage,current,payload,activity"


def plan_document(executive: Executive) -> dict[str, Any]:
    """The first plan."""
    plan = executive.plans[0]
    return {
        "version": VERSION,
        "methods": {stage: executive.methods.name(stage) for stage in STAGES},
        "remarks": executive.planner.remarks,
        "makespan": plan.makespan,
        "optimal": plan.optimal,
        "skipped": [{"task": task, "reason": reason} for task, reason in plan.skipped.items()],
        "planned_energy_wh": {route.pack.aircraft.name: _energy(route) for route in plan.routes},
        "activities": [activity for route in plan.routes for activity in _activities(route)],
        "legs": [leg for route in plan.routes for leg in _legs(route)],
    }


def _energy(route: Route) -> float:
    return sum(outcome.drawn for outcome in route.outcomes)


def _activities(route: Route) -> list[dict[str, Any]]:
    return [
        {
            "vehicle": route.pack.aircraft.name,
            "type": stop.activity or "arrive",
            "task": stop.task.name if stop.task else None,
            "place": stop.site.place,
            "start": outcome.starts,
            "t": outcome.finishes,
            "soc_before": route.pack.soc(outcome.lowest),
            "soc": route.pack.soc(outcome.stored),
        }
        for stop, outcome in zip(route.stops, route.outcomes)
    ]


def _legs(route: Route) -> Iterator[dict[str, Any]]:
    """A wing's circling is a leg too, from a place to itself, so that each leg begins where the last one ends."""
    starts = [route.start, *(stop.site.place for stop in route.stops)]
    for index, (start, stop, outcome) in enumerate(zip(starts, route.stops, route.outcomes)):
        leg, place = stop.leg, stop.site.place
        parts = [(start, leg.path[leg.lead_out :], outcome.departs, outcome.arrives, False)]
        if leg.arc and index + 1 < len(route.stops):
            following = route.stops[index + 1].leg
            parts.append(
                (
                    place,
                    leg.arc.path.then(following.path[: following.lead_out + 1]),
                    outcome.arrives,
                    outcome.leaves,
                    True,
                )
            )
        elif leg.arc and stop.activity:
            parts.append((place, leg.arc.path, outcome.arrives, outcome.leaves, True))
        for origin, path, departs, arrives, circling in parts:
            if path.length > 0:
                yield {
                    "vehicle": route.pack.aircraft.name,
                    "from": origin,
                    "to": place,
                    "departs": departs,
                    "arrives": arrives,
                    "length": path.length,
                    **({"turn_radius": leg.turn_radius, "circling": circling} if leg.turn_radius else {}),
                    "points": path.points.tolist(),
                }


def report_document(flight: Flight) -> dict[str, Any]:
    executive, last, errors = flight.executive, flight.snapshots[-1], flight.tracking_errors
    finishing = {finish for _, finish in ACTIVITIES.values()}
    finished = {event["task"] for event in flight.events if event["type"] in finishing}
    reasons = executive.excuse.tasks if executive.excuse else {}
    return {
        "version": VERSION,
        "success": flight.success,
        "reason": flight.reason,
        "seed": flight.seed,
        "sim_seconds": last.time,
        "airborne_seconds": flight.airborne_seconds,
        "wall_seconds": flight.wall_seconds,
        "plan_seconds": executive.plan_seconds,
        "replans": sum(event["type"] == "replan" for event in flight.events),
        "tracking_error_rms": (sum(error**2 for error in errors) / max(len(errors), 1)) ** 0.5,
        "skipped": [
            {"task": task.name, "reason": reasons.get(task.name, f"the mission ended first ({flight.reason})")}
            for task in flight.scenario.tasks
            if task.name not in finished
        ],
        "vehicles": {
            aircraft.name: {
                "energy_wh": vehicle.state["joules"] / 3600,
                "planned_energy_wh": _energy(route),
                "min_soc": min(snapshot.vehicles[index].state["soc"] for snapshot in flight.snapshots),
                "distance": vehicle.state["distance"],
            }
            for index, (aircraft, vehicle, route) in enumerate(
                zip(flight.fleet, last.vehicles, executive.plans[0].routes)
            )
        },
        "events": flight.events,
    }


def write_trajectory(path: Path, flight: Flight) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS.split(","))
        for snapshot in flight.snapshots:
            for aircraft, vehicle in zip(flight.fleet, snapshot.vehicles):
                state = vehicle.state
                numbers = [*state["position"], *state["velocity"], *state["attitude"]]
                numbers += [state[field] for field in ("airspeed", "soc", "voltage", "current")]
                cells = [f"{number:.6f}" for number in numbers]
                writer.writerow(
                    [round(snapshot.time, 6), aircraft.name, *cells, round(state["payload"], 9), vehicle.activity]
                )

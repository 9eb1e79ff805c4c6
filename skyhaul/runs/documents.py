"""The contents of `plan.json`, `report.json` and `trajectory.csv`."""

import csv
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from skyhaul.envs.rendering.snapshot import GONE
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.methods import STAGES
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.smoothing import Remarking
from skyhaul.runs.flight import PARKED_ROW_SECONDS, FlightLog
from skyhaul.scenarios.events import NoticeType
from skyhaul.scenarios.world.world import World

VERSION = 1
SWAP = 0.005  # a gain of charge between two rows that is no plug's
COLUMNS = "t,vehicle,x,y,z,vx,vy,vz,qx,qy,qz,qw,airspeed,soc,voltage,current,payload,activity"


def plan_document(executive: Executive) -> dict[str, Any]:
    """The first plan."""
    plan = executive.plans[0]
    return {
        "version": VERSION,
        "methods": {
            stage: executive.planner.methods.name(stage)
            for stage in STAGES
            if stage != "avoidance" or len(plan.routes) > 1
        },
        "remarks": remarks_of(executive),
        "makespan": plan.makespan,
        "optimal": plan.optimal,
        "skipped": [{"task": task, "reason": reason} for task, reason in plan.skipped.items()],
        "planned_energy_wh": {route.pack.aircraft.name: _energy(route) for route in plan.routes},
        **routes_document(plan, executive.belief.world),
    }


def remarks_of(executive: Executive) -> dict[str, float]:
    """What the smoother has to say of its work, such as a solver's gap."""
    smoother = executive.planner.costs.smoother
    return dict(smoother.remarks) if isinstance(smoother, Remarking) else {}


def routes_document(plan: Plan, world: World) -> dict[str, Any]:
    activities = [each for route in plan.routes for each in _activities(route)]
    legs = [each for route in plan.routes for each in _legs(route, world)]
    return {"version": VERSION, "activities": activities, "legs": legs}


def _spot(stop: Stop) -> list[float]:
    """Where its work is done: for a wing that circles, the middle of the circle."""
    x, y, z = stop.leg.trajectory.positions[-1].tolist()
    return [*hold.centre.tolist(), z] if isinstance(hold := stop.leg.hold, Orbit) and stop.activity else [x, y, z]


def _energy(route: Route) -> float:
    return sum(expected.drawn for expected in route.forecasts)


def _activities(route: Route) -> list[dict[str, Any]]:
    return [
        {
            "vehicle": route.pack.aircraft.name,
            "type": stop.activity or "arrive",
            "task": stop.task.name if stop.task else None,
            "place": stop.site.place,
            "at": _spot(stop),
            "landed": stop.leg.lands,
            "start": expected.starts,
            "t": expected.finishes,
            "latest": latest if latest < math.inf else None,
            "soc_before": route.pack.soc(expected.lowest),
            "soc": route.pack.soc(expected.stored),
        }
        for stop, expected, latest in zip(route.stops, route.forecasts, route.latest or [math.inf] * len(route.stops))
    ]


def _legs(route: Route, world: World) -> Iterator[dict[str, Any]]:
    """A wing's circling is a leg too, from a place to itself, so that each leg begins where the last one ends."""
    starts = [route.start, *(stop.site.place for stop in route.stops)]
    first = 0  # the points of a leg before this one belong to the circling before it
    for index, (start, stop, expected) in enumerate(zip(starts, route.stops, route.forecasts)):
        leg, place = stop.leg, stop.site.place
        radius = max(segment.min_turn_radius for segment in leg.segments)
        parts = [(start, leg.path[first:], expected.departs, expected.arrives, False)]
        first = 0
        if isinstance(leg.hold, Orbit) and leg.hold.arc and (stop.activity or index + 1 < len(route.stops)):
            circle = leg.hold.arc.path
            if index + 1 < len(route.stops):
                onward = route.stops[index + 1].leg.path
                first = min(
                    int(np.searchsorted(onward.arc_lengths, leg.hold.exit_length)), max(len(onward.points) - 2, 0)
                )
                circle = circle.then(onward[: first + 1])
            parts.append((place, circle, expected.arrives, expected.leaves, True))
        for origin, path, departs, arrives, circling in parts:
            if path.length > 0:
                yield {
                    "vehicle": route.pack.aircraft.name,
                    "from": origin,
                    "to": place,
                    "departs": departs,
                    "arrives": arrives,
                    "length": path.length,
                    "altitude": round(float(world.height(leg.trajectory.positions).max()), 2),
                    **({"turn_radius": radius, "circling": circling} if radius else {}),
                    "points": path.points.tolist(),
                }


def report_document(flight: FlightLog) -> dict[str, Any]:
    executive, last, errors = flight.executive, flight.snapshots[-1], flight.tracking_errors
    finished = set(flight.finishes)
    reasons = failure.tasks if (failure := executive.contingency.failure_reason) else {}
    return {
        "version": VERSION,
        "success": flight.success,
        "reason": flight.reason,
        "seed": flight.seed,
        "notices": list(flight.scenario.notices),
        "sim_seconds": last.time,
        "airborne_seconds": flight.airborne_seconds,
        "wall_seconds": flight.wall_seconds,
        "plan_seconds": executive.contingency.seconds,
        "replans": sum(notice.type is NoticeType.REPLAN for notice in executive.notices),
        "tracking_error_rms": (sum(error**2 for error in errors) / max(len(errors), 1)) ** 0.5,
        "skipped": [
            {"task": task.name, "reason": reasons.get(task.name, f"the mission ended first ({flight.reason})")}
            for task in flight.scenario.all_tasks
            if task.name not in finished | flight.scenario.passed_over(finished)
        ],
        "vehicles": {
            aircraft.name: {
                "energy_wh": vehicle.state["joules"] / 3600,
                "planned_energy_wh": _energy(route),
                "min_soc": flight.track(index)["soc"].min(),
                "distance": vehicle.state["distance"],
            }
            for index, (aircraft, vehicle, route) in enumerate(
                zip(flight.fleet, last.vehicles, executive.plans[0].routes)
            )
        },
        "events": flight.events,
    }


def write_trajectory(path: Path, flight: FlightLog) -> None:
    """In order of time. A vehicle's rows thin out while it is parked, and end when it leaves."""
    times, rows = np.array([snapshot.time for snapshot in flight.snapshots]), []
    for index, aircraft in enumerate(flight.fleet):
        states, activities = flight.track(index), np.array([each.vehicles[index].activity for each in flight.snapshots])
        stirs = (
            (states["grounded"] == 0) | (states["current"] > 0) | (np.diff(times // PARKED_ROW_SECONDS, prepend=-1) > 0)
        )
        changes = np.diff(states["soc"]) > SWAP
        stirs[1:] |= (activities[1:] != activities[:-1]) | (np.diff(states["payload"]) != 0) | changes
        stirs[-1] = True
        kept = np.convolve(stirs, np.ones(3))[1:-1] > 0
        kept[1:] &= activities[:-1] != GONE
        fields = ("position", "velocity", "attitude", "airspeed", "soc", "voltage", "current")
        numbers, name = np.column_stack([states[field] for field in fields]), io.StringIO()
        csv.writer(name, lineterminator="").writerow([aircraft.name])
        rows.append((np.flatnonzero(kept), name.getvalue(), numbers, states["payload"].copy(), activities))
    order = sorted((k, vehicle) for vehicle, own in enumerate(rows) for k in own[0].tolist())
    with path.open("w", newline="\r\n", encoding="utf-8") as file:
        file.write(COLUMNS + "\n")
        for k, vehicle in order:
            _, cell, numbers, payloads, activities = rows[vehicle]
            values = "%.6f," * numbers.shape[1] % tuple(numbers[k].tolist())
            file.write(f"{round(times[k], 6)},{cell},{values}{round(payloads[k], 9)},{activities[k]}\n")

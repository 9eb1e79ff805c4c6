"""The contents of a run folder's `plan.json`, `report.json` and `trajectory.csv`."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.snapshot import GONE
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.methods import STAGES
from skyhaul.planners.paths.path import segment_lengths
from skyhaul.planners.plans.decisions import decisions
from skyhaul.planners.plans.plan import Plan, Route
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.smoothing import ReportingSmoother
from skyhaul.runs.estimates import estimates_document
from skyhaul.runs.flight import FlightLog, FlightRecord
from skyhaul.runs.recording import PARKED_ROW_SECONDS
from skyhaul.runs.sampling import significant_rows
from skyhaul.scenarios.events import NoticeType
from skyhaul.scenarios.world.world import World

VERSION = 1
MIN_SWAP_GAIN = 0.005  # a larger rise in state of charge between two snapshots is a battery swap, not plug-in charging
TRAJECTORY_HEADER = "t,vehicle,x,y,z,vx,vy,vz,qx,qy,qz,qw,airspeed,soc,voltage,current,payload,activity"
_STATE_FIELDS = ("position", "velocity", "attitude", "airspeed", "soc", "voltage", "current", "payload")  # from x on
MAX_CLIMB_CORNERS = 10_000  # at which a vehicle turns from climbing to sinking, or back
_SNAPSHOTS_AT_ONCE = 256  # whose lines of the trajectory are held in memory together


def plan_document(executive: Executive) -> dict[str, Any]:
    """Return the contents of `plan.json`, which describes the executive's first plan."""
    plan = executive.plans[0]
    stages = [stage for stage in STAGES if stage != "avoidance" or len(plan.routes) > 1]
    return {
        "version": VERSION,
        "methods": {stage: executive.planner.methods.name(stage) for stage in stages},
        "remarks": smoother_statistics(executive),
        "makespan": plan.makespan,
        "optimal": plan.optimal,
        "thin_margins": plan.margins.thin,
        "skipped": [{"task": task, "reason": reason} for task, reason in plan.skipped.items()],
        "decisions": list(decisions(plan, executive.planner.briefing.tasks).values()),
        "planned_energy_wh": {route.pack.aircraft.name: _planned_energy_wh(route) for route in plan.routes},
        **routes_document(plan, executive.belief.world),
    }


def smoother_statistics(executive: Executive) -> dict[str, float]:
    """Return the figures that the smoother reports about its work, such as a solver's optimality gap, if any."""
    smoother = executive.planner.costs.smoother
    return dict(smoother.remarks) if isinstance(smoother, ReportingSmoother) else {}


def routes_document(plan: Plan, world: World) -> dict[str, Any]:
    """Return the activities and legs of any plan, in the format of `plan.json`."""
    activities = [each for route in plan.routes for each in _activities(route)]
    legs = [each for route in plan.routes for each in _legs(route, world)]
    return {"version": VERSION, "activities": activities, "legs": legs}


def _work_position(stop: Stop) -> list[float]:
    """Return where a stop's work is done: the end of its leg or, for a wing that circles, the centre of the circle."""
    x, y, z = stop.leg.trajectory.positions[-1].tolist()
    return [*hold.centre.tolist(), z] if isinstance(hold := stop.leg.hold, Orbit) and stop.activity else [x, y, z]


def _planned_energy_wh(route: Route) -> float:
    return sum(forecast.drawn for forecast in route.forecasts)


def _activities(route: Route) -> Iterator[dict[str, Any]]:
    for stop, forecast, latest in zip(route.stops, route.forecasts, route.latest or [math.inf] * len(route.stops)):
        yield {
            "vehicle": route.pack.aircraft.name,
            "type": stop.activity or "arrive",
            "task": stop.task.name if stop.task else None,
            "place": stop.site.place,
            "at": _work_position(stop),
            "landed": stop.leg.lands,
            "start": forecast.starts,
            "t": forecast.finishes,
            "latest": latest if latest < math.inf else None,
            "soc_before": route.pack.soc(forecast.lowest),
            "soc": route.pack.soc(forecast.stored),
        }


def _legs(route: Route, world: World) -> Iterator[dict[str, Any]]:
    """Yield the route's legs. A wing's circling is a leg too, so that each leg begins where the last one ends."""
    starts = [route.start, *(stop.site.place for stop in route.stops)]
    first_point = 0  # a leg's points before this index belong to the circling that precedes it
    for start, stop, forecast, next_stop in zip(starts, route.stops, route.forecasts, [*route.stops[1:], None]):
        leg = stop.leg
        radius = max(segment.min_turn_radius for segment in leg.segments)
        levels = _levels(leg)
        parts = [(start, leg.path[first_point:], levels[first_point:], forecast.departs, forecast.arrives, False)]
        first_point = 0
        if isinstance(leg.hold, Orbit) and leg.hold.arc and (stop.activity or next_stop):
            circle, on_circle = leg.hold.arc.path, _levels(leg.hold.arc)
            if next_stop:
                onward = next_stop.leg.path
                exit_point = int(np.searchsorted(onward.arc_lengths, leg.hold.exit_length))
                first_point = min(exit_point, max(len(onward.points) - 2, 0))
                circle = circle.then(onward[: first_point + 1])
                on_circle = np.append(on_circle, _levels(next_stop.leg)[1 : first_point + 1])
            parts.append((stop.site.place, circle, on_circle, forecast.arrives, forecast.leaves, True))
        for origin, path, own_levels, departs, arrives, circling in parts:
            if path.length > 0:
                heights = own_levels - world.ground(path.points)
                highest = max(heights.max(), world.height(leg.trajectory.positions).max())
                yield {
                    "vehicle": route.pack.aircraft.name,
                    "from": origin,
                    "to": stop.site.place,
                    "departs": departs,
                    "arrives": arrives,
                    "length": path.length,
                    "altitude": round(float(highest), 2),
                    **({} if circling else _speed(stop)),
                    **({"turn_radius": radius, "circling": circling} if radius else {}),
                    "points": path.points.tolist(),
                    "heights": heights.round(2).tolist(),
                }


def _levels(leg: Leg) -> Array:
    """Return z at which a leg passes each point of its path, m. Vertical climbs and descents are left out."""
    positions = leg.trajectory.positions
    steps = segment_lengths(positions[:, :2])
    if not steps.any():
        return np.full(len(leg.path.points), positions[-1, 2])
    is_moving = np.append(steps > 0, False) | np.append(False, steps > 0)
    distances = np.append(0.0, np.cumsum(steps)) * leg.path.length / steps.sum()
    along = leg.path.arc_lengths - leg.path.arc_lengths[0]
    return np.interp(along, distances[is_moving], positions[is_moving, 2])


def _speed(stop: Stop) -> dict[str, Any]:
    """Return the keys that say how fast a leg is flown. `speed` is over the ground for one that can hover."""
    if not stop.pace:
        return {"pace": "cruise"}
    leg = stop.leg
    ground_speed = np.hypot(*leg.trajectory.velocities[:, :2].T).max()
    speed = ground_speed if leg.aircraft.capabilities.can_hover else leg.typical_airspeed
    return {"pace": stop.pace.name.lower(), "speed": round(float(speed), 2)}


def flight_report(flight: FlightRecord) -> dict[str, Any]:
    """Return what `report.json` holds of any flight: the outcome, the timings, each vehicle's totals and the events."""
    return {
        "version": VERSION,
        "success": flight.success,
        "reason": flight.reason,
        "seed": flight.seed,
        "notices": list(flight.scenario.notices),
        "sim_seconds": flight.snapshots[-1].time,
        "airborne_seconds": flight.airborne_seconds,
        "wall_seconds": flight.wall_seconds,
        "plan_seconds": 0.0,
        "replans": sum(notice["type"] == NoticeType.REPLAN for notice in flight.notices),
        "tracking_error_rms": None,
        "skipped": [],
        "late": [{"task": name, "seconds": seconds} for name, seconds in flight.late_tasks.items()],
        "vehicles": {aircraft.name: _vehicle_totals(flight, index) for index, aircraft in enumerate(flight.fleet)},
        "estimates": {},
        "events": flight.events,
    }


def report_document(flight: FlightLog) -> dict[str, Any]:
    """Return the contents of `report.json` for a flight by the planner."""
    executive, errors = flight.executive, flight.tracking_errors
    finished = set(flight.finish_times)
    not_skipped = finished | flight.scenario.unchosen_tasks(finished)
    reasons = failure.tasks if (failure := executive.contingency.failure_reason) else {}
    report = flight_report(flight)
    for totals, route in zip(report["vehicles"].values(), executive.plans[0].routes):
        totals["planned_energy_wh"] = _planned_energy_wh(route)
    return report | {
        "plan_seconds": executive.contingency.seconds,
        "tracking_error_rms": (sum(error**2 for error in errors) / max(len(errors), 1)) ** 0.5,
        "skipped": [
            {"task": task.name, "reason": reasons.get(task.name, f"the mission ended first ({flight.reason})")}
            for task in flight.scenario.all_tasks
            if task.name not in not_skipped
        ],
        "estimates": estimates_document(flight),
    }


def _vehicle_totals(flight: FlightRecord, index: int) -> dict[str, float | None]:
    states = flight.track(index)
    return {
        "energy_wh": states["joules"][-1] / 3600,
        "planned_energy_wh": None,
        "min_soc": states["soc"].min(),
        "distance": states["distance"][-1],
        "climb": _total_climb(flight.snapshots.times, states["position"][:, 2], flight.fleet[index].airframe.radius),
    }


def _total_climb(times: Array, levels: Array, tolerance: float) -> float:
    """Return the sum of the rises in z, m, without any wobble that is within the `tolerance`, m."""
    corners = significant_rows(times, levels[None] / tolerance, MAX_CLIMB_CORNERS, [levels.argmax(), levels.argmin()])
    return float(np.maximum(np.diff(levels[corners]), 0.0).sum())


def write_trajectory(path: Path, flight: FlightRecord) -> None:
    """Write `trajectory.csv` in order of time. A vehicle's rows thin out while it is parked, and end when it leaves."""
    times = flight.snapshots.times
    kept, numbers, activities = [], [], []  # of each vehicle's rows
    for index in range(len(flight.fleet)):
        states, own_activities = flight.track(index), flight.snapshots.activities(index)
        rows = _rows_to_keep(times, states, own_activities)
        kept.append(rows)
        numbers.append(np.column_stack([states[field][rows] for field in _STATE_FIELDS]))
        activities.append(own_activities[rows])
    names = [_quoted(aircraft.name) for aircraft in flight.fleet]
    row_format = "%s,%s," + "%.6f," * (numbers[0].shape[1] - 1) + "%s,%s\n"
    stamps = [str(time) for time in times.round(6).tolist()]
    with path.open("w", newline="\r\n", encoding="utf-8") as file:
        file.write(TRAJECTORY_HEADER + "\n")
        for start in range(0, len(times), _SNAPSHOTS_AT_ONCE):
            lines: defaultdict[int, list[str]] = defaultdict(list)  # by snapshot
            for name, rows, own_numbers, own_activities in zip(names, kept, numbers, activities):
                part = slice(*np.searchsorted(rows, (start, start + _SNAPSHOTS_AT_ONCE)))
                columns = rows[part].tolist(), own_numbers[part].tolist(), own_activities[part]
                for row, (*values, payload), activity in zip(*columns):
                    lines[row].append(row_format % (stamps[row], name, *values, round(payload, 9), activity))
            file.writelines(line for row in sorted(lines) for line in lines[row])


def _quoted(name: str) -> str:
    """Return a name as a field of a CSV file."""
    field = io.StringIO()
    csv.writer(field, lineterminator="").writerow([name])
    return field.getvalue()


def _rows_to_keep(times: Array, states: Array, activities: Array) -> Array:
    """Return the indices of the snapshots in which one vehicle is active, changes or is due a row, with neighbours."""
    is_due = np.diff(times // PARKED_ROW_SECONDS, prepend=-1) > 0
    keep = (states["grounded"] == 0) | (states["current"] > 0) | is_due
    swaps = np.diff(states["soc"]) > MIN_SWAP_GAIN
    keep[1:] |= (activities[1:] != activities[:-1]) | (np.diff(states["payload"]) != 0) | swaps
    keep[-1] = True
    keep = np.convolve(keep, np.ones(3))[1:-1] > 0
    keep[1:] &= activities[:-1] != GONE
    return np.flatnonzero(keep)

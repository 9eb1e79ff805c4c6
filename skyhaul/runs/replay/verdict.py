"""The page's verdict on the mission and on each task. It takes its figures from `report.json`, so the two agree."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from skyhaul.envs.mission.success import TIME_TOLERANCE
from skyhaul.runs.flight import FlightRecord
from skyhaul.scenarios.format.timing import Timing
from skyhaul.scenarios.tasks.task import Task


def verdict_data(flight: FlightRecord, report: dict[str, Any], planned_seconds: float | None) -> dict[str, Any]:
    """Return whether the mission succeeded and why, how long it took, s, and how long any plan gave it."""
    return {
        "success": report["success"],
        "reason": report["reason"],
        "seconds": report["sim_seconds"],
        "plannedSeconds": planned_seconds,
        "deadline": flight.scenario.deadline,
        "seed": report["seed"],
        "notes": report["notices"],
    }


def tasks_data(flight: FlightRecord, report: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each task's window and outcome, in order of finish and with the unfinished tasks last.

    The `outcome` is "done", "early", "late", "skipped" or "not chosen". `missedBy` is how early or late it was, s.
    """
    scenario = flight.scenario
    finish_times = flight.finish_times
    skipped = {each["task"]: each["reason"] for each in report["skipped"]}
    announced = {each.task.name: each.at for each in scenario.new_tasks}
    workers = {(event["task"], event["t"]): event["vehicle"] for event in flight.events if event["vehicle"]}
    indices = {aircraft.name: index for index, aircraft in enumerate(flight.fleet)}
    bounds = defaultdict(list)
    for bound in scenario.timing:
        bounds[bound.then].append(bound)
    rows = []
    for task in sorted(scenario.all_tasks, key=lambda task: finish_times.get(task.name, math.inf)):
        opens, closes = _window(task, bounds[task.name], finish_times)
        row = {
            "name": task.name,
            "type": task.type,
            "sources": scenario.sources(task),
            "place": scenario.destination(task),
            "announced": announced.get(task.name),
            "opens": opens,
            "closes": closes if closes < math.inf else None,
            "follows": _gaps(bounds[task.name]),
        }
        if task.name in finish_times:
            finished = finish_times[task.name]
            row |= {"finished": finished, "vehicle": indices[workers[task.name, finished]]}
            row |= _punctuality(finished, opens, closes)
            _, required_by = _window(task, bounds[task.name], finish_times, with_own_window=not task.may_be_late)
            row["isAllowed"] = row["outcome"] == "late" and finished <= required_by + TIME_TOLERANCE
        elif task.name in skipped:
            row |= {"outcome": "skipped", "reason": skipped[task.name]}
        else:
            row["outcome"] = "not chosen"
        rows.append(row)
    return rows


def _window(
    task: Task, bounds: Sequence[Timing], finish_times: Mapping[str, float], with_own_window: bool = True
) -> tuple[float, float]:
    """Return the earliest and the latest finish, s, that a task's window and the tasks that it follows allowed."""
    opens, closes = (task.earliest(finishing=True), task.closes) if with_own_window else (0.0, math.inf)
    for bound in bounds:
        if bound.first in finish_times:
            min_gap, max_gap = bound.interval
            opens = max(opens, finish_times[bound.first] + min_gap)
            closes = min(closes, finish_times[bound.first] + max_gap)
    return opens, closes


def _gaps(bounds: Sequence[Timing]) -> list[dict[str, Any]]:
    """Return the tightest `gap` after each `task` that the bounds name as their first. None stands for no limit."""
    intervals = defaultdict(list)
    for bound in bounds:
        intervals[bound.first].append(bound.interval)
    gaps = {name: (max(low for low, _ in each), min(high for _, high in each)) for name, each in intervals.items()}
    return [{"task": name, "gap": [end if math.isfinite(end) else None for end in gap]} for name, gap in gaps.items()]


def _punctuality(finished: float, opens: float, closes: float) -> dict[str, Any]:
    if finished > closes + TIME_TOLERANCE:
        return {"outcome": "late", "missedBy": finished - closes}
    if finished < opens - TIME_TOLERANCE:
        return {"outcome": "early", "missedBy": opens - finished}
    return {"outcome": "done"}

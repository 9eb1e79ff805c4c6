"""What `solve` prints."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from skyhaul.planners.activities.checker import Entry, check
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import Problem, Step, VehicleType
from skyhaul.planners.activities.search import Search
from skyhaul.planners.common.errors import NoPlanError


def solve_instance(problem: Problem, search: Search, source: object, name_jobs: bool) -> dict[str, Any]:
    """Raises `NoPlanError` unless every job is done."""
    solution = search.solve(replace(problem, may_skip=True))
    if solution is None:
        raise NoPlanError(f"{source}: no feasible plan: the end cannot be reached")
    if solution.skipped(problem):
        verdict = "no feasible plan" if solution.optimal else "no feasible plan found in the time"
        raise NoPlanError(f"{source}: {verdict}: {NoPlanError.about(diagnose(problem, solution))}")
    timetable = check(problem, solution)
    routes = zip(problem.vehicles, solution.routes, timetable.routes)
    return {
        "vehicles": timetable.vehicles,
        "distance": timetable.distance,
        "makespan": timetable.makespan,
        "optimal": solution.optimal,
        "routes": [_stops(problem, *route, name_jobs) for route in routes if route[1]],
    }


def _stops(
    problem: Problem, vehicle: VehicleType, steps: tuple[Step, ...], entries: tuple[Entry, ...], name_jobs: bool
) -> list[dict[str, Any]]:
    stops: list[dict[str, Any]] = [{"place": problem.places[vehicle.start]}]
    for step, entry in zip(steps, entries):
        stops.append({"place": problem.places[step.node]})
        if step.action == "charge":
            stops[-1]["charge"] = entry.charged
        elif step.job is not None and name_jobs:
            stops[-1]["pickup" if step.action == "collect" else "deliver"] = problem.jobs[step.job].name
    return stops


def describe(document: dict[str, Any]) -> Iterator[str]:
    for number, route in enumerate(document["routes"], 1):
        yield f"route {number}: {', '.join(map(_in_words, route))}"
    totals = (
        f"vehicles {document['vehicles']}, distance {document['distance']:.3f}, makespan {document['makespan']:.3f}"
    )
    yield totals + (" (proved optimal)" if document["optimal"] else " (the best found)")


def _in_words(stop: dict[str, Any]) -> str:
    work = [f"({key} {value:.2f})" if key == "charge" else f"({key} {value})" for key, value in stop.items()]
    return " ".join([stop["place"], *work[1:]])

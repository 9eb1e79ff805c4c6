"""Solving of a routing benchmark, and the result as `skyhaul solve` prints it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from skyhaul.planners.activities.checker import StepOutcome, check
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import Problem, Step
from skyhaul.planners.activities.search import Search
from skyhaul.planners.common.errors import NoPlanError


def solve_instance(problem: Problem, search: Search, source: object, name_jobs: bool) -> dict[str, Any]:
    """Return the checked solution as a JSON document. Raise `NoPlanError`, naming `source`, unless every job is done.

    With `name_jobs`, each stop says which job it picks up or delivers.
    """
    solution = search.solve(replace(problem, may_skip=True))
    if solution is None:
        raise NoPlanError(f"{source}: no feasible plan: the end cannot be reached")
    if solution.skipped(problem):
        result = "no feasible plan" if solution.optimal else "no feasible plan found in the time"
        reasons = {name: str(finding) for name, finding in diagnose(problem, solution).items()}
        raise NoPlanError(f"{source}: {result}: {NoPlanError.about(reasons)}")
    timetable = check(problem, solution)
    routes = []
    for vehicle, steps, entries in zip(problem.vehicles, solution.routes, timetable.routes):
        if steps:
            stops = [_stop_document(problem, step, entry, name_jobs) for step, entry in zip(steps, entries)]
            routes.append([{"place": problem.places[vehicle.start]}, *stops])
    return {
        "vehicles": timetable.vehicles,
        "distance": timetable.distance,
        "makespan": timetable.makespan,
        "optimal": solution.optimal,
        "routes": routes,
    }


def _stop_document(problem: Problem, step: Step, entry: StepOutcome, name_jobs: bool) -> dict[str, Any]:
    stop: dict[str, Any] = {"place": problem.places[step.node]}
    if step.action == "charge":
        stop["charge"] = entry.charged
    elif step.job is not None and name_jobs:
        stop["pickup" if step.action == "collect" else "deliver"] = problem.jobs[step.job].name
    return stop


def describe_solution(document: dict[str, Any]) -> Iterator[str]:
    """Yield a line for each route of a `solve_instance` document, and one with the totals."""
    for number, route in enumerate(document["routes"], 1):
        yield f"route {number}: {', '.join(map(_describe_stop, route))}"
    totals = "vehicles {vehicles}, distance {distance:.3f}, makespan {makespan:.3f}".format(**document)
    yield totals + (" (proved optimal)" if document["optimal"] else " (the best found)")


def _describe_stop(stop: dict[str, Any]) -> str:
    work = [f"({key} {value:.2f})" if key == "charge" else f"({key} {value})" for key, value in stop.items()]
    return " ".join([stop["place"], *work[1:]])  # the first item is the place

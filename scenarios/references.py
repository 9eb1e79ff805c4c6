"""Checks that span the sections of a scenario."""

from collections.abc import Collection, Iterator

import shapely

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format import (
    BatteryHealth,
    ChargerOutage,
    Delivery,
    Drop,
    NewTask,
    Scenario,
    Task,
    VehicleFailure,
    Visit,
)

Faults = Iterator[tuple[str, str]]  # field, problem


def check_references(scenario: Scenario) -> None:
    """Raise an `InputError` for the first name or position that does not fit the rest."""
    for check in (_names, _places, _vehicles, _tasks, _tactics, _surprises):
        for field, problem in check(scenario):
            raise InputError(scenario.source, field, problem)


def _known(field: str, name: str | None, names: Collection[str], what: str) -> Faults:
    if name is not None and name not in names:
        yield field, f"there is no {what} {name!r}; {suggest(name, names)}"


def _every_task(scenario: Scenario) -> Iterator[tuple[str, Task]]:
    yield from ((f"tasks[{index}]", task) for index, task in enumerate(scenario.tasks))
    yield from (
        (f"surprises[{i}].task", each.task) for i, each in enumerate(scenario.surprises) if isinstance(each, NewTask)
    )


def _names(scenario: Scenario) -> Faults:
    for items in (
        ((f"vehicles[{index}]", each) for index, each in enumerate(scenario.vehicles)),
        _every_task(scenario),
    ):
        seen = set()
        for field, item in items:
            if item.name in seen:
                yield f"{field}.name", f"{item.name!r} is used twice; rename one"
            seen.add(item.name)


def _places(scenario: Scenario) -> Faults:
    bounds = shapely.box(*scenario.world.bounds)
    for name, place in scenario.places.items():
        if not bounds.intersects(place.shape):
            yield f"places.{name}", "lies outside world.bounds; move it or widen them"
        if place.runway and not place.shape.intersection(shapely.LineString(place.runway)).length:
            yield f"places.{name}.runway", "has no length inside the place; give its two ends in metres"


def _vehicles(scenario: Scenario) -> Faults:
    for index, vehicle in enumerate(scenario.vehicles):
        yield from _known(f"vehicles[{index}].start", vehicle.start, scenario.places, "place")
        yield from _known(f"vehicles[{index}].end", vehicle.end, scenario.places, "place")
        if vehicle.charge < vehicle.reserve:
            yield f"vehicles[{index}].charge", f"starts under its reserve of {vehicle.reserve:g}; raise it"


def _tasks(scenario: Scenario) -> Faults:
    resources = sorted({resource for place in scenario.places.values() for resource in place.supplies})
    vehicles = [vehicle.name for vehicle in scenario.vehicles]
    for field, task in _every_task(scenario):
        for name in task.vehicles or ():
            yield from _known(f"{field}.vehicles", name, vehicles, "vehicle")
        yield from _known(
            f"{field}.{'place' if isinstance(task, Visit) else 'to'}", task.place, scenario.places, "place"
        )
        if isinstance(task, Delivery):
            yield from _known(f"{field}.from", task.source, scenario.places, "place")
        if isinstance(task, Drop) and task.resource not in resources:
            yield f"{field}.resource", f"no place supplies {task.resource!r}; add it to the supplies of one"


def _tactics(scenario: Scenario) -> Faults:
    names, chosen = {task.name: task for task in scenario.tasks}, set()
    for index, bound in enumerate(scenario.timing):
        for key in ("first", "then"):
            yield from _known(
                f"timing[{index}].{key}", getattr(bound, key), [t.name for t in scenario.all_tasks], "task"
            )
    for index, groups in enumerate(scenario.choices):
        for name in (name for group in groups for name in group):
            yield from _known(f"choices[{index}]", name, names, "task")
            if name in chosen:
                yield f"choices[{index}]", f"{name!r} is in two groups; give one a task of its own"
            chosen.add(name)


def _surprises(scenario: Scenario) -> Faults:
    chargers = [name for name, place in scenario.places.items() if place.charger]
    vehicles = [vehicle.name for vehicle in scenario.vehicles]
    for index, surprise in enumerate(scenario.surprises):
        if isinstance(surprise, BatteryHealth | VehicleFailure):
            yield from _known(f"surprises[{index}].vehicle", surprise.vehicle, vehicles, "vehicle")
        if isinstance(surprise, ChargerOutage):
            yield from _known(f"surprises[{index}].place", surprise.place, chargers, "charger at")

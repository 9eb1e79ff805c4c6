"""Checks that span the sections of a scenario."""

from collections.abc import Collection, Iterator

import shapely

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format import BatteryHealth, ChargerOutage, Delivery, Drop, Scenario, Visit

Faults = Iterator[tuple[str, str]]  # field, problem


def check_references(scenario: Scenario) -> None:
    """Raise an `InputError` for the first name or position that does not fit the rest."""
    for check in (_names, _places, _vehicles, _tasks, _surprises):
        for field, problem in check(scenario):
            raise InputError(scenario.source, field, problem)


def _known(field: str, name: str | None, names: Collection[str], what: str) -> Faults:
    if name is not None and name not in names:
        yield field, f"there is no {what} {name!r}; {suggest(name, names)}"


def _names(scenario: Scenario) -> Faults:
    for key in ("vehicles", "tasks"):
        seen = set()
        for index, item in enumerate(getattr(scenario, key)):
            if item.name in seen:
                yield f"{key}[{index}].name", f"{item.name!r} is used twice; rename one"
            seen.add(item.name)


def _places(scenario: Scenario) -> Faults:
    bounds = shapely.box(*scenario.world.bounds)
    for name, place in scenario.places.items():
        if not bounds.intersects(place.shape):
            yield f"places.{name}", "lies outside world.bounds; move it or widen them"


def _vehicles(scenario: Scenario) -> Faults:
    for index, vehicle in enumerate(scenario.vehicles):
        yield from _known(f"vehicles[{index}].start", vehicle.start, scenario.places, "place")
        yield from _known(f"vehicles[{index}].end", vehicle.end, scenario.places, "place")
        if vehicle.charge < vehicle.reserve:
            yield f"vehicles[{index}].charge", f"starts under its reserve of {vehicle.reserve:g}; raise it"


def _tasks(scenario: Scenario) -> Faults:
    resources = sorted({resource for place in scenario.places.values() for resource in place.supplies})
    for index, task in enumerate(scenario.tasks):
        field = f"tasks[{index}]"
        yield from _known(
            f"{field}.{'place' if isinstance(task, Visit) else 'to'}", task.place, scenario.places, "place"
        )
        if isinstance(task, Delivery):
            yield from _known(f"{field}.from", task.source, scenario.places, "place")
        if isinstance(task, Drop) and task.resource not in resources:
            yield f"{field}.resource", f"no place supplies {task.resource!r}; add it to the supplies of one"


def _surprises(scenario: Scenario) -> Faults:
    chargers = [name for name, place in scenario.places.items() if place.charger]
    vehicles = [vehicle.name for vehicle in scenario.vehicles]
    for index, surprise in enumerate(scenario.surprises):
        if isinstance(surprise, BatteryHealth):
            yield from _known(f"surprises[{index}].vehicle", surprise.vehicle, vehicles, "vehicle")
        if isinstance(surprise, ChargerOutage):
            yield from _known(f"surprises[{index}].place", surprise.place, chargers, "charger at")

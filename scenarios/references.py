"""Checks that span the sections of a scenario."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain

import shapely

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.events import EventType, NoticeType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import BatteryHealth, ChargerOutage, NewTask, VehicleFailure
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.places import Place

# The words that events, plans and logs use for what is not the work of a task.
RESERVED_ACTIVITIES = {*EventType, *NoticeType, "arrive", "fly", "wait", "parked", "queue", "gone"} - {EventType.WORK}

Faults = Iterator[tuple[str, str]]  # field, problem


def check_references(scenario: Scenario) -> None:
    """Raise an `InputError` for the first name or position that does not fit the rest."""
    _refuse(scenario, chain(_names(scenario), _places(scenario), _vehicles(scenario), _tactics(scenario)))
    _refuse(scenario, _surprises(scenario))


def check_tasks(scenario: Scenario) -> None:
    """Raise an `InputError` for the first task whose steps cannot be used. Other checks rely on the steps."""
    _refuse(scenario, _tasks(scenario))


def _refuse(scenario: Scenario, faults: Faults) -> None:
    for field, problem in faults:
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
    vehicles = [vehicle.name for vehicle in scenario.vehicles]
    for field, task in _every_task(scenario):
        for name in task.vehicles or ():
            yield from _known(f"{field}.vehicles", name, vehicles, "vehicle")
        for key, problem in chain(task.problems(scenario.places), _steps(task, scenario.places)):
            yield f"{field}.{key}", problem


def _steps(task: Task, places: Mapping[str, Place]) -> Faults:
    """Check the steps that a task's type gives. A fault is laid to the key that holds the wrong value, if one does."""
    try:
        steps = task.steps(places)
    except KeyError as error:  # the type has looked up a place that is not there
        yield from _known(_key_of(task, error.args[0]), str(error.args[0]), places, "place")
        raise
    if any(isinstance(step.places, str) or not step.places for step in steps):
        yield "type", f"{task.type} must give each step a list of places; write [name] for one"
    if len(steps) not in (1, 2) or len(steps[-1].places) != 1 or steps[-1].mass:
        yield "type", f"{task.type} must give one or two steps, the last with one place and no mass; mend its steps()"
    for step in reversed(steps):
        for name in step.places:
            yield from _known(_key_of(task, name), name, places, "place")
        taken = {*RESERVED_ACTIVITIES, *(other.activity for other in steps if other is not step)}
        if step.activity in taken or not step.activity.isidentifier():
            yield "type", f"{task.type} cannot call a step {step.activity!r}; give each one word that is its own"
        if not (step.seconds >= 0 and 0 <= step.mass < math.inf and re.fullmatch("#[0-9a-fA-F]{6}", step.colour)):
            yield "type", f"{task.type} must give {step.activity} a time and a mass of 0 or more, and a colour #rrggbb"


def _key_of(task: Task, place: str) -> str:
    values = task.model_dump(mode="json", by_alias=True, exclude={"name", "type", "vehicles"}).items()
    return next((key for key, value in values if place in (value if isinstance(value, list) else [value])), "type")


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

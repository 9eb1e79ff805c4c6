"""Checks that span the sections of a scenario, such as that every name refers to something that exists.

Each private check yields the faults that it finds, and the first fault is raised.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain

import shapely

from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.events import EventType, NoticeType
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import (
    AirframeChange,
    BatteryCharge,
    BatteryHealth,
    ChargerOutage,
    NewTask,
    VehicleFailure,
)
from skyhaul.scenarios.tasks.task import Task, WorkStep
from skyhaul.scenarios.world.landing import building_under, is_buried
from skyhaul.scenarios.world.places import Place

# The words that events, plans and logs use for what is not the work of a task.
RESERVED_ACTIVITIES = {*EventType, *NoticeType, "arrive", "fly", "wait", "parked", "queue", "gone"}
RESERVED_ACTIVITIES -= {EventType.WORK, NoticeType.WARNING}  # neither is ever written in a mission that has tasks

Faults = Iterator[tuple[str, str]]  # the field and the problem of each fault


def check_references(scenario: Scenario) -> None:
    """Raise an `InputError` for the first name or position that does not fit the rest."""
    for check in (_duplicate_names, _place_faults, _vehicle_faults, _tactic_faults, _surprise_faults):
        for field, problem in check(scenario):
            raise InputError(scenario.source, field, problem)


def check_tasks(scenario: Scenario) -> None:
    """Raise an `InputError` for the first task whose steps cannot be used. Other checks rely on the steps."""
    for field, problem in _task_faults(scenario):
        raise InputError(scenario.source, field, problem)


def _unknown_name(field: str, name: str | None, names: Collection[str], what: str) -> Faults:
    """Yield a fault if a name is given and is not among `names`. `what` is the noun for it in the message."""
    if name is not None and name not in names:
        yield field, f"there is no {what} {name!r}; {suggest(name, names)}"


def _every_task(scenario: Scenario) -> Iterator[tuple[str, Task]]:
    """Yield each task with its field in the file, including the tasks that arrive as surprises."""
    yield from ((f"tasks[{index}]", task) for index, task in enumerate(scenario.tasks))
    for index, surprise in enumerate(scenario.surprises):
        if isinstance(surprise, NewTask):
            yield f"surprises[{index}].task", surprise.task


def _duplicate_names(scenario: Scenario) -> Faults:
    vehicles = ((f"vehicles[{index}]", vehicle) for index, vehicle in enumerate(scenario.vehicles))
    for items in (vehicles, _every_task(scenario)):
        seen = set()
        for field, item in items:
            if item.name in seen:
                yield f"{field}.name", f"{item.name!r} is used twice; rename one"
            seen.add(item.name)


def _place_faults(scenario: Scenario) -> Faults:
    bounds = shapely.box(*scenario.world.bounds)
    terrain = scenario.world.terrain
    for name, place in scenario.places.items():
        if not bounds.intersects(place.shape):
            yield f"places.{name}", "lies outside world.bounds; move it or widen them"
        if terrain and terrain.bounds and not shapely.box(*terrain.bounds).intersects(place.shape):
            yield f"places.{name}", "lies outside world.terrain.bounds; move it, or give heights that reach it"
        if place.runway and not place.shape.intersection(shapely.LineString(place.runway)).length:
            yield f"places.{name}.runway", "has no length inside the place; give its two ends in metres"
        if place.roof and not building_under(place, scenario.world):
            yield f"places.{name}.roof", "has no building under it; move the place on to one, or remove `roof`"
        if scenario.world.terrain and is_buried(place, scenario.world):
            why = "a building's height counts from the lowest ground at its corners"
            yield f"places.{name}.roof", f"is under the hillside, as {why}; raise the building or move the place"


def _vehicle_faults(scenario: Scenario) -> Faults:
    for index, vehicle in enumerate(scenario.vehicles):
        yield from _unknown_name(f"vehicles[{index}].start", vehicle.start, scenario.places, "place")
        for end in vehicle.ends:
            yield from _unknown_name(f"vehicles[{index}].end", end, scenario.places, "place")
        if vehicle.charge < vehicle.reserve and not scenario.places[vehicle.start].charger:
            problem = f"starts under its reserve of {vehicle.reserve:g}; raise it, or start at a charger"
            yield f"vehicles[{index}].charge", problem


def _task_faults(scenario: Scenario) -> Faults:
    vehicles = [vehicle.name for vehicle in scenario.vehicles]
    for field, task in _every_task(scenario):
        for name in task.vehicles or ():
            yield from _unknown_name(f"{field}.vehicles", name, vehicles, "vehicle")
        for key, problem in _work_faults(task, scenario.places):
            yield f"{field}.{key}", problem


def _work_faults(task: Task, places: Mapping[str, Place]) -> Faults:
    """Check what a task's type says of it. A fault names the key that holds the wrong value, or else `type`."""
    try:
        for fault in task.problems(places) or ():
            is_pair = isinstance(fault, tuple) and len(fault) == 2
            yield fault if is_pair else ("type", f"{task.type} must yield a key and a sentence from problems()")
        steps = task.steps(places)
    except KeyError as error:  # the type has looked up a place that is not there
        yield from _unknown_name(_key_holding(task, error.args[0]), str(error.args[0]), places, "place")
        raise
    yield from (("type", f"{task.type} {problem}") for problem in _step_problems(steps))
    for name in (name for step in reversed(steps) for name in step.places):
        yield from _unknown_name(_key_holding(task, name), name, places, "place")


def _step_problems(steps: Sequence[WorkStep]) -> Iterator[str]:
    """Yield each rule that a type's steps break, as the rest of a sentence that begins with the type's name."""
    if not (isinstance(steps, Sequence) and len(steps) in (1, 2) and all(isinstance(s, WorkStep) for s in steps)):
        yield "must return a list of one or two WorkSteps from steps()"
    for step in steps:
        if isinstance(step.places, str) or not all(isinstance(name, str) for name in step.places):
            yield f"must give {step.activity} a list of the names of places; write [name] for one"
        if not step.places:
            yield f"finds no place for {step.activity}; add one that suits it"
        if step.activity in RESERVED_ACTIVITIES:
            yield f"cannot call a step {step.activity!r}, which is a word of Skyhaul's own; choose another"
        if not step.activity.isidentifier() or [each.activity for each in steps].count(step.activity) > 1:
            yield f"cannot call a step {step.activity!r}; give each step a different name of one word"
        if not (step.seconds >= 0 and 0 <= step.mass < math.inf):
            yield f"must give {step.activity} a time and a mass of 0 or more"
        if not re.fullmatch("#[0-9a-fA-F]{6}", step.colour):
            yield f"gives {step.activity} the colour {step.colour!r}; write it as #rrggbb"
    if len(steps[-1].places) != 1 or steps[-1].mass:
        yield "must give its last step one place and no mass; only a first step of two takes cargo aboard"


def _key_holding(task: Task, place: str) -> str:
    """Return the task's key whose value is, or lists, the name of this place. If none does, return "type"."""
    values = task.model_dump(mode="json", by_alias=True, exclude={"name", "type", "vehicles"}).items()
    return next((key for key, value in values if place in (value if isinstance(value, list) else [value])), "type")


def _tactic_faults(scenario: Scenario) -> Faults:
    all_names = [task.name for task in scenario.all_tasks]
    for index, timing in enumerate(scenario.timing):
        yield from _unknown_name(f"timing[{index}].first", timing.first, all_names, "task")
        yield from _unknown_name(f"timing[{index}].then", timing.then, all_names, "task")
    briefed_names = dict.fromkeys(task.name for task in scenario.tasks)
    seen = set()
    for index, groups in enumerate(scenario.choices):
        for name in chain.from_iterable(groups):
            yield from _unknown_name(f"choices[{index}]", name, briefed_names, "task")
            if name in seen:
                yield f"choices[{index}]", f"{name!r} is in two groups; give one a task of its own"
            seen.add(name)


def _surprise_faults(scenario: Scenario) -> Faults:
    chargers = [name for name, place in scenario.places.items() if place.charger]
    vehicles = [vehicle.name for vehicle in scenario.vehicles]
    for index, surprise in enumerate(scenario.surprises):
        if isinstance(surprise, BatteryHealth | BatteryCharge | AirframeChange | VehicleFailure):
            yield from _unknown_name(f"surprises[{index}].vehicle", surprise.vehicle, vehicles, "vehicle")
        if isinstance(surprise, ChargerOutage):
            yield from _unknown_name(f"surprises[{index}].place", surprise.place, chargers, "charger at")

"""Limits on the size of a scenario. Each is far above real use, and is checked before any planning is done."""

from collections.abc import Iterator
from typing import Any

from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

MAX_COUNTS = {"vehicles": 200, "places": 10_000, "tasks": 5000, "timing": 20_000, "choices": 1000, "surprises": 5000}
MAX_VERTICES = 1_000_000
MAX_METRES = 1e6  # along a side of the world
MAX_SECONDS = 7 * 86_400.0  # of simulated time
TOO_LONG = f"over the limit of {MAX_SECONDS / 86_400:g} days of simulated time"


def check_counts(document: dict[str, Any], source: str) -> None:
    """Raise an `InputError` if a document that has yet to be validated has too many items or vertices."""
    for key, limit in MAX_COUNTS.items():
        if isinstance(items := document.get(key), list | tuple | dict) and len(items) > limit:
            raise InputError(source, key, f"has {len(items):,} items, over the limit of {limit:,}; split the mission")
    world = document.get("world")
    if isinstance(world, dict) and isinstance(obstacles := world.get("obstacles"), list):
        rings = (each.get("polygon") for each in obstacles if isinstance(each, dict))
        check_vertices(sum(len(ring) for ring in rings if isinstance(ring, list)), source, "world.obstacles")


def check_vertices(count: int, source: object, field: str) -> None:
    if count > MAX_VERTICES:
        raise InputError(source, field, f"has {count:,} vertices, over the limit of {MAX_VERTICES:,}; crop the map")


def check_span(scenario: Scenario) -> None:
    """Raise an `InputError` if the world is too wide."""
    west, south, east, north = scenario.world.bounds
    if max(east - west, north - south) > MAX_METRES:
        raise InputError(scenario.source, "world.bounds", f"span over {MAX_METRES / 1000:g} km; give them in metres")


def check_extent(scenario: Scenario) -> None:
    """Raise an `InputError` if the world is too wide, has too many vertices, or the mission would wait too long."""
    check_span(scenario)
    areas: list[Obstacle | Place] = [*scenario.world.obstacles, *scenario.places.values()]
    vertices = sum(len(ring or ()) for area in areas for ring in (area.polygon, *area.holes))
    check_vertices(vertices, scenario.source, "world")
    for field, seconds in _waiting_times(scenario):
        if seconds > MAX_SECONDS:
            raise InputError(scenario.source, field, f"{seconds:g} s is {TOO_LONG}; give seconds from the start")


def _waiting_times(scenario: Scenario) -> Iterator[tuple[str, float]]:
    """Yield each field that makes the mission wait, with the wait, s. A deadline forces no wait, so it has no limit."""

    def longest_step(task: Task) -> float:
        return max(step.seconds for step in task.steps(scenario.places))

    for index, task in enumerate(scenario.tasks):
        yield f"tasks[{index}].window", task.opens
        yield f"tasks[{index}].ready", task.ready
        yield f"tasks[{index}].service_seconds", longest_step(task)
    for index, timing in enumerate(scenario.timing):
        yield f"timing[{index}].gap", max(timing.interval[0], -timing.interval[1])
    for index, surprise in enumerate(scenario.surprises):
        if surprise.type == "task":
            yield f"surprises[{index}]", max(surprise.at, surprise.task.earliest(True), longest_step(surprise.task))

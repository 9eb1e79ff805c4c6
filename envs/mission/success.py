"""The criteria of success: which constraints a mission has violated, and what it still lacks."""

import math
from collections.abc import Iterator
from functools import partial

from skyhaul.envs.core.outcome import Violation
from skyhaul.envs.mission.rules import MissionRules
from skyhaul.planners.common.errors import some_names

TIME_TOLERANCE = 0.1 - 1e-6  # on windows, timing and the deadline, because work is timed in whole steps, s
LANDING_SECONDS = 120.0  # how long a failed vehicle may fly on, beyond three times the duration of its descent


def violations(rules: MissionRules) -> Iterator[tuple[Violation, str]]:
    """Yield the type and the description of each violation that fails the mission without ending the episode.

    They are late tasks, timing, choices, the deadline, separation, flying on after a failure, altitude and the reserve.
    """
    simulation, scenario = rules.simulation, rules.scenario
    times = {rules.tasks[task].name: time for task, time in rules.finished.items()}
    for task in rules.tasks:
        if times.get(task.name, 0.0) > task.closes + TIME_TOLERANCE and not task.may_be_late:
            yield Violation.WINDOW, f"{task.name} was late"
    for bound in (each for each in scenario.timing if each.first in times and each.then in times):
        gap = times[bound.then] - times[bound.first]
        if not bound.interval[0] - TIME_TOLERANCE <= gap <= bound.interval[1] + TIME_TOLERANCE:
            yield Violation.TIMING, f"{bound.then} finished {gap:.0f} s after {bound.first}"
    for groups in scenario.choices:
        if len(chosen := [group[0] for group in groups if times.keys() & group]) > 1:
            yield Violation.CHOICE, f"the groups of both {chosen[0]} and {chosen[1]} were worked on"
    if scenario.deadline and simulation.time > scenario.deadline + TIME_TOLERANCE:
        yield Violation.DEADLINE, "the deadline was missed"
    distance, separation, (first, second) = simulation.worst_encounter
    if distance < separation:
        yield Violation.SEPARATION, f"{first} and {second} passed {distance:.1f} m apart"
    for vehicle, time in rules.failed.items():
        if rules.last_airborne[vehicle] > time + _seconds_to_land(rules, vehicle):
            yield Violation.FLEW_ON, f"{simulation.fleet[vehicle].name} flew on after it failed"
    for aircraft, height, soc in zip(simulation.fleet, rules.max_heights, rules.min_socs):
        if height > aircraft.max_altitude:
            limit = f"the top of its range, {aircraft.ceiling:g} m" if aircraft.ceiling else ""
            if aircraft.max_altitude == scenario.world.ceiling:
                limit = f"the ceiling of {aircraft.max_altitude:g} m"
            yield Violation.ALTITUDE, f"{aircraft.name} rose to {height:.1f} m, over {limit}"
        if soc < aircraft.reserve:
            yield Violation.RESERVE, f"{aircraft.name} went under its reserve"


def _seconds_to_land(rules: MissionRules, vehicle: int) -> float:
    """Return how long a vehicle may fly on after it has failed, s.

    Among hills the nearest ground that is level may be in a place, so it also gets twice the time to fly to one.
    """
    aircraft, scenario, position = rules.simulation.fleet[vehicle], rules.scenario, rules.failed_at[vehicle]
    world, envelope = scenario.world, aircraft.airframe.envelope
    height = aircraft.cruise_altitude
    if not rules.simulation.surroundings.is_level:
        height = max(height, world.height(position))
    seconds = LANDING_SECONDS + 3 * height / envelope.descent
    if world.terrain:
        nearest = min((place.centre for place in scenario.places.values()), key=partial(math.dist, position[:2]))
        rise = abs(world.ground(nearest) - world.ground(position))
        seconds += 2 * math.dist(nearest, position[:2]) / aircraft.cruise_speed
        seconds += 2 * rise / min(envelope.climb, envelope.descent)
    return seconds


def shortcomings(rules: MissionRules) -> str:
    """Say what a mission that is given up now still lacks: its open tasks, and the vehicles that are not home."""
    away = [each.name for index, each in enumerate(rules.simulation.fleet) if not rules.is_home(index)]
    parts = {"not done": rules.open_tasks, "not at their ends": away}
    return "; ".join(f"{label}: {some_names(names)}" for label, names in parts.items() if names)

"""The criteria of success: whether a mission's tasks are complete, and which constraints it has violated."""

from collections.abc import Iterator

from skyhaul.envs.core.outcome import Violation
from skyhaul.envs.mission.rules import MissionRules

TIME_TOLERANCE = 0.1 - 1e-6  # on windows, timing and the deadline, because work is timed in whole steps, s
LANDING_SECONDS = 120.0  # how long a failed vehicle may fly on, beyond three times the duration of its descent


def is_complete(rules: MissionRules) -> bool:
    """Return whether every announced task is finished, or is in a group that a choice has ruled out."""
    finished = {rules.tasks[task].name for task in rules.finished}
    resolved = finished | rules.scenario.unchosen_tasks(finished)
    return all(task.name in resolved for task in rules.tasks[: rules.announced])


def violations(rules: MissionRules) -> Iterator[tuple[Violation, str]]:
    """Yield the type and the description of each violation that fails the mission without ending the episode.

    They are late tasks, timing, choices, the deadline, separation, and flying on after a failure.
    """
    simulation, scenario = rules.simulation, rules.scenario
    times = {rules.tasks[task].name: time for task, time in rules.finished.items()}
    for task in rules.tasks:
        if times.get(task.name, 0.0) > task.closes + TIME_TOLERANCE:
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
    distance, first, second = simulation.closest_encounter
    if distance < scenario.world.separation:
        yield Violation.SEPARATION, f"{first} and {second} passed {distance:.1f} m apart"
    for vehicle, time in rules.failed.items():
        aircraft = simulation.fleet[vehicle]
        allowed = LANDING_SECONDS + 3 * aircraft.cruise_altitude / aircraft.airframe.envelope.descent
        if rules.last_airborne[vehicle] > time + allowed:
            yield Violation.FLEW_ON, f"{aircraft.name} flew on after it failed"

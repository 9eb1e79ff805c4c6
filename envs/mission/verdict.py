"""Whether a mission is complete, and what has cost it its success."""

from collections.abc import Iterator

from skyhaul.dynamics.simulation import Simulation
from skyhaul.envs.mission.rules import Rules

GRACE = 0.1 - 1e-6  # s; work is timed in whole steps
LANDING_SECONDS = 120.0  # that a failed vehicle may take, beyond three times its descent


def is_complete(simulation: Simulation, rules: Rules) -> bool:
    """Whether every task that has been announced is finished, or passed over by a choice."""
    finished = {rules.tasks[task].name for task in rules.finished}
    excused = finished | simulation.scenario.passed_over(finished)
    return all(task.name in excused for task in rules.tasks[: rules.known])


def violations(simulation: Simulation, rules: Rules) -> Iterator[str]:
    """Yield the violations that fail the mission without ending the episode, such as a late task."""
    scenario, times = simulation.scenario, {rules.tasks[task].name: time for task, time in rules.finished.items()}
    yield from (f"{task.name} was late" for task in rules.tasks if times.get(task.name, 0.0) > task.closes + GRACE)
    for bound in (each for each in scenario.timing if each.first in times and each.then in times):
        gap, (least, most) = times[bound.then] - times[bound.first], bound.interval
        if not least - GRACE <= gap <= most + GRACE:
            yield f"{bound.then} finished {gap:.0f} s after {bound.first}"
    for groups in scenario.choices:
        if len(chosen := [group[0] for group in groups if times.keys() & group]) > 1:
            yield f"the groups of both {chosen[0]} and {chosen[1]} were worked on"
    if scenario.deadline and simulation.time > scenario.deadline + GRACE:
        yield "the deadline was missed"
    if (nearest := simulation.nearest)[0] < scenario.world.separation:
        yield f"{nearest[1]} and {nearest[2]} passed {nearest[0]:.1f} m apart"
    for vehicle, time in rules.failed.items():
        aircraft = simulation.fleet[vehicle]
        allowed = LANDING_SECONDS + 3 * aircraft.cruise_altitude / aircraft.airframe.envelope.descent
        if rules.last_flown[vehicle] > time + allowed:
            yield f"{aircraft.name} flew on after it failed"

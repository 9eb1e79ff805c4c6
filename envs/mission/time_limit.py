"""The time limit of a mission for which the user gives none."""

import math

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.limits import MAX_SECONDS
from skyhaul.scenarios.world.landing import relief


def default_time_limit(scenario: Scenario, fleet: tuple[Aircraft, ...]) -> float:
    """Return a generous time limit, s.

    It allows for all waiting and work, and at every stop, for crossing the world three times, climbing and
    descending its whole relief twice, and filling the battery at the slowest charger.
    """
    tasks = scenario.all_tasks
    diagonal = math.dist(scenario.world.bounds[:2], scenario.world.bounds[2:])
    crossing = max(3 * diagonal / each.cruise_speed + 2 * each.cruise_altitude + 60 for each in fleet)
    slowest_climb = min(min(each.airframe.envelope.climb, each.airframe.envelope.descent) for each in fleet)
    crossing += 4 * relief(scenario.world, scenario.places.values()) / slowest_climb
    chargers = [Pack(a).charger_model(p.charger) for a in fleet for p in scenario.places.values() if p.charger]
    charging = max((max(each.seconds, default=each.swap_seconds or 0.0) for each in chargers), default=0.0)
    waiting = max((task.earliest(True) for task in tasks), default=0.0)
    obstacles = (*scenario.world.obstacles, *(each for each in scenario.surprises if isinstance(each, NewObstacle)))
    waiting += max((each.ends for each in obstacles if each.ends < math.inf), default=0.0)
    waiting += 2 * sum(max(step.seconds for step in task.steps(scenario.places)) for task in tasks)
    waiting += max((each.at for each in scenario.new_tasks), default=0.0)
    waiting += sum(max(bound.interval[0], -bound.interval[1], 0.0) for bound in scenario.timing)
    if any(each.max_wind is not None for each in scenario.vehicles):
        waiting += PlannerSettings().wind_wait_seconds
    return min(waiting + (2 * len(tasks) + 1) * (crossing + charging), 2 * MAX_SECONDS)

"""The air that a mission's aircraft are modelled in, which is the thinnest that they are sure to meet."""

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.landing import landing_z

WORKING_SECONDS = 3 * 3600.0  # after the last task may begin, in which a mission with no deadline is taken to end


def thinnest_air(scenario: Scenario, altitude: float) -> float:
    """Return the density at `altitude` m above the highest place, at the warmest time of the mission, kg/m^3.

    It takes no surprise into account, so a policy may know it.
    """
    world = scenario.world
    z = max(landing_z(place, world, place.centre) for place in scenario.places.values()) + altitude
    end = scenario.deadline or max((task.earliest(True) for task in scenario.tasks), default=0.0) + WORKING_SECONDS
    changes = world.temperature if isinstance(world.temperature, tuple) else ()
    times = [0.0, end, *(time for time, _ in changes if 0.0 < time < end)]
    return min(float(world.air_density(z, time)) for time in times)

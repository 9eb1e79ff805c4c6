"""The air that a mission's aircraft are modelled in, which is the thinnest that they are likely to meet."""

import math

import numpy as np

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.landing import landing_z

WORKING_SECONDS = 3 * 3600.0  # after the last task may begin, in which a mission with no deadline is taken to end
MAX_PLACES = 20  # between which the ground is looked at
LINE_SAMPLES = 100


def thinnest_air(scenario: Scenario, altitude: float) -> float:
    """Return the density at `altitude` m above the highest ground, at the warmest time of the mission, kg/m^3.

    That ground is at a place, or on the straight line between two. No surprise counts, so a policy may know it.
    """
    world = scenario.world
    z = max(landing_z(place, world, place.centre) for place in scenario.places.values())
    if world.terrain:
        centres = np.array([place.centre for place in scenario.places.values()])
        centres = centres[:: math.ceil(len(centres) / MAX_PLACES)]
        z = max(z, world.ground(np.linspace(centres[:, None], centres[None], LINE_SAMPLES)).max())
    end = scenario.deadline or max((task.earliest(True) for task in scenario.tasks), default=0.0) + WORKING_SECONDS
    times = [0.0, end, *(time for time in world.temperatures[0] if 0.0 < time < end)]
    return min(float(world.air_density(z + altitude, time)) for time in times)

"""What the estimators need to know of a wing: how it measures the wind, and what power a motion should take."""

import math
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.sensors.errors import AIR_BIAS
from skyhaul.dynamics.vectors import GRAVITY, Vector, quaternion, to_world, vector
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged


@kernel
def wind_from_air_data(param_rows: Array, states: Array) -> Vector:
    """Return the wind east and north, as the velocity over the ground less that through the air, and its error."""
    air = to_world(quaternion(states[0].attitude), vector(states[0].air))
    return states[0].velocity[0] - air[0], states[0].velocity[1] - air[1], AIR_BIAS


def modelled_power(aircraft: Aircraft, mass: float, air: Array, acceleration: Array, density_ratio: float) -> float:
    """Return the electrical power of a coordinated flight, W, as a leg is costed."""
    airspeed = max(math.hypot(*air), aircraft.capabilities.min_airspeed / 2)
    specific_force = np.add(acceleration, (0.0, 0.0, GRAVITY))
    effort = float(specific_force @ air) / airspeed
    load_factor = math.sqrt(max(float(specific_force @ specific_force) - effort**2, 0.0)) / GRAVITY
    conditions = (np.array([each]) for each in (airspeed, load_factor, effort, density_ratio))
    return float(cast(Winged, aircraft.airframe).flight_power(aircraft.params, mass, *conditions)[0])

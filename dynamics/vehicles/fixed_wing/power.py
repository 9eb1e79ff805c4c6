"""The electrical power of a fixed wing in steady flight."""

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.forces import propeller, steady_flight, voltage_for_thrust


@kernel
def flight_power(param_rows: Array, mass: float, airspeeds: Array, load_factors: Array, efforts: Array) -> Array:
    """Return the power in each of some flight conditions, W.

        lift   = load_factor * mass * g
        thrust = drag(lift, airspeed) + mass * effort
        power  = U (U - k w) / (R * efficiency) + avionics

    The drag is that of the wing trimmed to give the lift. The propeller gives the thrust at the shaft speed w, which
    a DC motor of constant k and resistance R holds at the voltage U.
    """
    params = param_rows[0]
    power = np.empty(len(airspeeds))
    for i, airspeed in enumerate(airspeeds):
        drag = steady_flight(params, load_factors[i] * mass * GRAVITY, airspeed)[1]
        power[i] = propeller(params, airspeed, voltage_for_thrust(params, airspeed, drag + mass * efforts[i]))[2]
    return power

"""The electrical power of a fixed wing in steady flight, and the weight that its battery can hold up."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.forces import max_steady_lift, propeller, steady_flight, voltage_for_thrust

_BISECTIONS = 24


@kernel
def flight_power(
    param_rows: Array,
    mass: float,
    airspeeds: Array,
    load_factors: Array,
    efforts: Array,
    density_ratios: Array | None = None,
) -> Array:
    """Return the power in each of some flight conditions, W.

        lift   = load_factor * mass * g
        thrust = drag(lift, airspeed) + mass * effort
        power  = U (U - k w) / (R * efficiency) + avionics

    The drag is that of the wing trimmed to give the lift. The propeller gives the thrust at the shaft speed w, which
    a DC motor of constant k and resistance R holds at the voltage U. `density_ratios` give the density of the air in
    each condition over that of the parameters.
    """
    params = local_copy(param_rows[0])
    power = np.empty(len(airspeeds))
    for i, airspeed in enumerate(airspeeds):
        if density_ratios is not None:
            params.air_density = param_rows[0].air_density * density_ratios[i]
        drag = steady_flight(params, load_factors[i] * mass * GRAVITY, airspeed)[1]
        power[i] = propeller(params, airspeed, voltage_for_thrust(params, airspeed, drag + mass * efforts[i]))[2]
    return power


@kernel
def max_weight(param_rows: Array, airspeed: float, climb: float, volts: float, resistance: float) -> float:
    """Return the greatest weight, N, that neither stalls at this airspeed nor needs over full throttle to climb, m/s.

    The battery has the open-circuit voltage `volts`, and sags by its `resistance`, ohm.
    """
    params = param_rows[0]
    low, high = 0.0, max_steady_lift(params, airspeed)
    for _ in range(_BISECTIONS):
        weight = (low + high) / 2
        thrust = steady_flight(params, weight, airspeed)[1] + weight * climb / airspeed
        needed = voltage_for_thrust(params, airspeed, thrust)
        discriminant = volts**2 - 4 * resistance * propeller(params, airspeed, needed)[2]
        if discriminant > 0 and (volts + math.sqrt(discriminant)) / 2 >= needed:
            low = weight
        else:
            high = weight
    return low


@kernel
def full_throttle_climbs(param_rows: Array, mass: float, airspeeds: Array, volts: float) -> Array:
    """Return the steady rate of climb at each airspeed, m/s, with `volts` across the motor. It may be negative."""
    params, weight = param_rows[0], mass * GRAVITY
    climbs = np.empty(len(airspeeds))
    for i, airspeed in enumerate(airspeeds):
        spare_thrust = propeller(params, airspeed, volts)[0] - steady_flight(params, weight, airspeed)[1]
        climbs[i] = spare_thrust * airspeed / weight
    return climbs


@kernel
def stall_speed(param_rows: Array, mass: float) -> float:
    """Return the least airspeed at which the wing can hold this mass, kg, in level flight, m/s."""
    return math.sqrt(mass * GRAVITY / max(max_steady_lift(param_rows[0], 1.0), 1e-9))

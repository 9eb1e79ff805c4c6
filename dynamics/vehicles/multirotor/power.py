"""Electrical power from momentum and blade-element theory (Leishman, Principles of Helicopter Aerodynamics)."""

import math

from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import VehicleParams
from skyhaul.dynamics.vectors import Vector, dot


@lean_kernel
def electrical_power(params: VehicleParams, squares: float, cubes: float, air: Vector) -> float:
    """Watts drawn at these sums of squared and cubed rotor speeds, moving through the air at `air` (body frame)."""
    if squares < 1.0:
        return params.avionics_power
    thrust = params.thrust_coefficient * squares
    disc_area = params.rotors * math.pi * params.rotor_radius**2
    hover_inflow_squared = thrust / (2 * params.air_density * disc_area)
    half = dot(air, air) / 2
    inflow = hover_inflow_squared / math.sqrt(half + math.sqrt(half * half + hover_inflow_squared**2))
    induced = params.induced_factor * thrust * inflow
    advance_squared = (air[0] ** 2 + air[1] ** 2) * params.rotors / (squares * params.rotor_radius**2)
    profile = params.profile_coefficient * cubes * (1 + params.profile_growth * min(advance_squared, 1.0))
    parasite_and_climb = thrust * air[2]  # the disc leans into the drag, so the work against it flows through
    return max(induced + profile + parasite_and_climb, 0.0) / params.efficiency + params.avionics_power

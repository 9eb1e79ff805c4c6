"""Electrical power from momentum and blade-element theory (Leishman, Principles of Helicopter Aerodynamics)."""

import math

from skyhaul.dynamics.kernel import Record, lean_kernel
from skyhaul.dynamics.vectors import Vector, dot


@lean_kernel
def electrical_power(frame: Record, squares: float, cubes: float, air: Vector) -> float:
    """Watts drawn at these sums of squared and cubed rotor speeds, moving through the air at `air` (body frame)."""
    if squares < 1.0:
        return frame.avionics_power
    thrust = frame.thrust_coefficient * squares
    disc_area = frame.rotors * math.pi * frame.rotor_radius**2
    hover_inflow_squared = thrust / (2 * frame.air_density * disc_area)
    half = dot(air, air) / 2
    inflow = hover_inflow_squared / math.sqrt(half + math.sqrt(half * half + hover_inflow_squared**2))
    induced = frame.induced_factor * thrust * inflow
    advance_squared = (air[0] ** 2 + air[1] ** 2) * frame.rotors / (squares * frame.rotor_radius**2)
    profile = frame.profile_coefficient * cubes * (1 + frame.profile_growth * min(advance_squared, 1.0))
    parasite_and_climb = thrust * air[2]  # the disc leans into the drag, so the work against it flows through
    return max(induced + profile + parasite_and_climb, 0.0) / frame.efficiency + frame.avionics_power

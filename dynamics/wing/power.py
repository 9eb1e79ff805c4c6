"""The power of steady flight, for either kind of wing."""

from skyhaul.dynamics.kernel import Record, lean_kernel
from skyhaul.dynamics.records import DUBINS
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.wing.forces import propeller, steady_flight, volts_for
from skyhaul.dynamics.wing.kinematic import kinematic_power


@lean_kernel
def steady_power(params: Record, mass: float, airspeed: float, load_factor: float, effort: float) -> float:
    """Electrical watts. `effort` is the acceleration along the path, that of climbing included."""
    if params.kind == DUBINS:
        return kinematic_power(params, mass, airspeed, load_factor, effort)
    drag = steady_flight(params, load_factor * mass * GRAVITY, airspeed)[1]
    return propeller(params, airspeed, volts_for(params, airspeed, drag + mass * effort))[2]

"""The geometry of the sloping surface beneath a vehicle. A slope is the rise per metre to the east and to the north."""

from skyhaul.dynamics.elementary import atan2, cos, sin, sqrt
from skyhaul.dynamics.kernel import Record, lean_kernel
from skyhaul.dynamics.vectors import Vector, scale


@lean_kernel
def surface_normal(state: Record) -> Vector:
    """Return the unit vector that points out of the surface beneath a vehicle."""
    east, north = state.surface_slope[0], state.surface_slope[1]
    return scale((-east, -north, 1.0), 1.0 / sqrt(1.0 + east * east + north * north))


@lean_kernel
def surface_rise(state: Record, motion: Vector) -> float:
    """Return how much the surface beneath a vehicle rises over a displacement, m, or at a velocity, m/s."""
    return state.surface_slope[0] * motion[0] + state.surface_slope[1] * motion[1]


@lean_kernel
def follow_surface(state: Record, displacement: Vector) -> None:
    """Carry the ground and the surface in a state along their slope, for a displacement within a control step, m."""
    rise = surface_rise(state, displacement)
    state.ground += rise
    state.surface += rise


@lean_kernel
def resting_angles(east: float, north: float, yaw: float) -> tuple[float, float]:
    """Return the bank and the pitch, rad, of a vehicle that lies flat on a slope with this yaw."""
    ahead = east * cos(yaw) + north * sin(yaw)
    left = north * cos(yaw) - east * sin(yaw)
    return atan2(left, sqrt(1.0 + ahead * ahead)), atan2(ahead, 1.0)

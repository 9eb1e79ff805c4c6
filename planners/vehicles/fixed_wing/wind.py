"""Measuring the wind from a wing's air data."""

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import quaternion, to_world, vector
from skyhaul.scenarios.world.geometry import XY


@kernel
def wind_from_air_data(param_rows: Array, states: Array) -> XY:
    """Return the wind east and north, m/s: the velocity over the ground less that through the air."""
    air = to_world(quaternion(states[0].attitude), vector(states[0].air))
    return states[0].velocity[0] - air[0], states[0].velocity[1] - air[1]

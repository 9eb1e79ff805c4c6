"""What the estimators need to know of a multirotor: how its drag shows the wind, and what power a motion takes."""

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.sensors.errors import FORCE_BIAS
from skyhaul.dynamics.vectors import Vector, norm, quaternion, to_world
from skyhaul.dynamics.vehicles.multirotor.forces import drag_per_speed, scale_to_air
from skyhaul.planners.vehicles.multirotor.flying import power_along

_ITERATIONS = 8


@kernel
def wind_from_drag(param_rows: Array, states: Array) -> Vector | None:
    """Return the wind east and north and its error, m/s, or None if the airframe has no drag to measure it by.

    Thrust has no component in the rotors' plane, so there the accelerometer reads drag alone, which gives the airflow
    in that plane. The flow along the rotors' axis follows from assuming that the wind is horizontal. Drag depends on
    the airspeed, so this is a damped fixed-point iteration.
    """
    params, state = local_copy(param_rows[0]), states[0]
    scale_to_air(params, state.air_density / params.air_density)
    if params.rotor_drag[0] + params.rotor_drag[1] + params.drag_area[0] + params.drag_area[1] == 0:
        return None
    attitude = quaternion(state.attitude)
    axis = to_world(attitude, (0.0, 0.0, 1.0))
    airspeed = 0.0
    for _ in range(_ITERATIONS):
        gain = -state.mass / max(drag_per_speed(params, state.actuators.sum(), airspeed)[0], 1e-9)  # m/s for each m/s^2
        edgewise = to_world(attitude, (state.specific_force[0] * gain, state.specific_force[1] * gain, 0.0))
        axial = (state.velocity[2] - edgewise[2]) / max(axis[2], 0.3)
        air = (edgewise[0] + axial * axis[0], edgewise[1] + axial * axis[1], state.velocity[2])
        airspeed = (airspeed + norm(air)) / 2
    return state.velocity[0] - air[0], state.velocity[1] - air[1], -gain * FORCE_BIAS


def modelled_power(aircraft: Aircraft, mass: float, air: Array, acceleration: Array, density_ratio: float) -> float:
    """Return the electrical power in trim, W, as a leg is costed."""
    return power_along(aircraft, [mass], air[None], acceleration[None], np.array([density_ratio])).item()

"""Measuring the wind from the drag on a multirotor."""

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import norm, quaternion, to_world
from skyhaul.dynamics.vehicles.multirotor.forces import drag_per_speed
from skyhaul.scenarios.world.geometry import XY

_ITERATIONS = 8


@kernel
def wind_from_drag(param_rows: Array, states: Array) -> XY | None:
    """Return the wind east and north, m/s, or None if the airframe has no drag to measure it by.

    Thrust has no component in the rotors' plane, so there the accelerometer reads drag alone, which gives the airflow
    in that plane. The flow along the rotors' axis follows from assuming that the wind is horizontal. Drag depends on
    the airspeed, so this is a damped fixed-point iteration.
    """
    params, state = param_rows[0], states[0]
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
    return state.velocity[0] - air[0], state.velocity[1] - air[1]

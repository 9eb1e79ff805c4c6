"""The wind, as the drag on a multirotor shows it."""

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import norm, quaternion, to_world
from skyhaul.dynamics.vehicles.multirotor.forces import drag_rates
from skyhaul.scenarios.world.geometry import XY

_ROUNDS = 8


@kernel
def wind_from_drag(param_rows: Array, states: Array) -> XY | None:
    """Thrust has no part in the rotors' plane, so the accelerometer reads drag alone there. The air moves level."""
    params, state = param_rows[0], states[0]
    if params.rotor_drag[0] + params.rotor_drag[1] + params.drag_area[0] + params.drag_area[1] == 0:
        return None
    attitude, airspeed, air = quaternion(state.attitude), 0.0, (0.0, 0.0, 0.0)
    axis = to_world(attitude, (0.0, 0.0, 1.0))
    for _ in range(_ROUNDS):
        per_speed = -state.mass / max(drag_rates(params, state.actuators.sum(), airspeed)[0], 1e-9)
        edgewise = to_world(attitude, (state.specific_force[0] * per_speed, state.specific_force[1] * per_speed, 0.0))
        axial = (state.velocity[2] - edgewise[2]) / max(axis[2], 0.3)
        air = (edgewise[0] + axial * axis[0], edgewise[1] + axial * axis[1], state.velocity[2])
        airspeed = (airspeed + norm(air)) / 2
    return state.velocity[0] - air[0], state.velocity[1] - air[1]

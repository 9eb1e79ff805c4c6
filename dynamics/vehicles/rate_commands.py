"""The row of a command in `rates` mode, which all kinds share: roll rate, pitch rate, thrust and yaw rate.

The rates are about the body's axes: right side down, nose down, and nose to the left.
"""

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector, vector


@lean_kernel
def commanded_rates(params: VehicleParams, state: TrueState) -> Vector:
    """Return the body rates that the state's command asks for, rad/s."""
    roll, pitch, yaw = vector(params.max_body_rates)
    return state.command[0] * roll, state.command[1] * pitch, state.command[3] * yaw


@lean_kernel
def write_rates(params: VehicleParams, rates: Vector, command: Array) -> None:
    """Write the channels of `command` that ask for these body rates, rad/s. It is the inverse of `commanded_rates`."""
    roll, pitch, yaw = vector(params.max_body_rates)
    command[0] = rates[0] / roll
    command[1] = rates[1] / pitch
    command[3] = rates[2] / yaw

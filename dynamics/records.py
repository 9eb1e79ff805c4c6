"""The records that kernels work on: a vehicle's constants (`VehicleParams`) and its true state (`TrueState`).

Units are SI. The world frame is east, north, up; the body frame is forward, left, up. Each entry of a table of fields
gives the field's number of floats.
"""

from typing import Any, cast

import numpy as np

from skyhaul.dynamics.battery import BATTERY_STATE_FIELDS
from skyhaul.dynamics.kernel import TypedRecord, record_type
from skyhaul.dynamics.wind import WIND_FIELDS

MAX_ACTUATORS = 8
FRICTION = 0.6  # the coefficient of friction between a vehicle and the ground

MOTORS, ATTITUDE, VELOCITY, RATES = range(4)
ACTION_MODES = {"motors": MOTORS, "rates": RATES, "attitude": ATTITUDE, "velocity": VELOCITY}

AILERON, ELEVATOR, THROTTLE, RUDDER = range(4)  # the order of a wing's actuators and command channels

# The parameters that every vehicle kind has. Each kind adds its own.
BODY_FIELDS = {
    "kind": 1,  # its value in `KIND_CODES`
    **dict.fromkeys(["can_hover", "rigid_body"], 1),  # its `Capabilities` of these names, as 0 or 1
    "motors": 2,  # the start and the stop of the range of actuators that are motors
    "full_throttle": 1,  # the value of such an actuator at full power
    "empty_mass": 1,  # without a payload
    "inertia": 3,  # the principal moments
    "principal_axes": 4,  # the quaternion from the principal axes to the body frame
    "actuator_seconds": 1,  # the time constant of the actuators
    "rest_height": 1,  # the height of the centre of mass when the vehicle is on the ground
    "air_density": 1,  # that of the air which the other parameters are for
    **dict.fromkeys(["efficiency", "avionics_power"], 1),  # the airframe's `Power`
    **dict.fromkeys(["max_speed", "max_climb", "max_tilt", "max_yaw_rate"], 1),  # its `Limits`, with the tilt in rad
    "max_body_rates": 3,  # the rates of roll, pitch and yaw that a full command in `rates` mode asks for
    **dict.fromkeys(["velocity_gain", "attitude_gain", "rate_gain"], 1),  # its `Gains`
}

TRUE_STATE = record_type(
    position=3,  # world frame
    attitude=4,  # the quaternion from the body frame to the world frame
    velocity=3,  # world frame
    rates=3,  # angular velocity, body frame
    specific_force=3,  # what an accelerometer reads, body frame
    mass=1,  # with the payload
    payload=1,
    air=3,  # velocity through the air, body frame
    airspeed=1,
    distance=1,  # flown so far
    # The next four are as of the last control step.
    ground=1,  # z of the terrain beneath the vehicle, from which ceilings and the wind's heights count
    surface=1,  # z of what it would land on: a roof that has a place, or else the ground
    surface_slope=2,  # the rise of that surface for each metre to the east and to the north
    air_density=1,  # where the vehicle is, kg/m^3
    grounded=1,  # 1 while it touches that surface or a catapult
    on_rail=1,  # 1 until a catapult releases it
    expected_velocity=3,  # after the next physics step, if it touches nothing
    mode=1,  # one of ACTION_MODES
    command=MAX_ACTUATORS,  # in [-1, 1], as the mode defines it
    demands=MAX_ACTUATORS,  # the autopilot's setpoints for the actuators
    actuators=MAX_ACTUATORS,  # rotor speeds in rad/s; or deflections in rad, and throttle from 0 to 1
    disturbance=3,  # a multirotor autopilot's estimate of the acceleration that its model leaves out, world frame
    **dict.fromkeys(["extra_mass", "extra_thrust"], 1),  # a wing autopilot's estimates of the excess over its model
    held_altitude=1,  # the z that a wing's autopilot holds
    # Domain randomisation: the shares by which the inertia, thrust and actuators' lag exceed those of `VehicleParams`.
    **dict.fromkeys(["inertia_error", "thrust_error", "lag_error"], 1),
    delay=1,  # the control steps before a flight command takes effect
    **BATTERY_STATE_FIELDS,
    **WIND_FIELDS,
)


class VehicleParams(TypedRecord):
    """One row of a `VEHICLE_PARAMS` array: the constants of an airframe."""


class TrueState(TypedRecord):
    """One row of a `TRUE_STATE` array. Only the simulator, the logs and the pictures may hold one."""


def blank_state() -> TrueState:
    """Return a new true state whose fields are all 0, for a picture of a vehicle that is not being simulated."""
    return cast(TrueState, np.zeros(1, TRUE_STATE)[0])


def is_airborne(states: Any) -> Any:
    """Return whether a vehicle is flying, which means that it touches neither the ground nor its catapult.

    `states` are true states or measurements, as one record or as an array. Height plays no part.
    """
    return states["grounded"] == 0

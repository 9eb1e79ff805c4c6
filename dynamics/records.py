"""The records that kernels work on: what a vehicle is (`VehicleParams`) and how it really is doing (`TrueState`).

Units are SI. The world frame is east, north, up; the body frame is forward, left, up.
"""

from typing import Any

from skyhaul.dynamics.battery import CHARGE_FIELDS
from skyhaul.dynamics.kernel import TypedRecord, record_type
from skyhaul.dynamics.wind import WIND_FIELDS

MAX_ACTUATORS = 8
FRICTION = 0.6  # of a belly or a foot on the ground

MOTORS, ATTITUDE, VELOCITY = range(3)
ACTION_MODES = {"motors": MOTORS, "attitude": ATTITUDE, "velocity": VELOCITY}

AILERON, ELEVATOR, THROTTLE, RUDDER = range(4)  # a wing's actuators

# The parameters that every vehicle kind has. Each kind adds its own.
BODY_FIELDS = {
    "kind": 1,  # the row of its kind in the table of kinds
    "can_hover": 1,  # this and the next are its capabilities of those names
    "rigid_body": 1,
    "motors": 2,  # the first actuator that is a motor, and the one after the last
    "full_throttle": 1,  # the value of such an actuator at full power
    "empty_mass": 1,
    "inertia": 3,  # about the principal axes
    "principal_axes": 4,  # from those to the body frame
    "actuator_seconds": 1,
    "rest_height": 1,  # of the centre of mass, on the ground
    "air_density": 1,
    "efficiency": 1,  # shaft power over electrical power
    "avionics_power": 1,
    "max_speed": 1,
    "max_climb": 1,
    "max_tilt": 1,
    "max_yaw_rate": 1,
    "velocity_gain": 1,
    "attitude_gain": 1,
    "rate_gain": 1,
}

TRUE_STATE = record_type(
    position=3,
    attitude=4,  # body to world
    velocity=3,  # world frame
    rates=3,  # body frame
    specific_force=3,  # what an accelerometer reads, body frame
    mass=1,  # with the payload
    payload=1,
    air=3,  # velocity through the air, body frame
    airspeed=1,
    distance=1,  # flown so far
    ground=1,  # z of the ground beneath it, as the world last gave it
    grounded=1,  # 1 while it touches the ground
    on_rail=1,  # 1 until a catapult lets go
    expected_velocity=3,  # after the next step, if nothing is touched
    mode=1,  # one of ACTION_MODES
    command=MAX_ACTUATORS,  # in [-1, 1], as the mode defines it
    demands=MAX_ACTUATORS,  # what the autopilot asks of the actuators
    actuators=MAX_ACTUATORS,  # rotor speeds in rad/s; or deflections in rad, and throttle from 0 to 1
    integrators=3,  # of a multirotor's autopilot
    held_altitude=1,  # of a wing's
    **CHARGE_FIELDS,
    **WIND_FIELDS,
)


class VehicleParams(TypedRecord):
    """One row of a `VEHICLE_PARAMS` array: the constants of an airframe."""


class TrueState(TypedRecord):
    """One row of a `TRUE_STATE` array. Only the simulator, the logs and the pictures may hold one."""


def is_airborne(states: Any) -> Any:
    """The one definition of flying: the vehicle does not touch the ground or its catapult.

    It takes true states or measurements, as one record or as an array. No height plays a part.
    """
    return states["grounded"] == 0

"""The two records that kernels work on: what a vehicle is (`FRAME`) and how it is doing (`STATE`).

Units are SI. The world frame is east, north, up; the body frame is forward, left, up.
"""

from skyhaul.dynamics.battery import CHARGE_FIELDS, PACK_FIELDS
from skyhaul.dynamics.kernel import record_type
from skyhaul.dynamics.wind import WIND_FIELDS

MAX_ACTUATORS = 8

MOTORS, ATTITUDE, VELOCITY = range(3)
ACTION_MODES = {"motors": MOTORS, "attitude": ATTITUDE, "velocity": VELOCITY}

_BODY_FIELDS = {
    "empty_mass": 1,
    "inertia": 3,
    "rest_height": 1,  # of the centre of mass, on the ground
    "air_density": 1,
    "efficiency": 1,  # shaft power over electrical power
    "avionics_power": 1,
    "max_speed": 1,
    "max_climb": 1,
    "max_tilt": 1,
}
_MULTIROTOR_FIELDS = {
    "rotors": 1,
    "rotor_x": MAX_ACTUATORS,
    "rotor_y": MAX_ACTUATORS,
    "rotor_turn": MAX_ACTUATORS,  # the sign of the torque that the rotor puts on the body
    "arm": 1,
    "rotor_radius": 1,
    "thrust_coefficient": 1,
    "torque_coefficient": 1,
    "rotor_seconds": 1,
    "rotor_speed_per_volt": 1,
    "max_rotor_speed": 1,
    "rotor_drag": 2,
    "drag_area": 2,
    "induced_factor": 1,
    "profile_coefficient": 1,
    "profile_growth": 1,
    "velocity_gain": 1,
    "attitude_gain": 1,
    "rate_gain": 1,
    "max_yaw_rate": 1,
}
FRAME = record_type(**_BODY_FIELDS, **_MULTIROTOR_FIELDS, **PACK_FIELDS)

STATE = record_type(
    position=3,
    attitude=4,  # body to world
    velocity=3,  # world frame
    rates=3,  # body frame
    specific_force=3,  # what an accelerometer reads, body frame
    mass=1,  # with the payload
    airspeed=1,
    distance=1,  # flown so far
    grounded=1,  # 1 while it touches the ground
    expected_velocity=3,  # after the next step, if nothing is touched
    mode=1,  # one of ACTION_MODES
    command=MAX_ACTUATORS,  # in [-1, 1], as the mode defines it
    demands=MAX_ACTUATORS,  # what the autopilot asks of the actuators
    actuators=MAX_ACTUATORS,  # rotor speeds in rad/s
    integrators=3,  # of the autopilot
    **CHARGE_FIELDS,
    **WIND_FIELDS,
)

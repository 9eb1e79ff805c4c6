"""The two records that kernels work on: what a vehicle is (`FRAME`) and how it is doing (`STATE`).

Units are SI. The world frame is east, north, up; the body frame is forward, left, up.
"""

from skyhaul.dynamics.battery import CHARGE_FIELDS, PACK_FIELDS
from skyhaul.dynamics.kernel import record_type
from skyhaul.dynamics.wind import WIND_FIELDS

MAX_ACTUATORS = 8

MOTORS, ATTITUDE, VELOCITY = range(3)
ACTION_MODES = {"motors": MOTORS, "attitude": ATTITUDE, "velocity": VELOCITY}

MULTIROTOR, WING, DUBINS = range(3)
AILERON, ELEVATOR, THROTTLE, RUDDER = range(4)  # a wing's actuators

_BODY_FIELDS = {
    "kind": 1,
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
_MULTIROTOR_FIELDS = {
    "rotors": 1,
    "rotor_x": MAX_ACTUATORS,
    "rotor_y": MAX_ACTUATORS,
    "rotor_turn": MAX_ACTUATORS,  # the sign of the torque that the rotor puts on the body
    "arm": 1,
    "rotor_radius": 1,
    "thrust_coefficient": 1,
    "torque_coefficient": 1,
    "rotor_speed_per_volt": 1,
    "max_rotor_speed": 1,
    "rotor_drag": 2,
    "drag_area": 2,
    "induced_factor": 1,
    "profile_coefficient": 1,
    "profile_growth": 1,
}
_WING_FIELDS = {
    "span": 1,
    "chord": 1,
    "wing_area": 1,
    "lift_by": 4,  # tables of coefficients, in the order of the airframe file's sections
    "drag_by": 4,
    "quadratic_drag_by": 4,
    "pitch_by": 4,
    "side_by": 5,
    "roll_by": 5,
    "yaw_by": 5,
    "stall_alpha": 1,
    "stall_sharpness": 1,
    "max_deflection": 1,
    "motor_constant": 1,  # V s / rad, and N m / A
    "motor_resistance": 1,
    "idle_current": 1,
    "diameter": 1,
    "thrust_by": 3,
    "torque_by": 3,
    "least_speed": 1,
    "launch_speed": 1,
    "max_pitch": 1,
    "max_roll_rate": 1,
    "least_radius": 1,  # this and the next two are the kinematic model's
    "parasite_drag": 1,
    "induced_drag": 1,
}
FRAME = record_type(**_BODY_FIELDS, **_MULTIROTOR_FIELDS, **_WING_FIELDS, **PACK_FIELDS)

STATE = record_type(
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

"""The aerodynamics and propulsion of a fixed wing, after Beard and McLain, Small Unmanned Aircraft, chapter 4.

The textbook's body frame is forward, right, down, and Skyhaul's is forward, left, up. `flip_frame` converts.
"""

import math

from skyhaul.dynamics.elementary import asin, atan2, cos, exp, sin, sqrt
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import AILERON, ELEVATOR, RUDDER, THROTTLE, TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector, clip, norm, vector

ZERO, BY_ALPHA, BY_PITCH_RATE, BY_ELEVATOR = range(4)  # indices in a table of longitudinal coefficients
BY_AILERON, BY_RUDDER = 3, 4  # indices in a table of lateral coefficients
MIN_AIRSPEED = 0.5  # m/s; rates are scaled by the airspeed, which must not be zero
STALL_ONSET = 2.5  # widths of the stall's sigmoid before its centre, which is about where lift peaks
MIN_ALPHA_SHARE = 0.7  # of the stall angle, that a wing may use however gradual its stall is


@lean_kernel
def flip_frame(a: Vector) -> Vector:
    """Convert a body-frame vector from Skyhaul's axes to the textbook's, or back."""
    return a[0], -a[1], -a[2]


@lean_kernel
def air_data(air: Vector) -> Vector:
    """Return the airspeed, m/s, the angle of attack and the sideslip, rad, of an air velocity in Skyhaul's axes."""
    airspeed = max(norm(air), MIN_AIRSPEED)
    return airspeed, atan2(-air[2], air[0]), asin(-air[1] / airspeed)


@lean_kernel
def force_per_coefficient(params: VehicleParams, airspeed: float) -> float:
    """Return the dynamic pressure times the wing area, N."""
    return 0.5 * params.air_density * airspeed**2 * params.wing_area


@lean_kernel
def _weighted_sum(table: Array, values: tuple[float, ...]) -> float:
    total = 0.0
    for index in range(len(values)):
        total += table[index] * values[index]
    return total


@lean_kernel
def lift_and_drag(
    params: VehicleParams, alpha: float, beta: float, pitch_rate: float, elevator: float
) -> tuple[float, float]:
    """Return the lift and drag coefficients, which blend into those of a flat plate past the stall.

    Angles are in radians. `pitch_rate` is dimensionless: the rate times half the chord over the airspeed.
    """
    attached = params.lift_coeffs[ZERO] + params.lift_coeffs[BY_ALPHA] * alpha
    stalled = 1.0 / (1.0 + exp(clip(-params.stall_sharpness * (abs(alpha) - params.stall_alpha), -50.0, 50.0)))
    sine, cosine = sin(alpha), cos(alpha)
    lift = (1 - stalled) * attached + stalled * 2 * sine * abs(sine) * cosine
    lift += params.lift_coeffs[BY_PITCH_RATE] * pitch_rate + params.lift_coeffs[BY_ELEVATOR] * elevator
    drag = _weighted_sum(params.drag_coeffs, (1.0, alpha, pitch_rate, elevator))
    drag += _weighted_sum(params.quadratic_drag_coeffs, (attached**2, alpha**2, beta**2, elevator**2))
    return lift, (1 - stalled) * drag + stalled * (params.drag_coeffs[ZERO] + 2 * abs(sine) ** 3)


@lean_kernel
def aerodynamics(params: VehicleParams, air: Vector, rates: Vector, surfaces: Vector) -> tuple[Vector, Vector]:
    """Return the aerodynamic force, N, and moment, N m. They and the body `rates` are in the textbook's frame.

    `air` is the result of `air_data`, and `surfaces` are the deflections of the aileron, elevator and rudder, rad.
    """
    airspeed, alpha, beta = air
    aileron, elevator, rudder = surfaces
    scale = force_per_coefficient(params, airspeed)
    pitch_rate = rates[1] * params.chord / (2 * airspeed)
    rate_scale = params.span / (2 * airspeed)
    lift, drag = lift_and_drag(params, alpha, beta, pitch_rate, elevator)
    lateral = (beta, rates[0] * rate_scale, rates[2] * rate_scale, aileron, rudder)
    sine, cosine = sin(alpha), cos(alpha)
    forward = scale * (lift * sine - drag * cosine)
    right = scale * _weighted_sum(params.side_coeffs, lateral)
    down = -scale * (lift * cosine + drag * sine)
    roll = scale * params.span * _weighted_sum(params.roll_coeffs, lateral)
    pitch = scale * params.chord * _weighted_sum(params.pitch_coeffs, (1.0, alpha, pitch_rate, elevator))
    yaw = scale * params.span * _weighted_sum(params.yaw_coeffs, lateral)
    return (forward, right, down), (roll, pitch, yaw)


@lean_kernel
def _propeller_quadratic(params: VehicleParams, table: Array, airspeed: float, power_of_diameter: int) -> Vector:
    """Return the thrust or torque C(J) rho n^2 D^k as a quadratic in the shaft speed in rad/s, constant term first.

    `table` is the quadratic C(J) in the advance ratio J, and k is `power_of_diameter`: 4 for thrust, 5 for torque.
    """
    scale = params.air_density * params.diameter**power_of_diameter
    per_radian = 1 / math.tau
    advance = airspeed / params.diameter
    return scale * table[2] * advance**2, scale * table[1] * advance * per_radian, scale * table[0] * per_radian**2


@lean_kernel
def _larger_root(constant: float, linear: float, square: float) -> float:
    """Return the larger root of a convex quadratic, or its vertex if it has no root, and at least 0."""
    return max((sqrt(max(linear**2 - 4 * square * constant, 0.0)) - linear) / (2 * square), 0.0)


@lean_kernel
def propeller(params: VehicleParams, airspeed: float, volts: float) -> Vector:
    """Return the thrust, N, the torque, N m, and the electrical power, W, with `volts` across the motor.

    The shaft turns at the speed at which the torques of the motor and the propeller balance. At low throttle the
    propeller brakes, and the speed controller returns nothing to the battery. The power includes the avionics.
    """
    t0, t1, t2 = _propeller_quadratic(params, params.thrust_coeffs, airspeed, 4)
    q0, q1, q2 = _propeller_quadratic(params, params.torque_coeffs, airspeed, 5)
    k, resistance = params.motor_constant, params.motor_resistance
    speed = _larger_root(q0 - k * (volts / resistance - params.idle_current), q1 + k * k / resistance, q2)
    power = max(volts * (volts - k * speed) / resistance, 0.0) / params.efficiency + params.avionics_power
    return t0 + (t1 + t2 * speed) * speed, q0 + (q1 + q2 * speed) * speed, power


@lean_kernel
def voltage_for_thrust(params: VehicleParams, airspeed: float, thrust: float) -> float:
    """Return the motor voltage at which the propeller gives `thrust` newtons, V."""
    t0, t1, t2 = _propeller_quadratic(params, params.thrust_coeffs, airspeed, 4)
    q0, q1, q2 = _propeller_quadratic(params, params.torque_coeffs, airspeed, 5)
    speed = _larger_root(t0 - thrust, t1, t2)
    current = (q0 + (q1 + q2 * speed) * speed) / params.motor_constant + params.idle_current
    return max(params.motor_constant * speed + params.motor_resistance * current, 0.0)


@lean_kernel
def loads(
    params: VehicleParams, air: Vector, rates: Vector, actuators: Array, voltage: float, thrust_error: float
) -> tuple[Vector, Vector, float]:
    """Return the force and moment of the airframe and propeller in the textbook's frame, and the electrical power.

    `air` and `rates` are as for `aerodynamics`, and `voltage` is the battery's. `thrust_error` is the share by which
    the thrust exceeds the model's.
    """
    force, moment = aerodynamics(params, air, rates, (actuators[AILERON], actuators[ELEVATOR], actuators[RUDDER]))
    thrust, torque, power = propeller(params, air[0], actuators[THROTTLE] * voltage)
    thrust *= 1 + thrust_error
    return (force[0] + thrust, force[1], force[2]), (moment[0] - torque, moment[1], moment[2]), power


@lean_kernel
def wing_wrench(params: VehicleParams, state: TrueState) -> tuple[Vector, Vector, float]:
    """Return the force and torque in Skyhaul's body frame, and the electrical power, W."""
    air = air_data(vector(state.air))
    rates = flip_frame(vector(state.rates))
    force, moment, power = loads(params, air, rates, state.actuators, state.voltage, state.thrust_error)
    return flip_frame(force), flip_frame(moment), power


@lean_kernel
def max_alpha(params: VehicleParams) -> float:
    """Return the greatest angle of attack that the autopilot asks for, rad. More would give little more lift."""
    return max(params.stall_alpha - STALL_ONSET / params.stall_sharpness, MIN_ALPHA_SHARE * params.stall_alpha)


@lean_kernel
def max_steady_lift(params: VehicleParams, airspeed: float) -> float:
    """Return the greatest lift with no pitching moment, N: at `max_alpha`, or where the elevator reaches its stop."""
    c_m = params.pitch_coeffs
    alpha = max_alpha(params)
    if c_m[BY_ALPHA] < 0:
        alpha = min(alpha, (c_m[ZERO] + abs(c_m[BY_ELEVATOR]) * params.max_deflection) / -c_m[BY_ALPHA])
    elevator = -(c_m[ZERO] + c_m[BY_ALPHA] * alpha) / c_m[BY_ELEVATOR]
    return force_per_coefficient(params, airspeed) * lift_and_drag(params, alpha, 0.0, 0.0, elevator)[0]


@lean_kernel
def steady_flight(params: VehicleParams, lift: float, airspeed: float) -> tuple[float, float]:
    """Return the angle of attack, rad, and the drag, N, at which the wing gives `lift` newtons and no pitching moment.

    The angle is limited to `max_alpha`.
    """
    scale = force_per_coefficient(params, airspeed)
    c_l, c_m = params.lift_coeffs, params.pitch_coeffs
    lift_per_moment = -c_l[BY_ELEVATOR] / c_m[BY_ELEVATOR]  # of the elevator, as it cancels the pitching moment
    alpha = (lift / scale - c_l[ZERO] - lift_per_moment * c_m[ZERO]) / (c_l[BY_ALPHA] + lift_per_moment * c_m[BY_ALPHA])
    alpha = min(alpha, max_alpha(params))
    elevator = -(c_m[ZERO] + c_m[BY_ALPHA] * alpha) / c_m[BY_ELEVATOR]
    return alpha, scale * lift_and_drag(params, alpha, 0.0, 0.0, elevator)[1]

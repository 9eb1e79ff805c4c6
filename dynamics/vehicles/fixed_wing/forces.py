"""Aerodynamics and propulsion, after Beard and McLain, Small Unmanned Aircraft, chapter 4.

The textbook's body frame is forward, right, down. `flipped` converts between it and ours.
"""

import math

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import AILERON, ELEVATOR, RUDDER, THROTTLE, TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector, clip, norm, vector

ZERO, ALPHA, PITCH_RATE, BY_ELEVATOR = range(4)  # in a longitudinal table
BETA, ROLL_RATE, YAW_RATE, BY_AILERON, BY_RUDDER = range(5)  # in a lateral one
SLOWEST = 0.5  # m/s; rates are scaled by the airspeed, which must not be zero


@lean_kernel
def flipped(a: Vector) -> Vector:
    return a[0], -a[1], -a[2]


@lean_kernel
def air_data(air: Vector) -> Vector:
    """Airspeed, angle of attack and sideslip, from the velocity through the air in our body frame."""
    airspeed = max(norm(air), SLOWEST)
    return airspeed, math.atan2(-air[2], air[0]), math.asin(-air[1] / airspeed)


@lean_kernel
def _combine(table: Array, values: tuple[float, ...]) -> float:
    total = 0.0
    for index in range(len(values)):
        total += table[index] * values[index]
    return total


@lean_kernel
def lift_and_drag(
    params: VehicleParams, alpha: float, beta: float, pitch_rate: float, elevator: float
) -> tuple[float, float]:
    """The two coefficients. `pitch_rate` is scaled."""
    attached = params.lift_by[ZERO] + params.lift_by[ALPHA] * alpha
    stalled = 1.0 / (1.0 + math.exp(clip(-params.stall_sharpness * (abs(alpha) - params.stall_alpha), -50.0, 50.0)))
    sine, cosine = math.sin(alpha), math.cos(alpha)
    lift = (1 - stalled) * attached + stalled * 2 * sine * abs(sine) * cosine
    lift += params.lift_by[PITCH_RATE] * pitch_rate + params.lift_by[BY_ELEVATOR] * elevator
    drag = _combine(params.drag_by, (1.0, alpha, pitch_rate, elevator))
    drag += _combine(params.quadratic_drag_by, (attached**2, alpha**2, beta**2, elevator**2))
    return lift, (1 - stalled) * drag + stalled * (params.drag_by[ZERO] + 2 * abs(sine) ** 3)


@lean_kernel
def aerodynamics(params: VehicleParams, air: Vector, rates: Vector, surfaces: Vector) -> tuple[Vector, Vector]:
    """Force and moment in the textbook's frame, from `air_data`, its rates, and (aileron, elevator, rudder)."""
    (airspeed, alpha, beta), (aileron, elevator, rudder) = air, surfaces
    pressure = 0.5 * params.air_density * airspeed**2 * params.wing_area
    pitch_rate, half_span = rates[1] * params.chord / (2 * airspeed), params.span / (2 * airspeed)
    lift, drag = lift_and_drag(params, alpha, beta, pitch_rate, elevator)
    lateral = (beta, rates[0] * half_span, rates[2] * half_span, aileron, rudder)
    sine, cosine = math.sin(alpha), math.cos(alpha)
    force = (
        pressure * (lift * sine - drag * cosine),
        pressure * _combine(params.side_by, lateral),
        -pressure * (lift * cosine + drag * sine),
    )
    moment = (
        pressure * params.span * _combine(params.roll_by, lateral),
        pressure * params.chord * _combine(params.pitch_by, (1.0, alpha, pitch_rate, elevator)),
        pressure * params.span * _combine(params.yaw_by, lateral),
    )
    return force, moment


@lean_kernel
def _in_shaft_speed(params: VehicleParams, table: Array, airspeed: float, power_of_diameter: int) -> Vector:
    """A propeller coefficient times rho n^2 D^k, as a quadratic in the shaft speed in rad/s; constant term first."""
    scale, per_radian = params.air_density * params.diameter**power_of_diameter, 1 / math.tau
    advance = airspeed / params.diameter
    return scale * table[2] * advance**2, scale * table[1] * advance * per_radian, scale * table[0] * per_radian**2


@lean_kernel
def _larger_root(constant: float, linear: float, square: float) -> float:
    return max((math.sqrt(max(linear**2 - 4 * square * constant, 0.0)) - linear) / (2 * square), 0.0)


@lean_kernel
def propeller(params: VehicleParams, airspeed: float, volts: float) -> Vector:
    """Thrust, torque and electrical power, at the shaft speed at which motor and propeller balance.

    At low throttle the propeller brakes, and the controller returns nothing to the battery.
    """
    thrust, torque = (
        _in_shaft_speed(params, params.thrust_by, airspeed, 4),
        _in_shaft_speed(params, params.torque_by, airspeed, 5),
    )
    k, resistance = params.motor_constant, params.motor_resistance
    speed = _larger_root(
        torque[0] - k * (volts / resistance - params.idle_current), torque[1] + k * k / resistance, torque[2]
    )
    power = max(volts * (volts - k * speed) / resistance, 0.0) / params.efficiency + params.avionics_power
    return (
        thrust[0] + (thrust[1] + thrust[2] * speed) * speed,
        torque[0] + (torque[1] + torque[2] * speed) * speed,
        power,
    )


@lean_kernel
def volts_for(params: VehicleParams, airspeed: float, wanted: float) -> float:
    """The motor voltage that gives the wanted thrust."""
    thrust, torque = (
        _in_shaft_speed(params, params.thrust_by, airspeed, 4),
        _in_shaft_speed(params, params.torque_by, airspeed, 5),
    )
    speed = _larger_root(thrust[0] - wanted, thrust[1], thrust[2])
    current = (torque[0] + (torque[1] + torque[2] * speed) * speed) / params.motor_constant + params.idle_current
    return max(params.motor_constant * speed + params.motor_resistance * current, 0.0)


@lean_kernel
def loads(
    params: VehicleParams, air: Vector, rates: Vector, actuators: Array, voltage: float
) -> tuple[Vector, Vector, float]:
    """Force and moment of airframe and propeller in the textbook's frame, and the electrical power."""
    force, moment = aerodynamics(params, air, rates, (actuators[AILERON], actuators[ELEVATOR], actuators[RUDDER]))
    thrust, torque, power = propeller(params, air[0], actuators[THROTTLE] * voltage)
    return (force[0] + thrust, force[1], force[2]), (moment[0] - torque, moment[1], moment[2]), power


@lean_kernel
def wing_wrench(params: VehicleParams, state: TrueState, seconds: float) -> tuple[Vector, Vector]:
    """Force and torque in our body frame. Drains the battery for `seconds`."""
    force, moment, power = loads(
        params, air_data(vector(state.air)), flipped(vector(state.rates)), state.actuators, state.voltage
    )
    draw_power(params, state, power, seconds)
    return flipped(force), flipped(moment)


@lean_kernel
def steady_flight(params: VehicleParams, lift: float, airspeed: float) -> tuple[float, float]:
    """The angle of attack and the drag at which the wing gives `lift` newtons with no pitching moment."""
    pressure, by, pitch = 0.5 * params.air_density * airspeed**2 * params.wing_area, params.lift_by, params.pitch_by
    per_moment = -by[BY_ELEVATOR] / pitch[BY_ELEVATOR]
    alpha = (lift / pressure - by[ZERO] - per_moment * pitch[ZERO]) / (by[ALPHA] + per_moment * pitch[ALPHA])
    alpha = min(alpha, 0.7 * params.stall_alpha)
    elevator = -(pitch[ZERO] + pitch[ALPHA] * alpha) / pitch[BY_ELEVATOR]
    return alpha, pressure * lift_and_drag(params, alpha, 0.0, 0.0, elevator)[1]

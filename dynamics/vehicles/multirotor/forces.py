"""Thrust, torque and drag of a multirotor."""

import math

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import MAX_ACTUATORS, TrueState, VehicleParams
from skyhaul.dynamics.vectors import GRAVITY, Vector, add, dot, lag, norm, scale, subtract
from skyhaul.dynamics.vehicles.multirotor.power import electrical_power

_MAX_GROUND_EFFECT = 0.25  # the formula has a pole at a quarter of the radius
_TRIM_ROUNDS = 4


@lean_kernel
def ground_effect(params: VehicleParams, height: float) -> float:
    """Thrust near the ground over thrust in free air (Cheeseman and Bennett, 1955)."""
    square = max(16 * height * height, params.rotor_radius**2 / _MAX_GROUND_EFFECT)
    return square / (square - params.rotor_radius**2)


@lean_kernel
def drag_rates(params: VehicleParams, speed_sum: float, airspeed: float) -> tuple[float, float]:
    """Newtons of rotor and body drag for each m/s of airflow in the rotors' plane, and along their axis."""
    body = 0.5 * params.air_density * airspeed
    return (
        params.rotor_drag[0] * speed_sum + body * params.drag_area[0],
        params.rotor_drag[1] * speed_sum + body * params.drag_area[1],
    )


@lean_kernel
def rotor_wrench(params: VehicleParams, state: TrueState, air: Vector, seconds: float) -> tuple[Vector, Vector]:
    """Force and torque in the body frame at the present rotor speeds. Drains the battery for `seconds`."""
    speed_sum = squares = cubes = roll = pitch = yaw = 0.0
    for rotor in range(int(params.rotors)):
        speed = state.actuators[rotor]
        square = speed * speed
        speed_sum += speed
        squares += square
        cubes += square * speed
        roll += params.rotor_y[rotor] * square
        pitch -= params.rotor_x[rotor] * square
        yaw += params.rotor_turn[rotor] * square
    draw_power(params, state, electrical_power(params, squares, cubes, air), seconds)
    lift = params.thrust_coefficient * ground_effect(params, state.position[2] - state.ground)
    edgewise, axial = drag_rates(params, speed_sum, state.airspeed)
    force = (-edgewise * air[0], -edgewise * air[1], lift * squares - axial * air[2])
    return force, (lift * roll, lift * pitch, params.torque_coefficient * yaw)


@lean_kernel
def hover_speed(params: VehicleParams) -> float:
    """Of the rotors, with no payload."""
    return math.sqrt(params.empty_mass * GRAVITY / (params.rotors * params.thrust_coefficient))


@lean_kernel
def top_rotor_speed(params: VehicleParams, voltage: float) -> float:
    """A sagging battery lowers it, and with it the thrust."""
    return min(params.rotor_speed_per_volt * voltage, params.max_rotor_speed)


@lean_kernel
def spin_rotors(params: VehicleParams, state: TrueState, seconds: float) -> None:
    top, share = top_rotor_speed(params, state.voltage), lag(seconds, params.actuator_seconds)
    for rotor in range(MAX_ACTUATORS):  # a fixed count compiles to a few wide instructions; spare ones stay at zero
        state.actuators[rotor] += (min(state.demands[rotor], top) - state.actuators[rotor]) * share


@lean_kernel
def trim(params: VehicleParams, mass: float, air: Vector, acceleration: Vector) -> tuple[float, float]:
    """The rotor speed and the electrical power that give `acceleration` at air velocity `air` (both world frame)."""
    needed = scale(add(acceleration, (0.0, 0.0, GRAVITY)), mass)
    thrust, airspeed, through, speed = norm(needed), norm(air), 0.0, 0.0
    for _ in range(_TRIM_ROUNDS):
        speed = math.sqrt(max(thrust, 0.0) / (params.rotors * params.thrust_coefficient))
        edgewise, axial = drag_rates(params, params.rotors * speed, airspeed)
        along_axis = add(needed, scale(air, edgewise))
        axis = scale(along_axis, 1.0 / norm(along_axis))
        through = dot(air, axis)
        thrust = norm(along_axis) + (axial - edgewise) * through
        across = norm(subtract(air, scale(axis, through)))
    power = electrical_power(params, params.rotors * speed**2, params.rotors * speed**3, (across, 0.0, through))
    return speed, power

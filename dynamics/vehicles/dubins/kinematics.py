"""The Dubins aircraft: it moves by its heading, airspeed and rate of climb, with the wind added."""

import math

import numpy as np

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.catapult import rail_acceleration
from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.records import FRICTION, THROTTLE, VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.vectors import (
    GRAVITY,
    Vector,
    add,
    bank_and_pitch,
    clip,
    from_angles,
    heading,
    lag,
    norm,
    quaternion,
    scale,
    store,
    subtract,
    to_body,
    vector,
)
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import guidance
from skyhaul.dynamics.vehicles.fixed_wing.commands import IDLE, write_velocity
from skyhaul.dynamics.wind import step_wind

GLIDE_RATIO = 10.0  # with an empty battery


@lean_kernel
def kinematic_power(params: VehicleParams, mass: float, airspeed: float, load_factor: float, effort: float) -> float:
    """Electrical watts. `effort` is the acceleration along the path, that of climbing included."""
    drag = params.parasite_drag * airspeed**2 + params.induced_drag * (load_factor * mass * GRAVITY / airspeed) ** 2
    return max(drag + mass * effort, 0.0) * airspeed / params.efficiency + params.avionics_power


@lean_kernel
def _demands(params: VehicleParams, state: TrueState) -> Vector:
    """Bank, rate of climb and airspeed. Having no surfaces, it reads motors mode as attitude mode."""
    if state.mode == VELOCITY:
        return guidance(params, state)
    airspeed = params.least_speed + (params.max_speed - params.least_speed) * (state.command[THROTTLE] + 1) / 2
    return state.command[0] * params.max_tilt, -state.command[1] * params.max_climb, airspeed


@lean_kernel
def _fly(params: VehicleParams, state: TrueState, wind: Vector, seconds: float) -> Vector:
    wanted_bank, climb, airspeed = _demands(params, state)
    attitude, before = quaternion(state.attitude), max(state.airspeed, params.least_speed)
    speed = before + (airspeed - before) * lag(seconds, 1 / params.velocity_gain)
    climb = climb if state.soc > 0 else min(climb, -speed / GLIDE_RATIO)
    level, bank = math.sqrt(speed**2 - climb**2), bank_and_pitch(attitude)[0]
    steepest = math.atan(speed * level / (GRAVITY * params.least_radius))
    bank += clip(wanted_bank - bank, -params.max_roll_rate * seconds, params.max_roll_rate * seconds)
    bank = clip(bank, -steepest, steepest)
    turn_rate = -GRAVITY * math.tan(bank) / speed
    yaw = heading(attitude) + turn_rate * seconds
    attitude = from_angles(bank, math.asin(climb / speed), yaw)
    store(state.attitude, attitude)
    store(state.rates, to_body(attitude, (0.0, 0.0, turn_rate)))
    effort = (speed - before) / seconds + GRAVITY * climb / speed
    draw_power(params, state, kinematic_power(params, state.mass, speed, 1 / math.cos(bank), effort), seconds)
    return level * math.cos(yaw) + wind[0], level * math.sin(yaw) + wind[1], climb


@lean_kernel
def step_kinematics(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """One step: on the catapult, in the air, or sliding to a stop. It holds its height through vertical gusts."""
    wind, before = step_wind(state, seconds), vector(state.velocity)
    if state.on_rail:
        velocity = add(before, scale(rail_acceleration(params, state, resting), seconds))
        state.grounded = state.on_rail
        draw_power(params, state, params.avionics_power, seconds)
    elif state.grounded:
        velocity = scale(
            (before[0], before[1], 0.0), max(1 - FRICTION * GRAVITY * seconds / max(norm(before), 1e-9), 0.0)
        )
        store(state.attitude, from_angles(0.0, 0.0, heading(quaternion(state.attitude))))
        state.rates[:] = 0.0
        draw_power(params, state, params.avionics_power, seconds)
    else:
        velocity = _fly(params, state, wind, seconds)
        store(state.expected_velocity, velocity)
    x, y, z = add(vector(state.position), scale(velocity, seconds))
    state.grounded = max(state.grounded, z <= state.ground + params.rest_height)
    attitude, air = quaternion(state.attitude), subtract(velocity, (wind[0], wind[1], 0.0))
    store(state.position, (x, y, max(z, state.ground + params.rest_height)))
    store(state.velocity, velocity)
    store(state.air, to_body(attitude, air))
    store(
        state.specific_force,
        to_body(attitude, add(scale(subtract(velocity, before), 1 / seconds), (0.0, 0.0, GRAVITY))),
    )
    state.airspeed = norm(air)
    state.distance += norm(velocity) * seconds


@kernel
def write_command(
    param_rows: Array, measurements: Array, mode: int, setpoint: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command that holds a bank angle, a rate of climb and an airspeed. It is the inverse of `_demands`."""
    params, belief = param_rows[0], measurements[0]
    if mode == VELOCITY:
        write_velocity(params, belief, setpoint, seconds, command)
        return
    bank, climb, airspeed = vector(setpoint)
    throttle = 2 * (airspeed - params.least_speed) / (params.max_speed - params.least_speed) - 1
    store(command, (bank / params.max_tilt, -climb / params.max_climb, max(throttle, IDLE), 0.0))


@kernel
def flight_power(param_rows: Array, mass: float, airspeeds: Array, load_factors: Array, efforts: Array) -> Array:
    power = np.empty(len(airspeeds))
    for i, airspeed in enumerate(airspeeds):
        power[i] = kinematic_power(param_rows[0], mass, airspeed, load_factors[i], efforts[i])
    return power

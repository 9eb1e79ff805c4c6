"""The Dubins aircraft: it moves by its heading, airspeed and rate of climb, with the wind added."""

import math

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.kernel import Record, lean_kernel
from skyhaul.dynamics.records import THROTTLE, VELOCITY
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
from skyhaul.dynamics.wind import step_wind
from skyhaul.dynamics.wing.autopilot import guidance
from skyhaul.dynamics.wing.catapult import rail_acceleration

FRICTION = 0.6  # of a belly or a foot on the ground
GLIDE_RATIO = 10.0  # with an empty battery


@lean_kernel
def kinematic_power(params: Record, mass: float, airspeed: float, load_factor: float, effort: float) -> float:
    """Electrical watts. `effort` is the acceleration along the path, that of climbing included."""
    drag = params.parasite_drag * airspeed**2 + params.induced_drag * (load_factor * mass * GRAVITY / airspeed) ** 2
    return max(drag + mass * effort, 0.0) * airspeed / params.efficiency + params.avionics_power


@lean_kernel
def _demands(params: Record, state: Record) -> Vector:
    """Bank, rate of climb and airspeed. Having no surfaces, it reads motors mode as attitude mode."""
    if state.mode == VELOCITY:
        return guidance(params, state)
    airspeed = params.least_speed + (params.max_speed - params.least_speed) * (state.command[THROTTLE] + 1) / 2
    return state.command[0] * params.max_tilt, -state.command[1] * params.max_climb, airspeed


@lean_kernel
def _fly(params: Record, state: Record, wind: Vector, seconds: float) -> Vector:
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
def glide(params: Record, state: Record, resting: bool, seconds: float) -> None:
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
    state.grounded = max(state.grounded, z <= params.rest_height)
    attitude, air = quaternion(state.attitude), subtract(velocity, (wind[0], wind[1], 0.0))
    store(state.position, (x, y, max(z, params.rest_height)))
    store(state.velocity, velocity)
    store(state.air, to_body(attitude, air))
    store(
        state.specific_force,
        to_body(attitude, add(scale(subtract(velocity, before), 1 / seconds), (0.0, 0.0, GRAVITY))),
    )
    state.airspeed = norm(air)
    state.distance += norm(velocity) * seconds

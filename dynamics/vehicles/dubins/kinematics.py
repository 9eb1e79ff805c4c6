"""The motion of the Dubins aircraft, which follows its heading, airspeed and climb rate, and drifts with the wind."""

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.catapult import rail_acceleration
from skyhaul.dynamics.elementary import asin, atan2, cos, sin, sqrt, tan
from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.records import FRICTION, RATES, THROTTLE, VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.slopes import follow_surface, resting_angles, surface_rise
from skyhaul.dynamics.vectors import GRAVITY, Vector
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import guidance
from skyhaul.dynamics.vehicles.fixed_wing.commands import IDLE_THROTTLE, write_velocity
from skyhaul.dynamics.vehicles.rate_commands import commanded_rates, write_rates
from skyhaul.dynamics.wind import step_wind

GLIDE_RATIO = 10.0  # with an empty battery


@lean_kernel
def kinematic_power(
    params: VehicleParams, mass: float, airspeed: float, load_factor: float, effort: float, density_ratio: float
) -> float:
    """Return the electrical power, W. `effort` is the acceleration along the path plus gravity's share of it, m/s^2."""
    drag = params.parasite_drag * airspeed**2 * density_ratio
    drag += params.induced_drag * (load_factor * mass * GRAVITY / airspeed) ** 2 / density_ratio
    return max(drag + mass * effort, 0.0) * airspeed / params.efficiency + params.avionics_power


@lean_kernel
def _setpoint(params: VehicleParams, state: TrueState, seconds: float) -> Vector:
    """Return the bank, rate of climb and airspeed that are commanded for the next `seconds`.

    With no surfaces, motors mode acts as attitude mode. Rates mode moves the bank and the pitch within their limits.
    """
    if state.mode == VELOCITY:
        return guidance(params, state)
    airspeed = params.least_speed + (params.max_speed - params.least_speed) * (state.command[THROTTLE] + 1) / 2
    if state.mode == RATES:
        roll_rate, pitch_rate, _ = commanded_rates(params, state)
        bank, pitch = vec.bank_and_pitch(vec.quaternion(state.attitude))
        bank = vec.clip(bank + roll_rate * seconds, -params.max_tilt, params.max_tilt)
        climb = max(state.airspeed, params.least_speed) * sin(pitch - pitch_rate * seconds)
        return bank, vec.clip(climb, -params.max_climb, params.max_climb), airspeed
    return state.command[0] * params.max_tilt, -state.command[1] * params.max_climb, airspeed


@lean_kernel
def _step_in_air(params: VehicleParams, state: TrueState, wind: Vector, seconds: float) -> tuple[Vector, float]:
    """Advance the attitude in a coordinated turn. Return the new velocity over the ground, and the power, W."""
    target_bank, climb, target_speed = _setpoint(params, state, seconds)
    last_speed = max(state.airspeed, params.least_speed)
    speed = last_speed + (target_speed - last_speed) * vec.lag_fraction(seconds, 1 / params.velocity_gain)
    climb = climb if state.soc > 0 else min(climb, -speed / GLIDE_RATIO)
    level_speed = sqrt(speed**2 - climb**2)
    max_bank = atan2(speed * level_speed, GRAVITY * params.min_radius)
    bank = vec.bank_and_pitch(vec.quaternion(state.attitude))[0]
    bank += vec.clip(target_bank - bank, -params.max_roll_rate * seconds, params.max_roll_rate * seconds)
    bank = vec.clip(bank, -max_bank, max_bank)
    turn_rate = -GRAVITY * tan(bank) / speed
    yaw = vec.heading(vec.quaternion(state.attitude)) + turn_rate * seconds
    attitude = vec.from_euler_angles(bank, asin(climb / speed), yaw)
    vec.store(state.attitude, attitude)
    vec.store(state.rates, vec.to_body(attitude, (0.0, 0.0, turn_rate)))
    effort = (speed - last_speed) / seconds + GRAVITY * climb / speed
    velocity = level_speed * cos(yaw) + wind[0], level_speed * sin(yaw) + wind[1], climb
    return velocity, kinematic_power(
        params, state.mass, speed, 1 / cos(bank), effort, state.air_density / params.air_density
    )


@lean_kernel
def step_kinematics(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """Advance the aircraft by one step: on the catapult, sliding to a stop, or in the air. It ignores vertical wind."""
    wind = step_wind(state, seconds)
    last_velocity = vec.vector(state.velocity)
    power = params.avionics_power
    if state.on_rail:
        velocity = vec.add(last_velocity, vec.scale(rail_acceleration(params, state, resting), seconds))
        state.grounded = state.on_rail
    elif state.grounded:
        slowdown = max(1 - FRICTION * GRAVITY * seconds / max(vec.norm(last_velocity), 1e-9), 0.0)
        velocity = vec.scale((last_velocity[0], last_velocity[1], surface_rise(state, last_velocity)), slowdown)
        yaw = vec.heading(vec.quaternion(state.attitude))
        bank, pitch = resting_angles(state.surface_slope[0], state.surface_slope[1], yaw)
        vec.store(state.attitude, vec.from_euler_angles(bank, pitch, yaw))
        state.rates[:] = 0.0
    else:
        velocity, power = _step_in_air(params, state, wind, seconds)
        vec.store(state.expected_velocity, velocity)
    draw_power(params, state, power, seconds)
    x, y, z = vec.add(vec.vector(state.position), vec.scale(velocity, seconds))
    follow_surface(state, vec.scale(velocity, seconds))
    lowest = state.surface + params.rest_height
    is_sliding = state.grounded and not state.on_rail
    state.grounded = max(state.grounded, z <= lowest)
    attitude = vec.quaternion(state.attitude)
    air = vec.subtract(velocity, (wind[0], wind[1], 0.0))
    acceleration = vec.scale(vec.subtract(velocity, last_velocity), 1 / seconds)
    vec.store(state.position, (x, y, lowest if is_sliding else max(z, lowest)))
    vec.store(state.velocity, velocity)
    vec.store(state.air, vec.to_body(attitude, air))
    vec.store(state.specific_force, vec.to_body(attitude, vec.add(acceleration, (0.0, 0.0, GRAVITY))))
    state.airspeed = vec.norm(air)
    state.distance += vec.norm(velocity) * seconds


@kernel
def write_command(
    param_rows: Array, measurements: Array, mode: int, setpoint: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command that holds a bank angle, a rate of climb and an airspeed. It is the inverse of `_setpoint`."""
    params, measurement = param_rows[0], measurements[0]
    if mode == VELOCITY:
        write_velocity(params, measurement, setpoint, seconds, command)
        return
    bank, climb, airspeed = vec.vector(setpoint)
    throttle = 2 * (airspeed - params.least_speed) / (params.max_speed - params.least_speed) - 1
    vec.store(command, (bank / params.max_tilt, -climb / params.max_climb, max(throttle, IDLE_THROTTLE), 0.0))
    if mode == RATES:
        present_bank, present_pitch = vec.bank_and_pitch(vec.quaternion(measurement.attitude))
        pitch = asin(vec.clip(climb / max(measurement.airspeed, params.least_speed), -1.0, 1.0))
        errors = (bank - present_bank, present_pitch - pitch, 0.0)
        write_rates(params, vec.scale(errors, params.attitude_gain), command)


@kernel
def flight_power(
    param_rows: Array,
    mass: float,
    airspeeds: Array,
    load_factors: Array,
    efforts: Array,
    density_ratios: Array | None = None,
) -> Array:
    """Return the `kinematic_power` in each of some flight conditions, W."""
    power = np.empty(len(airspeeds))
    for i, airspeed in enumerate(airspeeds):
        density_ratio = 1.0 if density_ratios is None else density_ratios[i]
        power[i] = kinematic_power(param_rows[0], mass, airspeed, load_factors[i], efforts[i], density_ratio)
    return power

"""The autopilot of a fixed wing: a cascade of course, total energy and attitude loops that ends at the surfaces.

Each loop inverts the airframe's own model, so that one set of gains, in 1/s, flies any wing.
"""

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.elementary import atan2, cos, hypot, sin, tan
from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.records import (
    AILERON,
    ATTITUDE,
    ELEVATOR,
    MOTORS,
    RATES,
    RUDDER,
    THROTTLE,
    TrueState,
    VehicleParams,
)
from skyhaul.dynamics.sensors.measurement import Onboard, nominal_mass
from skyhaul.dynamics.slopes import resting_angles
from skyhaul.dynamics.vectors import (
    GRAVITY,
    Vector,
    bank_and_pitch,
    clip,
    heading,
    lag_fraction,
    quaternion,
    vector,
    wrap_angle,
)
from skyhaul.dynamics.vehicles.fixed_wing import forces
from skyhaul.dynamics.vehicles.rate_commands import commanded_rates

ALTITUDE_GAIN = 0.15  # 1/s
MAX_ALTITUDE_ERROR = 5.0  # m by which the held altitude may differ from the true one
MAX_ACCELERATION = 0.15  # along the path, in g
TOTAL_ENERGY_GAIN = 0.3  # from the error in the rate of total energy to thrust over weight
BALANCE_GAIN = 1.6  # from the error in the balance of energy to pitch, rad
SPEED_WEIGHT = 0.12  # the weight of speed against height in that balance
MAX_PITCH_RATE = 0.5  # rad/s
SIDESLIP_GAIN = 2.0  # 1/s
COURSE_DEADBAND = 0.05  # a horizontal command smaller than this holds the present course
STALL_GAIN = 8.0  # 1/s, from the angle of attack that is left before the stall to the fastest rate of pitching up
LOW_HEIGHT = 12.0  # m above the surface, under which the elevator holds the lift and not the pitch
CLIMB_GAIN = 4.0  # 1/s, from the error in the rate of climb to the vertical acceleration, when that low
MAX_LOAD_CHANGE = 0.6  # g, the most vertical acceleration that this asks for
ALPHA_BANDWIDTH, PITCH_RATE_BANDWIDTH = 0.35, 1.1  # the gains that hold the lift, over the actuators' bandwidth
LULL_SHARE, LULL_GAIN = 0.06, 5.0  # a share of the airspeed that is lost when low, and throttle for each share more
MIN_SLIDE_SPEED = 1.0  # m/s over the ground, down to which a wing that has landed is held flat on it
MIN_ACTUATOR_SECONDS = 0.025  # faster actuators raise those gains no further
ESTIMATE_SECONDS = 1.0  # the time constant of the estimates of the errors in mass and thrust
MAX_MASS_ERROR, MAX_THRUST_ERROR = 0.5, 0.2  # the bounds on those, as shares of the nominal mass and weight


@lean_kernel
def guidance(params: VehicleParams, state: TrueState) -> Vector:
    """Return the bank angle, rad, the rate of climb and the airspeed, m/s, that a command in velocity mode asks for."""
    command = state.command
    east, north, _ = vector(state.velocity)
    size = hypot(command[0], command[1])
    turn_rate = command[3] * params.max_yaw_rate
    if size > COURSE_DEADBAND:
        turn_rate += params.velocity_gain * wrap_angle(atan2(command[1], command[0]) - atan2(north, east))
    bank = clip(-atan2(turn_rate * hypot(east, north), GRAVITY), -params.max_tilt, params.max_tilt)
    return bank, command[2] * params.max_climb, clip(size * params.max_speed, params.least_speed, params.max_speed)


@lean_kernel
def _estimated_mass(params: VehicleParams, state: Onboard) -> float:
    return nominal_mass(params, state) + state.extra_mass


@lean_kernel
def _update_estimates(params: VehicleParams, state: Onboard, seconds: float) -> None:
    """Advance `state.extra_mass` and `state.extra_thrust` by `seconds`, so that the model explains the accelerometer.

    The force normal to the wing shows the mass. What is then left over along the nose is an error in the thrust.
    """
    air, rates = forces.air_data(vector(state.air)), forces.flip_frame(vector(state.rates))
    forward, _, up = forces.flip_frame(forces.loads(params, air, rates, state.actuators, state.voltage, 0.0)[0])
    mass = _estimated_mass(params, state)
    fraction = lag_fraction(seconds, ESTIMATE_SECONDS)
    max_mass = MAX_MASS_ERROR * nominal_mass(params, state)
    max_thrust = MAX_THRUST_ERROR * nominal_mass(params, state) * GRAVITY
    extra_mass = state.extra_mass + fraction * (up - mass * state.specific_force[2]) / GRAVITY
    state.extra_mass = clip(extra_mass, -max_mass, max_mass)
    unexplained = clip(mass * state.specific_force[0] - forward, -max_thrust, max_thrust)
    state.extra_thrust += fraction * (unexplained - state.extra_thrust)


@lean_kernel
def total_energy_control(
    params: VehicleParams, state: Onboard, climb: float, airspeed: float, seconds: float
) -> Vector:
    """Return the pitch, rad, and throttle, 0 to 1, that hold a climb and an airspeed, m/s, and the climb that is left.

    The throttle sets the rate of total energy, and the pitch divides it between height and speed. Rates of energy are
    in units of weight times airspeed. When thrust runs out, speed is kept and climb is given up. This also advances
    `state.held_altitude` by the climb over `seconds`, and in the air the estimates of the mass and the thrust.
    """
    if not state.grounded:
        _update_estimates(params, state, seconds)
    speed = max(state.airspeed, params.least_speed / 2)
    weight = _estimated_mass(params, state) * GRAVITY
    z = state.position[2]
    bank, pitch = bank_and_pitch(quaternion(state.attitude))
    alpha, drag = forces.steady_flight(params, weight / max(cos(bank), 0.5), speed)
    drag -= state.extra_thrust
    if abs(state.held_altitude - z) > 2 * MAX_ALTITUDE_ERROR:  # the first call
        state.held_altitude = z
    state.held_altitude = clip(state.held_altitude + climb * seconds, z - MAX_ALTITUDE_ERROR, z + MAX_ALTITUDE_ERROR)

    kinetic_rate = clip(params.velocity_gain * (airspeed - speed) / GRAVITY, -MAX_ACCELERATION, MAX_ACCELERATION)
    max_total_rate = (forces.propeller(params, speed, state.voltage)[0] - drag) / weight
    reserved_rate = kinetic_rate if speed < params.launch_speed else min(kinetic_rate, 0.0)
    potential_rate = min((climb + ALTITUDE_GAIN * (state.held_altitude - z)) / speed, max_total_rate - reserved_rate)
    kinetic_error = kinetic_rate - (0.0 if state.grounded else state.specific_force[0] / GRAVITY - sin(pitch))
    potential_error = potential_rate - state.velocity[2] / speed

    thrust = drag + weight * (potential_rate + kinetic_rate + TOTAL_ENERGY_GAIN * (potential_error + kinetic_error))
    pitch = alpha * cos(bank) + potential_rate + BALANCE_GAIN * (potential_error - SPEED_WEIGHT * kinetic_error)
    throttle = forces.voltage_for_thrust(params, speed, thrust) / max(state.voltage, 1e-3)
    return clip(pitch, -params.max_pitch, params.max_pitch), clip(throttle, 0.0, 1.0), potential_rate * speed


@lean_kernel
def attitude_loop(params: VehicleParams, state: Onboard, target_bank: float, target_pitch: float) -> Vector:
    """Return the body rates, rad/s, that bring the wing to this bank and pitch in a coordinated turn.

    The pitch is given up where holding it would stall the wing.
    """
    bank, pitch = bank_and_pitch(quaternion(state.attitude))
    air = forces.air_data(vector(state.air))
    airspeed = max(air[0], params.least_speed / 2)
    bank_rate = clip(params.attitude_gain * (target_bank - bank), -params.max_roll_rate, params.max_roll_rate)
    pitch_rate = clip(params.attitude_gain * (target_pitch - pitch), -MAX_PITCH_RATE, MAX_PITCH_RATE)
    pitch_rate = min(pitch_rate, STALL_GAIN * (forces.max_alpha(params) - air[1]))
    turn_rate = GRAVITY * clip(tan(bank), -2.0, 2.0) / airspeed
    # The target body rates, in the textbook's frame.
    p = bank_rate - turn_rate * sin(pitch)
    q = pitch_rate * cos(bank) + turn_rate * sin(bank) * cos(pitch)
    r = turn_rate * cos(bank) * cos(pitch) + SIDESLIP_GAIN * air[2]
    return forces.flip_frame((p, q, r))


@lean_kernel
def rate_loop(params: VehicleParams, state: Onboard, target_rates: Vector) -> None:
    """Write into `state.demands` the deflections that give these body rates, rad/s."""
    p, q, r = forces.flip_frame(target_rates)
    air = forces.air_data(vector(state.air))
    airspeed = max(air[0], params.least_speed / 2)
    # The moments at the target rates are cancelled, not those at the present ones, which keeps the natural damping.
    # Nor is the moment of an angle of attack past the limit, which then lowers the nose.
    unstalled = (air[0], min(air[1], forces.max_alpha(params)), air[2])
    rolling, pitching, _ = forces.aerodynamics(params, unstalled, (p, q, r), (0.0, 0.0, state.actuators[RUDDER]))[1]
    yawing = forces.aerodynamics(params, (air[0], air[1], 0.0), (p, q, r), (state.actuators[AILERON], 0.0, 0.0))[1][2]
    rates = forces.flip_frame(vector(state.rates))
    force_scale = forces.force_per_coefficient(params, airspeed)
    # The moment coefficients that the surfaces must add.
    c_roll = (params.inertia[0] * params.rate_gain * (p - rates[0]) - rolling) / (force_scale * params.span)
    c_pitch = (params.inertia[1] * params.rate_gain * (q - rates[1]) - pitching) / (force_scale * params.chord)
    c_yaw = (params.inertia[2] * params.rate_gain / 2 * (r - rates[2]) - yawing) / (force_scale * params.span)
    state.demands[AILERON] = c_roll / params.roll_coeffs[forces.BY_AILERON]
    state.demands[ELEVATOR] = c_pitch / params.pitch_coeffs[forces.BY_ELEVATOR]
    state.demands[RUDDER] = c_yaw / params.yaw_coeffs[forces.BY_RUDDER] if params.yaw_coeffs[forces.BY_RUDDER] else 0.0


@lean_kernel
def hold_attitude(params: VehicleParams, state: Onboard, target_bank: float, target_pitch: float) -> None:
    """Write into `state.demands` the deflections that bring the wing to this bank and pitch, rad."""
    rate_loop(params, state, attitude_loop(params, state, target_bank, target_pitch))


@lean_kernel
def hold_climb(params: VehicleParams, state: TrueState, climb: float) -> None:
    """Write into `state.demands` the elevator that holds a rate of climb, m/s, through the angle of attack.

    A wing that holds its pitch is carried up and down by every gust, and near the ground those are too brief for the
    energy loop. This turns the nose into each gust, as fast as the actuators allow, so that the lift stays as asked.
    """
    bank, pitch = bank_and_pitch(quaternion(state.attitude))
    air = forces.air_data(vector(state.air))
    airspeed = max(air[0], params.least_speed / 2)
    load_change = clip(CLIMB_GAIN * (climb - state.velocity[2]) / GRAVITY, -MAX_LOAD_CHANGE, MAX_LOAD_CHANGE)
    mass = _estimated_mass(params, state)
    lift = mass * GRAVITY * (1 + load_change) / max(cos(bank), 0.5)
    bandwidth = 1 / max(params.actuator_seconds, MIN_ACTUATOR_SECONDS)
    path_rate = (lift / mass - GRAVITY * cos(bank) * cos(pitch)) / airspeed
    q = path_rate + ALPHA_BANDWIDTH * bandwidth * (forces.steady_flight(params, lift, airspeed)[0] - air[1])
    rates = forces.flip_frame(vector(state.rates))
    pitching = forces.aerodynamics(params, air, (rates[0], q, rates[2]), (0.0, 0.0, 0.0))[1][1]
    moment = params.inertia[1] * PITCH_RATE_BANDWIDTH * bandwidth * (q - rates[1]) - pitching
    per_radian = forces.force_per_coefficient(params, airspeed) * params.chord * params.pitch_coeffs[forces.BY_ELEVATOR]
    state.demands[ELEVATOR] = moment / per_radian


@lean_kernel
def step_controls(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """Run the loops of the state's action mode for one physics step, and move the actuators towards their demands."""
    command, demands = state.command, state.demands
    demands[THROTTLE] = (command[THROTTLE] + 1.0) / 2
    if resting:
        demands[:] = 0.0
        if hypot(state.velocity[0], state.velocity[1]) > MIN_SLIDE_SPEED and not state.on_rail:
            bank, pitch = resting_angles(
                state.surface_slope[0], state.surface_slope[1], heading(quaternion(state.attitude))
            )
            hold_attitude(params, state, bank, pitch)  # or a crosswind could lift one wing and roll it over
    elif state.mode == MOTORS:
        for surface in (AILERON, ELEVATOR, RUDDER):
            demands[surface] = command[surface] * params.max_deflection
    elif state.mode == RATES:
        rate_loop(params, state, commanded_rates(params, state))
    elif state.mode == ATTITUDE:
        hold_attitude(params, state, command[0] * params.max_tilt, -command[1] * params.max_pitch)
    else:
        bank, climb, airspeed = guidance(params, state)
        pitch, demands[THROTTLE], climb = total_energy_control(params, state, climb, airspeed, seconds)
        hold_attitude(params, state, bank, pitch)
        if state.position[2] - state.surface < LOW_HEIGHT:
            hold_climb(params, state, climb)
            # A lull takes away the elevator's authority, and the energy loop restores the airspeed only slowly.
            demands[THROTTLE] += LULL_GAIN * max(1 - LULL_SHARE - state.airspeed / airspeed, 0.0)
    for actuator in (AILERON, ELEVATOR, THROTTLE, RUDDER):
        limit = 1.0 if actuator == THROTTLE else params.max_deflection
        error = clip(demands[actuator], -limit, limit) - state.actuators[actuator]
        state.actuators[actuator] += error * lag_fraction(seconds, (1 + state.lag_error) * params.actuator_seconds)


@lean_kernel
def actuate_wing(
    params: VehicleParams, state: TrueState, air: Vector, resting: bool, seconds: float
) -> tuple[Vector, Vector]:
    """Step the autopilot, the actuators and the battery, and return the force and torque in the body frame."""
    in_air = local_copy(params)
    in_air.air_density = state.air_density
    step_controls(in_air, state, resting, seconds)
    force, torque, power = forces.wing_wrench(in_air, state)
    draw_power(params, state, power, seconds)  # a table that is read from the copy would keep that out of registers
    return force, torque

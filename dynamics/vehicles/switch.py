"""The only compiled code that knows the vehicle kinds. It calls the kernels of a vehicle's own kind."""

from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.vehicles import KIND_CODES
from skyhaul.dynamics.vehicles.dubins.kinematics import step_kinematics
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import step_controls
from skyhaul.dynamics.vehicles.fixed_wing.forces import wing_wrench
from skyhaul.dynamics.vehicles.multirotor.autopilot import set_rotor_demands, step_rotors
from skyhaul.dynamics.vehicles.multirotor.forces import rotor_wrench

MULTIROTOR = KIND_CODES["multirotor"]


@lean_kernel
def actuate(
    params: VehicleParams, state: TrueState, air: Vector, resting: bool, seconds: float
) -> tuple[Vector, Vector]:
    """Step a rigid body's autopilot, actuators and battery, and return their force and torque in the body frame."""
    if params.kind == MULTIROTOR:
        step_rotors(params, state, resting, seconds)
        return rotor_wrench(params, state, air, seconds)
    step_controls(params, state, resting, seconds)
    return wing_wrench(params, state, seconds)


@lean_kernel
def apply_motor_command(params: VehicleParams, state: TrueState) -> None:
    """Convert a new command of `motors` mode to actuator demands, so that `actuate` need not at each physics step."""
    if params.kind == MULTIROTOR:
        set_rotor_demands(params, state)


step_kinematic_vehicle = step_kinematics  # the Dubins aircraft is the only vehicle that is not a rigid body

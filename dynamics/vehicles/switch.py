"""The one place in compiled code that knows the vehicle kinds: where a vehicle is stepped."""

from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.vehicles import KIND_CODES
from skyhaul.dynamics.vehicles.dubins.kinematics import step_kinematics
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import drive_controls
from skyhaul.dynamics.vehicles.fixed_wing.forces import wing_wrench
from skyhaul.dynamics.vehicles.multirotor.autopilot import demand_rotor_speeds, drive_rotors
from skyhaul.dynamics.vehicles.multirotor.forces import rotor_wrench

MULTIROTOR = KIND_CODES["multirotor"]


@lean_kernel
def actuate(
    params: VehicleParams, state: TrueState, air: Vector, resting: bool, seconds: float
) -> tuple[Vector, Vector]:
    """Step a rigid body's autopilot, actuators and battery. Returns their force and torque, in the body frame."""
    if params.kind == MULTIROTOR:
        drive_rotors(params, state, resting, seconds)
        return rotor_wrench(params, state, air, seconds)
    drive_controls(params, state, resting, seconds)
    return wing_wrench(params, state, seconds)


@lean_kernel
def take_motor_command(params: VehicleParams, state: TrueState) -> None:
    """Do, once for a command of `motors` mode, what `actuate` would otherwise do at each physics step."""
    if params.kind == MULTIROTOR:
        demand_rotor_speeds(params, state)


move = step_kinematics  # steps a vehicle that is no rigid body; the Dubins aircraft is the only one

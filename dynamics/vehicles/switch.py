"""The only compiled code that knows the vehicle kinds. It calls the kernels of a vehicle's own kind."""

from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import lean_kernel, switch_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.vehicles import KIND_CODES, KIND_PARAMS
from skyhaul.dynamics.vehicles.dubins.kinematics import step_kinematics
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import actuate_wing
from skyhaul.dynamics.vehicles.multirotor.autopilot import actuate_rotors, set_rotor_demands

MULTIROTOR = KIND_CODES["multirotor"]
_RIGID_BODIES = {"multirotor": actuate_rotors, "wing": actuate_wing}


def by_rigidity(for_rigid_bodies: Any, for_the_rest: Any) -> dict[np.dtype, Any]:
    """Return the table of a `switch_kernel` that tells the kinds that are rigid bodies from the rest."""
    return {record: for_rigid_bodies if kind in _RIGID_BODIES else for_the_rest for kind, record in KIND_PARAMS.items()}


@switch_kernel({KIND_PARAMS[kind]: kernel for kind, kernel in _RIGID_BODIES.items()})
def actuate(
    params: VehicleParams, state: TrueState, air: Vector, resting: bool, seconds: float
) -> tuple[Vector, Vector]:
    """Step a rigid body's autopilot, actuators and battery, and return their force and torque in the body frame.

    `params` must come from `of_own_kind`.
    """
    raise NotImplementedError


@lean_kernel
def apply_motor_command(params: VehicleParams, state: TrueState) -> None:
    """Convert a new command of `motors` mode to actuator demands, so that `actuate` need not at each physics step."""
    if params.kind == MULTIROTOR:
        set_rotor_demands(params, state)


step_kinematic_vehicle = step_kinematics  # the Dubins aircraft is the only vehicle that is not a rigid body

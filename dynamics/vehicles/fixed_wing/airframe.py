"""The airframe files of fixed wings.

Coefficients follow Beard and McLain, Small Unmanned Aircraft: the body frame is forward, right, down, angles are in
radians, and rates are scaled by the half span or half chord over the airspeed.
"""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import Degrees
from skyhaul.dynamics.vehicles.fixed_wing.commands import write_command
from skyhaul.dynamics.vehicles.fixed_wing.power import flight_power
from skyhaul.dynamics.vehicles.fixed_wing.trim import trim
from skyhaul.dynamics.vehicles.fixed_wing.winged import WINGED_FIELDS, Winged
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse

PARAM_FIELDS = {
    "chord": 1,
    "wing_area": 1,
    "lift_by": 4,  # tables of coefficients, in the order of the airframe file's sections
    "drag_by": 4,
    "quadratic_drag_by": 4,
    "pitch_by": 4,
    "side_by": 5,
    "roll_by": 5,
    "yaw_by": 5,
    "stall_alpha": 1,
    "stall_sharpness": 1,
    "max_deflection": 1,
    "motor_constant": 1,  # V s / rad, and N m / A
    "motor_resistance": 1,
    "idle_current": 1,
    "diameter": 1,
    "thrust_by": 3,
    "torque_by": 3,
}
_TABLES = ("lift", "drag", "quadratic_drag", "pitch", "side", "roll", "yaw")


class Longitudinal(Section):
    """Derivatives by angle of attack, pitch rate and elevator."""

    zero: float = 0.0
    alpha: float = 0.0
    q: float = 0.0
    elevator: float = 0.0


class Lateral(Section):
    """Derivatives by sideslip, roll rate, yaw rate, aileron and rudder."""

    beta: float = 0.0
    p: float = 0.0
    r: float = 0.0
    aileron: float = 0.0
    rudder: float = 0.0


class QuadraticDrag(Section):
    """Drag by the squares of the lift coefficient, the angle of attack, the sideslip and the elevator."""

    lift: NonNegative = 0.0
    alpha: NonNegative = 0.0
    beta: NonNegative = 0.0
    elevator: NonNegative = 0.0


class Stall(Section):
    """Lift blends into that of a flat plate round `alpha`."""

    alpha: Positive
    sharpness: Positive


class Aerodynamics(Section):
    area: Positive
    chord: Positive
    lift: Longitudinal
    drag: Longitudinal
    quadratic_drag: QuadraticDrag
    pitch: Longitudinal
    side: Lateral
    roll: Lateral
    yaw: Lateral
    stall: Stall


class Controls(Section):
    """Surfaces and throttle follow their commands with one lag."""

    deflection_degrees: Degrees
    lag_seconds: Positive


class Propulsion(Section):
    """A DC motor. `thrust` and `torque` are the propeller's: quadratics in advance ratio, constant first."""

    rpm_per_volt: Positive
    resistance: Positive
    idle_current: NonNegative
    diameter: Positive
    thrust: tuple[Positive, float, float]
    torque: tuple[Positive, float, float]


class FixedWing(Winged):
    """A rigid body. `inertia` is Jx, Jy, Jz and Jxz, which stands negated in the tensor."""

    param_fields = WINGED_FIELDS | PARAM_FIELDS
    write_command = staticmethod(write_command)
    flight_power = staticmethod(flight_power)

    kind: Literal["wing"]
    inertia: tuple[Positive, Positive, Positive, float]
    aerodynamics: Aerodynamics
    controls: Controls
    propulsion: Propulsion

    def _principal(self) -> tuple[float, tuple[float, float, float]]:
        """The turn about the left wing that takes the body axes to the principal ones, and the moments about those."""
        x, y, z, xz = self.inertia
        angle = math.atan2(2 * xz, z - x) / 2
        cos, sin = math.cos(angle), math.sin(angle)
        first = x * cos**2 - 2 * xz * cos * sin + z * sin**2
        return angle, (first, y, x + z - first)

    @model_validator(mode="after")
    def _check(self) -> Self:
        moments, air = self._principal()[1], self.aerodynamics
        if min(moments) <= 0 or max(moments) > 1.01 * (sum(moments) - max(moments)):
            raise refuse("inertia", "fits no rigid body: one principal moment is over the sum of the others")
        if not (air.lift.alpha > 0 and air.pitch.elevator and air.roll.aileron):
            raise refuse("aerodynamics", "needs lift.alpha, pitch.elevator and roll.aileron to fly; add them")
        return self

    def _trim(self, param_rows: Array, states: Array, airspeed: float) -> float:
        trimmed = trim(param_rows, states["mass"][0], airspeed, states["voltage"][0])
        states["actuators"][0, :4] = trimmed.actuators
        return trimmed.pitch

    def param_values(self) -> dict[str, Any]:
        air, motor = self.aerodynamics, self.propulsion
        angle, moments = self._principal()
        tables = {f"{name}_by": list(air.model_dump()[name].values()) for name in _TABLES}
        return super().param_values() | {
            "inertia": moments,
            "principal_axes": (0, np.sin(angle / 2), 0, np.cos(angle / 2)),
            "wing_area": air.area,
            "chord": air.chord,
            "stall_alpha": air.stall.alpha,
            "stall_sharpness": air.stall.sharpness,
            "max_deflection": math.radians(self.controls.deflection_degrees),
            "actuator_seconds": self.controls.lag_seconds,
            "motor_constant": 30 / (math.pi * motor.rpm_per_volt),
            "motor_resistance": motor.resistance,
            "idle_current": motor.idle_current,
            "diameter": motor.diameter,
            "thrust_by": motor.thrust,
            "torque_by": motor.torque,
            **tables,
        }

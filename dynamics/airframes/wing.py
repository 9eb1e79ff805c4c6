"""The airframe files of fixed wings.

Coefficients follow Beard and McLain, Small Unmanned Aircraft: the body frame is forward, right, down, angles are in
radians, and rates are scaled by the half span or half chord over the airspeed.
"""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from skyhaul.dynamics.airframes.common import Basics, Degrees, Envelope, Limits, Power
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import DUBINS, WING
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse


class WingLimits(Limits):
    """`tilt_degrees` is bank, and speeds are airspeeds."""

    least_speed: Positive
    pitch_degrees: Degrees
    roll_rate: Positive


class WingEnvelope(Envelope):
    """`least_airspeed` is also the speed of launch and approach."""

    least_airspeed: Positive
    bank_degrees: Degrees
    roll_rate: Positive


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


class Winged(Basics):
    """What the two kinds of wing share."""

    span: Positive
    limits: WingLimits
    envelope: WingEnvelope

    @property
    def radius(self) -> float:
        return self.span / 2

    @property
    def half_extents(self) -> tuple[float, float, float]:
        return self.span / 3, self.span / 2, self.rest_height

    def turn_radius(self, airspeed: float, wind_speed: float, bank_degrees: float | None = None) -> float:
        """The tightest circle over the ground that keeps the bank angle even with the wind behind."""
        bank = math.radians(bank_degrees or self.envelope.bank_degrees)
        return (airspeed + wind_speed) ** 2 / min(GRAVITY * math.tan(bank), self._most_turning(airspeed))

    def _most_turning(self, airspeed: float) -> float:
        return airspeed * self.limits.yaw_rate

    @model_validator(mode="after")
    def _check_envelope(self) -> Self:
        limits, envelope = self.limits, self.envelope
        if not limits.least_speed <= envelope.least_airspeed <= envelope.airspeed <= limits.speed:
            raise refuse("envelope", "its airspeeds must lie between limits.least_speed and limits.speed, in order")
        if envelope.bank_degrees > limits.tilt_degrees:
            raise refuse("envelope.bank_degrees", "is over limits.tilt_degrees; lower it")
        return self

    def to_params(self) -> Array:
        params, limits = super().to_params(), self.limits
        fill(params, span=self.span, least_speed=limits.least_speed, launch_speed=self.envelope.least_airspeed)
        fill(params, max_pitch=math.radians(limits.pitch_degrees), max_roll_rate=limits.roll_rate)
        return params


class Wing(Winged):
    """A rigid body. `inertia` is Jx, Jy, Jz and Jxz, which stands negated in the tensor."""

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

    def to_params(self) -> Array:
        params, air, motor = super().to_params(), self.aerodynamics, self.propulsion
        angle, moments = self._principal()
        tables = {f"{name}_by": list(getattr(air, name).model_dump().values()) for name in _TABLES}
        fill(
            params,
            kind=WING,
            inertia=moments,
            principal_axes=(0, np.sin(angle / 2), 0, np.cos(angle / 2)),
            wing_area=air.area,
            chord=air.chord,
            stall_alpha=air.stall.alpha,
            stall_sharpness=air.stall.sharpness,
            max_deflection=math.radians(self.controls.deflection_degrees),
            actuator_seconds=self.controls.lag_seconds,
            motor_constant=30 / (math.pi * motor.rpm_per_volt),
            motor_resistance=motor.resistance,
            idle_current=motor.idle_current,
            diameter=motor.diameter,
            thrust_by=motor.thrust,
            torque_by=motor.torque,
            **tables,
        )
        return params


_TABLES = ("lift", "drag", "quadratic_drag", "pitch", "side", "roll", "yaw")


class DubinsPower(Power):
    """Drag is `parasite` times airspeed squared, plus `induced` times lift over airspeed, squared."""

    parasite: NonNegative
    induced: NonNegative


class Dubins(Winged):
    """A point that flies where it is heading, never turning tighter through the air than `least_radius`."""

    kind: Literal["dubins"]
    least_radius: Positive
    power: DubinsPower

    def _most_turning(self, airspeed: float) -> float:
        return min(super()._most_turning(airspeed), _RADIUS_SHARE * airspeed**2 / self.least_radius)

    def to_params(self) -> Array:
        params = super().to_params()
        fill(params, kind=DUBINS, inertia=(1, 1, 1), least_radius=self.least_radius)
        fill(params, parasite_drag=self.power.parasite, induced_drag=self.power.induced)
        return params


_RADIUS_SHARE = 0.85  # of the greatest curvature, that plans may use

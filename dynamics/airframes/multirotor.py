"""The airframe files of multirotors."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from skyhaul.dynamics.airframes.common import Basics, Envelope, Power
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import MAX_ACTUATORS, MULTIROTOR
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse


class Rotors(Section):
    """Evenly spaced in an X, turning in alternate senses. Speeds are in rad/s."""

    count: Annotated[int, Field(ge=4, le=MAX_ACTUATORS, multiple_of=2)]
    arm: Positive
    radius: Positive
    thrust_coefficient: Positive  # N / (rad/s)^2
    torque_coefficient: Positive  # N m / (rad/s)^2
    lag_seconds: Positive
    speed_per_volt: Positive
    max_speed: Positive
    drag: tuple[NonNegative, NonNegative]  # N / (rad/s) / (m/s): in the rotors' plane, and along their axis


class RotorPower(Power):
    induced_factor: Positive  # real over ideal induced power
    profile_coefficient: NonNegative  # W / (rad/s)^3
    profile_growth: NonNegative  # with the advance ratio squared


class Multirotor(Basics):
    kind: Literal["multirotor"]
    inertia: tuple[Positive, Positive, Positive]
    drag_area: tuple[NonNegative, NonNegative]  # drag coefficient times area: from the side, and from above
    rotors: Rotors
    power: RotorPower
    envelope: Envelope

    @property
    def radius(self) -> float:
        """From the centre to the farthest tip."""
        return self.rotors.arm + self.rotors.radius

    @property
    def half_extents(self) -> tuple[float, float, float]:
        """Of the box that collides."""
        return self.radius / math.sqrt(2), self.radius / math.sqrt(2), self.rest_height

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rotors.count * self.rotors.thrust_coefficient * self.rotors.max_speed**2 <= self.mass * GRAVITY:
            raise refuse("mass", "is more than the rotors can lift; check it and rotors.thrust_coefficient")
        return self

    def to_params(self) -> Array:
        params, rotors = super().to_params(), self.rotors
        angles = (np.arange(MAX_ACTUATORS) + 0.5) * 2 * np.pi / rotors.count
        fill(
            params,
            kind=MULTIROTOR,
            inertia=self.inertia,
            drag_area=self.drag_area,
            rotors=rotors.count,
            rotor_x=rotors.arm * np.cos(angles),
            rotor_y=rotors.arm * np.sin(angles),
            rotor_turn=(-1.0) ** np.arange(MAX_ACTUATORS),
            arm=rotors.arm,
            rotor_radius=rotors.radius,
            thrust_coefficient=rotors.thrust_coefficient,
            torque_coefficient=rotors.torque_coefficient,
            actuator_seconds=rotors.lag_seconds,
            rotor_speed_per_volt=rotors.speed_per_volt,
            max_rotor_speed=rotors.max_speed,
            rotor_drag=rotors.drag,
            induced_factor=self.power.induced_factor,
            profile_coefficient=self.power.profile_coefficient,
            profile_growth=self.power.profile_growth,
        )
        return params

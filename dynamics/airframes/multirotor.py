"""The airframe format, version 1. Units are SI, except where the key says otherwise."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from skyhaul.dynamics.battery import Battery
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import FRAME, MAX_ACTUATORS
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.scenarios.sections import NonNegative, Positive, Section, Version, refuse


class Defaults(Section):
    """What a scenario's vehicle gets unless it says otherwise."""

    capacity: NonNegative
    cruise_altitude: Positive
    cruise_speed: Positive
    battery_wh: Positive
    clearance: NonNegative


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


class Power(Section):
    induced_factor: Positive  # real over ideal induced power
    profile_coefficient: NonNegative  # W / (rad/s)^3
    profile_growth: NonNegative  # with the advance ratio squared
    efficiency: Annotated[float, Field(gt=0, le=1)]
    avionics: NonNegative


class Limits(Section):
    """What the autopilot accepts. Plans use less, so that the tracker has room to correct."""

    speed: Positive
    climb: Positive
    tilt_degrees: Annotated[float, Field(gt=0, lt=80)]
    yaw_rate: Positive


class Envelope(Section):
    """What plans may use."""

    airspeed: Positive
    acceleration: Positive
    climb: Positive
    descent: Positive


class Gains(Section):
    """Of the inner loops, in 1/s."""

    velocity: Positive
    attitude: Positive
    rate: Positive


class Multirotor(Section):
    version: Version
    kind: Literal["multirotor"]
    mass: Positive
    inertia: tuple[Positive, Positive, Positive]
    rest_height: Annotated[float, Field(gt=0, lt=0.9)]
    drag_area: tuple[NonNegative, NonNegative]  # drag coefficient times area: from the side, and from above
    air_density: Positive = 1.225
    rotors: Rotors
    power: Power
    battery: Battery
    limits: Limits
    envelope: Envelope
    gains: Gains
    defaults: Defaults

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

    def to_frame(self) -> Array:
        """The airframe as an array of one `FRAME` record."""
        frame, rotors = np.zeros(1, FRAME), self.rotors
        angles = (np.arange(MAX_ACTUATORS) + 0.5) * 2 * np.pi / rotors.count
        self.battery.write_to(frame)
        fill(
            frame,
            empty_mass=self.mass,
            inertia=self.inertia,
            rest_height=self.rest_height,
            air_density=self.air_density,
            drag_area=self.drag_area,
            rotors=rotors.count,
            rotor_x=rotors.arm * np.cos(angles),
            rotor_y=rotors.arm * np.sin(angles),
            rotor_turn=(-1.0) ** np.arange(MAX_ACTUATORS),
            arm=rotors.arm,
            rotor_radius=rotors.radius,
            thrust_coefficient=rotors.thrust_coefficient,
            torque_coefficient=rotors.torque_coefficient,
            rotor_seconds=rotors.lag_seconds,
            rotor_speed_per_volt=rotors.speed_per_volt,
            max_rotor_speed=rotors.max_speed,
            rotor_drag=rotors.drag,
            induced_factor=self.power.induced_factor,
            profile_coefficient=self.power.profile_coefficient,
            profile_growth=self.power.profile_growth,
            efficiency=self.power.efficiency,
            avionics_power=self.power.avionics,
            max_speed=self.limits.speed,
            max_climb=self.limits.climb,
            max_tilt=math.radians(self.limits.tilt_degrees),
            max_yaw_rate=self.limits.yaw_rate,
            velocity_gain=self.gains.velocity,
            attitude_gain=self.gains.attitude,
            rate_gain=self.gains.rate,
        )
        return frame


Airframe = Multirotor

"""What every airframe file holds, in version 1. Units are SI, except where the key says otherwise."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from skyhaul.dynamics.battery import Battery
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import FRAME
from skyhaul.scenarios.sections import NonNegative, Positive, Section, Version

Degrees = Annotated[float, Field(gt=0, lt=80)]


class Defaults(Section):
    """What a scenario's vehicle gets unless it says otherwise."""

    capacity: NonNegative
    cruise_altitude: Positive
    cruise_speed: Positive
    battery_wh: Positive
    clearance: NonNegative


class Limits(Section):
    """What the autopilot accepts. Plans use less, so that the tracker has room to correct."""

    speed: Positive
    climb: Positive
    tilt_degrees: Degrees
    yaw_rate: Positive


class Envelope(Section):
    """What plans may use."""

    airspeed: Positive
    acceleration: Positive
    climb: Positive
    descent: Positive


class Power(Section):
    efficiency: Annotated[float, Field(gt=0, le=1)]
    avionics: NonNegative


class Gains(Section):
    """Of the inner loops, in 1/s."""

    velocity: Positive
    attitude: Positive
    rate: Positive


class Basics(Section):
    version: Version
    mass: Positive
    rest_height: Annotated[float, Field(gt=0, lt=0.9)]
    air_density: Positive = 1.225
    battery: Battery
    power: Power
    limits: Limits
    gains: Gains
    defaults: Defaults

    def to_params(self) -> Array:
        """The airframe as an array of one `FRAME` record."""
        params = np.zeros(1, FRAME)
        self.battery.write_to(params)
        fill(
            params,
            empty_mass=self.mass,
            rest_height=self.rest_height,
            air_density=self.air_density,
            principal_axes=(0, 0, 0, 1),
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
        return params

"""The airframe files of Dubins aircraft."""

from typing import Any, Literal, Self

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import Power
from skyhaul.dynamics.vehicles.dubins.kinematics import flight_power, write_command
from skyhaul.dynamics.vehicles.fixed_wing.winged import WINGED_FIELDS, Winged
from skyhaul.scenarios.sections import NonNegative, Positive

_CURVATURE_SHARE = 0.85  # the share of the maximum curvature that plans may use


class DubinsPower(Power):
    """The power model's constants. Drag, in N, is `parasite` * airspeed^2 + `induced` * (lift / airspeed)^2."""

    parasite: NonNegative
    induced: NonNegative


class Dubins(Winged):
    """A point mass that flies along its heading, and turns no tighter through the air than `least_radius`, m."""

    rigid_body = False
    param_fields = WINGED_FIELDS | {"min_radius": 1, "parasite_drag": 1, "induced_drag": 1}
    drag_fields = ("parasite_drag", "induced_drag")
    write_command = staticmethod(write_command)
    flight_power = staticmethod(flight_power)

    kind: Literal["dubins"]
    least_radius: Positive
    power: DubinsPower

    @property
    def agile_rates(self) -> tuple[float, float]:
        """Its limit on the rate of roll, and the rate of a loop as tight as its tightest turn, rad/s."""
        return self.limits.roll_rate, self.defaults.cruise_speed / self.least_radius

    def in_air(self, density: float) -> Self:
        ratio = density / self.air_density
        power = self.power.model_copy(
            update={"parasite": self.power.parasite * ratio, "induced": self.power.induced / ratio}
        )
        return super().in_air(density).model_copy(update={"power": power})

    def max_turn_acceleration(self, airspeeds: Array, bank_share: float) -> Array:
        return np.minimum(super().max_turn_acceleration(airspeeds, bank_share), airspeeds**2 / self.least_radius)

    def _max_lateral_acceleration(self, airspeed: float) -> float:
        return min(super()._max_lateral_acceleration(airspeed), _CURVATURE_SHARE * airspeed**2 / self.least_radius)

    def param_values(self) -> dict[str, Any]:
        drag = {"parasite_drag": self.power.parasite, "induced_drag": self.power.induced}
        return super().param_values() | drag | {"inertia": (1, 1, 1), "min_radius": self.least_radius}

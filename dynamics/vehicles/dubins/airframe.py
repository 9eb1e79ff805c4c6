"""The airframe files of Dubins aircraft."""

from typing import Any, Literal

from skyhaul.dynamics.vehicles.airframe import Power
from skyhaul.dynamics.vehicles.dubins.kinematics import flight_power, write_command
from skyhaul.dynamics.vehicles.fixed_wing.winged import WINGED_FIELDS, Winged
from skyhaul.scenarios.sections import NonNegative, Positive

_RADIUS_SHARE = 0.85  # of the greatest curvature, that plans may use


class DubinsPower(Power):
    """Drag is `parasite` times airspeed squared, plus `induced` times lift over airspeed, squared."""

    parasite: NonNegative
    induced: NonNegative


class Dubins(Winged):
    """A point that flies where it is heading, never turning tighter through the air than `least_radius`."""

    rigid_body = False
    param_fields = WINGED_FIELDS | {"least_radius": 1, "parasite_drag": 1, "induced_drag": 1}
    write_command = staticmethod(write_command)
    flight_power = staticmethod(flight_power)

    kind: Literal["dubins"]
    least_radius: Positive
    power: DubinsPower

    def _most_turning(self, airspeed: float) -> float:
        return min(super()._most_turning(airspeed), _RADIUS_SHARE * airspeed**2 / self.least_radius)

    def param_values(self) -> dict[str, Any]:
        drag = {"parasite_drag": self.power.parasite, "induced_drag": self.power.induced}
        return super().param_values() | drag | {"inertia": (1, 1, 1), "least_radius": self.least_radius}

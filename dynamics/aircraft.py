"""A scenario's vehicle joined with its airframe."""

from dataclasses import dataclass, field
from functools import cached_property

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.airframe import Berths, Capabilities, StartPose
from skyhaul.scenarios.format.scenario import Scenario


@dataclass(frozen=True)
class Aircraft:
    """The fields of `Vehicle` with nothing left open.

    Nothing in it depends on the scenario's surprises, so a policy may know all of it.
    """

    name: str
    airframe: Airframe
    start: str
    end: str | None
    charge: float
    reserve: float
    capacity: float
    cruise_altitude: float
    cruise_speed: float
    battery_wh: float
    clearance: float
    pose: StartPose = StartPose((0.0, 0.0, 0.0))  # noqa: RUF009
    ceiling: float | None = None  # of a multirotor's range of cruise altitudes, of which `cruise_altitude` is the foot
    berths: Berths = field(default_factory=dict, compare=False)

    @property
    def kind(self) -> str:
        """What a scenario calls it, such as "wing". This is for people: code asks for `capabilities`."""
        return self.airframe.category

    @cached_property
    def capabilities(self) -> Capabilities:
        return self.airframe.capabilities

    def lands_at_end(self, scenario: Scenario) -> bool:
        """Whether its mission ends on the ground. If not, it ends as the aircraft enters its end place."""
        return self.capabilities.lands_vertically or bool(self.end and scenario.places[self.end].runway)

    @cached_property
    def params(self) -> Array:
        return vehicle_params(self.airframe)

    @property
    def rated_coulombs(self) -> float:
        return self.airframe.battery.coulombs(self.battery_wh)

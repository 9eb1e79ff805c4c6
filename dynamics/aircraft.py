"""`Aircraft`: a scenario's vehicle, joined with its airframe."""

from dataclasses import dataclass, field
from functools import cached_property

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.airframe import Berths, Capabilities, StartPose
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.vehicles import SensorGrade


@dataclass(frozen=True)
class Aircraft:
    """A scenario's `Vehicle` with its airframe loaded and every default filled in.

    Nothing in it depends on the scenario's surprises, so a policy may know all of it.
    """

    name: str
    airframe: Airframe
    start: str  # the name of the place where it starts
    end: str | None  # the name of the place where it must end, if any
    charge: float  # the state of charge at the start, 0 to 1
    reserve: float  # the state of charge that it must stay above, 0 to 1
    capacity: float  # the heaviest payload, kg
    cruise_altitude: float  # m above the ground
    cruise_speed: float  # m/s
    battery_wh: float  # the battery's rated energy, Wh
    clearance: float  # the distance to keep from obstacles, m
    pose: StartPose = StartPose((0.0, 0.0, 0.0))  # noqa: RUF009
    ceiling: float | None = None  # m; a multirotor that has one may cruise between `cruise_altitude` and this
    berths: Berths = field(default_factory=dict, compare=False)
    sensors: SensorGrade = "perfect"

    @property
    def kind(self) -> str:
        """The scenario's name for its kind, such as "wing". It is for messages: decisions use `capabilities`."""
        return self.airframe.category

    @property
    def has_realistic_sensors(self) -> bool:
        return self.sensors == "realistic"

    @cached_property
    def capabilities(self) -> Capabilities:
        return self.airframe.capabilities

    def lands_at_end(self, scenario: Scenario) -> bool:
        """Return whether its mission ends on the ground. If not, it ends as the aircraft enters its end place."""
        return self.capabilities.lands_vertically or bool(self.end and scenario.places[self.end].runway)

    @cached_property
    def params(self) -> Array:
        """The airframe's constants for kernels, as an array of one `VehicleParams` record."""
        return vehicle_params(self.airframe)

    @cached_property
    def cruise_power(self) -> float:
        """The modelled electrical power of level flight at the cruise speed with no payload, W."""
        return self.airframe.cruise_power(self.params, self.cruise_speed)

    @property
    def rated_coulombs(self) -> float:
        """The battery's rated capacity, C. The true capacity may be lower."""
        return self.airframe.battery.coulombs(self.battery_wh)

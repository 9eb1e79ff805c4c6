"""`Aircraft`: a scenario's vehicle, joined with its airframe."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.airframe import Berths, Capabilities, StartPose
from skyhaul.scenarios.format.vehicles import SensorGrade
from skyhaul.scenarios.world.places import Place


@dataclass(frozen=True)
class Aircraft:
    """A scenario's `Vehicle` with its airframe loaded and every default filled in.

    Nothing in it depends on the scenario's surprises, so a policy may know all of it.
    """

    name: str
    airframe: Airframe
    start: str  # the name of the place where it starts
    ends: tuple[str, ...]  # the names of the places at any one of which it must end; none if it may end anywhere
    charge: float  # the state of charge at the start, 0 to 1
    reserve: float  # the state of charge that it must stay above, 0 to 1
    capacity: float  # the heaviest payload, kg
    cruise_altitude: float  # m above the ground
    cruise_speed: float  # m/s
    battery_wh: float  # the battery's rated energy, Wh
    clearance: float  # the distance to keep from obstacles, m
    pose: StartPose = StartPose((0.0, 0.0, 0.0))  # noqa: RUF009
    ceiling: float | None = None  # m; if it has one, it may cruise between `cruise_altitude` and this
    max_altitude: float = math.inf  # m above the ground; passing it fails the mission
    headroom: float = 0.0  # m that plans keep under `max_altitude`, for gusts and for errors of tracking and of sensors
    max_speed: float | None = None  # m/s, if the scenario limits its airspeed
    max_wind: float = math.inf  # m/s, the strongest in which it may take off
    berths: Berths = field(default_factory=dict, compare=False)
    sensors: SensorGrade = "perfect"
    gusts: float = 0.0  # m/s, the standard deviation of the vertical gusts in the briefed turbulence
    min_speed: float = 0.0  # m/s, the least airspeed that is safe fully loaded in the briefed turbulence
    # For each place that it shares, how far to the left of the centreline a wing lands there, m.
    lanes: dict[str, float] = field(default_factory=dict, compare=False)
    is_stacked: bool = False  # whether it shares a place with others that circle there, each at its own altitude
    stack_offset: float = 0.0  # m more that it keeps above roofs, to stay over those that share a place with it

    @property
    def kind(self) -> str:
        """The scenario's name for its kind, such as "wing". It is for messages: decisions use `capabilities`."""
        return self.airframe.category

    @property
    def end(self) -> str | None:
        """The first of its `ends`, if it has any."""
        return next(iter(self.ends), None)

    @property
    def top_speed(self) -> float:
        """The highest airspeed that a plan may use, m/s."""
        return min(self.max_speed or math.inf, self.airframe.envelope.airspeed)

    @property
    def top_altitude(self) -> float:
        """The greatest height above the ground that a plan or an evasion may aim for, m, which may be infinite."""
        return min(self.ceiling or math.inf, self.max_altitude - self.headroom)

    @property
    def top_cruise_altitude(self) -> float:
        """The greatest height at which it may cruise, m: the top of its range, or else its one cruise altitude."""
        return max(self.top_altitude, self.cruise_altitude) if self.ceiling else self.cruise_altitude

    @property
    def has_realistic_sensors(self) -> bool:
        return self.sensors == "realistic"

    @cached_property
    def capabilities(self) -> Capabilities:
        return self.airframe.capabilities

    def lands_to_end(self, place: Place | None) -> bool:
        """Return whether a mission that ends at this place ends on the ground. If not, it ends on entering it."""
        return self.capabilities.lands_vertically or bool(self.ends and place and place.runway)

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

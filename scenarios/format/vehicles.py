"""A scenario's vehicles."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from skyhaul.scenarios.format.values import Altitude, Name, not_a_formula
from skyhaul.scenarios.sections import Fraction, NonNegative, Positive, Section, Share

SensorGrade = Literal["perfect", "realistic"]
AltitudeRange = Annotated[tuple[Altitude, Altitude], AfterValidator(lambda pair: tuple(sorted(pair)))]


class Vehicle(Section):
    """One vehicle of the fleet. A setting that is left out comes from its model.

    Attributes:
        name: the vehicle's name, which is unique in its scenario.
        model: a built-in airframe, or the path of an airframe file relative to the scenario.
        kind: the category of aircraft. If it is given, it must be the model's.
        start: the place where it starts.
        end: the place where it must finish, or a list of places of which any will do. Without one,
            it finishes where its work ends.
        charge: the state of charge at the start, 0 to 1.
        reserve: the minimum state of charge that is allowed, 0 to 1.
        capacity: the maximum payload, kg.
        cruise_altitude: the height above the ground at which it cruises, or a range whose top is a limit, m.
        cruise_speed: the airspeed at which it prefers to cruise, m/s.
        max_speed: the highest airspeed that a plan may use, m/s.
        max_wind: the strongest wind in which it may take off, m/s.
        battery_wh: the rated energy of its battery, Wh.
        clearance: the distance that it keeps from obstacles and from the bounds, m.
        sensors: "perfect" ones read the true state. "realistic" ones have errors, and a gauge that counts coulombs.
    """

    name: Annotated[Name, AfterValidator(not_a_formula)]
    model: Annotated[str, Field(min_length=1)] = "m100"
    kind: Name | None = None
    start: Name
    end: Name | Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    charge: Fraction = 1.0
    reserve: Share = 0.15
    capacity: NonNegative | None = None
    cruise_altitude: Altitude | AltitudeRange | None = None
    cruise_speed: Annotated[float, Field(ge=0.1)] | None = None
    battery_wh: Positive | None = None
    clearance: NonNegative | None = None
    sensors: SensorGrade = "perfect"
    max_speed: Annotated[float, Field(ge=0.1)] | None = None
    max_wind: NonNegative | None = None

    @property
    def ends(self) -> tuple[str, ...]:
        """The places at any one of which it must finish. There are none if it may finish anywhere."""
        return (self.end,) if isinstance(self.end, str) else tuple(dict.fromkeys(self.end or ()))

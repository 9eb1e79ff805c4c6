"""A scenario's vehicles."""

from typing import Annotated

from pydantic import AfterValidator, Field

from skyhaul.scenarios.format.values import Altitude, Name, not_a_formula
from skyhaul.scenarios.sections import Fraction, NonNegative, Positive, Section, Share


class Vehicle(Section):
    """`charge` and `reserve` are states of charge, `capacity` is payload, and `cruise_speed` is airspeed.

    What is left out comes from the model. Without an `end` the vehicle finishes where its work does.
    """

    name: Annotated[Name, AfterValidator(not_a_formula)]
    model: Annotated[str, Field(min_length=1)] = "m100"
    kind: Name | None = None
    start: Name
    end: Name | None = None
    charge: Fraction = 1.0
    reserve: Share = 0.15
    capacity: NonNegative | None = None
    cruise_altitude: (
        Altitude | Annotated[tuple[Altitude, Altitude], AfterValidator(lambda pair: tuple(sorted(pair)))] | None
    ) = None
    cruise_speed: Annotated[float, Field(ge=0.1)] | None = None
    battery_wh: Positive | None = None
    clearance: NonNegative | None = None

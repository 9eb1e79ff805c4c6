"""The value types that the sections of a scenario share, with their ranges."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field


def _printable(name: str) -> str:
    if any(character < " " for character in name):
        raise ValueError("holds a line break or a control character; remove it")
    return name


def not_a_formula(name: str) -> str:
    """Return the name, unless a spreadsheet that opens the flight log would run it as a formula."""
    if name[0] in "=+-@":
        raise ValueError(f"starts with {name[0]!r}, which spreadsheets would run as a formula in the log; rename it")
    return name


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]  # m
Point = tuple[Coordinate, Coordinate]
Ring = Annotated[tuple[Point, ...], Field(min_length=3)]  # the vertices of a polygon, in order
WindSpeed = Annotated[float, Field(ge=-100, le=100)]  # m/s
Altitude = Annotated[float, Field(gt=0, le=5000)]  # m above the ground
Seconds = Annotated[float, Field(ge=-1e9, le=1e9)]
NO_BOUNDS = (0.0, 0.0, 0.0, 0.0)  # a placeholder, until loading derives bounds from the places and obstacles
Objective = Literal["makespan", "energy", "vehicles"]  # the last is fewest vehicles, then least distance


def _latitude(degrees: float) -> float:
    if abs(degrees) > 90:
        raise ValueError(f"{degrees:g} is beyond the poles; are latitude and longitude swapped?")
    return degrees


Latitude = Annotated[float, AfterValidator(_latitude)]
Longitude = Annotated[float, Field(ge=-360, le=360)]

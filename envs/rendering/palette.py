"""The colours that all of Skyhaul's pictures share."""

from skyhaul.scenarios.world.places import Place

SKY, HORIZON = "#6fa8dc", "#e3eef7"
ZENITH = "#3f86d4"
GRASS = ("#9fbf85", "#93b479")  # the two colours of the chequered ground in PyBullet
MEADOW, FLOOR, ASPHALT, MAP = "#8fb572", "#a9aeb6", "#4b5058", "#eef1e8"
UPLAND, ROCK, SNOW = "#b4b47e", "#a39c93", "#f4f6fa"
HEIGHT_TINTS = ("#d3e4c2", "#e6e9c4", "#ecdfbe", "#e2cfb6", "#f1ede8")  # of a map, from its lowest ground up
CONTOUR, CONTOUR_LABEL, EARTH = "#8a6d4b", "#57401f", "#d9cdb4"
WALLS = ("#e6dccb", "#d8d5d0", "#d9b99b", "#c5cdd6", "#ece6dc", "#c9a48e")
GLASS, ROOF_TOP, RIM = "#46607a", "#a6a6a8", "#77787c"
WALL, ROOF, LOW_ROOF = "#b9b4ab", "#6f7278", "#c3c5c9"  # a low roof is one that the vehicle flies over
NO_FLY, NEW_OBSTACLE = "#d9655b", "#8e5bb5"
TIMED_OBSTACLE = "#d9a5c9"
PLACE, CHARGER, SUPPLY = "#a9a6e0", "#f2c14e", "#4fc3c7"
VEHICLES = ("#e8590c", "#1971c2", "#2f9e44", "#c2255c", "#6741d9", "#0c8599", "#a67c00", "#495057")
PARCEL, CARBON, SHADOW = "#c89b62", "#30343a", "#4a4f4a"
AIRFRAME, METAL, TAPE = "#f4f5f7", "#aab0b8", "#eddcb8"
OLD_PATH, GOAL = "#343a40", "#ffd43b"
GAUGE, FORECAST = "#ffd43b", "#74c0fc"
BATTERY_GOOD, BATTERY_LOW = "#51cf66", "#ff6b6b"


def of_place(place: Place) -> str:
    """Return a place's colour, which shows whether it has a charger, supplies or neither."""
    return CHARGER if place.charger else SUPPLY if place.supplies else PLACE


def as_numbers(colour: str) -> tuple[float, float, float]:
    """Return the red, green and blue of a colour that is written as "#rrggbb", from 0 to 255."""
    red, green, blue = bytes.fromhex(colour[1:])
    return float(red), float(green), float(blue)


def faded(colour: str, opacity: float) -> str:
    """Return a colour that is written as "#rrggbb" with an opacity, as "#rrggbbaa"."""
    return f"{colour}{round(255 * opacity):02x}"


def of_vehicle(index: int) -> str:
    """Return the colour of the vehicle with this index in the fleet. In a large fleet, colours repeat."""
    return VEHICLES[index % len(VEHICLES)]

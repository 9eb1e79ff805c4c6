"""The colours of every picture."""

from skyhaul.scenarios.world.places import Place

SKY, HORIZON = "#6fa8dc", "#e3eef7"
GRASS = ("#9fbf85", "#93b479")
WALL, ROOF, LOW_ROOF = "#b9b4ab", "#6f7278", "#c3c5c9"
NO_FLY, NEW_OBSTACLE = "#d9655b", "#8e5bb5"
PLACE, CHARGER, SUPPLY = "#a9a6e0", "#f2c14e", "#4fc3c7"
VEHICLES = ("#e8590c", "#1971c2", "#2f9e44", "#c2255c", "#6741d9", "#0c8599", "#a67c00", "#495057")
PARCEL, CARBON, SHADOW = "#c89b62", "#30343a", "#4a4f4a"
GOOD, LOW = "#51cf66", "#ff6b6b"


def of_place(place: Place) -> str:
    return CHARGER if place.charger else SUPPLY if place.supplies else PLACE


def of_vehicle(index: int) -> str:
    return VEHICLES[index % len(VEHICLES)]

"""Decide by its tags whether a polygon is a building. It is one unless the tags say that it is something else."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from skyhaul.scenarios.earth.tags import normalise_tags

BUILDING_KEYS = ("building", "building:part")
# Values of `man_made` that stand like a building, and often have no `building` tag.
STRUCTURES = {"chimney", "communications_tower", "cooling_tower", "crane", "gasometer", "lighthouse", "mast", "silo"}
STRUCTURES |= {"obelisk", "storage_tank", "tower", "water_tower", "windmill"}
# In OpenStreetMap, an area with one of these keys and no `building` tag is a piece of ground.
GROUND_KEYS = {"aeroway", "amenity", "area:highway", "boundary", "highway", "landcover", "landuse", "leisure"}
GROUND_KEYS |= {"military", "natural", "parking", "place", "railway", "tourism", "water", "waterway"}
GROUND_KEYS |= {"public_transport", "sport"}
ROOFED = {"hangar", "hotel", "museum", "shelter", "stadium", "terminal"}  # the exceptions among their values
# A city's footprints may have a column such as `landuse` too, so outside OpenStreetMap only these values count.
OPEN_LAND = {
    "boundary": {"administrative", "national_park", "protected_area"},
    "historic": {"archaeological_site", "battlefield"},
    "landuse": {"farmland", "forest", "grass", "meadow", "orchard", "village_green", "vineyard"}
    | {"allotments", "brownfield", "cemetery", "greenfield", "recreation_ground"},
    "man_made": {"breakwater", "pier", "quay"},
    "leisure": {"garden", "golf_course", "nature_reserve", "park", "pitch", "playground"},
    "natural": {"beach", "grassland", "heath", "sand", "scrub", "water", "wetland", "wood"},
}
OVERTURE_GROUND_TYPES = {"bathymetry", "division_area", "land", "land_cover", "land_use", "water"}
_YES = ("yes", "true", "t", "1", "1.0")
_NO = ("no", "false")


def follows_osm(all_tags: Iterable[Mapping[str, Any]]) -> bool:
    """Return whether a file's features are tagged as in OpenStreetMap, where every building says that it is one."""
    for tags in all_tags:
        values = (tags.get(key) for key in BUILDING_KEYS)
        if "@id" in tags or any(isinstance(value, str) and re.fullmatch("[a-z_]+", value) for value in values):
            return True
    return False


def is_tagged_as_building(tags: Mapping[str, Any]) -> bool:
    """Return whether the tags name a building, a part of one, or a structure that stands like one."""
    values = normalise_tags(tags)
    is_named = any(values.get(key, "no") not in _NO for key in ("building", "buildingpart"))
    return is_named or values.get("manmade") in STRUCTURES


def is_part(tags: Mapping[str, Any]) -> bool:
    """Return whether the tags name a part of a building, as OpenStreetMap or Overture does."""
    is_overture_part = bool(tags.get("building_id")) and "is_underground" in tags
    return normalise_tags(tags).get("buildingpart", "no") not in _NO or is_overture_part


def has_parts(tags: Mapping[str, Any]) -> bool:
    """Return whether Overture says that the building has parts, which it keeps in other files."""
    return normalise_tags(tags).get("hasparts") in _YES


def reason_to_skip(tags: Mapping[str, Any], has_height: bool, is_osm: bool) -> str | None:
    """Return why a polygon is no obstacle: "underground", "not a building" or "ground". Return None if it is one.

    Args:
        tags: the polygon's tags.
        has_height: whether they give a height or levels above the ground.
        is_osm: whether its file is tagged as in OpenStreetMap.
    """
    values = normalise_tags(tags)
    if _is_underground(values, has_height):
        return "underground"
    if is_tagged_as_building(tags):
        return None
    if values.get("building") in _NO:
        return "not a building"
    if has_height and "barrier" not in values:  # beside `barrier`, a height is that of the fence round the area
        return None
    texts = {key: value for key, value in tags.items() if isinstance(value, str) and value}
    is_ground = any(texts.get(key) in kinds for key, kinds in OPEN_LAND.items())
    is_ground |= "subtype" in tags and texts.get("type") in OVERTURE_GROUND_TYPES
    if is_osm and (kinds := {texts[key] for key in GROUND_KEYS & texts.keys()}):
        is_ground |= kinds.isdisjoint(ROOFED)
    return "ground" if is_ground else None


def _is_underground(values: Mapping[str, str], has_height: bool) -> bool:
    """Return whether all of a structure is below the ground. A negative `layer` alone only orders things that cross."""
    if values.get("location") == "underground" or values.get("isunderground") in _YES:
        return True
    if has_height:
        return False
    if values.get("underground") == "yes" or values.get("building") == "underground":
        return True
    if values.get("buildinglevels") == "0" and values.get("buildinglevelsunderground", "0") != "0":
        return True
    if values.get("parking") != "underground":
        return False
    # A block of flats may have this tag for the car park below it.
    building = values.get("building", "parking")
    is_car_park = values.get("amenity") == "parking" or values.get("layer", "").startswith("-")
    return building in ("parking", "garage", "garages") or (building == "yes" and is_car_park)

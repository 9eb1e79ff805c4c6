"""Notice heights that are unlikely to be those of the ground in metres."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyhaul.scenarios.earth.elevation.files import ElevationFile
from skyhaul.scenarios.earth.elevation.mosaic import Raster
from skyhaul.scenarios.earth.heights import FOOT
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.world.world import World

# West, south, east and north in degrees, and a height above all ground there, m. Files in feet are mostly American.
HIGHEST_GROUND = {
    "in the eastern United States": (-98, 25, -66, 49, 2100.0),
    "in the contiguous United States": (-125, 25, -66, 49, 4500.0),
}
EVEREST = 8900.0  # m, rounded up
MIN_TELLING_HEIGHT = 30.0  # m above the sea, under which an origin's altitude says nothing about the unit
STEEP_SLOPE = 1.0  # rise over run; hardly any landscape is steeper than this over half its area
SEA_FLOOR = -100.0  # m above the sea; little dry land lies lower
SLOPE_ROWS = 200  # of a raster, along which its slopes are sampled


def check_unit(raster: Raster, file: ElevationFile, world: World, at_origin: float | None) -> None:
    """Raise an `InputError` if the heights cannot be metres. `at_origin` is the file's height at the origin."""
    highest = float(raster.heights.max())
    fix = "if it is in feet, give world.terrain.height_unit: ft"
    if highest > EVEREST:
        raise InputError(file.path, "", f"has a height of {highest:.0f} m, above any on the Earth; {fix}")
    if file.unit is not None:
        return
    fix += ", and otherwise m"
    if (origin := world.origin) and file.crs:
        for region, (west, south, east, north, limit) in HIGHEST_GROUND.items():
            if west < origin.lon < east and south < origin.lat < north and highest > limit:
                raise InputError(file.path, "", f"has a height of {highest:.0f}, above any in metres {region}; {fix}")
    if at_origin and world.datum > MIN_TELLING_HEIGHT and abs(at_origin * FOOT / world.datum - 1) < 0.1:
        problem = f"has {at_origin:.0f} at the origin, which the scenario puts {world.datum:g} m above the sea"
        raise InputError(file.path, "", f"{problem}; {fix}")


def doubts(raster: Raster, file: ElevationFile, is_unknown: NDArray[Any]) -> Iterator[str]:
    """Yield a sentence about each thing that is possible, but more likely a mistake."""
    rows = slice(None, None, max(len(is_unknown) // SLOPE_ROWS, 1))
    east = np.diff(raster.heights[:-1][rows], axis=1) / raster.cell_size[0]
    north = (raster.heights[1:][rows] - raster.heights[:-1][rows])[:, :-1] / raster.cell_size[1]
    slopes = np.hypot(east, north)[~is_unknown[:-1][rows, :-1]]
    if file.unit is None and len(slopes) and np.median(slopes) > STEEP_SLOPE:
        yield "most of the ground is steeper than 45 degrees; if it is in feet, give world.terrain.height_unit: ft"
    if (lowest := raster.heights.min()) < SEA_FLOOR:
        yield f"the ground falls to {-lowest:.0f} m below the sea; if that is a sea bed, raise it to the water's level"

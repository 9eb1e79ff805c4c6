"""The heights at which an aircraft may fly along a ground track, and those that it prefers."""

from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.scenarios.world.geometry import blocks

MIN_CRUISE_SHARE = 0.5  # of its cruise altitude, that an aircraft keeps above the terrain
# How far beyond the clearance round a roof an aircraft is at full height over it: in clearances, or for a wing in m.
ROOF_REACH, WING_ROOF_REACH = 0.15, 3.0
UNBOUNDED = 1e6  # m, which stands for infinity in sums of heights
_AROUND = np.column_stack([np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3)]) / np.cos(np.pi / 6)


class HeightBand(NamedTuple):
    """The z of the ground, and the lowest and the highest z of a flight, at each point of a ground track, m."""

    ground: Array
    lowest: Array
    highest: Array  # infinite if there is no limit


def min_height(aircraft: Aircraft) -> float:
    """Return the least height above the terrain at which a plan may cruise, m. It allows for errors of height."""
    least = max(MIN_CRUISE_SHARE * aircraft.cruise_altitude + aircraft.headroom, aircraft.capabilities.min_altitude)
    return min(max(least, aircraft.clearance), aircraft.cruise_altitude)


class HeightLimits:
    """Finds the `HeightBand` of ground tracks that go round the tall obstacles of an airspace, and over the others."""

    def __init__(self, aircraft: Aircraft, airspace: Airspace) -> None:
        self._world = world = airspace.world
        self._clearance = clearance = airspace.clearance
        self._roof_reach = clearance + (ROOF_REACH * clearance if aircraft.capabilities.can_hover else WING_ROOF_REACH)
        self._min_height = min_height(aircraft)
        self._max_height = max(aircraft.top_altitude, aircraft.cruise_altitude)
        low = [each for each in airspace.obstacles if not blocks(each, airspace.altitude, clearance)]
        if world.terrain is None:
            low = [each for each in low if blocks(each, self._min_height, clearance)]
        self._roofs = shapely.STRtree([each.shape for each in low])
        spare = aircraft.top_cruise_altitude - clearance - np.array([each.height for each in low], dtype=float)
        stacking = np.clip(spare, 0.0, aircraft.stack_offset)
        self._over_roofs = np.array([world.roof(each) + clearance for each in low]) + stacking

    def along(self, points: Array) -> HeightBand:
        """Return the band at each row of x and y. Beside a cliff its lowest z may be above its highest."""
        ground = self._world.ground(points)
        lowest, highest = ground + self._min_height, ground + self._max_height
        if self._world.terrain:
            around = self._world.ground(points[:, None] + self._clearance * _AROUND)
            lowest = np.maximum(lowest, around.max(axis=1) + min(self._clearance, self._min_height))
            highest -= np.maximum(ground - around.min(axis=1), 0.0) / 2  # it may be half the clearance off its track
        reach = self._roof_reach
        if len(self._over_roofs) and len(
            self._roofs.query(shapely.linestrings(points[[0, *range(len(points))]]), "dwithin", reach)
        ):
            point, roof = self._roofs.query(shapely.points(points), predicate="dwithin", distance=reach)
            np.maximum.at(lowest, point, self._over_roofs[roof])
        return HeightBand(ground, lowest, highest)

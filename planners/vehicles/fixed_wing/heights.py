"""The heights along a wing's route: as low as the roofs beneath allow, within its rates of climb and descent."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.scenarios.world.geometry import blocks

ROOF_REACH = 3.0  # m beyond the clearance round a roof, within which a wing is at its full height over it
HEIGHT_TOLERANCE = 2.5  # m by which a gust may hold a wing off a height that it is still taken to have


def ramp_down(values: Array, distances: Array, before: float, after: float) -> Array:
    """Return the least values that are nowhere under the given ones, and change no faster than two slopes.

    They rise by at most `before`, and fall by at most `after`, for each metre of the increasing `distances`.
    """
    falling = np.maximum.accumulate(values + after * distances) - after * distances
    rising = np.maximum.accumulate((values - before * distances)[::-1])[::-1] + before * distances
    return np.maximum(falling, rising)


class Heights:
    """Chooses heights above the ground for paths that keep clear of the tall obstacles of one airspace.

    Attributes:
        base: the height at which the wing cruises where nothing is beneath it, m.
        top: the height that takes it over every obstacle that is not tall in this airspace, m.
    """

    def __init__(self, aircraft: Aircraft, airspace: Airspace, base: float, wind: Array) -> None:
        clearance, envelope = airspace.clearance, aircraft.airframe.envelope
        roofs = [each for each in airspace.obstacles if not blocks(each, airspace.altitude, clearance)]
        over = np.array([each.height for each in roofs], dtype=float) + clearance + aircraft.stack_offset
        over = np.minimum(over, aircraft.top_cruise_altitude)
        self.base = base
        self.top = float(over.max(initial=base))
        self._roofs = shapely.STRtree([each.shape for each, height in zip(roofs, over) if height > base])
        self._over_roofs = over[over > base]
        self._reach = clearance + ROOF_REACH
        fastest = aircraft.cruise_speed + math.hypot(*wind)
        self._slopes = envelope.climb / fastest, envelope.descent / fastest

    def least(self, points: Array) -> Array:
        """Return the least height at each row of x and y, m."""
        heights = np.full(len(points), self.base)
        if len(self._over_roofs):
            point, roof = self._roofs.query(shapely.points(points), predicate="dwithin", distance=self._reach)
            np.maximum.at(heights, point, self._over_roofs[roof])
        return heights

    def over(self, least: Array, distances: Array, circles: Sequence[Array]) -> Array:
        """Return the lowest heights that keep the `least` ones, can be flown, and are level on the masks `circles`."""
        heights = ramp_down(least, distances, *self._slopes)
        while sloping := [on for on in circles if np.ptp(heights[on]) > 1e-6]:
            for on in sloping:
                heights[on] = heights[on].max()
            heights = ramp_down(heights, distances, *self._slopes)
        return heights

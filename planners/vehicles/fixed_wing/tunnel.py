"""The room that a wing has above and below it along a ground track, and the profile that it flies through that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs import profile
from skyhaul.planners.legs.heights import UNBOUNDED

TOLERANCE = 1e-6  # m
SPARE_FLOOR, SPARE_CEILING = 15.0, 4.0  # m that a profile keeps from its limits where it has room, for later plans
SPARE_SLOPE_SHARE = 0.85  # of the steepest slopes, that it uses there


@dataclass(frozen=True, eq=False)
class Tunnel:
    """The limits on z at each point of a track, m. Its arrays are changed in place while it is fitted to a route."""

    points: Array  # x and y
    distances: Array  # along the track
    ground: Array
    preferred: Array
    lowest: Array
    highest: Array
    rises: Array  # the most that z may rise from each point to the next
    falls: Array

    def copy(self) -> "Tunnel":
        return replace(self, **{name: values.copy() for name, values in vars(self).items()})

    def between(self, first: float, last: float) -> slice:
        """Return the points from one distance to another, m."""
        return slice(int(np.searchsorted(self.distances, first)), int(np.searchsorted(self.distances, last, "right")))

    def level(self, part: slice) -> None:
        """Allow no change of z along a part."""
        self.rises[part.start : part.stop - 1] = 0.0
        self.falls[part.start : part.stop - 1] = 0.0

    def narrow(self, part: slice | int, lowest: float, highest: float) -> None:
        """Keep a part between two more values of z."""
        self.lowest[part] = np.maximum(self.lowest[part], lowest)
        self.highest[part] = np.minimum(self.highest[part], highest)

    def reachable(self) -> tuple[Array, Array]:
        """Return the lowest and the highest z of any profile. Where the first is higher, there is none."""
        return profile.reachable(self.lowest, self.highest, self.rises, self.falls)

    def shortfalls(self) -> Array:
        """Return by how much the wing fails to get up to the lowest z at each point, m, or 0 where it does not."""
        shortfalls = self.lowest - self.reachable()[1]
        return np.where(shortfalls > TOLERANCE, shortfalls, 0.0)

    def with_spare(self) -> "Tunnel":
        """Return the tunnel with preferred heights that begin each climb and descent a little before they must."""
        quarter = (self.highest - self.lowest) / 4
        band = self.lowest + np.minimum(quarter, SPARE_FLOOR), self.highest - np.minimum(quarter, SPARE_CEILING)
        low, high = profile.reachable(*band, SPARE_SLOPE_SHARE * self.rises, SPARE_SLOPE_SHARE * self.falls)
        return replace(self, preferred=np.where(low > high, (low + high) / 2, np.clip(self.preferred, low, high)))

    def profile(self, anchors: Sequence[slice]) -> Array:
        """Return z near the preferred z, for a tunnel with no shortfalls. The `anchors` are served before the rest."""
        is_anchor = np.zeros(len(self.distances), dtype=bool)
        for part in anchors:
            is_anchor[part] = True
        lowest, highest = self.lowest, self.highest
        if anchors:
            wishes = np.where(is_anchor, self.preferred, -UNBOUNDED), np.where(is_anchor, self.preferred, UNBOUNDED)
            over, under = profile.reachable(*wishes, self.rises, self.falls)
            levels = np.clip((over + under) / 2, *self.reachable())
            lowest, highest = np.where(is_anchor, levels, lowest), np.where(is_anchor, levels, highest)
        return profile.nearest_profile(self.preferred, lowest, highest, self.rises, self.falls)

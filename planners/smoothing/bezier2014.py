"""The smoother of Fernandez (2014)."""

from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.fitting import fit_in_regions, path_in, scaled


def safe_regions(polyline: Array, airspace: Airspace, tangent: Array | None) -> tuple[list[Array], float]:
    """The regions that the polyline was found in, and a unit of length. These methods start only from rest."""
    if tangent is not None:
        raise NoPathError("it cannot begin in a given direction")
    regions = airspace.finder.regions_between(tuple(polyline[0]), tuple(polyline[-1]))  # type: ignore[attr-defined]
    return [np.add(region, (0.0, 0.0, 1e-4)) for region in regions], float(
        np.linalg.norm(np.diff(polyline, axis=0), axis=1).sum()
    )


@dataclass(frozen=True)
class Bezier2014:
    """One C2 piece in each region, all of one duration, for least snap and squared speed. The defaults are the paper's.

    Where single pieces cannot be joined inside the overlaps, each region gets two.
    """

    degree: int = 4
    snap_weight: float = 20.0
    length_weight: float = 1.0

    needs = "regions"

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        regions, unit = safe_regions(polyline, airspace, tangent)
        try:
            return self._fit(polyline, regions, unit)
        except NoPathError:
            return self._fit(polyline, [region for region in regions for _ in range(2)], unit)

    def _fit(self, polyline: Array, regions: list[Array], unit: float) -> Path:
        cost = self.length_weight * bezier.energy(self.degree, 1)
        cost = cost + (self.snap_weight * bezier.energy(self.degree, 4) if self.degree >= 4 else 0.0)
        origin, count = polyline[0], len(regions)
        ends, local = (polyline[[0, -1]] - origin) / unit, scaled(regions, origin, unit)
        return path_in(origin + unit * fit_in_regions(ends, local, [cost] * count, np.ones(count), 2, None), regions)

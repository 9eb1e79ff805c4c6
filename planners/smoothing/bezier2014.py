"""The smoother of Fernandez (2014): a Bezier piece in each convex region that the `regions` path finder passes."""

from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, segment_lengths
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.fitting import fit_in_regions, normalise_regions, sample_with_corridor

CONTINUITY = 2  # derivatives that match at the joints
REGION_TOLERANCE = 1e-4  # m by which each region is widened, so that it contains an end that lies on its boundary


def safe_regions(polyline: Array, airspace: Airspace, tangent: Array | None) -> list[Array]:
    """Return the convex regions in which the airspace's `RegionGraph` found the polyline.

    Raises:
        NoPathError: a tangent is given. The smoothers that use these regions start only from rest.
    """
    if tangent is not None:
        raise NoPathError("it cannot begin in a given direction")
    regions = airspace.finder.regions_between(tuple(polyline[0]), tuple(polyline[-1]))  # type: ignore[attr-defined]
    return [np.add(region, (0.0, 0.0, REGION_TOLERANCE)) for region in regions]


@dataclass(frozen=True)
class Bezier2014:
    """Fits a C2 curve with one piece in each region, minimising the integrals of squared snap and squared speed.

    All pieces have the same duration. If single pieces cannot be joined inside the overlaps, each region gets two. The
    defaults are the paper's.
    """

    degree: int = 4
    snap_weight: float = 20.0
    length_weight: float = 1.0  # of the squared speed

    needs = "regions"

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        regions = safe_regions(polyline, airspace, tangent)
        try:
            return self._fit(polyline, regions)
        except NoPathError:
            return self._fit(polyline, [region for region in regions for _ in range(2)])

    def _fit(self, polyline: Array, regions: list[Array]) -> Path:
        """Solve the quadratic program, with the polyline's start as the origin and its length as the unit."""
        cost = self.length_weight * bezier.derivative_cost(self.degree, 1)
        if self.degree >= 4:
            cost = cost + self.snap_weight * bezier.derivative_cost(self.degree, 4)
        origin, scale = polyline[0], segment_lengths(polyline).sum()
        ends = (polyline[[0, -1]] - origin) / scale
        local_regions = normalise_regions(regions, origin, scale)
        controls = fit_in_regions(ends, local_regions, [cost] * len(regions), np.ones(len(regions)), CONTINUITY, None)
        return sample_with_corridor(origin + scale * controls, regions)

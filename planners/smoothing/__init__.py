"""Stage three: from a polyline to a curve that can be flown."""

from typing import Protocol

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path


class Smoother(Protocol):
    def smooth(
        self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None
    ) -> Path | Array:
        """A curve, or its bare points, between the polyline's ends, that rounds its corners at about `turn_radius`.

        It leaves along `tangent` if that is given. Raises `NoPathError` if it finds none.
        """

"""What a tracker that plans for itself is told at each step, if it has an attribute `outlook`."""

from collections.abc import Callable
from typing import NamedTuple

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.plans.plan import Progress
from skyhaul.scenarios.geometry import XY


class Outlook(NamedTuple):
    """`traffic` gives the positions, so many seconds from now, of each aircraft that it should keep clear of."""

    time: float
    airspace: Airspace
    wind: XY
    progress: Callable[[], Progress]
    traffic: Callable[[Array], list[Array]]
    separation: float

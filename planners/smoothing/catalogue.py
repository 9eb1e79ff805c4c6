"""The smoothers by name. They are listed here, not in the package, because some build on legs, which build on it."""

from collections.abc import Callable
from functools import partial

from skyhaul.planners.smoothing import Smoother
from skyhaul.planners.smoothing.bernstein import bernstein_pieces
from skyhaul.planners.smoothing.bezier2014 import Bezier2014
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.planners.smoothing.misocp import Misocp
from skyhaul.planners.smoothing.piecewise import Piecewise
from skyhaul.planners.smoothing.spiral import spiral_pieces
from skyhaul.planners.smoothing.trajopt import TrajectoryOptimiser

SMOOTHERS: dict[str, Callable[[], Smoother]] = {
    "bezier": CorridorSmoother,
    "bezier2014": Bezier2014,
    "misocp": Misocp,
    "trajopt": TrajectoryOptimiser,
    "bernstein": partial(Piecewise, bernstein_pieces),
    "spiral": partial(Piecewise, spiral_pieces),
}

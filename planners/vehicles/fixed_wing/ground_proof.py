"""The proof that a wing's curve keeps its heights above the terrain everywhere, and not only at its samples."""

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.relief import ground_range
from skyhaul.planners.smoothing import bezier
from skyhaul.scenarios.world.world import World


def height_bounds(world: World, controls: Array, parameters: Array, z: Array) -> tuple[Array, Array]:
    """Return bounds on the height above the ground between each two neighbouring samples of a curve, m.

    The curve has the Bezier `controls`, and its z is linear between the samples, which are at these `parameters`. The
    part between two samples is a Bezier curve too, so it lies in the hull of its own control points. The exact range
    of the ground over the box round that hull then gives the least and the greatest height that the part can have.
    """
    pieces = np.minimum(parameters[:-1].astype(int), len(controls) - 1)
    hulls = bezier.parts(controls[pieces], parameters[:-1] - pieces, parameters[1:] - pieces)
    lowest, highest = ground_range(world, hulls.min(axis=1), hulls.max(axis=1))
    return np.minimum(z[:-1], z[1:]) - highest, np.maximum(z[:-1], z[1:]) - lowest

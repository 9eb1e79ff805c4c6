"""Cooperative avoidance on quartic Bezier curves (Klancar and Skrjanc, 2010, as Mishra, 2022, gives it).

The positions and velocities at the ends of each vehicle's curve fix all but its middle control point. Those points and
the travel times are optimised together for minimum length, under limits on separation, speed and acceleration.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from skyhaul.dynamics.encounters import closest_approaches
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.cones import CollisionCones
from skyhaul.planners.smoothing import bezier

SAMPLES = 48  # along each curve, at which the cost and the limits are evaluated
TIME_WEIGHT = 0.2  # on the distance that the travel time would cover at top speed, so that slow curves cost more
# Each vehicle has three variables. Two move its middle control point from the middle of the chord, to the right and
# forward, in separations. The third is a factor on the travel time that its mean speed gives.
VARIABLE_BOUNDS = [(-12, 12), (-12, 12), (0.8, 1.6)]
_PARAMETERS = np.linspace(0, 1, SAMPLES)
_FIRST_DERIVATIVE, _SECOND_DERIVATIVE = (bezier.basis(4 - n, _PARAMETERS) @ bezier.derivative(4, n) for n in (1, 2))


class Curves(NamedTuple):
    """A timed quartic Bezier curve for each of several vehicles."""

    controls: Array  # m, the control points, shaped (vehicles, 5, 3)
    seconds: Array  # the travel time of each vehicle

    def at(self, times: Array) -> Array:
        """Return the positions, shaped (vehicles, times, 3). Past the end of its curve a vehicle goes straight on."""
        shares = times / self.seconds[:, None]
        weights = bezier.basis(4, np.minimum(shares, 1.0).ravel()).reshape(*shares.shape, -1)
        onward = 4 * (self.controls[:, -1] - self.controls[:, -2])[:, None] * np.maximum(shares - 1, 0.0)[..., None]
        return weights @ self.controls + onward


def cooperative_curves(
    ends: Array, velocities: Array, distance: float, speeds: Array, accelerations: Array
) -> Curves | None:
    """Return curves that keep the vehicles apart, or None if the optimiser finds none within the limits.

    Args:
        ends: the start and the goal of each vehicle, shaped (vehicles, 2, 3), m.
        velocities: the velocities there, in the same shape, m/s.
        distance: the separation to keep, m.
        speeds: each vehicle's maximum speed, m/s.
        accelerations: each vehicle's maximum acceleration, m/s^2.
    """
    starts, goals = ends[:, 0], ends[:, 1]
    chords = goals - starts
    lengths = np.linalg.norm(chords, axis=1)
    nominal_seconds = lengths / np.maximum(np.linalg.norm(velocities, axis=2).mean(axis=1), speeds / 2)
    right = np.zeros_like(chords)
    right[:, :2] = chords[:, 1::-1] * (1, -1) / lengths[:, None]
    one, other = np.triu_indices(len(ends), 1)

    def curves_for(variables: Array) -> Curves:
        seconds = nominal_seconds * variables[2::3]
        shifts = distance * variables.reshape(-1, 3)
        middles = ends.mean(axis=1) + shifts[:, :1] * right + shifts[:, 1:2] * chords / lengths[:, None]
        handles = velocities * seconds[:, None, None] / 4
        return Curves(np.stack([starts, starts + handles[:, 0], middles, goals - handles[:, 1], goals], 1), seconds)

    def cost(variables: Array) -> float:
        controls, seconds = curves_for(variables)
        arc_lengths = np.linalg.norm(_FIRST_DERIVATIVE @ controls, axis=2).mean(axis=1)
        return (arc_lengths + TIME_WEIGHT * speeds * seconds).sum() / distance

    def margins(variables: Array) -> Array:
        """Return the relative margin to each limit, which is negative where the limit is broken."""
        curves = curves_for(variables)
        tracks = curves.at(_PARAMETERS * curves.seconds.max())
        apart = closest_approaches(tracks[one] - tracks[other])
        speed = np.linalg.norm(_FIRST_DERIVATIVE @ curves.controls, axis=2).max(axis=1) / curves.seconds
        acceleration = np.linalg.norm(_SECOND_DERIVATIVE @ curves.controls, axis=2).max(axis=1) / curves.seconds**2
        return np.concatenate([apart / distance - 1, 1 - speed / speeds, 1 - acceleration / accelerations])

    limits = {"type": "ineq", "fun": margins}
    for swerve in (2.0, 5.0):  # every vehicle starts by keeping right, as at a roundabout
        guess = np.tile([swerve, 0.0, 1.0], len(ends))
        result = minimize(cost, guess, method="SLSQP", bounds=VARIABLE_BOUNDS * len(ends), constraints=limits, tol=1e-3)
        if margins(result.x).min() > -0.01:
            return curves_for(result.x)
    return None


@dataclass(frozen=True)
class CooperativeCurves(CollisionCones):
    """Cooperative curves for multirotors that meet in cruise, and velocity obstacles for every other conflict."""

    truncated: bool = True

    plan_together = staticmethod(cooperative_curves)

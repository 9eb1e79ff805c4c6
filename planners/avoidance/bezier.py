"""Quartic Bezier curves for several vehicles at once (Klancar and Skrjanc, 2010, as Mishra, 2022, gives it).

The positions and velocities at the ends fix all but the middle control point. Those points and the travel times are
optimised together for least length, under limits of distance, speed and acceleration.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from skyhaul.dynamics.encounters import closest_approaches
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.cones import Cones
from skyhaul.planners.smoothing import bezier

SAMPLES = 48
TIME_WEIGHT = 0.2  # of the distance that the time would cover, so that nobody dawdles
STRETCH = 0.8, 1.6  # of the travel time that the mean speed gives
_SHARES = np.linspace(0, 1, SAMPLES)
_RATES = [bezier.basis(4 - order, _SHARES) @ bezier.derivative(4, order) for order in (1, 2)]


class Curves(NamedTuple):
    """Control points by vehicle, and the time that each takes."""

    controls: Array
    seconds: Array

    def at(self, times: Array) -> Array:
        """Positions by vehicle and time. Past its end each goes straight on."""
        shares = times / self.seconds[:, None]
        weights = bezier.basis(4, np.minimum(shares, 1.0).ravel()).reshape(*shares.shape, -1)
        onward = 4 * (self.controls[:, -1] - self.controls[:, -2])[:, None] * np.maximum(shares - 1, 0.0)[..., None]
        return weights @ self.controls + onward


def cooperative_curves(
    ends: Array, velocities: Array, distance: float, speeds: Array, accelerations: Array
) -> Curves | None:
    """`ends` and `velocities` are shaped (vehicles, 2, 3). None if it finds no curves within the limits."""
    chords, (one, other) = ends[:, 1] - ends[:, 0], np.triu_indices(len(ends), 1)
    lengths = np.linalg.norm(chords, axis=1)
    usual = lengths / np.maximum(np.linalg.norm(velocities, axis=2).mean(axis=1), speeds / 2)
    right = np.zeros_like(chords)
    right[:, :2] = chords[:, 1::-1] * (1, -1) / lengths[:, None]

    def curves(values: Array) -> Curves:
        seconds, moves = usual * values[2::3], distance * values.reshape(-1, 3)
        middles = ends.mean(axis=1) + moves[:, :1] * right + moves[:, 1:2] * chords / lengths[:, None]
        leads = velocities * seconds[:, None, None] / 4
        return Curves(
            np.stack([ends[:, 0], ends[:, 0] + leads[:, 0], middles, ends[:, 1] - leads[:, 1], ends[:, 1]], 1), seconds
        )

    def cost(values: Array) -> float:
        own = curves(values)
        return (
            np.linalg.norm(_RATES[0] @ own.controls, axis=2).mean(axis=1) + TIME_WEIGHT * speeds * own.seconds
        ).sum() / distance

    def margins(values: Array) -> Array:
        own = curves(values)
        tracks = own.at(_SHARES * own.seconds.max())
        apart = closest_approaches(tracks[one] - tracks[other])
        speed, acceleration = (
            np.linalg.norm(rate @ own.controls, axis=2).max(axis=1) / own.seconds ** (k + 1)
            for k, rate in enumerate(_RATES)
        )
        return np.concatenate([apart / distance - 1, 1 - speed / speeds, 1 - acceleration / accelerations])

    for swerve in (2.0, 5.0):  # everyone starts by keeping right, as at a roundabout
        guess, bounds = np.tile([swerve, 0.0, 1.0], len(ends)), [(-12, 12), (-12, 12), STRETCH] * len(ends)
        answer = minimize(
            cost, guess, method="SLSQP", bounds=bounds, constraints={"type": "ineq", "fun": margins}, tol=1e-3
        )
        if margins(answer.x).min() > -0.01:
            return curves(answer.x)
    return None


@dataclass(frozen=True)
class CooperativeCurves(Cones):
    """For multirotors that meet in mid-cruise. Every other meeting falls back to velocity obstacles."""

    truncated: bool = True

    plan_together = staticmethod(cooperative_curves)

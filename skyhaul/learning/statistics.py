"""The metrics of an evaluation, and their estimates with 95% confidence intervals."""

import math
from collections.abc import Sequence

import numpy as np

METRIC_LABELS = {
    "success": "success",
    "return": "return",
    "seconds": "time (s)",
    "energy_wh": "energy (Wh)",
    "crashes": "crashes",
}
RATE_METRICS = ("success", "crashes")
Z_95 = 1.959963984540054  # standard deviations either side of the mean that hold 95% of a normal distribution

Estimate = dict[str, float | None]  # with the keys "mean", "low" and "high"


def rate(outcomes: Sequence[bool]) -> Estimate:
    """Return the share of true outcomes with Wilson's score interval, which remains valid near 0 and 1."""
    count = len(outcomes)
    hits = int(sum(outcomes))
    centre = (hits + Z_95**2 / 2) / (count + Z_95**2)
    half_width = Z_95 * math.sqrt(hits * (count - hits) / count + Z_95**2 / 4) / (count + Z_95**2)
    low = centre - half_width if hits else 0.0
    high = centre + half_width if hits < count else 1.0
    return {"mean": hits / count, "low": low, "high": high}


def mean(values: Sequence[float]) -> Estimate:
    """Return the mean with Student's t interval. Whatever there are too few values to estimate is None."""
    from scipy.stats import sem, t

    if len(values) < 2:
        return {"mean": float(values[0]) if values else None, "low": None, "high": None}
    average = float(np.mean(values))
    half_width = float(t.ppf(0.975, len(values) - 1) * sem(values))
    return {"mean": average, "low": average - half_width, "high": average + half_width}

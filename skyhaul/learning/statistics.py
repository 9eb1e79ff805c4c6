"""The metrics of an evaluation, and their estimates with 95% confidence intervals."""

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

Estimate = dict[str, float | None]  # with the keys "mean", "low" and "high"


def rate(outcomes: Sequence[bool]) -> Estimate:
    """Return the share of true outcomes with Wilson's score interval, which remains valid near 0 and 1."""
    from scipy.stats import binomtest

    low, high = binomtest(sum(outcomes), len(outcomes)).proportion_ci(method="wilson")
    return {"mean": float(np.mean(outcomes)), "low": float(low), "high": float(high)}


def mean(values: Sequence[float]) -> Estimate:
    """Return the mean with Student's t interval. Whatever there are too few values to estimate is None."""
    from scipy.stats import sem, t

    if len(values) < 2:
        return {"mean": float(values[0]) if values else None, "low": None, "high": None}
    average = float(np.mean(values))
    half_width = float(t.ppf(0.975, len(values) - 1) * sem(values))
    return {"mean": average, "low": average - half_width, "high": average + half_width}

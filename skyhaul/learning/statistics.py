"""Means with 95% confidence intervals."""

from collections.abc import Sequence

import numpy as np

MEASURES = {
    "success": "success",
    "return": "return",
    "seconds": "time (s)",
    "energy_wh": "energy (Wh)",
    "crashes": "crashes",
}
RATES = ("success", "crashes")

Figure = dict[str, float | None]  # mean, low, high


def rate(outcomes: Sequence[bool]) -> Figure:
    """With Wilson's interval, which stays honest near 0 and 1."""
    from scipy.stats import binomtest

    low, high = binomtest(sum(outcomes), len(outcomes)).proportion_ci(method="wilson")
    return {"mean": float(np.mean(outcomes)), "low": float(low), "high": float(high)}


def mean(values: Sequence[float]) -> Figure:
    """With Student's interval. None stands for what too few values cannot tell."""
    from scipy.stats import sem, t

    if len(values) < 2:
        return {"mean": float(values[0]) if values else None, "low": None, "high": None}
    middle, half = float(np.mean(values)), float(t.ppf(0.975, len(values) - 1) * sem(values))
    return {"mean": middle, "low": middle - half, "high": middle + half}

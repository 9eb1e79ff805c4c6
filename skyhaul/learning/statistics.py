"""The metrics of an evaluation, and their estimates with 95% confidence intervals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

METRIC_LABELS = {
    "success": "success",
    "return": "return",
    "seconds": "time (s)",
    "energy_wh": "energy (Wh)",
    "crashes": "crashes",
    "top_speed": "top speed (m/s)",
}
# How a policy compares with the reference on the same episodes. The ratios are its mean over the reference's.
COMPARISON_LABELS = {
    "success": "success",
    "return": "return",
    "seconds": "time (s)",
    "energy_wh": "energy (Wh)",
    "crashes": "crashes",
    "seconds_ratio": "time ratio",
    "energy_ratio": "energy ratio",
}
RATIO_METRICS = ("seconds_ratio", "energy_ratio")
RATE_METRICS = ("success", "crashes")
Z_95 = 1.959963984540054  # standard deviations either side of the mean that hold 95% of a normal distribution

Estimate = dict[str, float | None]  # with the keys "mean", "low" and "high"


def describe_pairs(comparison: dict[str, Any]) -> str:
    """Return the words for how many pairs of episodes a comparison rests on."""
    return f"{comparison['pairs']} pairs; both succeed in {comparison['successful_pairs']}"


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


def rate_difference(outcomes: Sequence[bool], references: Sequence[bool]) -> Estimate:
    """Return the share of true `outcomes` less that of their paired `references`, with Tango's score interval.

    It is Wilson's interval for pairs, and remains valid when few pairs or none disagree (Tango 1998, Statistics in
    Medicine 17, 891-908).
    """
    pairs = list(zip(outcomes, references, strict=True))
    gained, lost = pairs.count((True, False)), pairs.count((False, True))
    low, high = _tango_lower_limit(gained, lost, len(pairs)), -_tango_lower_limit(lost, gained, len(pairs))
    return {"mean": (gained - lost) / len(pairs), "low": low, "high": high}


def _tango_lower_limit(gained: int, lost: int, count: int) -> float:
    """Return the least difference that the score test accepts, if so many of `count` pairs disagree each way."""
    from scipy.optimize import brentq

    def excess(difference: float) -> float:
        linear = (2 * count - gained + lost) * difference - gained - lost
        root = math.sqrt(max(linear**2 + 8 * count * lost * difference * (1 - difference), 0.0))
        chance_of_loss = (root - linear) / (4 * count)  # the most likely, given this difference
        variance = count * (2 * chance_of_loss + difference * (1 - difference))
        return gained - lost - count * difference - Z_95 * math.sqrt(max(variance, 0.0))

    if lost == count:
        return -1.0
    return float(brentq(excess, -1.0, (gained - lost) / count - 1e-12))  # at the estimate the variance may be 0


def mean_difference(values: Sequence[float], references: Sequence[float]) -> Estimate:
    """Return the mean of `values` less that of their paired `references`, with the paired t interval."""
    return mean([value - reference for value, reference in zip(values, references, strict=True)])


def mean_ratio(values: Sequence[float], references: Sequence[float]) -> Estimate:
    """Return the mean of `values` over that of their paired `references`, with Fieller's interval.

    The interval holds each ratio r for which the t test accepts that the mean of value - r reference is 0. It has no
    ends, and they are None, if the references' own mean may be 0.
    """
    from scipy.stats import t

    if not sum(references):
        return {"mean": None, "low": None, "high": None}
    count = len(values)
    ratio = sum(values) / sum(references)
    if count > 1:
        # Residuals from the ratio have a mean of 0, so the test is a quadratic in the distance from it.
        residuals = np.subtract(values, np.multiply(ratio, references))
        (spread, shared), (_, reference_spread) = np.cov(residuals, references) * t.ppf(0.975, count - 1) ** 2 / count
        if (leading := np.mean(references) ** 2 - reference_spread) > 0:
            centre = ratio - shared / leading
            half_width = math.sqrt(shared**2 + leading * spread) / leading
            return {"mean": ratio, "low": float(centre - half_width), "high": float(centre + half_width)}
    return {"mean": ratio, "low": None, "high": None}

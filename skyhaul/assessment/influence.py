"""Which drawn quantity matters most to an outcome, as far as the flights can tell.

The outcome's ranks are regressed on all drawn values at once. A quantity's share is the part of the variance that is
lost when its columns are left out, less what chance would give. An F test says whether the share is more than chance,
and a bootstrap says whether the largest share is really larger than the others. The quantities are drawn independently,
so a share is an effect and no mere correlation. An effect that rises and falls again within a range is missed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from skyhaul.assessment.draws import WIND, Values

Floats = NDArray[np.float64]

FALSE_ALARM_RATE = 0.05 / 3  # the chance of naming any quantity that has no effect, for each of the three outcomes
MIN_FLIGHTS = 10
MIN_SPARE_FLIGHTS = 5  # beyond one for each column of the regression
MIN_UNLIKE_FLIGHTS = 3  # that differ from the commonest outcome, such as failures among successes
MIN_FLIGHTS_PER_COLUMN = 4  # to give each vehicle of a fleet its own columns; with fewer, their mean stands for them
MIN_SHARE = 0.01  # a smaller one is not worth naming, however certain
RESAMPLES = 200
CONFIDENCE = 0.95  # the share of resamples in which the leader must beat another quantity, to be told from it


class Finding(StrEnum):
    """What the flights show about one outcome."""

    FOUND = "found"
    NOTHING_VARIES = "nothing varies"
    TOO_FEW_FLIGHTS = "too few flights"
    ALL_ALIKE = "all alike"
    TOO_FEW_UNLIKE = "too few unlike"
    WITHIN_CHANCE = "within chance"


@dataclass(frozen=True)
class Influence:
    """The effect of the drawn quantities on one outcome.

    Attributes:
        finding: whether any effect was found, or why not.
        shares: for each quantity whose effect is more than chance, its share of the outcome's variance, largest first.
        leaders: the quantity with the largest share, and then any that the flights cannot tell from it.
    """

    finding: Finding
    shares: dict[str, float] = field(default_factory=dict)
    leaders: tuple[str, ...] = ()


def find_influence(values: Sequence[Values], outcomes: Sequence[float]) -> Influence:
    """Return what can be told from the drawn `values` and the outcome of each flight."""
    count = len(outcomes)
    if count < 2:
        return Influence(Finding.TOO_FEW_FLIGHTS)
    _, levels, ties = np.unique(outcomes, return_inverse=True, return_counts=True)
    if len(ties) == 1:
        return Influence(Finding.ALL_ALIKE)
    columns = _columns(values)
    if not columns:
        return Influence(Finding.NOTHING_VARIES)
    widths = np.array([each.shape[1] for each in columns.values()])
    if count < max(MIN_FLIGHTS, widths.sum() + MIN_SPARE_FLIGHTS):
        return Influence(Finding.TOO_FEW_FLIGHTS)
    if count - ties.max() < MIN_UNLIKE_FLIGHTS:
        return Influence(Finding.TOO_FEW_UNLIKE)
    from scipy.special import fdtrc

    ranks = (np.cumsum(ties) - ties / 2)[levels]
    table = np.hstack(list(columns.values()))
    shares, f_ratios = _regress(table, widths, ranks)
    p_values = fdtrc(widths, count - widths.sum() - 1, f_ratios)
    order = np.argsort(-shares, kind="stable").tolist()
    found = [k for k in order if p_values[k] < FALSE_ALARM_RATE / len(columns) and shares[k] >= MIN_SHARE]
    if not found:
        return Influence(Finding.WITHIN_CHANCE)
    names = list(columns)
    resamples = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    resampled = np.array([_regress(table[rows], widths, ranks[rows])[0] for rows in resamples])
    wins = (resampled[:, found[:1]] > resampled).mean(axis=0)
    leaders = tuple(names[k] for k in found if wins[k] < CONFIDENCE)
    return Influence(Finding.FOUND, {names[k]: float(shares[k]) for k in found}, leaders)


def _columns(values: Sequence[Values]) -> dict[str, Floats]:
    """Return the standardised columns of each quantity that varies. The wind's show its direction too."""
    columns = {name: np.array([list(each[name].values()) for each in values]) for name in values[0]}
    if len(values) < MIN_FLIGHTS_PER_COLUMN * sum(each.shape[1] for each in columns.values()):
        columns |= {name: each.mean(axis=1, keepdims=True) for name, each in columns.items() if name != WIND}
    varying = {name: each[:, np.ptp(each, axis=0) > 0] for name, each in columns.items()}
    return {name: (each - each.mean(axis=0)) / each.std(axis=0) for name, each in varying.items() if each.size}


def _regress(table: Floats, widths: NDArray[np.int64], outcomes: Floats) -> tuple[Floats, Floats]:
    """Return the share and the F ratio of each quantity, whose `widths` columns follow one another in `table`."""
    table = table - table.mean(axis=0)
    outcomes = outcomes - outcomes.mean()
    total = max(outcomes @ outcomes, 1e-9)
    inverse = np.linalg.inv(table.T @ table + 1e-9 * np.eye(table.shape[1]))  # a resample may have too few rows
    slopes = inverse @ (table.T @ outcomes)
    residuals = outcomes - table @ slopes
    noise = max(residuals @ residuals, 1e-12 * total) / (len(outcomes) - table.shape[1] - 1)
    parts = [slice(end - width, end) for end, width in zip(np.cumsum(widths), widths)]
    explained = np.array([slopes[part] @ np.linalg.pinv(inverse[part, part]) @ slopes[part] for part in parts])
    return (explained - widths * noise) / total, explained / widths / noise

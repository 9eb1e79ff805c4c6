"""What is believed of a battery before any reading, as a sum of narrow Gaussians over the state of `circuit`.

One extended Kalman filter with a wide prior goes wrong at a bend of the open-circuit curve. When its estimate passes
the bend before the truth does, it takes the change of slope for information, and becomes sure of a wrong charge. So the
prior is split into components that are narrow enough to be nearly linear (Alspach and Sorenson, 1972).
"""

from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.errors import VOLTAGE_GAIN_ERROR, VOLTAGE_NOISE
from skyhaul.planners.estimation.circuit import extended_curve

BRIEFING_ERRORS = (0.03, 0.15)  # standard deviations of the briefed charge, equally likely: measured, or guessed
RESISTANCE_PRIOR = 0.3  # a standard deviation
CHARGE_COMPONENTS = 13
OVERLAP = 0.6  # a component's standard deviation of charge, over the distance to the next
PLAUSIBLE_DEVIATIONS = 4.0  # of the first voltage, within which the components are spread
_CHARGES = np.linspace(-0.05, 1.1, 231)

# Priors on c, as components of a probability, a mean and a standard deviation.
_NEAR_RATING = ((0.03, 0.6, 0.1), (0.24, 0.8, 0.1), (0.46, 1.0, 0.1), (0.235, 1.2, 0.1), (0.03, 1.4, 0.1))
_FAR_UNDER_RATING = ((3e-3, 1.65, 0.15), (1e-3, 2.1, 0.3), (2e-4, 3.0, 0.6), (5e-5, 5.0, 1.5), (1e-5, 10.0, 5.0))


class Hypothesis(NamedTuple):
    """How well the circuit fits a pack. After the `capacities` come standard deviations; `circuit` has the symbols."""

    probability: float
    capacities: tuple[tuple[float, float, float], ...]
    polarisation: float  # of p
    model_error: float  # of b
    resistance_walk: float  # of the change in r, while one rated capacity is drawn
    voltage_noise: float  # of a window's mean voltage, relative, besides the sensors' noise
    # Whether its components are merged after the first reading. If the circuit has errors of its own, then later
    # likelihoods would follow those errors, and not the charge.
    merges: bool = True


EXACT = Hypothesis(0.88, (*_NEAR_RATING, *_FAR_UNDER_RATING), 0.003, 0.00003, 0.0, 0.0, merges=False)
TYPICAL = Hypothesis(0.10, ((1.0, 1.0, 0.4),), 0.07, 0.004, 0.08, 0.001)  # as one measured on another such cell fits
ROUGH = Hypothesis(0.02, ((1.0, 1.0, 0.25),), 0.5, 0.01, 0.3, 0.002)
HYPOTHESES = (EXACT, TYPICAL, ROUGH)
# The charge is then known, so one component is enough. Its noise keeps the voltage from outweighing the gauge.
WITH_PERFECT_GAUGE = EXACT._replace(capacities=((1.0, 1.0, 1.0),), voltage_noise=0.0001)


class Component(NamedTuple):
    """One Gaussian of a hypothesis, with its probability within that."""

    probability: float
    mean: tuple[float, ...]
    deviations: tuple[float, ...]


def plausible_charges(param_rows: Array, briefed: float, voltage: float, current: float) -> list[tuple[float, ...]]:
    """Return components of the state of charge, as (probability, mean, deviation), that cover what a reading allows."""
    pack = param_rows[0]
    sag = pack["resistance"] * current
    errors = np.abs([extended_curve(pack, soc) - sag - voltage for soc in _CHARGES])
    deviation = np.hypot(voltage * np.hypot(VOLTAGE_GAIN_ERROR, VOLTAGE_NOISE), RESISTANCE_PRIOR * sag)
    allowed = _CHARGES[errors <= errors.min() + PLAUSIBLE_DEVIATIONS * deviation]
    step = _CHARGES[1] - _CHARGES[0]
    means, spacing = np.linspace(allowed[0] - step, allowed[-1] + step, CHARGE_COMPONENTS, retstep=True)
    densities = np.sum([np.exp(-(((means - briefed) / error) ** 2) / 2) / error for error in BRIEFING_ERRORS], axis=0)
    return [(share, mean, OVERLAP * spacing) for share, mean in zip(densities / densities.sum(), means)]


def components(hypothesis: Hypothesis, charges: list[tuple[float, ...]]) -> list[Component]:
    """Return a component for each pair of one of the `charges` and one of the hypothesis's capacities."""
    others = RESISTANCE_PRIOR, hypothesis.polarisation, VOLTAGE_GAIN_ERROR, hypothesis.model_error
    return [
        Component(charge_share * share, (soc, ratio, 1.0, 0.0, 0.0, 0.0), (soc_deviation, deviation, *others))
        for charge_share, soc, soc_deviation in charges
        for share, ratio, deviation in hypothesis.capacities
    ]

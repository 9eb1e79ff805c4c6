"""Estimation of a battery's charge, capacity and resistance from its voltage and current.

How well an equivalent circuit fits a given pack is not known in advance. So several Kalman filters of `circuit` run
side by side, each allowing for another size of error, and each is weighted by how well it has predicted the voltage.
This is multiple-model adaptive estimation (Magill, 1965). A pack that behaves as modelled thus gets a narrow band, and
one that does not gets a wide one.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, fill, kernel, lean_kernel
from skyhaul.dynamics.sensors.errors import CURRENT_GAIN_ERROR, VOLTAGE_GAIN_ERROR
from skyhaul.dynamics.vectors import clip
from skyhaul.planners.estimation import circuit
from skyhaul.planners.estimation.circuit import CAPACITY_RATIO, MODEL_ERROR, RESISTANCE, SOC
from skyhaul.planners.estimation.kalman import relax

WINDOW_SECONDS = 2.0  # over which readings are averaged
SOC_PRIOR, RESISTANCE_PRIOR = 0.15, 0.3  # standard deviations before the first reading
EVIDENCE_SPAN = 0.02  # rated capacities drawn, over which the innovations are averaged before they are judged
MAX_HANDICAP = (
    8.0  # in log-weight, by which `TYPICAL` may trail the best, as a pack that has fitted so far may cease to
)


class Hypothesis(NamedTuple):
    """A prior belief about a pack. All but the first are standard deviations; `circuit` explains the symbols."""

    probability: float
    capacity: float  # of c
    polarisation: float  # of p
    model_error: float  # of b
    resistance_walk: float  # of the change in r, while one rated capacity is drawn
    voltage_noise: float  # of a window's mean voltage, relative


EXACT, FAR_FROM_RATING, TYPICAL, ROUGH = range(4)
HYPOTHESES = (
    Hypothesis(0.87, 0.2, 0.003, 0.00003, 0.0, 0.0001),  # the circuit is exact
    Hypothesis(0.01, 1.0, 0.003, 0.00003, 0.0, 0.0001),  # it is exact, but the capacity is far from the rating
    Hypothesis(0.10, 0.4, 0.07, 0.004, 0.08, 0.001),  # it fits as one that was measured on another such cell does
    Hypothesis(0.02, 0.25, 0.5, 0.01, 0.3, 0.002),  # it fits roughly
)


@lean_kernel
def _combine(hypotheses: Array, means: Array, covariances: Array, mean: Array, covariance: Array) -> None:
    """Work out the weights, and write the mean and the covariance of the mixture."""
    best = -math.inf
    for k in range(len(hypotheses)):
        best = max(best, hypotheses[k].log_weight)
    total = 0.0
    for k in range(len(hypotheses)):
        if k == TYPICAL:
            hypotheses[k].log_weight = max(hypotheses[k].log_weight, best - MAX_HANDICAP)
        hypotheses[k].weight = math.exp(hypotheses[k].log_weight - best)
        total += hypotheses[k].weight
    mean[:] = 0.0
    covariance[:] = 0.0
    for k in range(len(hypotheses)):
        hypotheses[k].weight /= total
        for row in range(len(mean)):
            mean[row] += hypotheses[k].weight * means[k, row]
    for k in range(len(hypotheses)):
        for row in range(len(mean)):
            for column in range(len(mean)):
                spread = (means[k, row] - mean[row]) * (means[k, column] - mean[column])
                covariance[row, column] += hypotheses[k].weight * (covariances[k, row, column] + spread)


@kernel
def _close_window(param_rows: Array, windows: Array, hypotheses: Array, means: Array, covariances: Array) -> None:
    """Run every filter through the window, weigh those whose evidence is complete, and empty the window.

    The evidence is the likelihood of the mean innovation over `EVIDENCE_SPAN`, and not that of each window. A circuit's
    errors are smooth, so window by window a wrong filter predicts well, and only its lasting bias gives it away.
    """
    circuit.average_window(windows[0])
    for k in range(len(hypotheses)):
        own = hypotheses[k]
        circuit.filter_window(param_rows[0], windows[0], own, means[k], covariances[k])
        if own.drawn >= EVIDENCE_SPAN and own.precision > 0:
            own.log_weight += (math.log(own.precision) - own.innovations**2 / own.precision) / 2
            own.drawn = own.innovations = own.precision = 0.0
    circuit.clear_window(windows[0])


class BatteryEstimator:
    """Estimates one vehicle's battery. All of a vehicle's packs are taken to be alike, so a swap keeps what is learned.

    Args:
        param_rows: one `VehicleParams` record, with the nominal circuit.
        rated_coulombs: the rated capacity, C.
        charge: the briefed state of charge at the start.
        perfect: whether the gauge reads the true state of charge. If not, the gauge is not used at all.

    Attributes:
        soc: the estimated state of charge.
        mean: the state of `circuit` when the last window closed, as the mean over the hypotheses.
        covariance: its covariance.
    """

    def __init__(self, param_rows: Array, rated_coulombs: float, charge: float, perfect: bool = False) -> None:
        self._param_rows = param_rows
        self._rated_coulombs = rated_coulombs
        self._perfect = perfect
        beliefs = [HYPOTHESES[FAR_FROM_RATING]] if perfect else HYPOTHESES
        self._hypotheses = np.zeros(len(beliefs), circuit.HYPOTHESIS)
        self._hypotheses["log_weight"] = np.log([each.probability for each in beliefs])
        for field in ("model_error", "resistance_walk", "voltage_noise"):
            self._hypotheses[field] = [getattr(each, field) for each in beliefs]
        self._means = np.tile([charge, 1.0, 1.0, 0.0, 0.0, 0.0], (len(beliefs), 1))
        priors = [
            (SOC_PRIOR, each.capacity, RESISTANCE_PRIOR, each.polarisation, VOLTAGE_GAIN_ERROR, each.model_error)
            for each in beliefs
        ]
        self._covariances = np.array([np.diag(np.square(each)) for each in priors])
        self._windows = np.zeros(1, circuit.WINDOW)
        self.soc = charge
        self.mean = self._means[0].copy()
        self.covariance = self._covariances[0].copy()
        self._start_rested()

    @property
    def soc_deviation(self) -> float:
        """The standard deviation of `soc`."""
        return 0.0 if self._perfect else math.sqrt(max(self.covariance.item(SOC, SOC), 0.0))

    @property
    def health(self) -> float:
        """The estimated capacity over the rated one."""
        return 1 / self.mean.item(CAPACITY_RATIO)

    @property
    def health_deviation(self) -> float:
        """The standard deviation of `health`, with the ammeter's gain error."""
        relative = math.sqrt(self.covariance[CAPACITY_RATIO, CAPACITY_RATIO]) * self.health
        return self.health * math.hypot(relative, 0.0 if self._perfect else CURRENT_GAIN_ERROR)

    @property
    def resistance(self) -> float:
        """The estimated resistance under a lasting load, over the nominal one."""
        return max(self.mean.item(RESISTANCE) + self.mean.item(circuit.POLARISATION), circuit.MIN_RESISTANCE)

    def update(self, gauge: float, voltage: float, current: float, seconds: float) -> None:
        """Take a reading, in V and A, that comes `seconds` after the last. The first reading comes after 0."""
        elapsed, drawn = circuit.add_reading(self._param_rows, self._windows, gauge, voltage, current, seconds)
        if elapsed >= WINDOW_SECONDS - 1e-6 or seconds == 0:
            _close_window(self._param_rows, self._windows, self._hypotheses, self._means, self._covariances)
            _combine(self._hypotheses, self._means, self._covariances, self.mean, self.covariance)
            drawn = 0.0
        self.soc = gauge if self._perfect else clip(self.mean.item(SOC) - drawn / self.health, 0.0, 1.0)

    def swap(self) -> None:
        """Go on with a pack that is full and rested."""
        for hypothesis, mean, covariance in zip(self._hypotheses, self._means, self._covariances):
            relax(mean, covariance, SOC, 0.0, 0.0)
            relax(mean, covariance, MODEL_ERROR, 0.0, hypothesis["model_error"])
        self.soc = self._means[:, SOC] = 1.0
        self._start_rested()

    def foreseen_capacity_deviation(self, current: float, seconds: float) -> float:
        """Return the relative standard deviation that the capacity will have after `seconds` at `current`, A."""
        means, covariances = self._means.copy(), self._covariances.copy()
        drawn = current * seconds / self._rated_coulombs
        windows = math.ceil(seconds / WINDOW_SECONDS)
        for hypothesis, mean, covariance in zip(self._hypotheses, means, covariances):
            circuit.foresee(self._param_rows[0], hypothesis, mean, covariance, current, drawn, windows)
        variances = covariances[:, CAPACITY_RATIO, CAPACITY_RATIO] + (means[:, CAPACITY_RATIO] - 1 / self.health) ** 2
        return math.sqrt(self._hypotheses["weight"] @ variances) * self.health

    def _start_rested(self) -> None:
        self._windows[:] = 0
        fill(self._windows, rated_coulombs=self._rated_coulombs, perfect=self._perfect, noise_scale=1.0)
        _combine(self._hypotheses, self._means, self._covariances, self.mean, self.covariance)

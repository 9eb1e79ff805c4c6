"""Estimation of a battery's charge, capacity and resistance from its voltage and current.

How well an equivalent circuit fits a given pack is not known in advance. So there is a bank of the Kalman filters of
`circuit` for each hypothesis of `priors`, and each bank is weighted by how well it has predicted the voltage. This is
multiple-model adaptive estimation (Magill, 1965). A pack that behaves as modelled thus gets a narrow band, and one that
does not gets a wide one.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, fill, kernel
from skyhaul.dynamics.sensors.errors import CURRENT_GAIN_ERROR
from skyhaul.dynamics.vectors import clip
from skyhaul.planners.estimation import circuit, priors
from skyhaul.planners.estimation.circuit import CAPACITY_RATIO, MODEL_ERROR, RESISTANCE, SOC, STATE_SIZE
from skyhaul.planners.estimation.kalman import collapse, normalise, relax

WINDOW_SECONDS = 2.0  # over which readings are averaged
MIN_LOG_WEIGHT = -30.0  # of a component against the best of its bank; under that it is dropped
EVIDENCE_SPAN = 0.01  # rated capacities drawn, over which a bank's innovations are averaged before they are judged
MAX_HANDICAP = 8.0  # in log-weight, by which `TYPICAL` may trail the best, as a pack that has fitted may cease to


@kernel
def _filter_bank(
    param_rows: Array,
    windows: Array,
    allowances: Array,
    log_weights: Array,
    weights: Array,
    means: Array,
    covariances: Array,
) -> tuple[float, float]:
    """Take each component through the window and weigh it again. Return the mixture's innovation and its variance."""
    innovation = mean_square = 0.0
    for k in range(len(weights)):
        if log_weights[k] < MIN_LOG_WEIGHT:
            log_weights[k] = -math.inf
            continue
        own, variance = circuit.filter_window(param_rows[0], windows[0], allowances[0], means[k], covariances[k])
        log_weights[k] -= (own**2 / variance + math.log(variance)) / 2
        innovation += weights[k] * own
        mean_square += weights[k] * (own**2 + variance)
    normalise(log_weights, weights)
    return innovation, max(mean_square - innovation**2, 1e-12)


class _Bank:
    """The filters of one hypothesis, one for each component of its prior: a Gaussian sum filter."""

    def __init__(self, hypothesis: priors.Hypothesis, charges: list[tuple[float, ...]]) -> None:
        probabilities, means, deviations = map(np.array, zip(*priors.components(hypothesis, charges)))
        self.hypothesis = hypothesis
        self.allowances = np.zeros(1, circuit.ALLOWANCES)
        fill(self.allowances, **{field: getattr(hypothesis, field) for field in circuit.ALLOWANCES.names or ()})
        self.weights = probabilities / probabilities.sum()
        self.means = means
        self.covariances = deviations[:, :, None] ** 2 * np.eye(STATE_SIZE)
        self._log_weights = np.log(self.weights)
        # Sums over the windows since the last evidence, with the innovation y and its variance S.
        self._innovations = 0.0  # of y / S
        self._precision = 0.0  # of 1 / S

    def filter_window(self, param_rows: Array, windows: Array) -> None:
        bank = self._log_weights, self.weights, self.means, self.covariances
        innovation, variance = _filter_bank(param_rows, windows, self.allowances, *bank)
        self._innovations += innovation / variance
        self._precision += 1 / variance

    def take_evidence(self) -> float:
        """Return the log-likelihood of the mean innovation since the last call.

        A circuit's errors are smooth. So window by window a wrong hypothesis predicts well, and only its lasting bias
        gives it away.
        """
        evidence = (math.log(self._precision) - self._innovations**2 / self._precision) / 2
        self._innovations = self._precision = 0.0
        return evidence

    def merge(self) -> None:
        """Replace the components by one Gaussian with their mean and covariance."""
        means, covariances = self.means[:1].copy(), self.covariances[:1].copy()
        collapse(self.weights, self.means, self.covariances, means[0], covariances[0])
        self.means, self.covariances = means, covariances
        self.weights = np.ones(1)
        self._log_weights = np.zeros(1)

    def swap(self) -> None:
        for mean, covariance in zip(self.means, self.covariances):
            relax(mean, covariance, SOC, 0.0, 0.0)
            relax(mean, covariance, MODEL_ERROR, 0.0, self.hypothesis.model_error)
        self.means[:, SOC] = 1.0


class BatteryEstimator:
    """Estimates one vehicle's battery. All of a vehicle's packs are taken to be alike, so a swap keeps what is learned.

    Args:
        param_rows: one `VehicleParams` record, with the nominal circuit.
        rated_coulombs: the rated capacity, C.
        charge: the briefed state of charge at the start.
        perfect: whether the gauge reads the true state of charge. If not, the gauge is not used at all.

    Attributes:
        soc: the estimated state of charge.
        mean: the state of `circuit` when the last window closed, as the mean over all filters.
        covariance: its covariance.
    """

    def __init__(self, param_rows: Array, rated_coulombs: float, charge: float, perfect: bool = False) -> None:
        self.soc = charge
        self.mean = np.empty(STATE_SIZE)
        self.covariance = np.empty((STATE_SIZE, STATE_SIZE))
        self._param_rows = param_rows
        self._rated_coulombs = rated_coulombs
        self._perfect = perfect
        self._hypotheses = (priors.WITH_PERFECT_GAUGE,) if perfect else priors.HYPOTHESES
        self._log_weights = np.log([each.probability for each in self._hypotheses])
        # The probability of each bank, and the mean and the covariance of its mixture.
        self._weights = np.empty(len(self._hypotheses))
        self._means = np.empty((len(self._hypotheses), STATE_SIZE))
        self._covariances = np.empty((len(self._hypotheses), STATE_SIZE, STATE_SIZE))
        self._unjudged = 0.0  # rated capacities drawn since the last evidence
        self._has_read = False
        self._windows = np.zeros(1, circuit.WINDOW)
        self._start_rested()
        self._start_banks([(1.0, charge, max(priors.BRIEFING_ERRORS))])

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
        is_first = not self._has_read
        self._has_read = True
        if is_first and not self._perfect:
            self._start_banks(priors.plausible_charges(self._param_rows, self.soc, voltage, current))
        elapsed, drawn = circuit.add_reading(self._param_rows, self._windows, gauge, voltage, current, seconds)
        if is_first or elapsed >= WINDOW_SECONDS - 1e-6:
            self._close_window(drawn)
            drawn = 0.0
        self.soc = gauge if self._perfect else clip(self.mean.item(SOC) - drawn / self.health, 0.0, 1.0)

    def swap(self) -> None:
        """Go on with a pack that is full and rested."""
        for bank in self._banks:
            bank.swap()
        self.soc = 1.0
        self._start_rested()
        self._combine()

    def foreseen_capacity_deviation(self, current: float, seconds: float) -> float:
        """Return the relative standard deviation that the capacity will have after `seconds` at `current`, A."""
        means, covariances = self._means.copy(), self._covariances.copy()
        drawn = current * seconds / self._rated_coulombs
        windows = math.ceil(seconds / WINDOW_SECONDS)
        for bank, mean, covariance in zip(self._banks, means, covariances):
            circuit.foresee(self._param_rows, bank.allowances, mean, covariance, current, drawn, windows)
        variances = covariances[:, CAPACITY_RATIO, CAPACITY_RATIO] + (means[:, CAPACITY_RATIO] - 1 / self.health) ** 2
        return math.sqrt(self._weights @ variances) * self.health

    def _start_banks(self, charges: list[tuple[float, ...]]) -> None:
        self._banks = [_Bank(hypothesis, charges) for hypothesis in self._hypotheses]
        self._combine()

    def _start_rested(self) -> None:
        self._windows[:] = 0
        fill(self._windows, rated_coulombs=self._rated_coulombs, perfect=self._perfect, noise_scale=1.0)

    def _close_window(self, drawn: float) -> None:
        """Take every bank through the window, in which `drawn` rated capacities were drawn, and start a new one."""
        circuit.average_window(self._windows)
        for bank in self._banks:
            bank.filter_window(self._param_rows, self._windows)
            if bank.hypothesis.merges and len(bank.weights) > 1:
                bank.merge()
        circuit.clear_window(self._windows)
        self._unjudged += abs(drawn)
        if self._unjudged >= EVIDENCE_SPAN:
            self._unjudged = 0.0
            self._log_weights += [bank.take_evidence() for bank in self._banks]
            if priors.TYPICAL in self._hypotheses:
                typical = self._hypotheses.index(priors.TYPICAL)
                self._log_weights[typical] = max(self._log_weights[typical], self._log_weights.max() - MAX_HANDICAP)
        self._combine()

    def _combine(self) -> None:
        for k, bank in enumerate(self._banks):
            collapse(bank.weights, bank.means, bank.covariances, self._means[k], self._covariances[k])
        normalise(self._log_weights, self._weights)
        collapse(self._weights, self._means, self._covariances, self.mean, self.covariance)

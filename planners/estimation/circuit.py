"""An extended Kalman filter on the battery's equivalent circuit. Its state and its model are:

    s   the state of charge                                             ds = -c dq
    c   the rated capacity over the true one                            constant
    r   the true resistance over the nominal one                        a random walk in q
    p   a slow polarisation that the circuit lacks, on the same scale   constant
    g   the voltmeter's gain error                                      constant
    b   the circuit's other errors, as a share of the voltage           a Gauss-Markov process in q

    U = (1 + g + b) (OCV(s - c t_d I_1 / Q) - r f (R_0 I + R_1 I_1) - p f (R_0 + R_1) I_2)

Here q is the measured charge that is drawn, in rated capacities Q, and I_2 is the current with a lag of
`POLARISATION_SECONDS`. The other symbols are as in `draw_power`. The ammeter's gain error cannot be told from an error
in c and r, and need not be: it cancels in every forecast, because the same ammeter measures the power of flight.

The filter takes the mean of a `WINDOW` of readings at a time. Its `ALLOWANCES` say how far b and r may move.
"""

import math

from skyhaul.dynamics.battery import COOLING_SECONDS, open_circuit_voltage
from skyhaul.dynamics.kernel import Array, Record, kernel, lean_kernel, record_type
from skyhaul.dynamics.sensors.errors import CURRENT_NOISE, VOLTAGE_NOISE
from skyhaul.dynamics.vectors import clip, lag_fraction
from skyhaul.planners.estimation.kalman import add_multiple, correct, relax

SOC, CAPACITY_RATIO, RESISTANCE, POLARISATION, GAIN_ERROR, MODEL_ERROR = range(6)  # the state
STATE_SIZE = 6
POLARISATION_SECONDS = 40.0
MODEL_ERROR_SPAN = 0.2  # rated capacities drawn, over which b is correlated
MIN_CAPACITY_RATIO, MIN_RESISTANCE = 0.3, 0.1
MIN_SLOPE_SPAN = 0.002  # state of charge to either side of the estimate, over which the curve's slope is taken
BEND_WINDOWS = 10.0  # for which an error of linearisation repeats, so that it does not average out as noise would
MIN_VOLTAGE_NOISE = 1e-5  # relative; readings that are steady and free of noise would leave no variance to divide by
NOISE_READINGS = 50.0  # over which the level of noise is estimated
MAX_NOISE_SCALE = 10.0  # that one reading counts for, since a step of the load is no noise
LOAD_CHANGE_DEVIATIONS = 4.0  # of the current's noise, beyond which the load has changed
STEADY_WINDOWS = 10.0  # over which a smaller change is averaged
PERFECT_GAUGE_VARIANCE = 1e-12

ALLOWANCES = record_type(model_error=1, resistance_walk=1, voltage_noise=1)  # as in `priors.Hypothesis`
WINDOW = record_type(
    rated_coulombs=1,
    perfect=1,  # 1 if the gauge reads the true state of charge
    **dict.fromkeys(["gauge", "last_voltage", "current"], 1),  # the last reading, in V and A
    noise_scale=1,  # the variance of the readings' noise as it is found to be, over that of realistic sensors
    slow_current=1,  # I_1 and H of `draw_power`, and I_2, all from the measured current
    mean_square_current=1,
    lagged_current=1,
    steady_sag=1,  # see `average_window`
    # The rest are emptied with each window.
    seconds=1,
    drawn=1,  # q
    drawn_variance=1,
    readings=1,  # their number, and then sums over them
    voltage=1,  # U
    depth=1,  # q + t_d I_1 / Q
    sag=1,  # f (R_0 I + R_1 I_1), V
    slow_sag=1,  # f (R_0 + R_1) I_2, V
)


@lean_kernel
def _noise_variance(voltage: float, sag: float) -> float:
    """Return the variance that the noise of realistic sensors puts into one reading's error of voltage, V^2."""
    return (VOLTAGE_NOISE * voltage) ** 2 + (CURRENT_NOISE * sag) ** 2


@lean_kernel
def add_reading(
    param_rows: Array, windows: Array, gauge: float, voltage: float, current: float, seconds: float
) -> tuple[float, float]:
    """Advance the nominal circuit by `seconds` to a reading, add that to the window, and return its seconds and q."""
    pack, window = param_rows[0], windows[0]
    mean_current = (window.current + current) / 2
    # The noise, and not knowing when in the interval the current changed.
    current_variance = (CURRENT_NOISE * current) ** 2 + (current - window.current) ** 2 / 12
    window.drawn += mean_current * seconds / window.rated_coulombs
    window.drawn_variance += current_variance * (seconds / window.rated_coulombs) ** 2
    window.slow_current += (mean_current - window.slow_current) * lag_fraction(seconds, pack.slow_seconds)
    window.lagged_current += (mean_current - window.lagged_current) * lag_fraction(seconds, POLARISATION_SECONDS)
    window.mean_square_current += (current**2 - window.mean_square_current) * min(seconds / COOLING_SECONDS, 1.0)
    if min(voltage, window.last_voltage) > 0:
        change = voltage - window.last_voltage + pack.resistance * (current - window.current)
        scale = min(change**2 / (2 * _noise_variance(voltage, pack.resistance * current)), MAX_NOISE_SCALE)
        window.noise_scale += (scale - window.noise_scale) / NOISE_READINGS
    window.gauge = gauge
    window.last_voltage = voltage
    window.current = current
    window.seconds += seconds
    if voltage > 0:  # an empty pack has cut out
        thermal_factor = 1 / (1 + pack.warming * window.mean_square_current)
        window.readings += 1
        window.voltage += voltage
        window.depth += window.drawn + pack.diffusion_seconds * window.slow_current / window.rated_coulombs
        window.sag += thermal_factor * (pack.resistance * current + pack.slow_resistance * window.slow_current)
        window.slow_sag += thermal_factor * (pack.resistance + pack.slow_resistance) * window.lagged_current
    return window.seconds, window.drawn


@lean_kernel
def average_window(windows: Array) -> None:
    """Turn the window's sums into means, and update `steady_sag`.

    A filter that took the current's noise for changes of load would see no answer in the voltage, and conclude that
    there is no resistance. So the Jacobian uses `steady_sag`, which follows only changes that stand out of the noise.
    """
    window = windows[0]
    if window.readings:
        window.voltage /= window.readings
        window.depth /= window.readings
        window.sag /= window.readings
        window.slow_sag /= window.readings
        noise = CURRENT_NOISE * abs(window.sag) * math.sqrt(window.noise_scale / window.readings)
        change = window.sag - window.steady_sag
        window.steady_sag += change if abs(change) > LOAD_CHANGE_DEVIATIONS * noise else change / STEADY_WINDOWS


@lean_kernel
def clear_window(windows: Array) -> None:
    window = windows[0]
    window.seconds = window.drawn = window.drawn_variance = 0.0
    window.readings = window.voltage = window.depth = window.sag = window.slow_sag = 0.0


@lean_kernel
def extended_curve(pack: Record, soc: float) -> float:
    """Return the open-circuit voltage, V, continued straight beyond its ends so that it has a slope everywhere."""
    end = clip(soc, 0.0, 1.0)
    inside = clip(soc, 0.01, 0.99)
    slope = (open_circuit_voltage(pack, inside + 0.01) - open_circuit_voltage(pack, inside - 0.01)) / 0.02
    return open_circuit_voltage(pack, end) + slope * (soc - end)


@lean_kernel
def _linearise(
    pack: Record, mean: Array, covariance: Array, depth: float, sag: float, slow_sag: float
) -> tuple[float, tuple[float, float, float, float, float, float], float]:
    """Return the predicted voltage, V, its Jacobian, and the error of that linear model, V.

    The curve is linearised over the likely charges, at three sigma points, and not at the estimate alone.
    """
    span = max(math.sqrt(3 * abs(covariance[SOC, SOC])), MIN_SLOPE_SPAN)
    surface = mean[SOC] - mean[CAPACITY_RATIO] * depth
    low, middle = extended_curve(pack, surface - span), extended_curve(pack, surface)
    high = extended_curve(pack, surface + span)
    slope = (high - low) / (2 * span)
    bend = (low + high) / 2 - middle
    volts = middle + bend / 3 - mean[RESISTANCE] * sag - mean[POLARISATION] * slow_sag
    gain = 1 + mean[GAIN_ERROR] + mean[MODEL_ERROR]
    return gain * volts, (slope, -slope * depth, -sag, -slow_sag, volts, volts), bend * math.sqrt(2) / 3


@kernel
def _correct_by_voltage(
    pack: Record, window: Record, allowances: Record, mean: Array, covariance: Array
) -> tuple[float, float]:
    """Take in the window's mean voltage. Return its innovation, V, and the variance that was expected of that."""
    predicted, jacobian, bend = _linearise(pack, mean, covariance, window.depth, window.steady_sag, window.slow_sag)
    innovation = window.voltage - predicted + mean[RESISTANCE] * (window.sag - window.steady_sag)
    variance = _noise_variance(window.voltage, mean[RESISTANCE] * window.sag) * window.noise_scale / window.readings
    variance += (max(allowances.voltage_noise, MIN_VOLTAGE_NOISE) * window.voltage) ** 2 + BEND_WINDOWS * bend**2
    return innovation, correct(mean, covariance, jacobian, innovation, variance)


@lean_kernel
def _predict(allowances: Record, mean: Array, covariance: Array, drawn: float) -> None:
    """Predict the state after `drawn` rated capacities have been drawn, or charged if that is negative."""
    add_multiple(mean, covariance, SOC, CAPACITY_RATIO, -drawn)
    relax(mean, covariance, MODEL_ERROR, math.exp(-abs(drawn) / MODEL_ERROR_SPAN), allowances.model_error)
    covariance[RESISTANCE, RESISTANCE] += allowances.resistance_walk**2 * abs(drawn)


@kernel
def filter_window(
    pack: Record, window: Record, allowances: Record, mean: Array, covariance: Array
) -> tuple[float, float]:
    """Take the state from the window's start to its end. Return the voltage's innovation and its expected variance."""
    innovation = _correct_by_voltage(pack, window, allowances, mean, covariance) if window.readings else (0.0, 1.0)
    _predict(allowances, mean, covariance, window.drawn)
    covariance[SOC, SOC] += mean[CAPACITY_RATIO] ** 2 * window.drawn_variance
    if window.perfect:
        correct(mean, covariance, (1.0, 0.0, 0.0, 0.0, 0.0, 0.0), window.gauge - mean[SOC], PERFECT_GAUGE_VARIANCE)
    mean[CAPACITY_RATIO] = max(mean[CAPACITY_RATIO], MIN_CAPACITY_RATIO)
    mean[RESISTANCE] = max(mean[RESISTANCE], MIN_RESISTANCE)
    return innovation


@kernel
def foresee(
    param_rows: Array, allowance_rows: Array, mean: Array, covariance: Array, current: float, drawn: float, windows: int
) -> None:
    """Run the filter on while `drawn` rated capacities are drawn at `current`, A, with every voltage as predicted."""
    pack, allowances = param_rows[0], allowance_rows[0]
    sag = (pack.resistance + pack.slow_resistance) * current
    for _ in range(windows):
        volts, jacobian, _ = _linearise(pack, mean, covariance, 0.0, sag, sag)
        correct(mean, covariance, jacobian, 0.0, volts**2 * (VOLTAGE_NOISE**2 / 4 + allowances.voltage_noise**2))
        _predict(allowances, mean, covariance, drawn / windows)

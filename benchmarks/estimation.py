"""Run the battery estimator on measured discharges and flight logs, each time told a capacity that is 30% too high.

The error is the largest difference between the estimated and the reference state of charge, from a fifth of the way
through the discharge to its end. The gauge's error, by counting against the capacity that was told, is given beside it.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from calibrate import CELLS, M100_COULOMBS, fit_cell, fit_m100_pack, m100_logs, resting_soc
from harness import data_folder, read_numbers, show
from scipy.integrate import cumulative_trapezoid

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.battery import CURVE_POINTS
from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.sensors import errors as sensors
from skyhaul.dynamics.vehicles import VEHICLE_PARAMS, vehicle_params
from skyhaul.planners.energy.pack import BAND_DEVIATIONS
from skyhaul.planners.estimation.battery import BatteryEstimator

OVERSTATEMENT = 1.3
SAMSUNG = [cell for cell in CELLS if cell.startswith("samsung")]


class Errors(NamedTuple):
    estimate: float  # the largest, as a state of charge; negative if the estimate was too low
    gauge: float
    in_band: float  # the share of the time for which the reference lay in the estimate's 95% band


def errors(params: np.ndarray, log: np.ndarray, coulombs: float, start: float, period: float, noisy=False) -> Errors:
    """Run the estimator on a log that is read every `period` seconds. If `noisy`, add realistic sensors' errors."""
    times = np.arange(log["time_s"][0], log["time_s"][-1], period)
    volts, amperes = (np.interp(times, log["time_s"], log[column]) for column in ("voltage_V", "current_A"))
    drawn = cumulative_trapezoid(amperes, times, initial=0) / coulombs
    if noisy:
        normal = np.random.default_rng(len(times)).normal
        volts *= normal(1, sensors.VOLTAGE_GAIN_ERROR) * normal(1, sensors.VOLTAGE_NOISE, len(times))
        amperes *= normal(1, sensors.CURRENT_GAIN_ERROR) * normal(1, sensors.CURRENT_NOISE, len(times))
    estimator = BatteryEstimator(params, OVERSTATEMENT * coulombs, start)
    estimates = []
    for k, (voltage, current) in enumerate(zip(volts.tolist(), amperes.tolist())):
        estimator.update(0.0, voltage, current, period if k else 0.0)
        estimates.append((estimator.soc, estimator.soc_deviation))
    judged = drawn >= 0.2 * drawn[-1]
    soc, deviation = np.array(estimates)[judged].T
    error = soc - (start - drawn[judged])
    in_band = np.abs(error) <= BAND_DEVIATIONS * deviation
    return Errors(max(error, key=abs), drawn[-1] * (1 - 1 / OVERSTATEMENT), in_band.mean())


def discharge_errors(data: Path, params: np.ndarray, cell: str, rate: str, noisy: bool = False) -> Errors:
    """The reference is the charge that has been drawn, over all that this cell gives in its slow discharge."""
    coulombs = 3600 * read_numbers(data / f"battery/{cell}0.1C.csv")["discharged_Ah"][-1]
    return errors(params, read_numbers(data / f"battery/{cell}{rate}.csv"), coulombs, 1.0, 0.1 if noisy else 1.0, noisy)


def other_cells(data: Path, noisy: bool = False) -> Iterator[Errors]:
    """Every discharge of each Samsung cell, with the curve and the circuit of each of the other two."""
    for fitted in SAMSUNG:
        params, _ = fit_cell(data, fitted, CELLS[fitted])
        for cell in (cell for cell in SAMSUNG if cell != fitted):
            yield from (discharge_errors(data, params, cell, rate, noisy) for rate in ["0.1C", *CELLS[cell]])


def pulse_test_only(data: Path) -> Iterator[Errors]:
    """The same discharges, with only a fourth cell's rested voltages and pulse resistances, and so no warming."""
    table = read_numbers(data / "battery/samsung_30q_rested_ocv.csv")[::-1]
    params = np.zeros(1, VEHICLE_PARAMS)
    fast, slow = np.nanmedian(table["r_1s_ohm"]), np.nanmedian(table["r_10s_ohm"])
    curve = np.interp(np.linspace(0, 1, CURVE_POINTS), table["soc"], table["ocv_V"])
    fill(params, open_circuit=curve, resistance=fast, slow_resistance=slow - fast, slow_seconds=3.0)
    return (discharge_errors(data, params, cell, rate) for cell in SAMSUNG for rate in ["0.1C", *CELLS[cell]])


def other_rates(data: Path, cell: str = "enertech/") -> Iterator[Errors]:
    """There is one Enertech cell. Its curve is that of its slow discharge, and its circuit is from its other rates."""
    for rate in CELLS[cell]:
        params, _ = fit_cell(data, cell, [other for other in CELLS[cell] if other != rate])
        yield discharge_errors(data, params, cell, rate)


def other_flights(data: Path) -> Iterator[Errors]:
    """Each Matrice log, with a circuit that is fitted to the others.

    No log empties the pack. So the reference starts at the charge that the resting voltage shows on the airframe's
    curve, and falls by the logged current over the pack's rating.
    """
    logs = m100_logs(data)
    for name, log in logs.items():
        params = vehicle_params(load_airframe("m100"))
        circuit = fit_m100_pack([each for other, each in logs.items() if other != name])
        fill(params, **{key: value for key, value in circuit.items() if key != "error_volts"})
        yield errors(params, log, M100_COULOMBS, resting_soc(params, log["voltage_V"][0]), 0.1)


def main() -> None:
    data = data_folder()
    trials = {
        "Samsung 30Q, circuit of another cell": other_cells,
        "the same through realistic sensors at 10 Hz": partial(other_cells, noisy=True),
        "Samsung 30Q, pulse test of another cell": pulse_test_only,
        "Enertech, circuit of its other rates": other_rates,
        "Matrice 100 logs, circuit of the other logs": other_flights,
    }
    for name, trial in trials.items():
        estimate, gauge, in_band = np.array(list(trial(data))).T
        sizes = np.abs(estimate)
        figure = f"{np.sum(sizes <= 0.05)} of {len(sizes)} within 5%, median {np.median(sizes):.1%}"
        show(
            f"{name}: error of charge", f"{figure}, worst {max(estimate, key=abs):+.1%}; gauge {gauge.max():+.1%}", "5%"
        )
        show(f"{name}: time inside the 95% band", f"{in_band.mean():.0%}")


if __name__ == "__main__":
    main()

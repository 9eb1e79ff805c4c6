"""The battery of a vehicle with realistic sensors over a flight: its gauge, the policy's estimate, and the truth."""

from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.envs.core.snapshot import GONE
from skyhaul.planners.energy.pack import BAND_DEVIATIONS
from skyhaul.runs.flight import FlightLog, FlightRecord

MAX_SAMPLES = 100  # of each series in the report
BAND_TOLERANCE = 1e-6  # state of charge; the band has no width just after a swap


class ChargeHistory(NamedTuple):
    """The time, s, and the states of charge at each snapshot. `low` and `high` bound the estimate's 95% band."""

    t: Array
    gauge: Array
    estimate: Array
    low: Array
    high: Array
    truth: Array

    @staticmethod
    def of(flight: FlightRecord, vehicle: int) -> "ChargeHistory":
        gauge, estimate, low, high = flight.charge_estimates[:, vehicle].T
        return ChargeHistory(flight.snapshots.times, gauge, estimate, low, high, flight.track(vehicle)["soc"])


def estimates_document(flight: FlightLog) -> dict[str, Any]:
    """Return the `estimates` of `report.json`, which has an entry for each vehicle with realistic sensors."""
    return {each.name: _entry(flight, index) for index, each in enumerate(flight.fleet) if each.has_realistic_sensors}


def _entry(flight: FlightLog, vehicle: int) -> dict[str, Any]:
    history = ChargeHistory.of(flight, vehicle)
    present = flight.snapshots.activities(vehicle) != GONE
    seconds = np.where(is_airborne(flight.track(vehicle)) & present, np.diff(history.t, prepend=0.0), 0.0)
    inside = (history.low - BAND_TOLERANCE <= history.truth) & (history.truth <= history.high + BAND_TOLERANCE)
    rows = np.unique(np.searchsorted(history.t, np.linspace(0, history.t[-1], MAX_SAMPLES)))
    belief = flight.executive.belief
    pack = belief.estimators[vehicle].pack(belief.wind_deviation)
    half_width = BAND_DEVIATIONS * pack.health_deviation
    return {
        "at_lowest": {key: float(values[history.truth.argmin()]) for key, values in history._asdict().items()},
        "series": {key: values[rows].round(4).tolist() for key, values in history._asdict().items()},
        "flying_seconds": float(seconds.sum()),
        "share_in_band": float(np.average(inside, weights=seconds if seconds.any() else None)),
        "health": {"estimate": pack.health, "low": pack.health - half_width, "high": pack.health + half_width},
        "power_ratio": pack.power_ratio,
        "resistance_ratio": pack.resistance_ratio,
    }

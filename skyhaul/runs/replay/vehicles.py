"""The page's data on each vehicle: its totals, and its track and battery over time."""

from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import is_airborne
from skyhaul.envs.core.snapshot import GONE
from skyhaul.envs.rendering import palette
from skyhaul.runs.estimates import ChargeHistory
from skyhaul.runs.flight import FlightRecord
from skyhaul.runs.height_profiles import flown_profile, has_profiles
from skyhaul.runs.sampling import TIME_DIGITS, length_digits, rounded, significant_rows
from skyhaul.scenarios.events import EventType

MAX_SAMPLES_OF_VEHICLE = 4000
MAX_SAMPLES_OF_FLEET = 30_000
# The errors that thinning may leave, as long as there are samples to spare.
POSITION_TOLERANCE = 2  # in units of the last decimal
HEADING_TOLERANCE = 15.0  # degrees
CHARGE_TOLERANCE = 0.2  # percentage points
PEAK_TOLERANCE = 0.03  # of the power and the speed, as a share of their peaks


class _Series(NamedTuple):
    """A quantity at each snapshot, with the error that is allowed in it and the decimals to keep."""

    values: Array
    tolerance: float
    digits: int


def vehicle_data(
    flight: FlightRecord, index: int, report: dict[str, Any], route: Array | None = None
) -> dict[str, Any]:
    """Return the data on the vehicle with that index. Its totals are those of `report`, which is `report.json`.

    Each series has a value for each time in `t`. `activities` and `airborne` list each new value after its time.
    `route` is as in `flown_profile`.
    """
    aircraft = flight.fleet[index]
    totals = report["vehicles"][aircraft.name]
    times = flight.snapshots.times
    activities = flight.snapshots.activities(index)
    states = flight.track(index)
    series = _series(flight, index, states, is_gone=activities == GONE)
    if has_profiles(flight.scenario):
        profile = flown_profile(flight, index, route)._asdict()
        series |= {name: series["z"]._replace(values=profile[name]) for name in ("ground", "surface", "planned")}
    lowest = int(series["soc"].values.argmin())
    max_samples = min(MAX_SAMPLES_OF_VEHICLE, MAX_SAMPLES_OF_FLEET // len(flight.fleet))
    curves = np.array([each.values / each.tolerance for each in series.values()])
    switches = _changes(series["power"].values == 0)  # both sides are kept, so that a parked vehicle shows no power
    rows = significant_rows(times, curves, max_samples, required=[lowest, *switches, *(switches - 1)])
    failures = [event for event in flight.events if event["type"] == EventType.VEHICLE_FAILURE]
    airborne = is_airborne(states)
    return {
        "name": aircraft.name,
        "colour": palette.of_vehicle(index),
        "hovers": aircraft.capabilities.can_hover,
        "radius": aircraft.airframe.radius,
        "cruiseAltitude": aircraft.cruise_altitude,
        "energy": totals["energy_wh"],
        "plannedEnergy": totals["planned_energy_wh"],
        "distance": totals["distance"],
        "climb": totals["climb"],
        "leastCharge": 100 * totals["min_soc"],
        "leastChargeTime": round(times[lowest], TIME_DIGITS),
        "reserve": 100 * aircraft.reserve,
        "failedAt": next((event["t"] for event in failures if event["vehicle"] == aircraft.name), None),
        "activities": [(round(times[row], TIME_DIGITS), activities[row]) for row in (0, *_changes(activities))],
        "airborne": [(round(times[row], TIME_DIGITS), bool(airborne[row])) for row in (0, *_changes(airborne))],
        "t": rounded(times[rows], TIME_DIGITS),
        **{name: rounded(each.values[rows], each.digits) for name, each in series.items()},
    }


def _changes(values: Array) -> Array:
    """Return the index of each value that differs from the one before it."""
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _series(flight: FlightRecord, index: int, states: Array, is_gone: Array) -> dict[str, _Series]:
    """Return the position (m), heading (degrees left of east), charge (%), power (W) and speed (m/s).

    With realistic sensors there are also the gauge, and the estimate with the ends of its band (%).
    """
    digits = length_digits(flight.scenario.world)
    position_tolerance = POSITION_TOLERANCE * 10.0**-digits
    series = {axis: _Series(values, position_tolerance, digits) for axis, values in zip("xyz", states["position"].T)}
    series["heading"] = _Series(_headings(states["attitude"]), HEADING_TOLERANCE, 0)
    series["soc"] = _Series(100 * states["soc"], CHARGE_TOLERANCE, 1)
    power = states["voltage"] * states["current"]
    speed = np.linalg.norm(states["velocity"], axis=1)
    for name, values in (("power", power), ("speed", speed)):
        tolerance = PEAK_TOLERANCE * max(np.abs(values).max(), 1.0)
        series[name] = _Series(np.where(is_gone, 0.0, values), tolerance, 0 if tolerance > 2 else digits)
    if flight.fleet[index].has_realistic_sensors:
        history = ChargeHistory.of(flight, index)._asdict()
        for name in ("gauge", "estimate", "low", "high"):
            series[name] = _Series(100 * history[name], CHARGE_TOLERANCE, 1)
    return series


def _headings(attitudes: Array) -> Array:
    """Return the yaw of each quaternion in degrees, without jumps of a whole turn, so that it can be interpolated."""
    x, y, z, w = attitudes.T
    return np.degrees(np.unwrap(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y**2 + z**2))))

"""Forecast the times and the battery's energy over one stop. Times are in seconds, and energies in watt-hours.

Plans, the monitor and Dispatch all use this forecast. The activity search and its checker each have their own on
purpose, so that each can catch a fault in the other.
"""

from collections.abc import Callable
from typing import NamedTuple

from skyhaul.planners.activities.model import ChargerModel


class Demand(NamedTuple):
    """The time and energy that a stop needs: a flight, then a wait, then work or a charge."""

    flight_seconds: float
    flight_energy: float  # out of the pack's stored energy
    work_seconds: float = 0.0  # a battery swap counts as work
    idle_power: float = 0.0  # W out of the stored energy, while the vehicle waits and works
    charger: ChargerModel | None = None
    charge_to: float = 0.0  # the stored energy at which charging stops
    depart_after: float = 0.0  # the earliest start of the flight
    start_after: float = 0.0  # the earliest start of the work or the charge
    finish_after: float = 0.0  # the earliest end of the work
    stay_until: float = 0.0  # the time until which it stays on the charger
    overstay: Callable[[float], float] | None = None  # maps a stay's length to the extra time to reach an orbit's exit
    at_terminals: tuple[float, float] = (0.0, 0.0)  # `flight_energy` and `idle_power`, without the loss in the pack


class StopForecast(NamedTuple):
    """The predicted times of a stop, s, and energies of the pack, Wh."""

    departs: float  # the flight to the stop begins
    arrives: float
    starts: float  # the work or the charge begins
    finishes: float  # the work or the charge ends
    leaves: float  # the next flight can begin, which for a wing is at the exit of its orbit
    on_arrival: float  # stored energy
    lowest: float  # the minimum of the stored energy over the stop
    stored: float  # on leaving
    drawn: float  # the energy through the terminals, over the whole stop


def forecast_stop(demand: Demand, time: float, stored: float, full: float) -> StopForecast:
    """Forecast a stop that begins at `time` with the energy `stored`. `full` is the energy of a full pack."""
    charger, work, idle = demand.charger, demand.work_seconds, demand.idle_power
    departs = max(time, demand.depart_after)
    arrives = departs + demand.flight_seconds
    on_arrival = stored - demand.flight_energy
    waiting = max(demand.start_after - arrives, demand.finish_after - arrives - work, 0.0)
    starts = arrives + waiting
    on_battery = waiting + work  # seconds
    lowest = stored = on_arrival - idle * on_battery / 3600
    if charger and charger.swap_seconds is None:
        stored = max(stored, min(demand.charge_to, full))
        work = max(charger.seconds_between(lowest, stored), demand.stay_until - starts)
    elif charger:
        stored = full
        if demand.stay_until > starts + work:  # it swaps again and again, and the last swap may be broken off
            work = demand.stay_until - starts
            on_battery = demand.stay_until - arrives
            stored -= idle * (charger.swap_seconds or 0.0) / 3600
    overstay = demand.overstay(waiting + work) if demand.overstay else 0.0
    stored -= idle * overstay / 3600
    drawn = demand.at_terminals[0] + demand.at_terminals[1] * (on_battery + overstay) / 3600
    ends = starts + work
    return StopForecast(departs, arrives, starts, ends, ends + overstay, on_arrival, min(lowest, stored), stored, drawn)

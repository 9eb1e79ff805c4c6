"""The one forecast of a battery: how the clock and the stored energy go over one stop. Energies are watt-hours.

The activity search and its checker do their own sums, on purpose: each is there to catch a fault in the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.planners.activities.model import ChargerModel


class Demand(NamedTuple):
    """What a stop asks for: a flight, then a wait, then work or a charge. Times are seconds."""

    flight_seconds: float
    flight_energy: float  # out of the pack's store
    work_seconds: float = 0.0  # a swap counts as work
    idle_power: float = 0.0  # W out of the store, while it waits and works
    charger: ChargerModel | None = None
    charge_to: float = 0.0
    depart_after: float = 0.0
    start_after: float = 0.0
    finish_after: float = 0.0
    stay_until: float = 0.0  # on the charger
    overstay: Callable[[float], float] | None = None  # from the seconds of a stay to those until it can leave
    at_terminals: tuple[float, float] = (0.0, 0.0)  # `flight_energy` and `idle_power` as the terminals see them


@dataclass(frozen=True)
class StopForecast:
    """The times of a stop, and the energy in the pack on arrival, at its lowest and on leaving."""

    departs: float
    arrives: float
    starts: float
    finishes: float
    leaves: float
    on_arrival: float
    lowest: float
    stored: float
    drawn: float  # at the terminals, over the whole stop


def forecast_stop(demand: Demand, time: float, stored: float, full: float) -> StopForecast:
    """Play one stop forward from a time and a stored energy. `full` is what a full pack holds."""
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
    times = departs, arrives, starts, starts + work, starts + work + overstay
    return StopForecast(*times, on_arrival, min(lowest, stored), stored, drawn)

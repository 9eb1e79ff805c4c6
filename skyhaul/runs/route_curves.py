"""A planned route as the curves that pictures draw: its charge over time, and its path through space."""

from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.plans.plan import Route

ORBIT_SAMPLES = 100


class DrawnLeg(NamedTuple):
    """A mission file's line to an item, as rows of x, y and z, m, and when it was begun and finished, s."""

    name: str
    points: Array
    departs: float
    arrives: float


def charge_curve(route: Route, start: float) -> tuple[list[float], list[float]]:
    """Return the times (s) and states of charge at the corners of a route's planned charge curve, from `start` on."""
    times, socs = [start], [route.soc]
    for stop, forecast in zip(route.stops, route.forecasts):
        swaps = stop.charger and stop.charger.swap_seconds is not None  # which makes the curve jump at the end
        after_waiting = forecast.on_arrival - stop.idle[1] * (forecast.starts - forecast.arrives) / 3600
        energies = (forecast.on_arrival, after_waiting, forecast.lowest if swaps else forecast.stored, forecast.stored)
        times += [forecast.departs, forecast.arrives, forecast.starts, forecast.finishes, forecast.finishes]
        socs += [socs[-1], *map(route.pack.soc, energies)]
    return times, socs


def planned_positions(leg: Leg, forecast: StopForecast) -> Array:
    """Return the positions along a leg, followed by those of any circling at its end, for at most one whole lap."""
    if not isinstance(leg.hold, Orbit):
        return leg.trajectory.positions
    one_lap = leg.hold.lap.seconds + (leg.hold.arc.seconds if leg.hold.arc else 0.0)
    times = np.linspace(0, min(forecast.leaves - forecast.arrives, one_lap), ORBIT_SAMPLES)
    return np.vstack([leg.trajectory.positions, leg.hold.positions(times)])

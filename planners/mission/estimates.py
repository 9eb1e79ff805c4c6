"""The estimated costs of the legs between sites, which are cached from one plan to the next."""

from collections.abc import Callable, Sequence

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.common.progress import report_progress
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site

MIN_SITES_FOR_ROUGH_ESTIMATES = 45  # so large a problem is never solved exactly, and so needs no lower bounds
MIN_SITES_FOR_ROUGH_PACES = 10  # the same for the other paces than cruise, at which no plan is called optimal
REPORT_EVERY = 100  # estimates


class CostEstimates:
    """A cache of the estimated costs between sites, shared by all aircraft whose legs cost the same."""

    def __init__(self) -> None:
        self._rows: dict[Site, int] = {}
        self._costs: dict[Pace, Array] = {}  # NaN where there is no estimate yet

    def between(
        self,
        sites: Sequence[Site],
        legs: LegPlanner,
        pace: Pace,
        route: Sequence[Site],
        departure: Callable[[Site, Site], float],
    ) -> Array:
        """Return the cost from each site to each, of shape (sites, sites, 4). `legs` estimates any that are new.

        Those of the sites that make an ordered `route` are costed only between neighbours. A leg to a later one is
        taken to pass all that lie between, and none leads back. `departure` says when a leg begins, s.
        """
        rows = [self._rows.setdefault(site, len(self._rows)) for site in sites]
        costs = self._costs.get(pace, np.empty((0, 0, 4)))
        if added := len(self._rows) - len(costs):
            costs = self._costs[pace] = np.pad(costs, ((0, added), (0, added), (0, 0)), constant_values=np.nan)
        index = {site: position for position, site in enumerate(sites)}
        order = np.array([index[site] for site in route], int)
        is_wanted = np.ones((len(sites), len(sites)), bool)
        is_wanted[np.ix_(order, order)] = False
        is_wanted[order, order] = is_wanted[order[:-1], order[1:]] = True
        missing = np.argwhere(is_wanted & np.isnan(costs[..., 0][np.ix_(rows, rows)])).tolist()
        for count, (start, goal) in enumerate(missing):
            if count % REPORT_EVERY == 0:
                report_progress("Costing the legs", count / len(missing))
            call = Call(sites[goal], pace=pace, departure=departure(sites[start], sites[goal]))
            costs[rows[start], rows[goal]] = estimate(legs, sites[start], call, len(sites))
        table = costs[np.ix_(rows, rows)]
        steps = table[order[:-1], order[1:]]
        for position, start in enumerate(order):
            table[start, order[:position]] = np.inf
            table[start, order[position + 1 :]] = np.cumsum(steps[position:], axis=0)
        return table


def estimate(legs: LegPlanner, start: InitialState | Site, call: Call, site_count: int) -> Array:
    """Return the estimated cost of one leg of a problem with so many sites. It is infinite if there is no path."""
    roughly = site_count >= (MIN_SITES_FOR_ROUGH_PACES if call.pace else MIN_SITES_FOR_ROUGH_ESTIMATES)
    try:
        return legs.estimate(start, call, roughly)
    except NoPathError:
        return np.full(4, np.inf)

"""Taking jobs out of the routes: strings of calls near one another, after Christiaens and Vanden Berghe (2020)."""

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel
from skyhaul.planners.activities.search.routes import TRIAL, RouteSet, chance, draw, route_of, totals
from skyhaul.planners.activities.search.tables import MAKESPAN, NOBODY, Tables

MEAN_REMOVED = 10  # calls
LONGEST_STRING = 10
SPLIT = 0.5  # the chance that a string keeps its middle
SCATTERED = 0.1  # the chance of taking jobs from anywhere instead
AGAIN = 0.1  # the chance of a second string in one route
FOCUSED = 0.4  # the chance of starting at a job that is left out, or in the longest route


@lean_kernel
def _take(fleet: RouteSet, job: int) -> None:
    if fleet.owners[TRIAL, job] != NOBODY:
        fleet.routes[TRIAL, fleet.owners[TRIAL, job]].changed = True
        fleet.owners[TRIAL, job] = NOBODY


@lean_kernel
def _first_call(tables: Tables, fleet: RouteSet) -> int:
    job, routes = draw(fleet, len(tables.jobs)), fleet.routes[TRIAL]
    if chance(fleet) < FOCUSED:
        longest = totals(routes, True)[2]
        for shift in range(2 * len(tables.jobs)):
            owner = fleet.owners[TRIAL, (job + shift) % len(tables.jobs)]
            second_round = shift >= len(tables.jobs) and tables.objective == MAKESPAN
            if owner == NOBODY or (second_round and routes[owner].queued == longest):
                job = (job + shift) % len(tables.jobs)
                break
    return tables.jobs[job].first + draw(fleet, tables.jobs[job].finish + 1 - tables.jobs[job].first)


@lean_kernel
def _take_string(tables: Tables, fleet: RouteSet, route: Array, position: int, longest: float) -> None:
    size = min(int(1 + chance(fleet) * min(len(route), longest)), len(route))
    kept = 1 + draw(fleet, len(route) - size) if 1 < size < len(route) and chance(fleet) < SPLIT else 0
    low, high = max(position + 1 - size - kept, 0), min(position, len(route) - size - kept)
    first, before = low + draw(fleet, high + 1 - low), 1 + draw(fleet, size - 1)
    for k in range(size):
        _take(fleet, tables.calls[route[first + k + kept * (k >= before)]].job)


@large_kernel
def ruin(tables: Tables, fleet: RouteSet, neighbours: Array) -> None:
    """Disown some jobs, and mark their routes as changed. `neighbours` lists the nearest calls of each call."""
    routes, used, calls = fleet.routes[TRIAL], 0, 0
    for route in routes:
        used, calls = used + (route.length > 0), calls + route.length
    if chance(fleet) < SCATTERED or used == 0:
        for _ in range(1 + draw(fleet, MEAN_REMOVED)):
            _take(fleet, draw(fleet, len(tables.jobs)))
        return
    longest = min(LONGEST_STRING, calls / used)
    strings = int(1 + chance(fleet) * (4 * MEAN_REMOVED / (1 + longest) - 1))
    for call in neighbours[_first_call(tables, fleet)]:
        vehicle = fleet.owners[TRIAL, tables.calls[call].job]
        if strings == 0 or vehicle == NOBODY or (routes[vehicle].changed and chance(fleet) > AGAIN):
            continue
        route = route_of(fleet, vehicle)
        for position in range(len(route)):
            if route[position] == call:
                _take_string(tables, fleet, route, position, longest)
                strings -= 1

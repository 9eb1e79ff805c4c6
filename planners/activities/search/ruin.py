"""The ruin step of ruin and recreate: adjacent string removal, after Christiaens and Vanden Berghe (2020).

A seed visit is drawn, and strings of consecutive visits are removed from the routes that pass closest to it. The jobs
are only marked as unassigned here, and `routes.repair` then deletes their visits.
"""

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel
from skyhaul.planners.activities.search import routes
from skyhaul.planners.activities.search.routes import TRIAL, UNASSIGNED, Plans, random_index, random_unit
from skyhaul.planners.activities.search.tables import MAKESPAN, Tables

MEAN_REMOVED = 10  # visits
MAX_STRING_LENGTH = 10  # visits
SPLIT_RATE = 0.5  # the probability that a string spares a run of visits in its middle
RANDOM_REMOVAL_RATE = 0.1  # the probability of removing random jobs instead of strings
SECOND_STRING_RATE = 0.1  # the probability of removing a further string from a route that has lost one
TARGETED_SEED_RATE = 0.4  # the probability of a seed at an unassigned job, or else in the route that sets the makespan


@lean_kernel
def _unassign(plans: Plans, job_id: int) -> None:
    if plans.assignment[TRIAL, job_id] != UNASSIGNED:
        plans.routes[TRIAL, plans.assignment[TRIAL, job_id]].changed = True
        plans.assignment[TRIAL, job_id] = UNASSIGNED


@lean_kernel
def _draw_seed_visit(tables: Tables, plans: Plans) -> int:
    """Draw the visit around which strings are removed."""
    count = len(tables.jobs)
    job_id = random_index(plans, count)
    if random_unit(plans) < TARGETED_SEED_RATE:
        makespan = routes.totals(plans.routes[TRIAL], True).max_value
        for shift in range(2 * count):  # the first lap accepts only an unassigned job
            vehicle_id = plans.assignment[TRIAL, (job_id + shift) % count]
            second_lap = shift >= count and tables.objective == MAKESPAN
            if vehicle_id == UNASSIGNED or (second_lap and plans.routes[TRIAL, vehicle_id].synced_value == makespan):
                job_id = (job_id + shift) % count
                break
    job = tables.jobs[job_id]
    return job.first + random_index(plans, job.finish + 1 - job.first)


@lean_kernel
def _remove_string(tables: Tables, plans: Plans, sequence: Array, position: int, max_length: float) -> None:
    """Unassign the jobs of a random string of visits that spans `position`."""
    size = min(int(1 + random_unit(plans) * min(len(sequence), max_length)), len(sequence))
    is_split = 1 < size < len(sequence) and random_unit(plans) < SPLIT_RATE
    spared = 1 + random_index(plans, len(sequence) - size) if is_split else 0
    low, high = max(position + 1 - size - spared, 0), min(position, len(sequence) - size - spared)
    first = low + random_index(plans, high + 1 - low)
    split_at = 1 + random_index(plans, size - 1)
    for k in range(size):
        _unassign(plans, tables.visits[sequence[first + (k if k < split_at else k + spared)]].job)


@large_kernel
def ruin(tables: Tables, plans: Plans, neighbours: Array) -> None:
    """Unassign some jobs of the trial plan. `neighbours` lists the nearest job visits of each job visit, in order."""
    vehicles = routes.totals(plans.routes[TRIAL], True).vehicles
    if random_unit(plans) < RANDOM_REMOVAL_RATE or vehicles == 0:
        for _ in range(1 + random_index(plans, MEAN_REMOVED)):
            _unassign(plans, random_index(plans, len(tables.jobs)))
        return
    visits = 0
    for route in plans.routes[TRIAL]:
        visits += route.length
    max_length = min(MAX_STRING_LENGTH, visits / vehicles)
    strings = int(1 + random_unit(plans) * (4 * MEAN_REMOVED / (1 + max_length) - 1))
    for visit_id in neighbours[_draw_seed_visit(tables, plans)]:
        vehicle_id = plans.assignment[TRIAL, tables.visits[visit_id].job]
        if strings == 0 or vehicle_id == UNASSIGNED:
            continue
        if not plans.routes[TRIAL, vehicle_id].changed or random_unit(plans) <= SECOND_STRING_RATE:
            sequence = routes.sequence_of(plans, vehicle_id)
            for position in range(len(sequence)):
                if sequence[position] == visit_id:
                    _remove_string(tables, plans, sequence, position, max_length)
                    strings -= 1

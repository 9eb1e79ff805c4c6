"""The search for the fewest vehicles and then the least distance, on problems too large to prove."""

import math
from dataclasses import replace

import numpy as np
import pytest
from problems import TAPER, on_a_line, vehicle_on

from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import ChargerModel, Job, Problem, TimeLag
from skyhaul.planners.activities.search import Search, charging, heuristic, routes
from skyhaul.planners.activities.search.proof import LexicographicCost
from skyhaul.planners.activities.search.recombination import RoutePool
from skyhaul.planners.activities.search.scheduling import Scheduler
from skyhaul.planners.activities.search.tables import NONE, build_tables
from skyhaul.planners.activities.search.tails import exchange_tails


def district(seed, count, charger=TAPER):
    """Visits and deliveries with windows, round a depot and six chargers, for a battery that lasts a few of them."""
    random = np.random.default_rng(seed)
    points = np.vstack([[0, 0], random.uniform(-25, 25, (6 + 2 * count, 2))])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    vehicle = vehicle_on(distances, distances, chargers=dict.fromkeys(range(1, 7), charger), deadline=700.0)
    jobs = []
    for index, opens in enumerate(random.uniform(100, 400, count)):
        sources = (7 + 2 * index,) if index % 3 == 0 else ()
        jobs.append(Job(f"j{index}", sources, 8 + 2 * index, 0.4 if sources else 0.05, 10.0, opens, opens + 120))
    return Problem((vehicle,) * count, tuple(jobs), "vehicles")


def cost(problem, solution):
    table = check(problem, solution)
    return table.vehicles, table.distance


@pytest.mark.parametrize("seed", range(4))
def test_the_heuristic_alone_reaches_the_proved_optimum(monkeypatch, seed):
    problem = district(seed, 7)
    proved = Search().solve(problem)
    monkeypatch.setattr("skyhaul.planners.activities.search.proof.MAX_JOBS", 0)
    found = Search(10_000).solve(problem)
    assert proved.optimal and not found.optimal and cost(problem, found) == pytest.approx(cost(problem, proved))


def test_rounds_with_recombination_give_one_plan_for_a_seed(monkeypatch):
    monkeypatch.setattr(heuristic, "ROUND_ITERATIONS", 20)
    problem = district(3, 30)
    solution = Search(3000).solve(problem)
    assert solution == Search(3000).solve(problem) and cost(problem, solution) < cost(problem, Search(0).solve(problem))


def test_unlike_vehicles_with_slots_and_time_lags_keep_every_rule_through_the_rounds(monkeypatch):
    monkeypatch.setattr(heuristic, "ROUND_ITERATIONS", 20)
    problem = district(1, 18, ChargerModel(swap_seconds=20.0, slots=1))
    small = replace(problem.vehicles[0], capacity=0.5, forbidden_jobs=frozenset({1, 2}))
    first, then = np.argsort([job.opens for job in problem.jobs])[[3, 12]].tolist()
    problem = replace(problem, vehicles=(*problem.vehicles[:2], *[small] * 8), bounds=(TimeLag(first, then, 150.0),))
    assert cost(problem, Search(2000).solve(problem)) < cost(problem, Search(0).solve(problem))


def test_a_tight_first_limit_does_not_change_the_value_of_a_route():
    problem = district(2, 30)
    tables = build_tables(replace(problem, jobs=tuple(job.without_windows() for job in problem.jobs)))
    workspace, vehicle = Scheduler(tables).workspace, tables.vehicles[0]
    visits = tables.jobs["finish"][tables.jobs["first"] == tables.jobs["finish"]]
    random = np.random.default_rng(0)
    for _ in range(200):
        sequence = random.permutation(visits)[:8]
        label_id = charging.best_charging(tables, workspace, vehicle, sequence, math.inf)
        expected = workspace.pool.labels[label_id]["cost"] if label_id != NONE else math.inf
        assert charging.route_value(tables, workspace, vehicle, sequence, math.inf) == pytest.approx(expected)
    assert workspace.usual_detour[0] > 0


def exchanged(problem, sequences):
    """Return every pair of routes that an exchange of tails makes of these two, over many seeds."""
    tables, results = build_tables(problem), set()
    for seed in range(50):
        plans = routes.Plans.allocate(tables, seed)
        trial = plans.routes[routes.TRIAL]
        for vehicle_id, sequence in enumerate(sequences):
            plans.sequences[routes.TRIAL, vehicle_id, : len(sequence)] = sequence
            plans.assignment[routes.TRIAL, tables.visits["job"][sequence]] = vehicle_id
        trial["length"] = list(map(len, sequences))
        trial["changed"] = True
        routes.relax_changed(tables, plans)
        exchange_tails(tables, plans)
        after = [row[:length] for row, length in zip(plans.sequences[routes.TRIAL], trial["length"])]
        for vehicle_id, sequence in enumerate(after):
            assert (plans.assignment[routes.TRIAL, tables.visits["job"][sequence]] == vehicle_id).all()
        results.add(frozenset(tuple(sequence.tolist()) for sequence in after))
    return results


def test_an_exchange_of_tails_uncrosses_routes_within_their_windows_and_capacity():
    windows = [(1, 10.0), (2, 100.0), (2, 10.0), (1, 100.0)]
    jobs = tuple(Job(f"j{k}", (), node, 0.5, opens=at, closes=at) for k, (node, at) in enumerate(windows))
    problem = Problem((on_a_line(0, 10, -10),) * 2, jobs, "vehicles")
    crossed, uncrossed = frozenset({(0, 1), (2, 3)}), frozenset({(0, 3), (2, 1)})
    assert exchanged(problem, [[0, 1], [2, 3]]) == {crossed, uncrossed}
    uneven = tuple(replace(job, mass=mass) for job, mass in zip(jobs, (0.8, 0.2, 0.2, 0.8)))
    assert exchanged(replace(problem, jobs=uneven), [[0, 1], [2, 3]]) == {crossed}


def test_an_exchange_of_tails_never_parts_a_collection_from_its_delivery():
    problem = Problem((on_a_line(0, 10, -10),) * 2, (Job("a", (1,), 2), Job("b", (2,), 1)), "vehicles")
    results = exchanged(problem, [[0, 1], [2, 3]])
    assert len(results) > 1 and set().union(*results) <= {(), (0, 1), (2, 3), (0, 1, 2, 3), (2, 3, 0, 1)}


def test_recombination_takes_the_cheapest_routes_that_the_fleet_can_fly():
    vehicle = on_a_line(0, 10)
    fleet = (vehicle, vehicle, replace(vehicle, capacity=2.0))
    pool = RoutePool(build_tables(Problem(fleet, tuple(Job(name, (), 1) for name in "abcd"), "vehicles")))
    for vehicle_id, sequence, value in [
        (0, [0, 1], 9.0),
        (1, [1, 0], 5.0),  # the same jobs in a better order
        (1, [2, 3], 8.0),
        (2, [0, 1], 2.0),
        (2, [2, 3], 3.0),  # the third vehicle cannot fly both of its routes
        (0, [0], 1.0),
        (0, [1], 1.0),
    ]:
        pool.add(vehicle_id, sequence, value)
    assert pool.recombine(LexicographicCost((0,), 2, 17.0), math.inf) == [[1, 0], [], [2, 3]]
    assert sorted(pool.recombine(LexicographicCost((0,), 3, 17.0), math.inf)) == [[0], [1], [2, 3]]
    assert pool.recombine(LexicographicCost((0,), 2, 8.0), math.inf) is None
    assert pool.recombine(LexicographicCost((0,), 1, 99.0), math.inf) is None

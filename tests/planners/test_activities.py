import json
import math
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from skyhaul.planners.activities import LabelSearch
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import Courier, Job, Problem, Station, Step

TAPER = Station((0.0, 70.0, 100.0), (0.0, 35.0, 95.0))


def courier_on(seconds, energy, **more):
    size = len(seconds)
    fields = {"name": "v", "start": 0, "ends": (0,), "charge": 100.0, "battery": 100.0, "floor": 0.0, "capacity": 1.0}
    zeros = {"energy_per_mass": np.zeros((size, size)), "idle": np.zeros(size), "idle_per_mass": np.zeros(size)}
    return Courier(**(fields | zeros | more), seconds=seconds, energy=energy)


def random_problem(seed, count=2):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 30, (2 + 2 * count, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    jobs = []
    for index in range(count):
        opens = random.choice([0, random.uniform(0, 60 * count)])
        sources = (2 + 2 * index,) if random.random() < 0.7 else ()
        closes = random.choice([math.inf, opens + random.uniform(60, 100 * count)])
        jobs.append(
            Job(f"j{index}", sources, 3 + 2 * index, 0.5 * bool(sources) * random.integers(1, 3), 2.0, opens, closes)
        )
    stations = {1: TAPER if seed % 3 else Station(swap_seconds=25.0)}
    more = {"charge": random.uniform(30, 100), "floor": 5.0, "stations": stations, "energy_per_mass": 0.4 * distances}
    idle = np.full(len(points), 0.2 * (seed % 2))
    return Problem((courier_on(distances, 1.2 * distances, idle=idle, **more),), tuple(jobs))


def best_timetable(problem, steps):
    """The least makespan of a fixed order, as a linear program for each piece of the taper that arrivals may lie on."""
    (courier,), size = problem.couriers, len(steps) + 1
    plugs = [k for k, step in enumerate(steps, 1) if step.action == "charge" and courier.stations[step.node] is TAPER]
    pieces, best = [(0.5, 0.0), (2.0, -105.0)], math.inf  # seconds from empty: slope and intercept
    time, energy, arrival = np.eye(3 * size).reshape(3, size, -1)
    for choice in product(pieces, repeat=len(plugs)):
        rows, here, mass = [(-time[0], 0), (energy[0], courier.charge)], courier.start, 0.0
        for k, step in enumerate(steps, 1):
            job = problem.jobs[step.job] if step.job is not None else None
            swap = step.action == "charge" and k not in plugs
            stay, idle = job.service if job else 25.0 * swap, courier.idle[0]
            took = courier.seconds[here, step.node] + stay
            cost = courier.energy[here, step.node] + mass * courier.energy_per_mass[here, step.node] + idle * stay
            rows += [(time[k - 1] - time[k], -took), (arrival[k] - energy[k - 1], -cost), (-arrival[k], -courier.floor)]
            rows += [(energy[k], courier.battery), (-energy[k], -courier.floor)]
            if k in plugs:
                slope, intercept = choice[plugs.index(k)]
                rows += [
                    (time[k - 1] - time[k] + a * energy[k] - slope * arrival[k], intercept - b - took)
                    for a, b in pieces
                ]
            elif k > 1 and steps[k - 2].action == "charge" and not swap:
                rows.append((energy[k] - arrival[k], 0))
            elif not swap:
                rows.append((energy[k] - arrival[k] + idle * (time[k] - time[k - 1]), idle * took))
            if step.action == "finish":
                rows += [(-time[k], -job.opens), (time[k], min(job.closes, 1e9))]
            mass += job.mass * (1 if step.action == "collect" else -1) if job else 0.0
            if mass > courier.capacity:
                return math.inf
            here = step.node
        result = linprog(time[-1], *zip(*rows))
        best = min(best, result.fun if result.success else math.inf)
    return best


def brute_force(problem):
    work = [Step(job.sources[0], "collect", i) for i, job in enumerate(problem.jobs) if job.sources]
    work += [Step(job.target, "finish", i) for i, job in enumerate(problem.jobs)]
    best = math.inf
    for order in permutations(work):
        if any(a.job == b.job and a.action == "finish" for i, a in enumerate(order) for b in order[i + 1 :]):
            continue
        for charges in product([False, True], repeat=len(order) + 1):
            steps = [
                s for step, plug in zip([*order, Step(0, "pass")], charges) for s in [Step(1, "charge")] * plug + [step]
            ]
            nodes = [0, *(step.node for step in steps)]
            if problem.couriers[0].seconds[nodes[:-1], nodes[1:]].sum() < best:
                best = min(best, best_timetable(problem, steps))
    return best


def replay(problem, steps):
    """The makespan of a route with its charging amounts. Asserts every rule on the way."""
    (courier,) = problem.couriers
    time, energy, here, mass = 0.0, courier.charge, courier.start, 0.0
    for before, step in zip([None, *steps], steps):
        if before and before.action == "charge" and step.action == "finish":
            job = problem.jobs[step.job]
            time = max(time, job.opens - job.service - courier.seconds[here, step.node])
        time += courier.seconds[here, step.node]
        energy -= courier.energy[here, step.node] + mass * courier.energy_per_mass[here, step.node]
        here, stay, station = step.node, 0.0, courier.stations.get(step.node)
        if step.job is not None:
            job = problem.jobs[step.job]
            stay = max(job.service, job.opens - time) if step.action == "finish" else job.service
            mass += job.mass if step.action == "collect" else -job.mass
            assert mass <= courier.capacity and time + stay <= job.closes + 1e-6
        elif step.action == "charge":
            stay = station.swap_seconds or 0.0
        time, energy = time + stay, energy - courier.idle[here] * stay
        assert energy >= courier.floor - 1e-6
        if step.action == "charge":
            if station.swap_seconds is None:
                time += np.diff(np.interp([energy, step.charge_to], station.energies, station.seconds))[0]
            energy = step.charge_to
    assert sorted(step.job for step in steps if step.action == "finish") == list(range(len(problem.jobs)))
    return time


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_search_equals_brute_force(seed):
    problem = random_problem(seed)
    solution = LabelSearch().solve(problem)
    assert (solution.makespan if solution else math.inf) == pytest.approx(brute_force(problem), abs=1e-5)


@given(st.integers(0, 10**6), st.sampled_from([2, 3, 4]))
def test_a_route_with_its_charging_amounts_keeps_every_rule(seed, count):
    problem = random_problem(seed, count)
    if solution := LabelSearch().solve(problem):
        assert solution.optimal and replay(problem, solution.routes[0]) == pytest.approx(solution.makespan, abs=1e-5)


def test_hopping_between_swaps_ends_although_waiting_costs_energy():
    distances = np.full((3, 3), 10.0) - 10 * np.eye(3)
    stations = dict.fromkeys((1, 2), Station(swap_seconds=5.0))
    courier = courier_on(distances, distances, idle=np.ones(3), stations=stations)
    assert LabelSearch().solve(Problem((courier,), (Job("a", (), 1, opens=500.0),))).makespan == 510


def test_many_jobs_get_a_sound_plan_that_is_not_called_optimal():
    problem = random_problem(4, 16)
    problem = replace(problem, jobs=tuple(replace(job, closes=math.inf) for job in problem.jobs))
    solution = LabelSearch().solve(problem)
    assert not solution.optimal and replay(problem, solution.routes[0]) == pytest.approx(solution.makespan)


def test_the_table_of_the_paper_has_the_known_optimum(data):
    table = json.loads((data / "delivery2014/table.json").read_text())
    node = {name: index for index, name in enumerate(["opcenter", *"abcde", *table["chargers"]])}
    seconds, energy = np.zeros((2, 8, 8))
    for leg in table["legs"]:
        a, b = map(node.get, leg["between"])
        seconds[[a, b], [b, a]], energy[[a, b], [b, a]] = leg["seconds"], leg["energy"]
    stations = {node[name]: Station((0.0, 100.0), (0.0, 20.0)) for name in table["chargers"]}
    courier = courier_on(
        seconds, energy, charge=20.0, stations=stations, stopovers=tuple(range(8)), charges_loaded=False
    )
    jobs = tuple(Job(p["name"], (node[p["from"]],), node[p["to"]], 1.0, 2.0) for p in table["packages"])
    solution = LabelSearch().solve(Problem((courier,), jobs))
    assert solution.optimal and solution.makespan == pytest.approx(893.248)


@pytest.mark.parametrize(
    ("job", "reason"),
    [
        (Job("b", (1,), 1, mass=2.0), "over the capacity"),
        (Job("b", (), 1, closes=5.0), "inside its window"),
        (Job("b", (), 2), "battery"),
        (Job("b", (), 3), "no free path"),
        (Job("b", (), 4, closes=11.0), "inside its window as well as a"),
    ],
)
def test_the_job_in_the_way_is_named_with_its_reason(job, reason):
    line = np.array([0.0, 10, 80, 0, -10])
    distances = np.abs(line[:, None] - line)
    distances[3, :] = distances[:, 3] = math.inf
    problem = Problem((courier_on(distances, distances),), (Job("a", (), 1, closes=11.0), job))
    ((name, why),) = diagnose(problem, LabelSearch()).items()
    assert name == "b" and reason in why

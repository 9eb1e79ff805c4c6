"""Small activity problems, and their optimum by brute force."""

import math
from dataclasses import replace
from itertools import permutations, product

import numpy as np
from scipy.optimize import linprog

from skyhaul.planners.activities.model import ChargerModel, Job, Problem, Step, VehicleType

TAPER = ChargerModel((0.0, 70.0, 100.0), (0.0, 35.0, 95.0))


def vehicle_on(seconds, energy, **more):
    size = len(seconds)
    fields = {"name": "v", "start": 0, "ends": (0,), "charge": 100.0, "battery": 100.0, "reserve": 0.0, "capacity": 1.0}
    zeros = {"energy_per_mass": np.zeros((size, size)), "idle": np.zeros(size), "idle_per_mass": np.zeros(size)}
    return VehicleType(**(fields | zeros | more), seconds=seconds, energy=energy)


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
    chargers = {1: TAPER if seed % 3 else ChargerModel(swap_seconds=25.0)}
    more = {"charge": random.uniform(30, 100), "reserve": 5.0, "chargers": chargers, "energy_per_mass": 0.4 * distances}
    idle = np.full(len(points), 0.2 * (seed % 2))
    return Problem((vehicle_on(distances, 1.2 * distances, idle=idle, **more),), tuple(jobs))


def best_timetable(problem, steps):
    """The least makespan of a fixed order, as a linear program for each piece of the taper that arrivals may lie on."""
    (vehicle,), size = problem.vehicles, len(steps) + 1
    plugs = [k for k, step in enumerate(steps, 1) if step.action == "charge" and vehicle.chargers[step.node] is TAPER]
    pieces, best = [(0.5, 0.0), (2.0, -105.0)], math.inf  # seconds from empty: slope and intercept
    time, energy, arrival = np.eye(3 * size).reshape(3, size, -1)
    for choice in product(pieces, repeat=len(plugs)):
        rows, here, mass = [(-time[0], 0), (energy[0], vehicle.charge)], vehicle.start, 0.0
        for k, step in enumerate(steps, 1):
            job = problem.jobs[step.job] if step.job is not None else None
            swap = step.action == "charge" and k not in plugs
            stay, idle = job.service if job else 25.0 * swap, vehicle.idle[0]
            took = vehicle.seconds[here, step.node] + stay
            cost = vehicle.energy[here, step.node] + mass * vehicle.energy_per_mass[here, step.node] + idle * stay
            rows += [
                (time[k - 1] - time[k], -took),
                (arrival[k] - energy[k - 1], -cost),
                (-arrival[k], -vehicle.reserve),
            ]
            rows += [(energy[k], vehicle.battery), (-energy[k], -vehicle.reserve)]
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
            if mass > vehicle.capacity:
                return math.inf
            here = step.node
        result = linprog(time[-1], *zip(*rows))
        best = min(best, result.fun if result.success else math.inf)
    return best


def brute_force(problem):
    best = math.inf
    for order in orders_of(problem, range(len(problem.jobs))):
        for charges in product([False, True], repeat=len(order) + 1):
            steps = [
                s for step, plug in zip([*order, Step(0, "pass")], charges) for s in [Step(1, "charge")] * plug + [step]
            ]
            nodes = [0, *(step.node for step in steps)]
            if problem.vehicles[0].seconds[nodes[:-1], nodes[1:]].sum() < best:
                best = min(best, best_timetable(problem, steps))
    return best


def random_fleet(seed, objective, count=4):
    """Two unlike vehicles with their own starts and ends, and no battery to speak of."""
    random, problem = np.random.default_rng(seed), random_problem(seed, count)
    one = replace(problem.vehicles[0], charge=1e6, battery=1e6, chargers={}, idle=np.zeros(2 + 2 * count))
    slower = random.uniform(1, 2)
    other = replace(
        one, name="w", start=1, ends=(1,), capacity=0.5, seconds=slower * one.seconds, energy=one.energy / 2
    )
    return replace(problem, vehicles=(one, other), objective=objective)


def orders_of(problem, jobs):
    work = [Step(problem.jobs[i].sources[0], "collect", i) for i in jobs if problem.jobs[i].sources]
    for order in permutations(work + [Step(problem.jobs[i].target, "finish", i) for i in jobs]):
        if not any(a.job == b.job and a.action == "finish" for i, a in enumerate(order) for b in order[i + 1 :]):
            yield order


def value_alone(problem, vehicle, order):
    """Of one route with no charging."""
    here, time, mass, energy, length = vehicle.start, 0.0, 0.0, 0.0, 0.0
    for step in (*order, Step(vehicle.ends[0], "pass")):
        leg, here = (here, step.node), step.node
        time, length = time + vehicle.seconds[leg], length + vehicle.seconds[leg]
        energy += vehicle.energy[leg] + mass * vehicle.energy_per_mass[leg]
        if step.job is not None:
            job, finishes = problem.jobs[step.job], step.action == "finish"
            time, mass = max(time + job.service, job.opens * finishes), mass + job.mass * (1 - 2 * finishes)
            if mass > vehicle.capacity or (finishes and time > job.closes):
                return math.inf
    return {"makespan": time, "energy": energy, "vehicles": 1e6 * bool(order) + length}[problem.objective]


def brute_force_fleet(problem):
    best = math.inf
    for owners in product(range(len(problem.vehicles)), repeat=len(problem.jobs)):
        shares = [[job for job, owner in enumerate(owners) if owner == v] for v in range(len(problem.vehicles))]
        values = [
            min(value_alone(problem, vehicle, order) for order in orders_of(problem, share))
            for vehicle, share in zip(problem.vehicles, shares)
        ]
        best = min(best, max(values) if problem.objective == "makespan" else sum(values))
    return best


def on_a_line(*positions, **more):
    distances = np.abs(np.subtract.outer(positions, positions)).astype(float)
    return vehicle_on(distances, distances, **more)

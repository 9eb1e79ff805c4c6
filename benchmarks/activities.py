"""The activity planner against known optima, records and two routing libraries, and at scale.

Usage: activities.py [small | large | peers | scale ...]
"""

import sys
import time
from dataclasses import replace

import numpy as np
from harness import best_seconds, data_folder, peak_megabytes, read_rows, show
from scipy.spatial.distance import cdist

from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.instances import read_evrptw, read_lilim, read_table
from skyhaul.planners.activities.model import ChargerModel, Job, Problem, VehicleType
from skyhaul.planners.activities.search import Search

PEER_SECONDS = 10
RECORD_SECONDS = 30


def outcome(problem: Problem, seconds: float, seed: int = 0) -> tuple[int, float, bool]:
    solution = Search(seconds=seconds, seed=seed).solve(problem)
    table = check(problem, solution)
    return table.vehicles, table.distance, solution.optimal


def small() -> None:
    table = read_table(data_folder() / "delivery2014/table.json", True)
    solution, seconds = Search().solve(table), best_seconds(lambda: Search().solve(table))
    figure = f"{check(table, solution).makespan:.3f}, optimal {solution.optimal}, {seconds:.3f} s"
    show("the paper's table", figure, "893.248 in 0.1 s")
    for name, partial in (("best_known", False), ("best_known_partial", True)):
        rows = [row for row in read_rows(data_folder() / f"evrptw/{name}.csv") if "_21" not in row["instance"]]
        equal = proved = 0
        for row in rows:
            vehicles, distance, optimal = outcome(
                read_evrptw(data_folder() / f"evrptw/{row['instance']}.txt", partial), 10
            )
            equal += (
                vehicles == int(row["recomputed_vehicles"]) and abs(distance - float(row["recomputed_distance"])) < 1e-3
            )
            proved += optimal
        show(f"small E-VRPTW, partial {partial}", f"{equal} of {len(rows)} at the optimum, {proved} proved", "all")


def beside(vehicles: int, distance: float, best_vehicles: int, best_distance: float) -> str:
    """Distances compare only between plans with as many vehicles."""
    gap = f"{distance / best_distance - 1:+.2%}"
    verdict = gap if vehicles == best_vehicles else "fewer vehicles" if vehicles < best_vehicles else "more vehicles"
    return f"{vehicles} / {distance:.2f} ({verdict})"


def records(folder: str, suffix: str, read, seeds: int) -> None:
    """Show each file's vehicles and distance for each seed, beside the best known."""
    for row in read_rows(data_folder() / folder / "best_known.csv"):
        if row["instance"].endswith(suffix):
            problem, best = read(data_folder() / folder / f"{row['instance']}.txt", False), float(row["distance"])
            results = [outcome(problem, RECORD_SECONDS, seed) for seed in range(seeds)]
            figure = "; ".join(beside(used, distance, int(row["vehicles"]), best) for used, distance, _ in results)
            show(f"{row['instance']}, {RECORD_SECONDS} s", figure, f"{row['vehicles']} / {best:.2f}, within 1%")


def large() -> None:
    records("evrptw", "_21", read_evrptw, seeds=3)
    records("pdptw/li_lim", "", read_lilim, seeds=1)


def peers() -> None:
    """Neither knows recharging, so the E-VRPTW files lose their batteries."""
    import routing_peers

    problems = {path.stem: read_lilim(path, False) for path in sorted(data_folder().glob("pdptw/li_lim/*.txt"))}
    for path in sorted(data_folder().glob("evrptw/*_21.txt")):
        problem = read_evrptw(path, False)
        endless = replace(problem.vehicles[0], charge=np.inf, battery=np.inf, chargers={})
        problems[f"{path.stem} with no battery"] = replace(problem, vehicles=(endless,) * 25)
    for name, problem in problems.items():
        results = {
            "ours": outcome(problem, PEER_SECONDS)[:2],
            "OR-Tools": routing_peers.or_tools(problem, PEER_SECONDS),
        }
        results["PyVRP"] = routing_peers.py_vrp(problem, PEER_SECONDS)
        show(name, "; ".join(f"{who} {each[0]} / {each[1]:.2f}" for who, each in results.items() if each))


def town(tasks: int, vehicles: int) -> Problem:
    """Deliveries between random points in a 2 km square with ten chargers, for aircraft like the M100."""
    random, chargers = np.random.default_rng(0), 10
    points = random.uniform(0, 2000, (chargers + 2 * tasks, 2))
    metres, still = cdist(points, points), np.zeros(len(points))
    seconds = metres / 8 + 25 * (metres > 0)
    plug, swap = ChargerModel((0.0, 80.0, 100.0), (0.0, 900.0, 1400.0)), ChargerModel(swap_seconds=60.0)
    charger_models = {node: plug if node % 2 else swap for node in range(chargers)}
    vehicle = VehicleType(
        "", 0, (0,), 100.0, 100.0, 15.0, 0.5, seconds, 0.13 * seconds, 0.04 * seconds, still, still, charger_models
    )
    fleet = [replace(vehicle, name=f"v{i}", charge=random.uniform(60, 100)) for i in range(vehicles)]
    jobs = [Job(f"t{i}", (chargers + 2 * i,), chargers + 2 * i + 1, 0.25, 5.0) for i in range(tasks)]
    return Problem(tuple(fleet), tuple(jobs))


def scale() -> None:
    problem = town(20, 4)
    flown = Search().solve(problem)
    worn = replace(problem, vehicles=(replace(problem.vehicles[0], charge=30.0), *problem.vehicles[1:]))
    show(
        "a replan of 4 vehicles and 20 tasks",
        f"{best_seconds(lambda: Search().solve(worn, flown.routes, 0.25)):.2f} s",
        "1 s",
    )
    problem, start = town(1000, 50), time.perf_counter()
    makespan = check(problem, Search().solve(problem)).makespan
    megabytes = peak_megabytes()
    figure = f"makespan {makespan:.0f} s, in {time.perf_counter() - start:.0f} s and {megabytes:.0f} MB"
    show("1,000 tasks and 50 vehicles", figure, "60 s, 2 GB")


def main(parts: list[str] | None = None) -> None:
    for part in (scale, small, large, peers):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])

import itertools
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import brute_force, brute_force_fleet, on_a_line, random_fleet, random_problem, vehicle_on

from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import ChargerModel, Job, Problem, Solution, Step
from skyhaul.planners.activities.search import Search
from skyhaul.planners.common.errors import BrokenPlanError


def makespan(problem, solution):
    return check(problem, solution).makespan if solution else math.inf


def relaxed(seed, count):
    problem = random_problem(seed, count)
    return replace(problem, jobs=tuple(replace(job, closes=math.inf) for job in problem.jobs))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_one_vehicle_with_charging_equals_brute_force(seed):
    problem = random_problem(seed)
    assert makespan(problem, Search().solve(problem)) == pytest.approx(brute_force(problem), abs=1e-5)


@given(st.integers(0, 10**6), st.sampled_from(["makespan", "energy", "vehicles"]))
def test_unlike_vehicles_equal_brute_force(seed, objective):
    problem, value = random_fleet(seed, objective, 3), math.inf
    if solution := Search().solve(problem):
        table = check(problem, solution)
        value = 1e6 * table.vehicles + table.distance if objective == "vehicles" else getattr(table, objective)
        assert solution.optimal
    assert value == pytest.approx(brute_force_fleet(problem), abs=1e-5)


def test_hopping_between_swaps_ends_although_waiting_costs_energy():
    distances = np.full((3, 3), 10.0) - 10 * np.eye(3)
    chargers = dict.fromkeys((1, 2), ChargerModel(swap_seconds=5.0))
    problem = Problem(
        (vehicle_on(distances, distances, idle=np.ones(3), chargers=chargers),), (Job("a", (), 1, opens=500.0),)
    )
    assert makespan(problem, Search().solve(problem)) == 510


KERNELS_OF_A_SMALL_PROBLEM = """
import sys
from dataclasses import replace
from numba.extending import is_jitted
from problems import random_fleet, random_problem
from skyhaul.planners.activities.search import Search

for problem in (replace(random_problem(1, 3), may_skip=True), random_fleet(1, "makespan", 3)):
    solution = Search().solve(problem)
    assert solution.optimal and Search().solve(problem, solution.routes, effort=0.25).optimal
    assert Search().solve(problem, solution.routes, effort=0.0).routes == solution.routes
for name, module in list(sys.modules.items()):
    for kernel in filter(is_jitted, vars(module).values() if ".activities.search." in name else ()):
        for _ in kernel.signatures if kernel.__module__ == name else ():
            print(f"{name.rpartition('.')[2]}.{kernel.__name__}")
"""


def test_a_small_problem_and_its_replans_compile_only_the_exact_search_and_each_kernel_once():
    command = [sys.executable, "-c", KERNELS_OF_A_SMALL_PROBLEM]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert done.returncode == 0, done.stderr
    compiled = done.stdout.split()
    assert compiled.count("exact.expand_states") == compiled.count("coordination.book_route") == 1
    assert not {name.partition(".")[0] for name in compiled} & {"annealing", "ruin", "insertion", "routes"}
    assert "coordination.synchronise" not in compiled


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_replan_keeps_an_order_that_is_still_optimal(order):
    problem = Problem((on_a_line(0, 10, -10),), (Job("a", (), 1), Job("b", (), 2)))
    flown = ((*(Step(job + 1, "finish", job) for job in order), Step(0, "pass")),)
    assert Search().solve(problem, flown) == Solution(flown, optimal=True)


def test_of_the_plans_with_the_least_makespan_the_one_with_the_least_flying_is_taken():
    far, near = on_a_line(0, 40, -10, -12, -20, forbidden_jobs=frozenset({1, 2})), on_a_line(0, 40, -10, -12, -20)
    fleet = (far, replace(near, name="w"), replace(near, name="x", start=4, ends=(4,)))
    problem = Problem(fleet, (Job("a", (), 1), Job("b", (), 2), Job("c", (), 3)))
    table = check(problem, Search().solve(problem))
    assert (table.makespan, table.distance) == (80, 100)


def test_many_jobs_get_one_sound_plan_for_a_seed_that_is_not_called_optimal():
    problem = relaxed(4, 16)
    solution = Search(200).solve(problem)
    assert not solution.optimal and makespan(problem, solution) < makespan(problem, Search(0).solve(problem))
    assert solution == Search(200).solve(problem)


def test_a_warm_start_is_never_made_worse():
    problem = relaxed(4, 16)
    good = Search(600).solve(problem)
    assert makespan(problem, Search(5, seed=1).solve(problem, good.routes)) <= makespan(problem, good) + 1e-6


@pytest.mark.parametrize(("slots", "seconds"), [(None, 210), (1, 260)])
def test_vehicles_queue_for_a_slot(slots, seconds):
    vehicle = on_a_line(
        0, 40, 80, charge=45.0, battery=130.0, chargers={1: ChargerModel(swap_seconds=50.0, slots=slots)}
    )
    problem = Problem((vehicle, replace(vehicle, name="w")), (Job("a", (), 2, mass=1.0), Job("b", (), 2, mass=1.0)))
    assert makespan(problem, Search().solve(problem)) == pytest.approx(seconds)


def test_cargo_aboard_is_not_fetched_again_and_a_drop_loads_at_the_best_supplier():
    jobs = (Job("aboard", (3,), 1, mass=1.0), Job("water", (3, 1), 2, mass=1.0))
    problem = Problem((on_a_line(0, 10, 20, -30, aboard=frozenset({0})),), jobs)
    assert makespan(problem, Search().solve(problem)) == 40


def test_one_job_of_a_higher_priority_outweighs_several():
    jobs = (Job("a", (), 1, closes=11.0), Job("b", (), 1, closes=11.0), Job("c", (), 2, closes=11.0, priority=1))
    problem = Problem((on_a_line(0, 10, -10),), jobs, may_skip=True)
    assert Search().solve(problem).skipped(problem) == [0, 1]
    assert Search().solve(replace(problem, may_skip=False)) is None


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
    vehicle = on_a_line(0, 10, 80, 0, -10)
    vehicle.seconds[3, :] = vehicle.seconds[:, 3] = math.inf
    problem = Problem((vehicle,), (Job("a", (), 1, closes=11.0, priority=1), job), may_skip=True)
    ((name, why),) = diagnose(problem, Search().solve(problem)).items()
    assert name == "b" and reason in str(why)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_tie_in_makespan_goes_to_the_least_energy(order):
    """A late window sets the makespan, so there is time for a trip with each parcel, although one takes them all."""
    jobs = [Job("a", (0,), 1, mass=0.1), Job("b", (0,), 1, mass=0.1), Job("wait", (), 0, opens=500.0)]
    problem = Problem((on_a_line(0, 10),), tuple(jobs[k] for k in order))
    timetable = check(problem, Search().solve(problem))
    assert (timetable.makespan, timetable.energy) == (500, 20)


TAKE, GIVE, HOME = Step(1, "collect", 0), Step(2, "finish", 0), Step(0, "pass")
FILL = Step(1, "charge", charge_to=100.0)


@pytest.mark.parametrize(
    ("steps", "changes", "fault"),
    [
        ((TAKE, GIVE, HOME), {"charge": 39.0}, "under its reserve"),
        ((TAKE, GIVE, HOME), {"capacity": 0.5}, "capacity"),
        ((TAKE, GIVE, HOME), {"ready": 100.0}, "late"),
        ((TAKE, GIVE), {}, "finish at its end"),
        ((GIVE, TAKE, HOME), {}, "does not carry"),
        ((TAKE, GIVE, TAKE, GIVE, HOME), {}, "twice"),
        ((HOME,), {}, "not done"),
        ((Step(2, "collect", 0), GIVE, HOME), {}, "not there"),
        ((FILL, TAKE, GIVE, HOME), {}, "no charger"),
        ((FILL, TAKE, GIVE, HOME), {"battery": 90.0, "chargers": {1: ChargerModel(swap_seconds=1.0)}}, "over full"),
    ],
)
def test_the_checker_refuses_each_broken_rule(steps, changes, fault):
    problem = Problem((on_a_line(0, 10, 20, **changes),), (Job("a", (1,), 2, mass=1.0, closes=50.0),))
    with pytest.raises(BrokenPlanError, match=fault):
        check(problem, Solution((steps,)))


def test_the_checker_refuses_two_vehicles_in_one_slot():
    vehicle = on_a_line(0, 10, chargers={1: ChargerModel(swap_seconds=5.0, slots=1)})
    problem = Problem((vehicle, vehicle), ())
    assert check(problem, Solution(((FILL, HOME), (replace(FILL, not_before=15.0), HOME)))).makespan == 30
    with pytest.raises(BrokenPlanError, match="slots"):
        check(problem, Solution(((FILL, HOME),) * 2))

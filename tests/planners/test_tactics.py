import math
from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import on_a_line
from tactics import by_dijkstra, read_map, read_queries
from worlds import box, county, events, flown, parcel, team, track, yard

import skyhaul
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Job, Problem, TimeLag
from skyhaul.planners.activities.search import Search
from skyhaul.planners.methods import Methods
from skyhaul.planners.paths.dstar import DStarLite
from skyhaul.planners.paths.grid import GridPathFinder
from skyhaul.planners.tactics.network import TemporalNetwork
from skyhaul.planners.tracking.milp import clauses, horizon
from skyhaul.planners.tracking.milp.clauses import And, Implies, MixedIntegerProgram, Or
from skyhaul.planners.tracking.milp.shapes import convex_pieces


def visit(name, place, **more):
    return {"name": name, "type": "visit", "place": place, "service_seconds": 2} | more


def finished(flight):
    return {event["task"]: event["t"] for event in events(flight, "visit")}


def closure(count, bounds):
    """Floyd and Warshall's distances."""
    distances = np.where(np.eye(count), 0.0, np.inf)
    for first, then, least, most in bounds:
        distances[first, then], distances[then, first] = (
            min(distances[first, then], most),
            min(distances[then, first], -least),
        )
    for via in range(count):
        distances = np.minimum(distances, distances[:, via, None] + distances[via])
    return None if distances.diagonal().min() < 0 else distances


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(-20, 20), st.sampled_from([0, 5, 30, math.inf])),
        max_size=9,
    )
)
def test_the_network_equals_floyd_warshall(edges):
    network, bounds = (
        TemporalNetwork(),
        [(first, then, least, least + width) for first, then, least, width in edges if first != then],
    )
    for _ in range(5):
        network.add_event()
    for bound in bounds:
        network.add_constraint(*bound)
    windows, distances = network.windows(), closure(6, bounds)
    assert (
        windows is None if distances is None else (windows == np.column_stack([-distances[:, 0], distances[0]])).all()
    )


def searched_and_best_makespan(seed):
    """Two vehicles share four jobs with two bounds between them. The best is found by brute force."""
    random = np.random.default_rng(seed)
    vehicle = on_a_line(0, *random.integers(-20, 20, 4), charge=1e6, battery=1e6)
    pairs = [random.permutation(4)[:2].tolist() for _ in range(2)]
    bounds = tuple(TimeLag(*pair, least := float(random.integers(-5, 25)), least + 8) for pair in pairs)
    problem = Problem(
        (vehicle, replace(vehicle, name="w")), tuple(Job(f"j{k}", (), k + 1) for k in range(4)), bounds=bounds
    )
    best = math.inf
    for order, cut in product(permutations(range(1, 5)), range(3)):
        routes = [(0, *order[:cut]), (0, *order[cut:])]
        legs = [(a, b, vehicle.seconds[a, b], math.inf) for route in routes for a, b in pairwise(route)]
        if (distances := closure(5, [*legs, *((a + 1, b + 1, *gap) for a, b, *gap in bounds)])) is not None:
            best = min(best, max(vehicle.seconds[route[-1], 0] - distances[route[-1], 0] for route in routes))
    solution = Search(300).solve(problem)
    found = check(problem, solution).makespan if solution else math.inf
    assert not (solution and solution.optimal) or found == pytest.approx(best, abs=0.01)
    return found, best


def test_the_search_keeps_bounds_between_vehicles_and_nearly_always_matches_brute_force():
    found, best = np.transpose([searched_and_best_makespan(seed) for seed in range(300)])
    assert (np.isfinite(found) == np.isfinite(best)).all() and (found >= best - 0.01).all()
    assert np.isclose(found, best, rtol=0, atol=0.01).mean() > 0.97  # annealing proves nothing, and misses a few


def test_an_early_vehicle_waits_on_the_ground_for_another():
    tasks = [visit("far", "shop", vehicles=["v0"]), visit("near", "pond", vehicles=["v1"])]
    flight = flown(team(yard(tasks=tasks, timing=[{"first": "far", "then": "near", "gap": [40, 50]}]), {}, {}))
    times, airborne = finished(flight), track(flight, "grounded", 1) == 0
    assert flight.success and 40 <= times["near"] - times["far"] <= 50 and airborne.sum() < 550


def test_slack_absorbs_a_delay_without_a_replan():
    """An intruder crawls over one vehicle's pad for 20 s and keeps it down. The other's work is put off to match."""
    tasks = [visit("far", "shop", vehicles=["v0"]), visit("near", "pond", vehicles=["v1"])]
    intruder = {"type": "traffic", "from": [20, 19], "to": [20, 23], "altitude": 4, "speed": 0.2}
    scenario = yard(tasks=tasks, timing=[{"first": "far", "then": "near", "gap": [20, 30]}], surprises=[intruder])
    flight = flown(team(scenario, {}, {"start": "pad", "end": "pad"}))
    planned, times = flight.executive.plans[0].finishes, finished(flight)
    assert times["far"] > planned["far"] + 15 and times["near"] > planned["near"] + 15
    assert flight.success and not events(flight, "replan")


def test_the_cheapest_group_is_chosen_and_a_replan_may_switch():
    scenario = yard(tasks=[visit("a", "pond"), visit("b", "shop"), visit("c", "pad")], choices=[[["a"], ["b", "c"]]])
    assert finished(flown(scenario)).keys() == {"a"}
    flight = flown(scenario | {"surprises": [{"type": "obstacle", "at": 3, "polygon": box(0, 130, 50, 170)}]})
    assert flight.success and finished(flight).keys() == {"b", "c"}


def test_timing_that_cannot_be_met_names_the_smallest_conflict():
    tasks = [visit("a", "pond"), visit("b", "shop", window=[0, 900]), visit("c", "pad")]
    timing = [
        {"first": a, "then": b, "gap": gap}
        for a, b, gap in [("a", "b", [100, None]), ("a", "c", [0, 500]), ("b", "a", [-60, None])]
    ]
    with pytest.raises(skyhaul.NoPlanError, match=r"met: b at least 100 s after a; a at least -60 s after b \(loosen"):
        flown(yard(tasks=tasks, timing=timing, deadline=2000))
    with pytest.raises(skyhaul.NoPlanError, match=r"cannot be met: the deadline of 30 s .*the earliest is 45 s"):
        flown(yard(tasks=tasks, deadline=30))


def test_the_nested_form_compiles_to_timing_choices_and_windows():
    inner = {"sequence": ["b", {"choose": ["c", "d"], "within": [5, 50]}]}
    tactic = {"sequence": [{"task": "a", "within": [None, 99]}, {"choose": [inner, "e"]}]}
    scenario = skyhaul.load_scenario(yard(tasks=[visit(name, "pond") for name in "abcde"], tactic=tactic))
    assert scenario.choices == ((("b", "c"), ("d", "b~2"), ("e",)),) and scenario.tasks[0].window == (0, 99)
    assert {("a", "e", (2, None)), ("b", "c", (5, 50)), ("b~2", "d", (5, 50))} <= {
        (t.first, t.then, t.gap) for t in scenario.timing
    }
    assert skyhaul.load_scenario(scenario.to_document()).timing == scenario.timing


@given(st.integers(0, 10**6))
def test_d_star_lite_equals_dijkstra_after_changes_and_moves(seed):
    random = np.random.default_rng(seed)
    blocked, goal = random.random((24, 30)) < 0.2, (3, 4)
    blocked[goal] = False
    search = DStarLite(blocked, goal)
    for _ in range(6):
        for state in (True, False):
            cells = [cell for cell in map(tuple, random.integers(24, size=(12, 2))) if cell != goal]
            search.change(cells, state)
            blocked[tuple(np.transpose(cells))] = state
        start = tuple(random.integers(24, size=2))
        assert search.cost(start) == pytest.approx(by_dijkstra(blocked, goal)[start])


def test_d_star_lite_has_the_published_lengths(data):
    blocked = read_map("Boston_0_512")
    for start, goal, length in read_queries("Boston_0_512")[::63]:
        assert DStarLite(blocked, goal).cost(start) == pytest.approx(length, abs=1e-5)


def test_a_new_obstacle_repairs_the_cost_map():
    free, new = shapely.box(0, 0, 100, 100) - shapely.box(48, 0, 52, 70), shapely.box(12, 12, 20, 30)
    paths = GridPathFinder(free)
    paths.shortest_path((10, 10), (90, 10))
    (costs,) = paths.maps.values()
    before = costs.expanded
    paths.update(free - new)
    assert (free - new).covers(paths.shortest_path((10, 10), (90, 10))) and 0 < costs.expanded - before < before / 2


def test_clauses_mean_what_they_say():
    program = MixedIntegerProgram()
    x, y, switch = program.variable(0, 10), program.variable(0, 10), program.binary()
    program.require(Or([And([x >= 6, y >= 1]), y >= 8, x >= 11]))
    program.require(And([Implies(switch, x <= 2), Implies(1 - switch, y >= 3)]))
    values = program.minimise(x + y, 5.0)
    assert (x.at(values), y.at(values)) == pytest.approx((0, 8), abs=1e-6)
    program.require(y <= 2)
    assert program.minimise(x + y, 5.0) is None


def test_any_polygon_is_cut_into_convex_pieces():
    shape = shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 6, 6) - shapely.box(7, 7, 10, 10)
    pieces = convex_pieces(shape)
    assert (
        sum(each.area for each in pieces)
        == pytest.approx(shape.area)
        == shapely.union_all(pieces).intersection(shape).area
    )


def test_a_late_solver_leaves_the_wing_on_its_safe_circle(monkeypatch):
    solve, calls = horizon.HorizonProgram.solve, []

    def late_for_a_while(self, seconds):
        calls.append(seconds)
        if 3 < len(calls) < 16:
            raise clauses.SolverTimeoutError
        return solve(self, seconds)

    monkeypatch.setattr(horizon.HorizonProgram, "solve", late_for_a_while)
    flight = flown(county(tasks=[parcel(source="pad", to="pond")]), methods=Methods.of(tracker="milp"), falls_back=True)
    circling = track(flight, "position")[300:520, :2]
    assert flight.success and events(flight, "fallback") and np.ptp(circling, axis=0).max() < 180

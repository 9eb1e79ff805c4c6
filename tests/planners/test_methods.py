import json
import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import county, events, flown, make, parcel, random_point, random_shapes, track, yard

import skyhaul
from skyhaul.planners import NoPathError, Roadmap
from skyhaul.planners.methods import STAGES, Methods
from skyhaul.planners.paths.iris import largest_ellipse
from skyhaul.planners.paths.region_graph import RegionGraph
from skyhaul.planners.paths.rrt import Rrt, RrtDubins
from skyhaul.planners.smoothing.bernstein import bernstein_pieces
from skyhaul.planners.smoothing.piecewise import Knot
from skyhaul.planners.smoothing.spiral import spiral

OTHERS = [(stage, name) for stage in ("paths", "smoother", "tracker") for name in list(STAGES[stage])[1:]]
WINGED = [
    pair
    for pair in OTHERS
    if pair[1] in ("rrt", "rrt-dubins", "bernstein", "spiral", "pure-pursuit", "stanley", "dstar", "milp")
]


def random_leg(seed):
    random = np.random.default_rng(seed)
    free = shapely.box(0, 0, 100, 100) - shapely.union_all(random_shapes(random, 10))
    free = max(shapely.get_parts(free.buffer(-1, join_style="mitre").buffer(1, join_style="mitre")), key=shapely.area)
    return free, random_point(random, free), random_point(random, free)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([("regions", 2.0), ("rrt", 2.0), ("rrt-star", 1.05), ("dstar", 1.15)]))
def test_paths_are_free_and_not_far_from_the_shortest(seed, method):
    free, start, goal = random_leg(seed)
    path, shortest = (each(free).shortest_path(start, goal) for each in (STAGES["paths"][method[0]], Roadmap))
    assert free.buffer(1e-4).covers(path) and (path.coords[0], path.coords[-1]) == (start, goal)
    assert shortest.length - 1e-3 <= path.length <= method[1] * shortest.length


@pytest.mark.parametrize("name", ["regions", "visibility", "rrt", "rrt-star", "dstar"])
def test_separate_rooms_have_no_path(name):
    with pytest.raises(NoPathError):
        STAGES["paths"][name](shapely.box(0, 0, 1, 1) | shapely.box(2, 0, 3, 1)).shortest_path((0.5, 0.5), (2.5, 0.5))


def test_regions_are_added_until_a_narrow_passage_is_connected():
    free = shapely.box(0, 0, 100, 100) - shapely.box(40, 0, 60, 100) | shapely.LineString(
        [(30, 50), (50, 50), (50, 80), (70, 80)]
    ).buffer(0.5)
    assert free.buffer(1e-4).covers(RegionGraph(free).shortest_path((10, 10), (90, 10)))


def test_a_tree_depends_on_its_seed_alone():
    free, start, goal = shapely.box(0, 0, 9, 9) - shapely.box(4, 0, 5, 7), (1, 1), (8, 1)
    used = Rrt(free)
    used.shortest_path((8, 2), (1, 5))
    assert (
        used.shortest_path(start, goal)
        == Rrt(free).shortest_path(start, goal)
        != Rrt(free, 1).shortest_path(start, goal)
    )


def test_the_dubins_tree_keeps_its_turn_radius():
    free = shapely.box(0, 0, 100, 100) - shapely.box(48, 0, 52, 70)
    path = RrtDubins(free, 10.0).shortest_path((40, 10), (60, 10))
    steps = np.diff(path.coords, axis=0)
    turns, lengths = np.abs(np.diff(np.unwrap(np.arctan2(*steps.T[::-1])))), np.linalg.norm(steps, axis=1)
    assert free.covers(path) and (turns <= 1.01 * (lengths[1:] + lengths[:-1]) / 2 / 10).all()


def test_the_largest_ellipse_in_a_triangle_is_steiners():
    region = np.array([[-1, 0, 0], [0, -1, 0], [0.6, 0.8, 2.4]])
    shape, centre = largest_ellipse(region, np.array([0.5, 0.5]))
    assert centre == pytest.approx([4 / 3, 1], abs=1e-3) and np.linalg.det(shape) == pytest.approx(
        6 / 27**0.5, rel=1e-4
    )


def test_iris_covers_the_map_of_the_paper(data):
    world = json.loads((data / "delivery2014/map.json").read_text())
    free = shapely.box(*world["bounds"]) - shapely.union_all([shapely.Polygon(each) for each in world["obstacles"]])
    regions = RegionGraph(free).sketch
    covered = shapely.union_all(regions)
    assert len(regions) <= 25 and covered.area > 0.9 * free.area and (covered - free).area < 1e-6


@given(st.floats(-math.pi, math.pi), st.floats(-0.9, 0.9), st.floats(-0.9, 0.9), st.sampled_from([0, 3, 5]))
def test_a_piece_meets_both_poses_at_any_heading_and_never_slips(direction, start, end, degree):
    first = Knot(3.0, 4.0, direction + start, 0.01)
    last = Knot(3 + 50 * math.cos(direction), 4 + 50 * math.sin(direction), direction + end, -0.02)
    path = spiral(first, last, degree) if degree else next(bernstein_pieces(first, last))
    for row, knot in ((0, first), (-1, last)):
        expected = (*knot[:2], math.cos(knot.heading), math.sin(knot.heading), knot.curvature)
        assert (*path.points[row], *path.tangents[row], path.curvatures[row]) == pytest.approx(expected, abs=1e-6)
    steps = np.diff(path.points, axis=0) / np.diff(path.arc_lengths)[:, None]
    assert np.abs(steps - (path.tangents[1:] + path.tangents[:-1]) / 2).max() < 0.01


@pytest.mark.parametrize(
    ("world", "stage", "name"), [*((yard, *pair) for pair in OTHERS), *((county, *pair) for pair in WINGED)]
)
def test_each_method_flies_round_a_wall(world, stage, name):
    flight = flown(world(tasks=[parcel()]), methods=Methods.of(**{stage: name}))
    wall, route = flight.scenario.world.obstacles[0].shape, shapely.LineString(track(flight, "position")[:, :2])
    assert flight.success and wall.distance(route) > 0.5 * flight.fleet[0].clearance
    assert not events(flight, "fallback")


def test_trajopt_flies_on_less_energy_than_its_first_guess():
    scenario = yard(vehicle={"cruise_altitude": 20}, tasks=[parcel()])
    ours, guess = (
        track(flown(scenario, methods=Methods.of(smoother=name)), "joules")[-1] for name in ("trajopt", None)
    )
    assert ours < 0.95 * guess


class Polyline:
    def smooth(self, polyline, airspace, turn_radius, tangent=None):
        return polyline


class Beeline:
    def smooth(self, polyline, airspace, turn_radius, tangent=None):
        return polyline[[0, -1]]


def test_a_class_of_ones_own_is_flown_but_only_if_its_curve_is_clear():
    assert flown(yard(tasks=[parcel()]), methods=Methods.of(smoother=Polyline)).success
    env = make(yard(tasks=[parcel()], places={"pad": {"at": [100, 120], "radius": 8}}))
    with pytest.raises(skyhaul.NoPlanError, match=r"smoother Beeline.*too near an obstacle"):
        skyhaul.PlannerPolicy(env, smoother=Beeline)(*env.reset(seed=0))


@pytest.mark.parametrize(
    ("world", "choices", "words"),
    [
        (yard, {"paths": "rrt", "smoother": "misocp"}, "use paths regions"),
        (county, {"tracker": "dwa"}, "choose from mpc, pure-pursuit, stanley"),
        (county, {"smoother": "trajopt"}, "bezier, bernstein, spiral"),
        (yard, {"paths": "astar"}, "roadmap"),
        (yard, {"tracker": Polyline}, "track"),
        (yard, {"paths": "no_such_module:Thing"}, "cannot be imported"),
    ],
)
def test_a_choice_that_makes_no_sense_is_refused_with_those_that_do(world, choices, words):
    with pytest.raises(skyhaul.InputError, match=words):
        skyhaul.PlannerPolicy(make(world()), **choices)

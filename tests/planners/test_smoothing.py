import cvxpy as cp
import numpy as np
import paths
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.interpolate import BPoly
from worlds import random_point, random_shapes

from skyhaul.planners import Roadmap
from skyhaul.planners.legs.timing import fastest_trajectory
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.smoothing import bezier, corridor_qp
from skyhaul.planners.smoothing.corridor_qp import CorridorSmoother
from skyhaul.scenarios.world.world import Obstacle, World


def random_leg(seed):
    random = np.random.default_rng(seed)
    shapes = random_shapes(random, 20, 400)
    airspace = Airspace(
        World(bounds=(0, 0, 400, 400), obstacles=[Obstacle(polygon=s.exterior.coords[:]) for s in shapes]),
        25,
        2,
        Roadmap,
    )
    connected = max(shapely.get_parts(airspace.inner), key=shapely.area)  # so a path exists, and must be found
    return airspace.polyline(random_point(random, connected), random_point(random, connected)), airspace, shapes


@given(st.integers(0, 10**6), st.sampled_from([4.0, 32.0, 100.0]))
def test_the_curve_keeps_its_clearance_and_is_twice_differentiable(seed, radius):
    polyline, airspace, shapes = random_leg(seed)
    controls, _ = CorridorSmoother().fit(polyline, airspace, radius)
    hulls = shapely.convex_hull(shapely.multipoints(controls))
    assert shapely.distance(hulls, shapely.union_all(shapes)).min() > 2 - 1e-4
    durations = (
        corridor_qp.piece_durations(corridor_qp.place_knots(polyline, corridor_qp.PIECE_LENGTH * radius) / radius)
        * radius
    )
    for order in range(3):
        ends = bezier.derivative(7, order) @ controls / durations[:, None, None] ** order
        assert ends[:-1, -1] == pytest.approx(ends[1:, 0], abs=1e-4)


@given(st.integers(0, 10**6))
@example(42)
@example(56)
@example(181)
def test_the_timetable_keeps_the_limits_of_speed_and_acceleration(seed):
    polyline, airspace, _ = random_leg(seed)
    path = CorridorSmoother().smooth(polyline, airspace, 32.0)
    trajectory = fastest_trajectory(path, np.full(len(path.points), 8.0), 0.0, 2.5, 25.0)
    assert np.diff(path.arc_lengths).max() <= 1.0
    assert np.linalg.norm(trajectory.velocities, axis=1).max() <= 8 + 1e-9
    assert np.linalg.norm(trajectory.accelerations, axis=1).max() < 2.5 * 1.05
    assert trajectory.positions[-1, :2] == pytest.approx(polyline[-1])
    travelled = (trajectory.velocities[1:] + trajectory.velocities[:-1]) / 2 * 0.1
    assert np.diff(trajectory.positions, axis=0) == pytest.approx(travelled, abs=0.04)


def test_the_program_agrees_with_a_plain_statement_of_it():
    knots = np.array([[0.0, 0], [2, 0], [2, 1.5]])
    regions = [np.array([[0.0, 1, 0.05], [1, 0, 3]]), np.array([[-1.0, 0, -1.95], [0, -1, 1]])]
    durations, (nodes, weights) = [2, 1.5], np.polynomial.legendre.leggauss(8)

    def derivative(piece, order, at):
        return BPoly(np.eye(8)[:, None], [0, durations[piece]])(at, order) @ controls[piece]

    controls = [cp.Variable((8, 2)) for _ in regions]
    cost = sum(
        weight * d / 2 * weights @ cp.sum(cp.square(derivative(piece, order, (nodes + 1) * d / 2)), axis=1)
        for piece, d in enumerate(durations)
        for order, weight in ((1, 1), (4, corridor_qp.SNAP_WEIGHT))
    )
    rules = [controls[0][0] == knots[0], controls[1][7] == knots[2]]
    rules += [derivative(0, order, 2.0) == derivative(1, order, 0.0) for order in range(4)]
    rules += [points @ wall[:2] <= wall[2] for points, region in zip(controls, regions) for wall in region]
    cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.CLARABEL)
    assert corridor_qp.solve(knots, regions, None) == pytest.approx(np.array([c.value for c in controls]), abs=2e-3)


def test_the_nine_legs_of_the_paper_are_within_two_percent_of_the_shortest(data):
    ratios = paths.nine_legs()
    assert len(ratios) == 9 and all(1 < ratio < 1.02 for ratio in ratios)

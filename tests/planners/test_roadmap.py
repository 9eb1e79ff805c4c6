import json
import math

import numpy as np
import pytest
import shapely
from harness import read_rows
from hypothesis import given
from hypothesis import strategies as st
from worlds import random_point, random_shapes

from skyhaul.planners import NoPathError, Roadmap
from skyhaul.planners.paths.visibility import VisibilityGraph


def by_visibility_graph(free, start, goal):
    try:
        return VisibilityGraph(free).shortest_path(start, goal).length
    except NoPathError:
        return math.inf


@given(st.integers(0, 10**6))
def test_it_agrees_with_a_full_visibility_graph(seed):
    random = np.random.default_rng(seed)
    free = shapely.box(0, 0, 100, 100) - shapely.union_all(random_shapes(random, 14))
    start, goal = random_point(random, free), random_point(random, free)
    if (expected := by_visibility_graph(free, start, goal)) == math.inf:
        with pytest.raises(NoPathError):
            Roadmap(free).shortest_path(start, goal)
    else:
        path = Roadmap(free).shortest_path(start, goal)
        assert path.length == pytest.approx(expected, abs=1e-6)
        assert (path.coords[0], path.coords[-1]) == (start, goal) and free.buffer(1e-7).covers(path)


def test_it_runs_along_walls_but_not_between_obstacles_that_touch():
    free = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2, 2) - shapely.box(2, 2, 3, 3)
    assert Roadmap(free).shortest_path((0, 1), (4, 1)).length == 4
    assert Roadmap(free).shortest_path((1, 3), (3, 1)).length == 4
    assert Roadmap(free).shortest_path((1, 1), (1, 1)).length == 0


@pytest.mark.parametrize(
    "free", [shapely.Polygon(), shapely.box(5, 5, 6, 6), shapely.box(0, 0, 1, 1) | shapely.box(2, 2, 4, 4)]
)
def test_no_path_is_an_error(free):
    with pytest.raises(NoPathError):
        Roadmap(free).shortest_path((0.5, 0.5), (3, 3))


def test_the_lengths_on_the_map_of_the_paper(data):
    paper = json.loads((data / "delivery2014/map.json").read_text())
    roadmap = Roadmap(
        shapely.box(*paper["bounds"]) - shapely.union_all([shapely.Polygon(o) for o in paper["obstacles"]])
    )
    for row in read_rows(data / "delivery2014/shortest.csv"):
        start, goal = (shapely.box(*paper["regions"][row[end]]).centroid.coords[0] for end in ("start", "goal"))
        assert roadmap.shortest_path(start, goal).length == pytest.approx(float(row["shortest"]), abs=1e-4)


def test_the_optimal_lengths_on_a_game_map(data):
    rows = (data / "movingai/AR0500SR.map").read_text().splitlines()[4:]
    cells = [shapely.box(x, y, x + 1, y + 1) for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]
    roadmap = Roadmap(shapely.union_all(cells))
    queries = np.loadtxt(data / "movingai/AR0500SR.map.scen", skiprows=1, usecols=(4, 5, 6, 7))
    published = [
        float(row["length"]) for row in read_rows(data / "movingai/any_angle/polyanya_AR0500SR_result.csv", ";")
    ]
    assert [roadmap.shortest_path(query[:2], query[2:]).length for query in queries] == pytest.approx(
        published, abs=1e-6
    )


@pytest.mark.parametrize("offset", [sign * 10.0**power for power in range(-12, -4) for sign in (1, -1)])
def test_a_point_a_hair_from_a_diagonal_of_the_mesh_sees_both_sides_of_it(offset):
    roadmap = Roadmap(shapely.box(0, 0, 3000, 3000))
    for start in ((500, 500 + offset), (500, 2500 + offset)):
        for goal in ((1500, 100), (1500, 2900), (100, 1500), (2900, 1500)):
            assert len(roadmap.shortest_path(start, goal).coords) == 2

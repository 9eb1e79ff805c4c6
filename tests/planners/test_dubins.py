import math

import numpy as np
import pytest
import wings
from hypothesis import given
from hypothesis import strategies as st

from skyhaul.planners import dubins_path

POSES = st.tuples(st.floats(-5, 5), st.floats(-5, 5), st.floats(-7, 7))


def test_all_published_lengths(data):
    errors = wings.dubins_errors()
    assert len(errors) == 500 and errors.max() < 1e-6


@given(POSES, POSES, st.floats(0.2, 4))
def test_samples_lead_from_start_to_goal_within_the_turn_limit(start, goal, radius):
    path = dubins_path(start, goal, radius)
    poses = path.sample(0.05)
    assert poses[0] == pytest.approx(start) and poses[-1, :2] == pytest.approx(goal[:2], abs=1e-6)
    assert math.remainder(poses[-1, 2] - goal[2], math.tau) == pytest.approx(0, abs=1e-6)
    steps = np.diff(poses, axis=0)
    assert np.hypot(*steps[:, :2].T).sum() == pytest.approx(path.length, rel=0.01, abs=1e-9)
    assert (np.abs(steps[:, 2]) <= 0.05 / radius + 1e-9).all()


@given(POSES, POSES, POSES)
def test_no_detour_is_shorter(start, via, goal):
    assert (
        dubins_path(start, goal, 1).length
        <= dubins_path(start, via, 1).length + dubins_path(via, goal, 1).length + 1e-6
    )


def test_all_six_words_occur():
    poses = np.random.default_rng(0).uniform(-3, 3, (300, 2, 3))
    assert {dubins_path(start, goal, 1.0).word for start, goal in poses} == {"LSL", "LSR", "RSL", "RSR", "LRL", "RLR"}


@pytest.mark.parametrize(
    "arguments", [((0, 0), (1, 1, 0), 1), ((0, 0, 0), (1, 1, 0), 0), ((0, 0, math.nan), (1, 1, 0), 1)]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match="poses"):
        dubins_path(*arguments)

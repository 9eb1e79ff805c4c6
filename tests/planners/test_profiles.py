"""The vertical profile's mathematics, against linear programming and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from skyhaul.planners.legs import profile

seeds = settings(max_examples=40, deadline=None, derandomize=True)


def random_band(seed, count=40):
    random = np.random.default_rng(seed)
    lowest = np.cumsum(random.normal(0, 2, count))
    highest = lowest + random.uniform(0, 12, count)
    highest[[0, -1]] = lowest[[0, -1]]
    return lowest, highest


def least_time(lowest, highest, rise, fall):
    """The least sum over the steps of max(1, up / rise, down / fall), by linear programming."""
    count = len(lowest)
    steps, times = np.diff(np.eye(count), axis=0), -np.eye(count - 1)
    rows = np.block([[steps / rise, times], [-steps / fall, times]])
    bounds = [*zip(lowest, highest), *[(1, None)] * (count - 1)]
    return linprog([0] * count + [1] * (count - 1), rows, np.zeros(len(rows)), bounds=bounds).fun


@seeds
@given(st.integers(0, 10**6), st.floats(0.1, 3), st.floats(0.1, 3))
def test_the_taut_string_is_the_quickest_profile_at_any_rates(seed, rise, fall):
    lowest, highest = random_band(seed)
    z = profile.taut_string(lowest, highest)
    assert (z >= lowest - 1e-9).all() and (z <= highest + 1e-9).all()
    time = np.max([np.ones(len(z) - 1), np.diff(z) / rise, -np.diff(z) / fall], axis=0).sum()
    assert time == pytest.approx(least_time(lowest, highest, rise, fall), rel=1e-6)


@seeds
@given(st.integers(0, 10**6), st.floats(0.5, 4), st.floats(0.5, 4))
def test_a_profile_is_found_exactly_where_one_keeps_the_rates(seed, rise, fall):
    lowest, highest = random_band(seed)
    rises, falls = np.full(39, rise), np.full(39, fall)
    low, high = profile.reachable(lowest, highest, rises, falls)
    exists = least_time(lowest, highest, rise, fall) < 39 + 1e-7
    assert (low <= high + 1e-7).all() == exists
    if exists:
        z = profile.nearest_profile((lowest + highest) / 2, lowest, highest, rises, falls)
        assert (z >= lowest - 1e-7).all() and (z <= highest + 1e-7).all()
        assert -fall - 1e-7 <= np.diff(z).min() and np.diff(z).max() <= rise + 1e-7


def test_rounding_spreads_the_corners_of_a_climb_over_a_wall_and_keeps_the_band():
    lowest = np.where(np.abs(np.arange(300) - 150) < 20, 30.0, 5.0)
    highest, rates = np.full(300, 40.0), np.full(299, 0.3)
    low, high = profile.narrowed(lowest, highest, 16)
    cornered = profile.nearest_profile(np.full(300, 10.0), low, high, rates, rates)
    z = profile.rounded(cornered, lowest, highest, 16)
    assert (z >= lowest).all() and z.max() < 30.5 and z[[0, -1]] == pytest.approx(10)
    assert np.abs(np.diff(z)).max() < 0.31 and np.abs(np.diff(z, 2)).max() < 0.1 * np.abs(np.diff(cornered, 2)).max()

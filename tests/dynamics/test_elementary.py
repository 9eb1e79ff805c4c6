"""The polynomials that stand in for the C library's functions, against those."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from skyhaul.dynamics import elementary

quick = settings(max_examples=500, deadline=None, derandomize=True)


@quick
@given(st.floats(-20, 20))
@example(math.pi / 2)
@example(-math.pi)
def test_sine_and_cosine(angle):
    assert elementary.sin(angle) == pytest.approx(math.sin(angle), abs=3e-15)
    assert elementary.cos(angle) == pytest.approx(math.cos(angle), abs=3e-15)


@quick
@given(st.floats(-1e6, 1e6, allow_subnormal=False), st.floats(-1e6, 1e6, allow_subnormal=False))
@example(0.0, -1.0)
@example(-0.0, -1.0)
@example(1.0, 0.0)
@example(0.0, 0.0)
@example(0.4142, 1.0)
def test_arctangent(y, x):
    assert elementary.atan2(y, x) == pytest.approx(math.atan2(y, x + 0.0), rel=2e-14, abs=1e-300)


@quick
@given(st.floats(-1, 1))
def test_arcsine_and_tangent(x):
    assert elementary.asin(x) == pytest.approx(math.asin(x), abs=1e-14)
    assert elementary.tan(1.5 * x) == pytest.approx(math.tan(1.5 * x), rel=1e-14, abs=1e-300)


@quick
@given(st.floats(-50, 50), st.floats(1e-300, 1e300))
def test_exponential_and_logarithm(x, positive):
    assert elementary.exp(x) == pytest.approx(math.exp(x), rel=1e-14, abs=0)
    assert elementary.log(positive) == pytest.approx(math.log(positive), rel=2e-15, abs=1e-300)


def test_the_values_that_must_be_exact():
    """A gust filter takes the root of 1 - exp(-x)^2, and a Gaussian draw that of -2 log(u), with u just under 1."""
    assert (elementary.sin(0.0), elementary.cos(0.0), elementary.exp(0.0), elementary.log(1.0)) == (0, 1, 1, 0)
    assert elementary.exp(-1e-18) <= 1 and elementary.log(1 - 2**-53) < 0 <= elementary.exp(-1e9) < 1e-300

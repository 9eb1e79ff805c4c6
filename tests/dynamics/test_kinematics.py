import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from skyhaul.dynamics import Bicycle, DifferentialDrive, Unicycle

CONTROL = st.floats(-1.2, 1.2)


@given(CONTROL, CONTROL)
def test_each_model_steps_as_its_differential_equation(a, b):
    models = {
        Unicycle(): (a, b),
        DifferentialDrive(0.5): ((a + b) / 2, (b - a) / 0.5),
        Bicycle(2.0): (a, a * math.tan(b) / 2),
    }
    for model, (speed, rate) in models.items():

        def rates(_, pose, speed=speed, rate=rate):
            return speed * math.cos(pose[2]), speed * math.sin(pose[2]), rate

        expected = solve_ivp(rates, (0, 3), (1, 2, 0.5), rtol=1e-10, atol=1e-10).y[:, -1]
        assert model.step((1, 2, 0.5), a, b, 3) == pytest.approx(expected, abs=1e-7)

import numpy as np
import pytest

from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.wind import TURBULENCE, step_wind


def test_gusts_have_the_intensity_and_correlation_of_the_dryden_model():
    state, step = np.zeros(1, TRUE_STATE), 1.0  # metres of air a step
    fill(state, position=(0, 0, 30.48), velocity=(23, 0, 0), steady_wind=(3, 0, 0), turbulence=TURBULENCE["light"])
    wind = np.array([step_wind(state[0], step / 20) for _ in range(200_000)])
    # MIL-F-8785C at 100 ft: sigma_u = 1.716 sigma_w, L_u = 505 ft, L_w = 100 ft.
    assert wind.mean(axis=0) == pytest.approx([3, 0, 0], abs=0.15)
    assert wind.std(axis=0) == pytest.approx([1.325, 1.325, 0.772], rel=0.07)
    assert np.corrcoef(wind[:-154, 0], wind[154:, 0])[0, 1] == pytest.approx(np.exp(-1), abs=0.06)
    assert np.corrcoef(wind[:-30, 2], wind[30:, 2])[0, 1] == pytest.approx(np.exp(-1) / 2, abs=0.04)

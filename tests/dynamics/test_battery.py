import calibrate
import numpy as np
import pytest

from skyhaul.dynamics import battery, load_airframe
from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.vehicles import vehicle_params


def pack(soc):
    state = np.zeros(1, TRUE_STATE)
    fill(state, soc=soc, coulombs=4.5 * 3600)
    return vehicle_params(load_airframe("m100")), state


def test_stored_energy_becomes_delivered_energy_and_heat():
    params, state = pack(1.0)
    heat = 0.0
    while state["soc"][0] > 0.2:
        battery.draw_power(params[0], state[0], 500.0, 0.1)
        assert state["voltage"][0] * state["current"][0] == pytest.approx(500.0)
        heat += (
            0.1
            * (params["resistance"] * state["current"] ** 2 + params["slow_resistance"] * state["slow_current"] ** 2)[0]
        )
    stored = 4.5 * 3600 * np.trapezoid(params["open_circuit"][0, 20:], dx=0.01)
    assert state["joules"][0] + heat == pytest.approx(stored, rel=2e-3)


def test_charging_holds_its_power_then_tapers_and_ends():
    params, state = pack(0.2)
    state["charger"], powers = 300.0, []
    while state["soc"][0] < 1:
        battery.draw_power(params[0], state[0], 0.0, 1.0)
        powers.append(-state["voltage"][0] * state["current"][0])
    assert powers[100] == pytest.approx(300, rel=1e-3)
    assert max(powers) < 301 and powers[-1] < 100 and len(powers) < 3600


@pytest.mark.parametrize(("cell", "rate"), [(cell, rate) for cell, rates in calibrate.CELLS.items() for rate in rates])
def test_the_circuit_predicts_a_discharge_that_it_was_not_fitted_on(data, cell, rate):
    assert calibrate.held_out_error(data, cell, rate) < 0.040


def test_the_m100_file_holds_what_the_flight_logs_give(data):
    params = vehicle_params(load_airframe("m100"))
    fitted = calibrate.fit_m100_pack(list(calibrate.m100_logs(data).values())) | calibrate.fit_m100_power(data)
    for name in ("resistance", "slow_resistance", "profile_coefficient", "drag_area"):
        assert params[name].flat[0] == pytest.approx(fitted[name], rel=0.03)

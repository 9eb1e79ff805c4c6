"""The autopilots fly an aircraft that differs from its model, and know of that only through its instruments."""

import numpy as np
import pytest
from hard_missions import AIRFRAMES
from worlds import action, county, make, true_state, yard

from skyhaul import load_scenario
from skyhaul.dynamics.fleet import build_fleet
from skyhaul.dynamics.kernel import fill
from skyhaul.dynamics.records import ACTION_MODES
from skyhaul.dynamics.stepping import applied_wrench
from skyhaul.dynamics.truth import initial_state
from skyhaul.dynamics.vehicles import of_own_kind

FOAM = str(AIRFRAMES / "foam_wing.yaml")


@pytest.mark.parametrize("mode", ACTION_MODES.values())
@pytest.mark.parametrize(("scenario", "height"), [(yard(), 10), (county(), 100), (county(), 5)])
def test_the_same_readings_give_the_same_demands_whatever_is_hidden(scenario, height, mode):
    scenario = load_scenario(scenario)
    (aircraft,) = build_fleet(scenario, airborne=True)
    nominal = initial_state(scenario, aircraft, mode)
    nominal["command"][0, :4] = 0.7, 0.1, 0.05, 0.1
    nominal["position"][0, 2] = height
    changed = nominal.copy()
    fill(changed, mass=1.2 * aircraft.airframe.mass, inertia_error=0.3, thrust_error=-0.2, lag_error=0.5)
    for states in (nominal, changed):
        applied_wrench(of_own_kind(aircraft.params), states, 1 / 120)
    assert np.array_equal(nominal["demands"], changed["demands"])
    assert not np.array_equal(nominal["specific_force"], changed["specific_force"])


def worn(scenario, mass, thrust_error):
    """An env whose one vehicle has this factor on its mass, and this error in its thrust."""
    surprise = {"type": "airframe", "vehicle": scenario["vehicles"][0]["name"], "mass": mass}
    env = make(scenario | {"surprises": [surprise]})
    env.reset(seed=0)
    env.unwrapped._simulation.states["thrust_error"] = thrust_error
    return env


def hold(env, seconds, *command):
    for _ in range(10 * seconds):
        env.step(action(*command))
    return true_state(env)


@pytest.mark.parametrize("model", ["m100", "crazyflie"])
@pytest.mark.parametrize(("mass", "thrust_error"), [(1.2, -0.1), (0.8, 0.1)])
def test_a_multirotor_lifts_off_gently_and_holds_its_velocity(model, mass, thrust_error):
    env = worn(yard({"model": model, "end": "shop"}), mass, thrust_error)
    limits = env.unwrapped.fleet[0].airframe.limits
    assert hold(env, 8, 0, 0, 0.1, 0)["velocity"] == pytest.approx([0, 0, 0.1 * limits.climb], abs=0.01)
    assert hold(env, 8, 0, 0.2, 0, 0)["velocity"] == pytest.approx([0, 0.2 * limits.speed, 0], abs=0.01)


@pytest.mark.parametrize("model", ["aerosonde", FOAM])
@pytest.mark.parametrize(("mass", "thrust_error"), [(1.2, -0.2), (0.8, 0.2)])
def test_a_wing_holds_its_airspeed_and_its_altitude(model, mass, thrust_error):
    env = worn(county({"model": model, "end": "shop"}), mass, thrust_error)
    aircraft, state = env.unwrapped.fleet[0], hold(env, 50, 0, 0.7, 0, 0)
    assert state["airspeed"] == pytest.approx(0.7 * aircraft.airframe.limits.speed, abs=0.05)
    assert state["position"][2] == pytest.approx(aircraft.cruise_altitude, abs=0.2)

import cruise_power
import numpy as np
import pytest
import yaml
from hard_missions import AIRFRAMES
from worlds import action, flown, make, true_state, yard

from skyhaul import InputError
from skyhaul.dynamics import load_airframe
from skyhaul.dynamics.vectors import GRAVITY, heading, to_world
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.dynamics.vehicles.multirotor.forces import ground_effect, trim


def hold(env, seconds, *flight):
    for _ in range(round(seconds * env.unwrapped.settings.control_hz)):
        *_, terminated, _, info = env.step(action(*flight))
        if terminated:
            break
    return true_state(env), info


def aloft(vehicle=None, world=None, **options):
    world = {"bounds": [-500, -500, 500, 500], "obstacles": []} | (world or {})
    env = make(yard(vehicle={"end": "shop"} | (vehicle or {}), world=world), **options)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("model", ["m100", "crazyflie"])
def test_velocity_mode_holds_its_command_against_wind_at_the_trim_power(model):
    env, airframe = aloft({"model": model}, {"wind": {"velocity": [0, 1.5]}}), load_airframe(model)
    hold(env, 3, 0, 0, 0.6, 0)
    state, _ = hold(env, 8, 0.3, 0, 0, 0)
    speed = 0.3 * airframe.limits.speed
    assert state["velocity"] == pytest.approx([speed, 0, 0], abs=0.02)
    power = trim(vehicle_params(airframe)[0], airframe.mass, (speed, -1.5, 0.0), (0.0, 0.0, 0.0), 1.0)[1]
    assert state["voltage"] * state["current"] == pytest.approx(power, rel=0.005)


def test_attitude_mode_holds_roll_pitch_and_yaw_rate():
    env = aloft(action_mode="attitude")
    hold(env, 3, 0, 0, 0.3, 0)
    state, _ = hold(env, 1.5, 0.2, 0.4, 0.1, 0)
    roll, pitch = np.radians([7, 14])
    axis = to_world(tuple(state["attitude"]), (0.0, 0.0, 1.0))
    assert axis[:2] == pytest.approx([np.cos(roll) * np.sin(pitch), -np.sin(roll)], abs=0.01)
    assert hold(env, 2, 0, 0, 0.1, 0.5)[0]["rates"][2] == pytest.approx(1.0, abs=0.02)


def test_motors_lag_and_the_faster_pair_turns_the_body():
    env, airframe = aloft(action_mode="motors", physics_hz=240, control_hz=240), load_airframe("m100")
    state, _ = hold(env, 10 / 240, 0.5, 0.5, 0.5, 0.5)
    assert state["actuators"][0] == pytest.approx(
        np.sqrt(1.5 * 3.68 * GRAVITY / 4 / 3.6e-5) * -np.expm1(-10 / 240 / airframe.rotors.lag_seconds), rel=0.01
    )
    hold(env, 1, 0.5, 0.5, 0.5, 0.5)
    assert heading(tuple(hold(env, 0.5, 0.5, 0.3, 0.5, 0.3)[0]["attitude"])) > 0.02


def test_with_its_rotors_stopped_it_falls_as_a_body_with_quadratic_drag():
    env, airframe = aloft(action_mode="motors"), load_airframe("m100")
    hold(env, 8, *[0.6] * 4)
    while true_state(env)["velocity"][2] > 0:
        hold(env, 1 / 120, *[-1] * 4)
    terminal = np.sqrt(2 * airframe.mass * GRAVITY / (airframe.air_density * airframe.drag_area[1]))
    assert -hold(env, 2, *[-1] * 4)[0]["velocity"][2] == pytest.approx(
        terminal * np.tanh(2 * GRAVITY / terminal), rel=0.01
    )


def test_a_sagging_battery_gives_less_thrust():
    full, low = (hold(aloft({"charge": charge}, action_mode="motors"), 1, 1, 1, 1, 1)[0] for charge in (1.0, 0.2))
    assert low["velocity"][2] < 0.8 * full["velocity"][2]


def test_it_falls_when_the_battery_is_empty():
    state, info = hold(aloft({"charge": 0.01, "reserve": 0}), 60, 0, 0, 0.5, 0)
    assert info["reason"].startswith("empty battery") and state["position"][2] < 0.5


def test_ground_effect_follows_cheeseman_and_bennett():
    params = vehicle_params(load_airframe("m100"))[0]
    assert ground_effect(params, params["rotor_radius"]) == pytest.approx(16 / 15)
    assert ground_effect(params, 25.0) == pytest.approx(1, abs=1e-5)


def test_m100_cruise_power_is_within_five_percent_of_the_measurements(data):
    assert max(map(abs, cruise_power.errors().values())) < 0.05


def test_crazyflie_hovers_on_the_power_of_the_thrust_stand():
    assert trim(vehicle_params(load_airframe("crazyflie"))[0], 0.027, (0.0,) * 3, (0.0,) * 3, 1.0)[1] == pytest.approx(
        7.38, rel=0.05
    )


def test_an_airframe_is_only_data(tmp_path):
    hexacopter = load_airframe("m100").model_dump(mode="json")
    hexacopter["rotors"]["count"] = 6
    (tmp_path / "hexa.yaml").write_text(yaml.dump(hexacopter | {"mass": 5}))
    (tmp_path / "mission.yaml").write_text(yaml.dump(yard(vehicle={"model": "hexa.yaml", "end": "shop"})))
    assert flown(tmp_path / "mission.yaml").success
    (tmp_path / "hexa.yaml").write_text(yaml.dump(hexacopter | {"mass": 50}))
    with pytest.raises(InputError, match=r"hexa\.yaml: mass: is more than the rotors can lift"):
        flown(tmp_path / "mission.yaml")


def test_one_that_touches_down_leaning_into_the_wind_is_lowered_and_not_dropped():
    env = aloft({"model": str(AIRFRAMES / "octocopter.yaml")}, {"wind": {"velocity": [18, 0]}}, control_hz=120)
    hold(env, 2, 0, 0, 0.3, 0)
    states = [hold(env, 1 / 120, 0, 0, -0.1, 0)[0] for _ in range(1200)]
    touched = next(k for k, state in enumerate(states) if state["grounded"])
    drop = states[touched]["position"][2] - states[-1]["position"][2]
    fastest = -min(state["velocity"][2] for state in states[touched:])
    assert drop > 0.15 and fastest < 0.6 * np.sqrt(2 * GRAVITY * drop) and not states[-1]["actuators"].round().any()

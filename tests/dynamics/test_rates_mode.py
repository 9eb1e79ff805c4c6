"""The action mode `rates`, for every kind."""

import gymnasium as gym
import numpy as np
import pytest
import yaml
from hard_missions import AIRFRAMES
from scipy.spatial.transform import Rotation
from worlds import action, county, make, parcel, true_state, yard

import skyhaul
from skyhaul.dynamics import load_airframe
from skyhaul.dynamics.vectors import bank_and_pitch

OCTOCOPTER = str(AIRFRAMES / "octocopter.yaml")


@pytest.fixture
def model(request, tmp_path):
    """The model of that name. The hexacopter is an M100 with two more rotors, and rate limits of its own."""
    if request.param != "hexacopter":
        return request.param
    document = load_airframe("m100").model_dump(mode="json")
    document["rotors"]["count"] = 6
    document["limits"]["body_rates"] = [5, 4]
    (tmp_path / "hexacopter.yaml").write_text(yaml.dump(document))
    return str(tmp_path / "hexacopter.yaml")


def fly(env, seconds, *command):
    for _ in range(round(seconds * env.unwrapped.settings.control_hz)):
        env.step(action(*command))
    return true_state(env)


def started(scenario):
    env = make(scenario, action_mode="rates")
    env.reset(seed=0)
    return env


def planner_succeeds(env, seed=0):
    policy = skyhaul.PlannerPolicy(env)
    obs, info = env.reset(seed=seed)
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
    return info["is_success"]


@pytest.mark.parametrize("model", ["crazyflie", "hexacopter", OCTOCOPTER], indirect=True)
@pytest.mark.parametrize(("channel", "axis"), [(0, 0), (1, 1), (3, 2)])
def test_a_multirotor_turns_about_one_body_axis_at_the_commanded_rate(model, channel, axis):
    env = started(yard({"model": model, "end": "shop"}))
    fly(env, 3, 0, 0, 0.8, 0)
    command, expected = np.array([0, 0, 0.1, 0]), np.zeros(3)
    command[channel] = -1
    expected[axis] = -env.unwrapped.fleet[0].params["max_body_rates"][0, axis]
    before = Rotation.from_quat(fly(env, 1.3, *command)["attitude"])
    after = Rotation.from_quat(fly(env, 0.1, *command)["attitude"])
    assert (before.inv() * after).as_rotvec() / 0.1 == pytest.approx(expected, abs=0.05)
    assert abs(expected[axis]) >= (4 if axis < 2 else 1)


@pytest.mark.parametrize("model", ["hexacopter"], indirect=True)
def test_an_airframe_may_state_its_rate_limits(model):
    env = started(yard({"model": model, "end": "shop"}))
    fly(env, 2, 0, 0, 0.5, 0)
    assert fly(env, 0.7, 1, 0.5, 0, 0)["rates"][:2] == pytest.approx([5, 2], abs=0.15)


@pytest.mark.parametrize("model", ["crazyflie", "hexacopter"], indirect=True)
def test_the_thrust_channel_spans_from_none_to_all_that_the_battery_allows(model):
    env = started(yard({"model": model, "end": "shop"}))
    rotors = load_airframe(model).rotors
    assert fly(env, 0.5, 0, 0, -1, 0)["grounded"]
    half, full, none = (fly(env, 0.6, 0, 0, command, 0) for command in (0, 1, -1))
    top_speed = min(rotors.speed_per_volt * full["voltage"], rotors.max_speed)
    assert full["actuators"][0] == pytest.approx(top_speed, rel=0.01)
    assert 0.5 <= (half["actuators"][0] / top_speed) ** 2 < 0.65, "a fast climb sags the battery more than a hover"
    assert none["actuators"][0] < 0.001 * top_speed


@pytest.mark.parametrize("model", ["aerosonde", "dubins"])
@pytest.mark.parametrize(("channel", "sign"), [(0, 1), (1, -1)])
def test_a_wing_rolls_right_and_pitches_down_at_the_commanded_rate(model, channel, sign):
    env = started(county({"model": model, "end": "shop"}))
    command = np.array([0, 0, 0.3, 0])
    command[channel] = 0.2 / env.unwrapped.fleet[0].params["max_body_rates"][0, channel]
    before, after = (bank_and_pitch(tuple(fly(env, 0.3, *command)["attitude"]))[channel] for _ in range(2))
    assert (after - before) / 0.3 == pytest.approx(sign * 0.2, rel=0.1)


@pytest.mark.parametrize("model", ["crazyflie", "hexacopter", OCTOCOPTER, "aerosonde", "dubins"], indirect=True)
def test_the_planner_hovers_on_rates_with_delay_and_noise(model):
    assert planner_succeeds(
        gym.make("skyhaul/Hover-v0", vehicle=model, action_mode="rates", action_delay=1, sensor_noise=1)
    )


@pytest.mark.parametrize("model", ["m100", "aerosonde", "dubins"])
def test_the_planner_navigates_on_rates(model):
    assert planner_succeeds(gym.make("skyhaul/Navigate-v0", vehicle=model, action_mode="rates"))


@pytest.mark.parametrize("model", ["m100", "aerosonde", "dubins"])
def test_the_planner_takes_off_and_lands_on_rates(model):
    field = {"home": {"at": [500, 500], "radius": 250, "runway": [[350, 500], [650, 500]]}}
    visit = {"name": "look", "type": "visit", "place": "pad"}
    scenario = yard(tasks=[parcel()]) if model == "m100" else county({"model": model}, places=field, tasks=[visit])
    assert planner_succeeds(make(scenario, action_mode="rates"))

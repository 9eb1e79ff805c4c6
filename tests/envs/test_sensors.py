"""Realistic sensors and the surprises that change an aircraft, each measured against the true state."""

import gymnasium as gym
import numpy as np
import pytest
from worlds import action, county, make, true_state, yard

import skyhaul
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.sensors.measurement import MEASUREMENT

WEAR = [
    {"type": "battery_health", "vehicle": "q", "capacity": 0.7},
    {"type": "battery_charge", "vehicle": "q", "charge": 0.7},
]


def readings_and_truth(env, actions, seed=0):
    """What the observations say and what is true, after the reset and after each action."""
    readings, truth = np.zeros(len(actions) + 1, MEASUREMENT), np.zeros(len(actions) + 1, TRUE_STATE)
    for k, each in enumerate([None, *actions]):
        observation = env.step(each)[0] if k else env.reset(seed=seed)[0]
        env.unwrapped.sensors.read(observation, readings[k : k + 1])
        truth[k] = true_state(env)
    return readings, truth


def test_the_gauge_counts_measured_coulombs_from_the_briefed_charge_against_the_rated_capacity():
    env = make(yard({"charge": 0.8, "sensors": "realistic"}, surprises=WEAR))
    readings, truth = readings_and_truth(env, [action(0, 0, 0.1, 0)] * 300)
    counted = 0.1 * readings["current"][1:].cumsum() / (3600 * 99.9 / 22.2)
    assert readings["soc"] == pytest.approx(0.8 - np.append(0, counted), abs=1e-5)
    assert truth["soc"][0] == 0.7 and 0.7 - truth["soc"][-1] == pytest.approx(counted[-1] / 0.7, rel=0.1)


def test_a_swap_sets_the_gauge_to_full():
    home = {"home": {"at": [20, 20], "radius": 8, "charger": {"swap_seconds": 1}}}
    env = make(yard({"charge": 0.5, "end": "shop"}, places=home, surprises=WEAR), sensors="realistic")
    readings, _ = readings_and_truth(env, [action(0, 0, -0.1, 0, activity=1)] * 12)
    assert readings["soc"][[0, 5, -1]] == pytest.approx([0.5, 0.5, 1])


def test_the_errors_have_the_documented_sizes():
    env = make(yard(), sensors="realistic")
    flights = [readings_and_truth(env, [action(0, 0, 1, 0)] * 30, seed) for seed in range(150)]
    readings, truth = (np.stack(each)[:, 1:] for each in zip(*flights))
    for field, gain, noise in (("voltage", 0.003, 0.002), ("current", 0.03, 0.02)):
        ratios = readings[field] / truth[field]
        assert ratios.mean(axis=1).std() == pytest.approx(gain, rel=0.2)
        assert ratios.std(axis=1, ddof=1).mean() == pytest.approx(noise, rel=0.05)
    errors = readings["position"] - truth["position"]
    assert truth["position"][:, -1, 2].min() > 5 and errors[:, -1].std(axis=0) == pytest.approx(
        [0.4, 0.4, 0.6], rel=0.2
    )
    assert errors[:, 0, 2].std() < 0.05
    assert np.diff(errors[..., 0]).std() == pytest.approx(0.4 * (2 * 0.1 / 60) ** 0.5, rel=0.05)  # the time constant
    for field in ("velocity", "attitude", "specific_force", "rates"):
        assert 0.001 < (readings[field] - truth[field]).std() < 0.2


def test_the_sensors_change_neither_the_layout_nor_the_flight_and_one_seed_gives_one_set_of_errors():
    scenario = county(world={"wind": {"turbulence": "light"}})
    envs = [make(scenario, sensors=each) for each in ("perfect", "realistic", "realistic")]
    (exact, truth), (noisy, same_truth), (again, _) = (readings_and_truth(e, [action(0.8, 0, 0, 0)] * 20) for e in envs)
    assert envs[0].unwrapped.observation_names == envs[1].unwrapped.observation_names
    assert truth.tobytes() == same_truth.tobytes() and noisy.tobytes() == again.tobytes()
    assert np.abs(exact["air"] - truth["air"]).max() < 1e-4 < (noisy["air"] - truth["air"]).std() < 1


@pytest.mark.parametrize("name", ["Hover", "Navigate"])
def test_a_single_env_and_its_batch_read_the_same_errors(name):
    exact, noisy = (gym.make(f"skyhaul/{name}-v0", sensors=each).reset(seed=4)[0] for each in ("perfect", "realistic"))
    batch = gym.make_vec(f"skyhaul/{name}-v0", 2, sensors="realistic")
    assert batch.reset(seed=3)[0][1] == pytest.approx(noisy) and noisy != pytest.approx(exact)


def test_the_setting_overrides_the_file_and_perfect_is_the_default():
    def sensors(scenario, **settings):
        return make(scenario, **settings).reset()[1]["briefing"].vehicles[0].sensors

    realistic = yard({"sensors": "realistic"})
    assert (sensors(yard()), sensors(realistic), sensors(realistic, sensors="perfect")) == (
        "perfect",
        "realistic",
        "perfect",
    )
    assert (
        gym.make("skyhaul/Dispatch-v0", sensors="realistic").reset(seed=0)[1]["briefing"].vehicles[0].sensors
        == "realistic"
    )
    with pytest.raises(skyhaul.InputError, match="physics='full'"):
        gym.make("skyhaul/Dispatch-v0", sensors="realistic", physics="model")
    with pytest.raises(skyhaul.InputError, match="sensors"):
        skyhaul.fly(yard(), sensors="real")


def steady_state(scenario, command, **factors):
    surprise = {"type": "airframe", "vehicle": scenario["vehicles"][0]["name"], **factors}
    env = make(scenario | {"surprises": [surprise]})
    return readings_and_truth(env, [action(0, 0, 0.4, 0)] * 20 + [action(*command)] * 100)[1][-1]


@pytest.mark.parametrize(
    ("scenario", "command"),
    [(yard(), (0, 0.5, 0, 0)), (county(), (0, 0.8, 0, 0)), (county({"model": "dubins"}), (0, 0.8, 0, 0))],
)
def test_each_factor_of_an_airframe_surprise_changes_the_true_aircraft(scenario, command):
    def watts(state):
        return state["voltage"] * state["current"]

    nominal, hungry, heavy, draggy, resistive = (
        steady_state(scenario, command, **factors)
        for factors in ({}, {"power": 1.1}, {"mass": 1.1}, {"drag": 1.3}, {"resistance": 1.4})
    )
    assert watts(hungry) == pytest.approx(1.1 * watts(nominal), rel=0.01)
    assert heavy["mass"] == pytest.approx(1.1 * nominal["mass"]) and heavy["payload"] == 0
    assert watts(heavy) > watts(nominal) and watts(draggy) > 1.02 * watts(nominal)
    assert (
        watts(resistive) == pytest.approx(watts(nominal), rel=0.01) and resistive["voltage"] < nominal["voltage"] - 0.1
    )


def test_a_wind_surprise_can_add_to_the_briefed_wind():
    env = make(yard(world={"wind": {"velocity": [1, 2]}}, surprises=[{"type": "wind", "add": [2, -1]}]))
    env.reset(seed=0)
    assert true_state(env)["steady_wind"].tolist() == [3, 1, 0]


@pytest.mark.parametrize(
    ("surprise", "message"),
    [
        ({"type": "wind"}, r"surprises\[0\].velocity: is missing"),
        ({"type": "wind", "add": [1, 0], "velocity": [0, 0]}, r"surprises\[0\].add"),
        ({"type": "battery_charge", "vehicle": "q", "charge": 70}, r"surprises\[0\].charge"),
        ({"type": "airframe", "vehicle": "x"}, "there is no vehicle 'x'"),
        ({"type": "airframe", "vehicle": "q", "drag": 0}, r"surprises\[0\].drag"),
    ],
)
def test_a_wrong_surprise_is_refused_by_its_field(surprise, message):
    with pytest.raises(skyhaul.InputError, match=message):
        skyhaul.load_scenario(yard(surprises=[surprise]))

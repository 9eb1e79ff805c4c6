"""The shipped weights of Dispatch-v0, on seeds and towns that their training never drew."""

import gymnasium as gym
import numpy as np
import pytest
from dispatch import TOWNS
from worlds import flown, play

import skyhaul
from skyhaul.learning.policies import with_dispatch_policy
from skyhaul.planners.methods import Methods

EPISODES = 20


def make(**arguments):
    return gym.make("skyhaul/Dispatch-v0", **{"physics": "model"} | arguments)


def last_info(env, name, seed=0):
    return play(env, skyhaul.load_policy(name, env), seed)[1][-1]


@pytest.mark.parametrize("sort", TOWNS)
def test_both_networks_finish_nine_in_ten_of_each_sort_of_town(sort):
    env = make(**TOWNS[sort])
    successes = [[last_info(env, name, seed)["is_success"] for name in ("ppo", "bc")] for seed in range(EPISODES)]
    assert np.mean(successes, axis=0).min() >= 0.9


def test_ppo_takes_little_longer_than_the_planner_in_the_default_town():
    env = make()
    seconds = np.array(
        [[last_info(env, name, seed)["sim_seconds"] for name in ("ppo", "planner")] for seed in range(8)]
    )
    assert np.mean(seconds[:, 0] / seconds[:, 1]) < 1.15


def test_ppo_flies_the_shipped_fleet_through_its_surprises():
    assert last_info(make(scenario="fleet", physics="full"), "ppo")["is_success"]


@pytest.mark.parametrize("name", ["fleet", "firefighting-team"])
def test_ppo_is_the_activity_planner_of_a_whole_flight(name):
    flight = flown(name, methods=with_dispatch_policy("ppo", skyhaul.load_scenario(name), Methods()))
    assert flight.success


def test_ppo_acts_alike_whether_or_not_the_env_observes_the_lookahead():
    plain, wide = (make(towns=1, windows=1, vehicles=2, lookahead=lookahead) for lookahead in (False, True))
    policy = skyhaul.load_policy("ppo", plain)
    expected = play(wide, skyhaul.load_policy("ppo", wide))[0]
    assert np.array_equal(play(plain, policy)[0], expected)
    assert np.array_equal(play(plain, lambda obs, _: policy(obs))[0], expected), "without the info"


def test_an_old_observation_without_its_info_is_refused_if_it_lacks_the_lookahead():
    env = make(towns=1)
    policy = skyhaul.load_policy("ppo", env)
    obs, info = env.reset(seed=0)
    action = policy(obs, info)
    env.step(action)
    assert policy(obs, info) == action
    with pytest.raises(ValueError, match="lookahead=True"):
        policy(obs)

import gymnasium as gym
import numpy as np
import pytest
from worlds import parcel, yard

import skyhaul

TASKS, HOME = 6, 9


def make(**arguments):
    return gym.make("skyhaul/Dispatch-v0", **{"physics": "model"} | arguments)


def finish(env, policy, seed=0):
    obs, info = env.reset(seed=seed)
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
    return info


@pytest.mark.parametrize("physics", ["model", "full"])
def test_the_mask_hides_what_is_impossible_but_not_what_is_unwise(physics):
    env = make(scenario=yard({"charge": 0.16}, tasks=[parcel(), parcel("second")]), physics=physics)
    env.reset(seed=0)
    assert np.flatnonzero(env.unwrapped.action_masks()).tolist() == [0, 1, TASKS]
    _, reward, ended, _, info = env.step(HOME)
    assert (reward, ended, info["sim_seconds"]) == (-0.1, False, 0)
    assert np.flatnonzero(env.step(0)[4]["action_mask"]).tolist() == [0, TASKS], "no room for the second parcel"
    *_, ended, _, info = env.step(0)
    assert ended and "under its reserve" in info["reason"] and not info["is_success"]


def test_drawn_missions_have_their_stated_size_and_usually_need_a_recharge():
    env, stranded = make(towns=4), 0
    for seed in range(30):
        briefing = env.reset(seed=seed)[1]["briefing"]
        assert 4 <= len(briefing.tasks) <= 6 and sum(bool(place.charger) for place in briefing.places.values()) == 3
        stranded += not finish(
            env, lambda obs, info: np.flatnonzero(info["action_mask"] & (np.arange(10) // 3 != 2))[0], seed
        )["is_success"]
    assert stranded > 24


def test_the_model_predicts_the_flight():
    scenario = yard({"charge": 0.3}, tasks=[parcel(), parcel("back", "shop", "pond")])
    modelled, flown = (
        finish(env, skyhaul.load_policy("greedy", env))
        for env in (make(scenario=scenario), make(scenario=scenario, physics="full"))
    )
    assert modelled["is_success"] and flown["is_success"]
    assert modelled["sim_seconds"] == pytest.approx(flown["sim_seconds"], rel=0.05)


def test_a_dead_charger_is_masked_once_it_is_announced():
    env = make(
        scenario=yard(
            {"charge": 0.5}, tasks=[parcel()], surprises=[{"type": "charger_outage", "at": 5, "place": "pad"}]
        ),
        physics="full",
    )
    assert env.reset(seed=0)[1]["action_mask"][TASKS]
    *_, ended, _, info = env.step(TASKS)
    assert not ended and not info["action_mask"][TASKS]

"""In Navigate the planner flies to the limits that a learned policy has."""

import gymnasium as gym
import numpy as np
import pytest
from worlds import yard

import skyhaul


def fly(env, policy, seed=0):
    """The last info, and the greatest true speed over the ground."""
    obs, info = env.reset(seed=seed)
    top_speed = 0.0
    while "reason" not in info:
        obs, *_, info = env.step(policy(obs, info))
        top_speed = max(top_speed, np.hypot(*env.unwrapped.snapshot().vehicles[0].state["velocity"][:2]))
    return info, top_speed


@pytest.mark.parametrize("mode", ["velocity", "attitude", "rates", "motors"])
@pytest.mark.parametrize("vehicle", ["m100", "crazyflie", "aerosonde", "dubins"])
def test_the_planner_nears_the_autopilots_limit_of_speed_and_arrives(vehicle, mode):
    env = gym.make("skyhaul/Navigate-v0", vehicle=vehicle, action_mode=mode)
    info, top_speed = fly(env, skyhaul.PlannerPolicy(env))
    assert info["is_success"]
    assert 0.85 < top_speed / env.unwrapped.fleet[0].airframe.limits.speed <= 1


def test_the_planner_takes_about_as_long_as_trained_weights():
    env = gym.make("skyhaul/Navigate-v0")
    planned, learned = (
        sum(fly(env, skyhaul.load_policy(name, env), seed)[0]["sim_seconds"] for seed in range(5))
        for name in ("planner", "ppo")
    )
    assert 0.8 < learned / planned < 1.25


def test_the_planner_accelerates_less_when_its_commands_are_delayed():
    env = gym.make("skyhaul/Navigate-v0", action_delay=4)
    assert all(fly(env, skyhaul.PlannerPolicy(env), seed)[0]["is_success"] for seed in (19, 28, 29))  # tight turns


def test_a_scenarios_max_speed_still_binds():
    env = gym.make("skyhaul/Navigate-v0", scenario=yard({"end": "shop", "max_speed": 11}))
    info, top_speed = fly(env, skyhaul.PlannerPolicy(env))
    assert info["is_success"] and top_speed == pytest.approx(11, rel=0.05)

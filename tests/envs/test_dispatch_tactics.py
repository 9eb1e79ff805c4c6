"""Timing, choices and deadlines in Dispatch-v0, on the planner's model and in flight."""

import gymnasium as gym
import numpy as np
import pytest
from worlds import parcel, play, team, yard

import skyhaul
from skyhaul.envs.dispatch.policies import follow_lookahead

HOME = 9
both_physics = pytest.mark.parametrize("physics", ["model", "full"])


def look(name, place, **more):
    return {"name": name, "type": "visit", "place": place, "service_seconds": 1} | more


def make(scenario, physics="model", **arguments):
    return gym.make("skyhaul/Dispatch-v0", scenario=scenario, physics=physics, **arguments)


def infos_after(env, *actions):
    env.reset(seed=0)
    return [env.step(action)[4] for action in actions]


def two_looks(**more):
    return yard(tasks=[look("a", "shop"), look("b", "pond")], **more)


@both_physics
def test_a_task_is_masked_until_the_one_before_it_is_done_and_then_waits_for_the_gap(physics):
    env = make(two_looks(timing=[{"first": "a", "then": "b", "gap": [90, 120]}]), physics)
    assert env.reset(seed=0)[1]["action_mask"][:2].tolist() == [True, False]
    first, then, last = infos_after(env, 0, 1, HOME)
    assert 90 <= then["sim_seconds"] - first["sim_seconds"] < 95 and last["is_success"]


@both_physics
def test_a_gap_that_is_too_long_fails_the_mission(physics):
    *_, last = infos_after(make(two_looks(timing=[{"first": "a", "then": "b", "gap": [0, 10]}]), physics), 0, 1)
    assert not last["is_success"] and "b finished" in last["reason"] and "after a" in last["reason"]


@both_physics
def test_beginning_one_group_of_a_choice_rules_out_the_other(physics):
    tasks = [look("a", "shop"), parcel("b", "home", "pond"), look("c", "pad")]
    begun, _, _, last = infos_after(make(yard(tasks=tasks, choices=[[["a"], ["b", "c"]]]), physics), 1, 1, 2, HOME)
    assert np.flatnonzero(begun["action_mask"][:3]).tolist() == [1, 2] and not begun["action_mask"][HOME]
    assert last["is_success"]


@both_physics
def test_the_deadline_is_for_the_return(physics):
    worked, home = (each["sim_seconds"] for each in infos_after(make(yard(tasks=[look("a", "shop")])), 0, HOME))
    tight, loose = (
        infos_after(make(yard(tasks=[look("a", "shop")], deadline=deadline), physics), 0, HOME)[-1]
        for deadline in ((worked + home) / 2, home + 10)
    )
    assert "the deadline was missed" in tight["reason"] and loose["is_success"]


@both_physics
def test_a_task_that_may_be_late_does_not_fail_the_mission(physics):
    scenario = yard(tasks=[look("a", "shop", window=[0, 5], late="allowed")])
    assert infos_after(make(scenario, physics), 0, HOME)[-1]["is_success"]


@both_physics
@pytest.mark.parametrize("name", ["planner", "ppo"])
def test_two_vehicles_finish_together_in_places_too_far_apart_for_one(physics, name):
    scenario = team(two_looks(timing=[{"first": "a", "then": "b", "gap": [2, 12]}], deadline=200), {}, {"start": "pad"})
    env = make(scenario, physics)
    assert play(env, skyhaul.load_policy(name, env))[1][-1]["is_success"]


@pytest.mark.parametrize("name", ["firefighting", "firefighting-team"])
def test_the_planner_solves_the_shipped_tactics(name):
    env = make(skyhaul.load_scenario(name).briefing())
    assert play(env, skyhaul.load_policy("planner", env))[1][-1]["is_success"]


def test_the_lookahead_foresees_that_the_nearer_task_makes_the_other_late():
    env = make(yard(tasks=[look("near", "pond"), look("urgent", "shop", window=[0, 50])]), lookahead=True)
    obs, info = env.reset(seed=0)
    features = dict(zip(env.unwrapped.observation_names, obs))
    assert features["task0.lateness"] > 0 == features["task1.lateness"]
    assert follow_lookahead(obs, info) == 1
    assert "urgent was late" in infos_after(env, 0, 1)[-1]["reason"]
    assert infos_after(env, 1, 0, HOME)[-1]["is_success"]


def test_a_task_that_is_still_to_be_announced_changes_no_observation():
    news = [{"type": "task", "at": 500, "task": look("late", "pad")}]
    plain, surprised = (make(two_looks(**more), "full", lookahead=True) for more in ({}, {"surprises": news}))
    assert np.array_equal(plain.reset(seed=0)[0], surprised.reset(seed=0)[0])

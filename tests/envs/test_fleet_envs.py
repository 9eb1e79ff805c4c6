import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from worlds import make, parcel, team, yard

import skyhaul

PAIR = team(yard(tasks=[parcel("a"), parcel("b", "pond", "pad"), parcel("c", "shop", "pond")]), {}, {})


def play(env, policy):
    obs, info = env.reset(seed=0)
    turns = set()
    while "is_success" not in info:
        turns.add(info.get("vehicle"))
        obs, _, _, _, info = env.step(policy(obs, info))
    return info, turns


def test_pettingzoo_accepts_it():
    parallel_api_test(skyhaul.parallel_env(scenario="fleet"), num_cycles=200)
    parallel_seed_test(lambda: skyhaul.parallel_env(scenario=PAIR, planner=["v0"]))


def test_the_planner_flies_one_while_an_agent_flies_the_other():
    env = skyhaul.parallel_env(scenario=PAIR, planner=["v0"])
    env.reset(seed=0)
    assert env.agents == ["v1"] and env.observation_names["v1"][0] == "v1.position[0]"
    while env.agents:
        *_, infos = env.step({"v1": {"flight": np.zeros(4), "activity": 0}})
    assert infos["v1"]["is_success"]


@pytest.mark.parametrize("physics", ["model", "full"])
@pytest.mark.parametrize("name", ["planner", "greedy"])
def test_dispatch_asks_for_each_vehicle_in_turn(physics, name):
    env = gym.make("skyhaul/Dispatch-v0", scenario=PAIR, physics=physics)
    info, turns = play(env, skyhaul.load_policy(name, env))
    assert info["reason"] == "done" and turns == {"v0", "v1"}


def test_dispatch_goes_on_after_a_failure_and_a_new_task():
    news = [
        {"type": "vehicle_failure", "at": 20, "vehicle": "v0"},
        {"type": "task", "at": 40, "task": parcel("d", "pad")},
    ]
    env = gym.make("skyhaul/Dispatch-v0", scenario=PAIR | {"surprises": news})
    assert play(env, skyhaul.PlannerPolicy(env))[0]["reason"] == "done"


def test_a_charger_serves_its_queue_in_order():
    scenario = yard(
        places={"home": {"at": [20, 20], "radius": 8, "charger": {"swap_seconds": 2, "slots": 1}}}, tasks=[parcel()]
    )
    env, served = make(team(scenario, {}, {}, {})), []
    env.reset(seed=0)
    for step in range(70):
        served += env.step({"flight": np.zeros((3, 4)), "activity": [step > 1, step > 2, 1]})[4]["events"]
    assert [event["vehicle"] for event in served] == ["v2", "v0", "v1"]


def test_landing_on_a_parked_vehicle_is_a_crash():
    env, info = make(team(yard(tasks=[parcel()]), {}, {})), {}
    env.reset(seed=0)
    for step in range(400):
        one, other = (vehicle.state["position"] for vehicle in env.unwrapped.snapshot().vehicles)
        flight = [
            [*np.clip((other - one)[:2], -2, 2) / 22, 0.2 if step < 30 else 0.0 if step < 150 else -0.2, 0],
            [0, 0, 0, 0],
        ]
        if "reason" in (info := env.step({"flight": np.array(flight), "activity": [0, 0]})[4]):
            break
    assert info["reason"] == "crash: v0 hit v1"

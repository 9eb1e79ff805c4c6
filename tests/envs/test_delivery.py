"""Delivery-v0: its towns, its work by landing, its observation and its reward."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import batch, box, first_outcomes, parcel, play, team, true_state, yard

import skyhaul
from skyhaul.dynamics.battery import open_circuit_voltage
from skyhaul.envs.delivery import towns

PARKED = np.array([0, 0, -1, 0], np.float32)


def make(**arguments):
    return gym.make("skyhaul/Delivery-v0", **arguments)


def named(env, obs):
    return dict(zip(env.unwrapped.observation_names, obs.tolist()))


def reported(infos):
    return [(event["type"], event["task"]) for info in infos for event in info["events"] if event["place"]]


def shortest_tour(scenario):
    """By trying every order of the parcels, of which no two fit aboard together, from edge to edge of the places."""
    places = scenario.places
    assert 2 * min(task.mass for task in scenario.tasks) > scenario.vehicles[0].capacity

    def length(order):
        stops = ["home", *(place for task in order for place in (task.source, task.place)), "home"]
        pairs = itertools.pairwise(places[name] for name in stops)
        return sum(math.dist(a.at, b.at) - a.radius - b.radius for a, b in pairs)

    return min(map(length, itertools.permutations(scenario.tasks)))


@pytest.mark.parametrize("difficulty", towns.LEVELS)
def test_most_episodes_cannot_be_done_without_a_recharge(difficulty):
    """The bound ignores buildings, climbs, stops, payload and the pack's losses, and has the wind always behind."""
    env, short = make(difficulty=difficulty), []
    aircraft = env.unwrapped.fleet[0]
    speeds = np.linspace(1, 45, 89)
    powers = np.array([aircraft.airframe.cruise_power(aircraft.params, speed) for speed in speeds])
    for seed in range(300):
        scenario, state = env.reset(seed=seed)[1]["briefing"], true_state(env)
        least = shortest_tour(scenario) * (powers / (speeds + np.linalg.norm(state["steady_wind"]))).min()
        volts = [
            open_circuit_voltage(aircraft.params[0], soc) for soc in np.linspace(aircraft.reserve, state["soc"], 20)
        ]
        short.append(np.mean(volts) * (state["soc"] - aircraft.reserve) * state["coulombs"] < least)
    assert 0.65 < np.mean(short) < 0.95


@pytest.mark.parametrize(
    ("difficulty", "parcels", "buildings", "wind", "health"),
    [("easy", {1, 2}, 10, 0, 1), ("normal", {2, 3}, 40, 4, 0.8), ("hard", {3, 4, 5}, 70, 7, 0.7)],
)
def test_each_level_draws_what_the_manual_says(difficulty, parcels, buildings, wind, health):
    env, drawn = make(difficulty=difficulty), []
    for seed in range(150):
        scenario, state = env.reset(seed=seed)[1]["briefing"], true_state(env)
        assert not scenario.surprises and scenario.vehicles[0].charge == state["soc"] and state["grounded"]
        assert scenario.world.wind.velocity == tuple(state["steady_wind"][:2])
        relative = state["coulombs"] / env.unwrapped.fleet[0].rated_coulombs
        drawn.append((len(scenario.tasks), len(scenario.world.obstacles), math.hypot(*state["steady_wind"]), relative))
    counts, obstacles, winds, healths = np.transpose(drawn)
    assert set(counts) == parcels and obstacles.max() == buildings and obstacles.mean() > 0.8 * buildings
    assert 0.95 * wind <= winds.max() <= wind and health <= healths.min() <= health + 0.01 and healths.max() <= 1


HARD = make(difficulty="hard")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_a_drawn_town_is_a_valid_scenario_whose_places_are_clear(seed):
    scenario = HARD.reset(seed=seed)[1]["briefing"]
    reloaded = skyhaul.load_scenario(scenario.model_dump(mode="json", by_alias=True, exclude_none=True))
    shapes = [each.shape for each in reloaded.world.obstacles]
    assert shapely.union_all(shapes).area == pytest.approx(sum(shape.area for shape in shapes))
    assert min(place.shape.distance(shapely.union_all(shapes)) for place in reloaded.places.values()) > 9


def test_the_observation_is_relative_to_the_vehicle_and_lists_the_nearest_first():
    env = make(difficulty="hard")
    policy = skyhaul.load_policy("reactive", env)
    obs, info = env.reset(seed=3)
    places, waiting = info["briefing"].places, {task.name: task for task in info["briefing"].tasks}
    aboard, checked = None, 0
    for step in range(900):
        action = policy(obs, info)
        obs, *_, info = env.step(action)
        for event in info["events"]:
            aboard = waiting.pop(event["task"]) if event["type"] == "pickup" else aboard
            aboard = None if event["type"] == "deliver" else aboard
        if step % 25:
            continue
        state, seen = true_state(env), named(env, obs)
        x, y, z, w = state["attitude"]
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        work = [aboard.place] if aboard else [task.source for task in waiting.values()]
        chargers = [name for name in places if places[name].charger]
        for label, names, slots in (("work[{}]", work, 3), ("charger[{}]", chargers, 2), ("home", ["home"], 1)):
            offsets = sorted((complex(*places[name].at) - complex(*state["position"][:2]) for name in names), key=abs)
            for slot, offset in itertools.zip_longest(range(slots), offsets[:slots], fillvalue=0j):
                expected, key = offset * np.exp(-1j * yaw) / (10 + abs(offset)), label.format(slot)
                assert complex(seen[f"{key}.forward"], seen[f"{key}.left"]) == pytest.approx(expected, abs=1e-5)
                assert seen[f"{key}.present"] == (slot < len(offsets))
        assert [seen[f"past_action[0][{i}]"] for i in range(4)] == action.tolist()
        assert seen["usable_charge"] == pytest.approx(state["soc"] - 0.15) and seen["work[0].is_hand_over"] == bool(
            aboard
        )
        checked += bool(aboard)
    assert checked > 5


def test_landing_does_the_work_in_turn_and_then_charges():
    places = {"home": {"polygon": box(10, 10, 30, 30), "charger": {"swap_seconds": 5}}}
    tasks = [parcel("heavy"), parcel("too_much"), parcel("light", mass=0.2, ready=4)]
    env = make(scenario=yard({"charge": 0.5}, places=places, tasks=tasks), max_seconds=12)
    _, infos = play(env, lambda obs, info: PARKED)
    times = [event["t"] for info in infos for event in info["events"]]
    assert reported(infos) == [("pickup", "heavy"), ("pickup", "light"), ("charge", None)]
    assert times == pytest.approx([1, 4, 9], abs=0.25) and infos[-1]["recharges"] == 1
    state = true_state(env)
    assert state["payload"] == 0.5 and state["mass"] == pytest.approx(3.68 + 0.5) and state["soc"] > 0.99


@pytest.mark.parametrize("batched", [False, True])
def test_a_plug_charges_at_its_power_even_from_under_the_reserve(batched):
    places = {"home": {"at": [20, 20], "radius": 8, "charger": {"power": 300}}}
    arguments = {
        "scenario": yard({"charge": 0.1}, places=places, tasks=[parcel("p", "shop", "pond")]),
        "max_seconds": 60,
    }
    env = batch("Delivery", 2, **arguments) if batched else make(**arguments)
    if batched:
        last, state = first_outcomes(env, lambda obs, info: [PARKED] * 2)[1], env.states[1]
    else:
        last, state = play(env, lambda obs, info: PARKED)[1][-1], true_state(env)
    assert last["reason"] == "time" and last["recharges"] == 1
    assert (state["soc"] - 0.1) * state["coulombs"] * state["voltage"] == pytest.approx(300 * 60, rel=0.03)


def test_the_classical_baseline_stays_at_a_plug_until_it_is_full():
    places = {"plug": {"at": [50, 20], "radius": 8, "charger": {"power": 1200}}}
    env = make(scenario=yard({"charge": 0.19}, places=places, tasks=[parcel("p", "shop", "pond")]), max_seconds=600)
    _, infos = play(env, skyhaul.load_policy("reactive", env))
    assert infos[-1]["is_success"] and infos[-1]["recharges"] == 1 and true_state(env)["soc"] > 0.8


def test_hovering_over_a_place_does_no_work():
    env = make(scenario=yard(tasks=[parcel(service_seconds=2)]), max_seconds=8)
    _, infos = play(env, lambda obs, info: np.array([0, 0, 0.1 * (info["sim_seconds"] < 3) + 1e-3, 0]))
    assert not reported(infos) and not true_state(env)["grounded"]


def climb_then(action, seconds=3):
    return lambda obs, info: np.broadcast_to(
        action if np.max(info.get("sim_seconds", 0)) > seconds else [0, 0, 0.5, 0], (*obs.shape[:-1], 4)
    )


@pytest.mark.parametrize(
    ("vehicle", "task", "action", "reason"),
    [
        ({}, {}, [0, 0, -0.3, 0], "time"),
        ({}, {}, [0, 0, -0.8, 0], "crash"),
        ({}, {}, [0.5, 0, 0, 0], "crash"),
        ({}, {}, [0, -0.5, 0, 0], "out of bounds"),
        ({"charge": 0.16}, {}, [0, 0, 0, 0], "failed: under the reserve"),
        ({}, {"window": [0, 9]}, [0, 0, 0, 0], "failed: late"),
    ],
)
def test_a_batch_ends_as_pybullet_does(vehicle, task, action, reason):
    arguments = {"scenario": yard(vehicle, tasks=[parcel(**task)]), "max_seconds": 25}
    single = play(make(**arguments), climb_then(action))[1][-1]
    batched = first_outcomes(batch("Delivery", 1, **arguments), climb_then(action))[0]
    assert single["reason"] == batched["reason"] == reason
    assert batched["sim_seconds"] == pytest.approx(single["sim_seconds"], abs=0.15)
    assert batched["energy_wh"] == pytest.approx(single["energy_wh"], rel=0.02)


def test_whole_missions_in_a_batch_take_the_time_and_energy_that_they_take_in_pybullet():
    env, envs = make(), batch("Delivery", 8)
    singles = [play(env, skyhaul.load_policy("reactive", env), seed)[1][-1] for seed in range(8)]
    batched = first_outcomes(envs, skyhaul.load_policy("reactive", envs))
    assert all(each["is_success"] for each in singles + batched)
    assert [each["recharges"] for each in singles] == [each["recharges"] for each in batched]
    for key in ("sim_seconds", "energy_wh"):
        assert np.median([ours[key] / theirs[key] for ours, theirs in zip(batched, singles)]) == pytest.approx(
            1, abs=0.02
        )


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_planner_flies_a_batch_through_its_resets(mode):
    envs = batch("Delivery", 2, difficulty="easy", autoreset_mode=mode)
    policy, (obs, info), reasons = skyhaul.load_policy("planner", envs), envs.reset(seed=0), []
    while len(reasons) < 4:
        obs, _, terminated, truncated, info = envs.step(policy(obs, info))
        reasons += [info.get("final_info", info)["reason"][index] for index in np.flatnonzero(terminated | truncated)]
    assert set(reasons) == {"done"}


def test_the_planner_plans_again_when_landing_has_loaded_another_parcel_than_it_meant():
    tasks = [
        parcel("far", "home", "shop"),
        parcel("urgent", "home", "pond", window=[0, 200]),
        parcel("back", "shop", "home"),
    ]
    env = make(scenario=yard(tasks=tasks))
    _, infos = play(env, skyhaul.PlannerPolicy(env))
    assert infos[-1]["is_success"] and reported(infos)[0] == ("pickup", "far")


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_success_pays_more_than_quitting_loitering_or_crashing(seed):
    """At the shipped discount and undiscounted, even if the success is slow and the failure comes at the very end."""
    env = make()
    baseline = skyhaul.load_policy("reactive", env)
    steps = len(play(env, baseline, seed)[0])

    def until(step, action):
        return lambda obs, info: (
            baseline(obs, info) if info["sim_seconds"] < step / 10 else np.array(action, np.float32)
        )

    def late(obs, info):
        return PARKED if info["sim_seconds"] < 60 else baseline(obs, info)

    successes = [play(env, policy, seed) for policy in (baseline, late)]
    others = [PARKED, [0, 0, 0.01, 0], [0, 0, 1, 0], [1, 0, -1, 0]]
    failures = [play(env, until(step, each), seed) for each in others for step in (0, steps // 2, steps - 60)]
    failures = [each for each in failures if not each[1][-1]["is_success"]]
    assert all(infos[-1]["is_success"] for _, infos in successes)
    assert {infos[-1]["reason"] for _, infos in failures} >= {
        "time",
        "crash",
        "out of bounds",
        "failed: under the reserve",
    }
    for discount in (env.unwrapped.discount, 1.0):
        won, lost = (
            [rewards @ discount ** np.arange(len(rewards)) for rewards, _ in each] for each in (successes, failures)
        )
        assert min(won) > max(lost) and won[0] > won[1]

    # The shaping adds up to one constant, so the return depends only on the outcome and on when it comes.
    # A truncated episode is the exception, as a learner goes on to estimate its rest.
    outcomes = {"done": 10}
    discount = env.unwrapped.discount
    shaping = [
        rewards @ discount ** np.arange(len(rewards))
        - outcomes.get(infos[-1]["reason"], -1) * discount ** (len(rewards) - 1)
        for rewards, infos in successes + failures
        if infos[-1]["reason"] != "time"
    ]
    assert np.ptp(shaping) < 1e-9


def test_a_time_out_pays_what_the_same_step_pays_in_a_longer_episode():
    short, long = (play(make(max_seconds=seconds), lambda obs, info: PARKED)[0] for seconds in (2, 4))
    assert short == pytest.approx(long[: len(short)], abs=1e-12)


def test_the_last_landing_at_a_plug_is_no_recharge():
    places = {"home": {"at": [20, 20], "radius": 8, "charger": {"power": 300}}}
    last = play(make(scenario=yard({"charge": 0.5}, places=places)), lambda obs, info: PARKED)[1][-1]
    assert last["is_success"] and last["recharges"] == 0


def test_the_reward_leads_towards_the_work():
    env = make(scenario=yard(tasks=[parcel("p", "pond", "shop")]), max_seconds=8)
    towards, away = (play(env, climb_then([0, left, 0, 0]))[0][:-1].sum() for left in (0.1, -0.1))
    assert towards > away + 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"difficulty": "hardest"}, "did you mean 'hard'"),
        ({"vehicle": "aerosonde"}, "works by landing"),
        ({"scenario": "delivery", "difficulty": "easy"}, "is for drawn towns"),
        ({"scenario": team(yard(), {}, {"start": "pond", "end": "pond"})}, "flies one vehicle"),
        ({"scenario": yard(tasks=[{"name": "v", "type": "visit", "place": "shop"}])}, r"tasks\[0\].type"),
    ],
)
def test_what_it_cannot_fly_is_refused(arguments, words):
    with pytest.raises(skyhaul.InputError, match=words):
        make(**arguments)

"""The options of the towns that Dispatch-v0 draws."""

import gymnasium as gym
import numpy as np
import pytest
from worlds import parcel, play, yard

import skyhaul


def make(**arguments):
    return gym.make("skyhaul/Dispatch-v0", **{"physics": "model"} | arguments)


def briefings(count, **arguments):
    env = make(**arguments)
    return [env.reset(seed=seed)[1]["briefing"] for seed in range(count)]


def test_a_range_of_parcels_or_vehicles_includes_both_its_ends():
    drawn = briefings(20, towns=6, parcels=(18, 20), vehicles=(2, 3))
    assert {len(each.tasks) for each in drawn} == {18, 19, 20}
    assert {len(each.vehicles) for each in drawn} == {2, 3}


@pytest.mark.parametrize(("share", "least", "most"), [(0, 0, 0), (0.5, 8, 22), (1, 30, 30)])
def test_windows_is_the_share_of_the_missions_that_have_any(share, least, most):
    timed = sum(any(task.window for task in each.tasks) for each in briefings(30, towns=1, windows=share))
    assert least <= timed <= most


def test_tactics_adds_timing_a_choice_and_a_deadline_that_make_a_valid_scenario():
    for each in briefings(5, towns=1, tactics=1, windows=1, vehicles=2):
        assert each.timing and each.choices and each.deadline
        assert skyhaul.load_scenario(each.model_dump(mode="json", by_alias=True)).timing == each.timing


def test_a_seed_gives_one_mission_whatever_was_drawn_before():
    arguments = {"towns": 2, "windows": 1, "tactics": 0.5, "vehicles": (1, 2)}
    assert briefings(4, **arguments)[3] == make(**arguments).reset(seed=3)[1]["briefing"]


def test_drawn_windows_can_be_kept_but_not_by_a_policy_that_ignores_them():
    env = make(towns=2, windows=1)
    planner, greedy = (
        sum(play(env, skyhaul.load_policy(name, env), seed)[1][-1]["is_success"] for seed in range(20))
        for name in ("planner", "greedy")
    )
    assert planner >= 18 and greedy <= 14


def test_the_lookahead_adds_columns_and_changes_nothing_else():
    plain, wide = (make(towns=1, windows=1, vehicles=2, lookahead=lookahead) for lookahead in (False, True))
    rows = plain.action_space.n
    (ours, info), (theirs, _) = plain.reset(seed=0), wide.reset(seed=0)
    assert theirs in wide.observation_space and len(wide.unwrapped.observation_names) == 30 * rows
    assert np.array_equal(ours.reshape(rows, 20), theirs.reshape(rows, 30)[:, :20])
    assert np.array_equal(theirs.reshape(rows, 30)[:, 20:].any(axis=1), info["action_mask"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parcels": 21}, "parcels.*from 1 to 20"),
        ({"parcels": (6, 4)}, r"parcels.*\(least, most\)"),
        ({"parcels": 2.5}, "parcels.*whole number"),
        ({"vehicles": 0}, "vehicles.*from 1 to 4"),
        ({"vehicles": "m100"}, "vehicles.*whole number"),
        ({"windows": 2}, "windows"),
        ({"tactics": -0.1}, "tactics"),
        ({"towns": -1}, "towns.*whole number"),
        ({"lookahead": "yes"}, "lookahead.*True or False"),
        ({"scenario": yard(tasks=[parcel()]), "windows": 1}, "windows.*is for drawn towns"),
        ({"past_actions": 2, "physics": "full"}, "past_actions.*leave it out"),
        ({"true_state": True, "physics": "full"}, "true_state.*leave it out"),
    ],
)
def test_an_option_that_cannot_be_followed_is_refused_in_one_line(arguments, words):
    with pytest.raises(skyhaul.InputError, match=words) as error:
        make(**arguments)
    assert "\n" not in str(error.value)


def test_model_physics_refuses_a_change_of_realism_and_stays_usable():
    env = make(towns=1)
    with pytest.raises(skyhaul.InputError, match="physics='full'"):
        env.reset(options={"sensor_noise": 1})
    assert env.reset(seed=0)[1]["action_mask"].any() and env.unwrapped.settings.sensor_noise == 0


def test_full_physics_flies_with_the_options_of_a_reset():
    env = make(scenario=yard(tasks=[parcel()]), physics="full")
    plain = env.reset(seed=0)[0]
    assert not np.array_equal(env.reset(seed=0, options={"sensor_noise": 1})[0], plain)
    assert np.array_equal(env.reset(seed=0, options={"sensor_noise": 0})[0], plain)

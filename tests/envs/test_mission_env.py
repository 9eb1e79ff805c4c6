import shutil
import subprocess
import sys
import warnings

import gymnasium as gym
import imageio.v2 as imageio
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from worlds import action, box, make, parcel, true_state, yard

import skyhaul

GUSTY = yard(vehicle={"end": "pond"}, world={"wind": {"velocity": [2, 0], "turbulence": "moderate"}})


def episode(env, seed, policy=None):
    policy, (obs, info), history = policy or skyhaul.PlannerPolicy(env), env.reset(seed=seed), []
    while "is_success" not in info:
        command = policy(obs, info)
        assert command in env.action_space
        obs, reward, _, _, info = env.step(command)
        history.append([*obs, reward])
    return np.array(history), info


@pytest.mark.parametrize("scenario", [GUSTY, "runway"], ids=["multirotor", "wing"])
@pytest.mark.parametrize("mode", ["velocity", "attitude", "motors"])
def test_check_env_has_no_complaint(scenario, mode, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = make(scenario, action_mode=mode, render_mode="rgb_array").unwrapped
        check_env(env)
        assert env.render().shape[2] == 3


@pytest.mark.parametrize("mode", ["velocity", "attitude", "motors"])
def test_the_planner_flies_every_action_mode(mode):
    history, info = episode(make(yard(vehicle={"end": "shop"}, tasks=[parcel()]), action_mode=mode), 0)
    assert info["is_success"] and 1.9 < history[:, -1].sum() < 2, "a task and success, less a little energy"


def test_a_seed_gives_one_episode_whatever_ran_before():
    used = make(GUSTY)
    policy = skyhaul.PlannerPolicy(used)
    other, again, fresh = episode(used, 2, policy)[0], episode(used, 1, policy)[0], episode(make(GUSTY), 1)[0]
    assert np.array_equal(again, fresh) and not np.array_equal(other[:50], fresh[:50])


def test_the_policy_sees_only_observations_and_info():
    """A policy made for a twin without surprises flies the real env exactly as its own policy does."""
    surprises = [{"type": "battery_health", "vehicle": "q", "capacity": 0.5}, {"type": "wind", "velocity": [5, 0]}]
    env, twin = make(GUSTY | {"surprises": surprises}), make(GUSTY)
    blind = skyhaul.PlannerPolicy(twin)
    twin.close()
    assert env.reset()[1]["briefing"].surprises == ()
    assert np.array_equal(episode(env, 0, blind)[0], episode(env, 0)[0])


@pytest.mark.parametrize(
    ("commands", "reason"),
    [
        ([(0.4, 0, 0.1, 0)], "crash: q hit an obstacle"),
        ([(0, 0, 1, 0)] * 30 + [(0, 0, -1, 0)], "crash: q hit the ground at"),
        ([(-0.4, 0, 0.5, 0)], "out of bounds: q is outside"),
        ([(0, 0.4, 0.5, 0)], "out of bounds: q is in a no-fly zone"),
        ([(0, 0, 0, 0)], "time"),
    ],
)
def test_an_episode_ends_with_its_reason(commands, reason):
    thin_zone = {"polygon": box(0, 80, 60, 80.01)}
    world = {"obstacles": [*yard()["world"]["obstacles"], thin_zone]}
    env = make(yard(vehicle={"end": "shop"}, world=world), max_seconds=20)
    env.reset(seed=0)
    for step in range(200):
        _, _, terminated, truncated, info = env.step(action(*commands[min(step, len(commands) - 1)]))
        if terminated or truncated:
            break
    assert info["reason"].startswith(reason) and not info["is_success"] and truncated == (reason == "time")


def test_work_needs_the_right_place_an_unbroken_stay_and_room_aboard():
    env = make(yard(tasks=[parcel(), parcel("far", "shop", "home"), parcel("second")]))
    env.reset()

    def ask(request, steps):
        return [e["type"] for _ in range(steps) for e in env.step(action(0, 0, 0, 0, activity=request))[4]["events"]]

    assert ask(4, 30) == ask(1, 30) == []
    assert ask(3, 8) + ask(0, 1) + ask(3, 8) == []
    assert ask(3, 30) == ["pickup"] and ask(5, 30) == []
    assert true_state(env)["mass"] == pytest.approx(3.98)


@pytest.mark.parametrize("bad", [action(np.nan, 0, 0, 0), action(0, 0, 0), action(0, 0, 0, 0, activity=9), np.zeros(4)])
def test_a_bad_action_gets_a_clear_error(bad):
    env = make(GUSTY)
    env.reset()
    with pytest.raises(ValueError, match="action"):
        env.unwrapped.step(bad)


def test_record_video_shows_real_time(tmp_path):
    env = gym.wrappers.RecordVideo(make(GUSTY, render_mode="rgb_array", max_seconds=2), str(tmp_path / "videos"))
    episode(env, 0)
    env.close()
    with imageio.get_reader(next(tmp_path.glob("videos/*.mp4"))) as video:
        assert video.get_meta_data()["duration"] == pytest.approx(2.1, abs=0.1)
        assert np.abs(video.get_data(0).astype(int) - video.get_data(19)).mean() > 1


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a virtual display")
def test_check_env_with_the_window_open(tmp_path):
    code = (
        "import gymnasium as gym, skyhaul\nfrom gymnasium.utils.env_checker import check_env\n"
        "check_env(gym.make('skyhaul/Mission-v0').unwrapped)"
    )
    result = subprocess.run(
        ["xvfb-run", "-a", sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert result.returncode == 0 and "WARN" not in result.stdout + result.stderr, result.stderr


def test_an_intruder_that_is_there_from_the_start_is_seen_before_the_first_step():
    intruder = {"type": "traffic", "from": [20, 19], "to": [20, 23], "altitude": 4, "speed": 0.2}
    _, info = make(yard(surprises=[intruder])).reset(seed=0)
    assert [list(each["position"]) for each in info["traffic"]] == [[20, 19, 4]]

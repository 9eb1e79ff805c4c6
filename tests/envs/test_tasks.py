"""Hover, Navigate and their batches."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from gymnasium.vector import AutoresetMode
from worlds import true_state

import skyhaul


def batch(name, count, **arguments):
    return gym.make_vec(f"skyhaul/{name}-v0", count, "vector_entry_point", **arguments)


def test_hover_starts_within_its_stated_ranges():
    envs = batch("Hover", 2000)
    envs.reset(seed=0)
    states = envs.states
    tilts = np.degrees(np.arccos(1 - 2 * (states["attitude"][:, :2] ** 2).sum(axis=1)))
    peaks = [
        *np.abs(states["position"] - (0, 0, 3)).max(axis=0),
        tilts.max() / 30,
        np.linalg.norm(states["velocity"], axis=1).max(),
    ]
    assert 0.98 < min(peaks) <= max(peaks) <= 1


@pytest.mark.parametrize(("leaves_at", "success"), [(99, True), (9, False)])
def test_hover_succeeds_only_by_staying_to_the_end(leaves_at, success):
    env = gym.make("skyhaul/Hover-v0", action_mode="velocity")
    policy, (obs, info) = skyhaul.PlannerPolicy(env), env.reset(seed=0)
    while "reason" not in info:
        obs, _, _, truncated, info = env.step(
            policy(obs, info) + (0.1, 0, 0, 0) * np.array(info["sim_seconds"] > leaves_at)
        )
    assert truncated and info["sim_seconds"] == pytest.approx(10) and info["is_success"] == success


def test_navigate_draws_worlds_as_stated():
    env, hidden, counts = gym.make("skyhaul/Navigate-v0"), [], []
    for seed in range(100):
        scenario = env.reset(seed=seed)[1]["briefing"]
        line = shapely.LineString([scenario.places[name].centre for name in ("start", "goal")])
        assert line.length > 100 and scenario.world.bounds == (-100, -100, 100, 100)
        hidden.append(any(line.intersects(each.shape) for each in scenario.world.obstacles))
        counts.append(len(scenario.world.obstacles))
    assert np.mean(hidden) > 0.85 and np.mean(counts) > 19


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Hover", {}),
        (
            "Navigate",
            {"physics_hz": 500, "control_hz": 50, "action_mode": "motors", "randomize": {"mass": 0.1, "wind": 1}},
        ),
        ("Hover", {"vehicle": "aerosonde", "action_mode": "motors"}),
        ("Navigate", {"sensor_noise": 1, "action_delay": 1}),
        ("Navigate", {"vehicle": "dubins"}),
    ],
    ids=str,
)
def test_a_batch_flies_as_pybullet_does(name, arguments):
    env, envs, compared = gym.make(f"skyhaul/{name}-v0", **arguments), batch(name, 3, **arguments), 0.0
    for seed in range(20):
        random = np.random.default_rng(seed)
        assert envs.reset(seed=seed)[0][2] == pytest.approx(env.reset(seed=seed + 2)[0], abs=2e-7)
        for _ in range(2 * env.unwrapped.settings.control_hz):
            actions = random.uniform(-0.02, 0.02, (3, 4)).astype(np.float32)
            (obs, reward, ended, _, info), theirs = env.step(actions[2]), envs.step(actions)
            if ended:
                break
            assert np.linalg.norm(envs.states["position"][2] - true_state(env)["position"]) < 0.01
            assert theirs[0][2] == pytest.approx(obs, abs=1e-3) and theirs[1][2] == pytest.approx(reward, abs=1e-4)
            compared = max(compared, info["sim_seconds"])
    assert compared == pytest.approx(2)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_modes_behave_as_gymnasiums_own(mode):
    ours = batch("Hover", 2, autoreset_mode=mode, max_seconds=0.05)
    theirs = gym.make_vec("skyhaul/Hover-v0", 2, "sync", vector_kwargs={"autoreset_mode": mode}, max_seconds=0.05)
    for envs in (ours, theirs):
        envs.reset(seed=0)
    for _ in range(8):
        (obs, rewards, *flags, info), expected = (envs.step(np.zeros((2, 4), np.float32)) for envs in (ours, theirs))
        assert obs[:, -1] == pytest.approx(expected[0][:, -1]) and np.array_equal(flags, expected[2:4])
        assert np.array_equal(rewards == 0, expected[1] == 0) and info.keys() <= expected[4].keys()
        if "final_obs" in expected[4]:
            assert info["final_obs"][1][-1] == 1 and not info["final_info"]["is_success"].any()
        if mode is AutoresetMode.DISABLED and flags[1].any():
            for envs in (ours, theirs):
                envs.reset(options={"reset_mask": np.ones(2, dtype=bool)})


def test_threads_change_nothing():
    results = []
    for threads in (1, 3):
        envs = batch("Navigate", 600, threads=threads)
        envs.reset(seed=0)
        results.append([envs.step(np.tile([1.0, 0, 0, 0], (600, 1)))[0] for _ in range(60)])
        envs.close()
    assert np.array_equal(*results) and (results[0][-1][:, -1] < 0.09).any(), "some have crashed and started again"

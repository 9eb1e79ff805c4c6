"""Hover and Navigate."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from worlds import batch

import skyhaul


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

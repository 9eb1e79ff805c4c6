"""Fly four aircraft through a failure and a late task, and count who did what."""

from collections import Counter

import gymnasium as gym

import skyhaul

env = gym.make("skyhaul/Mission-v0", scenario="fleet")
policy, work = skyhaul.PlannerPolicy(env, avoidance="vo"), Counter()
obs, info = env.reset(seed=0)
while "is_success" not in info:
    obs, reward, terminated, truncated, info = env.step(policy(obs, info))
    work.update(event["vehicle"] for event in info["events"] if event["type"] in ("deliver", "visit", "drop"))
print("tasks finished:", dict(work))
print("outcome:", info["reason"])

"""Film a trained policy. The video goes to runs/videos."""

import gymnasium as gym

import skyhaul

with skyhaul.RecordVideo(gym.make("skyhaul/Hover-v0", max_seconds=4), "runs/videos") as env:
    policy = skyhaul.load_policy("ppo", env)
    obs, info = env.reset(seed=0)
    while "is_success" not in info:
        obs, reward, terminated, truncated, info = env.step(policy(obs, info))
print("outcome:", info["reason"])

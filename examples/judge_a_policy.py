"""Judge a trained policy against the planner on the same worlds. `skyhaul evaluate` does so with intervals."""

import gymnasium as gym

import skyhaul

env = gym.make("skyhaul/Navigate-v0")
for name in ("planner", "ppo"):
    policy = skyhaul.load_policy(name, env)
    for seed in range(3):
        obs, info = env.reset(seed=seed)
        while "is_success" not in info:
            obs, reward, terminated, truncated, info = env.step(policy(obs, info))
        print(f"{name}, world {seed}, {info['sim_seconds']:.0f} s, outcome: {info['reason']}")

"""Judge a trained policy against the planner, world by world. `skyhaul evaluate` does so with intervals.

Both fly to the same limits. The planner is given the map, and the network sees only its observation.
"""

import gymnasium as gym

import skyhaul

env = gym.make("skyhaul/Navigate-v0")
policies = {name: skyhaul.load_policy(name, env) for name in ("planner", "ppo")}
for seed in range(3):
    for name, policy in policies.items():
        obs, info = env.reset(seed=seed)
        while "is_success" not in info:
            obs, reward, terminated, truncated, info = env.step(policy(obs, info))
        cost = f"{info['sim_seconds']:.1f} s, {info['energy_wh']:.2f} Wh"
        print(f"world {seed}, {name}, {cost}, outcome: {info['reason']}")

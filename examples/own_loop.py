"""Fly a mission with the planner in your own `env.step` loop, and print what happens."""

import gymnasium as gym

import skyhaul

env = gym.make("skyhaul/Mission-v0", scenario="delivery-weak-battery")
policy = skyhaul.PlannerPolicy(env)
obs, info = env.reset(seed=0)
while "is_success" not in info:
    obs, reward, terminated, truncated, info = env.step(policy(obs, info))
    for event in info["events"]:
        print(f"{event['t']:6.0f} s  {event['type']} at {event['place']}")
for event in policy.events:
    print(f"{event['type']} at {event['t']:.0f} s: {event['reason']}")
print("outcome:", info["reason"])

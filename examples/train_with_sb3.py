"""Train PPO on a batch of Hover envs with Stable-Baselines3, then fly it in PyBullet. Needs the extra `learn`.

Usage: python examples/train_with_sb3.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import skyhaul

envs = skyhaul.sb3_vec_env("skyhaul/Hover-v0", num_envs=256)
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=32,
    batch_size=1024,
    n_epochs=4,
    gamma=0.98,
    learning_rate=1e-3,
    verbose=1,  # prints the mean return as it learns
    policy_kwargs={"log_std_init": -1.5},
)
model.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000)

env = gym.make("skyhaul/Hover-v0")
obs, info = env.reset(seed=0)
while "is_success" not in info:
    obs, reward, terminated, truncated, info = env.step(model.predict(obs, deterministic=True)[0])
print("outcome:", info["reason"])

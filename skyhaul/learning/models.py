"""The baselines as Stable-Baselines3 models: their networks, their hyperparameters, and their export to NumPy."""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from torch import nn

from skyhaul.learning import dispatch_model
from skyhaul.learning.adapter import sb3_vec_env
from skyhaul.learning.dispatch_model import RowPolicy  # checkpoints of version 1 name the class by this module
from skyhaul.learning.network import Layer, Network
from skyhaul.learning.recipes import EnvConfig

HIDDEN_SIZE = 64
PPO_ENV_COUNTS = {"Hover": 256, "Navigate": 256, "Dispatch": dispatch_model.ENV_COUNT, "Mission": 4}
OTHER_ENV_COUNTS = {"bc": 1, "sac": 4}
PPO_DEFAULTS = {"learning_rate": LinearSchedule(1e-3, 5e-5, 1.0), "n_epochs": 4, "stats_window_size": 500}
PPO_SETTINGS: dict[str, dict[str, Any]] = {
    "Hover": {"n_steps": 32, "batch_size": 1024, "gamma": 0.98},
    "Navigate": {"n_steps": 32, "batch_size": 1024, "gamma": 0.99},
    "Dispatch": dispatch_model.PPO_SETTINGS,
    "Mission": {"n_steps": 512, "batch_size": 256, "gamma": 0.999},
}
SAC_SETTINGS = {"learning_rate": 1e-3, "buffer_size": 300_000}
LOG_STD_INIT = -1.5


def training_config(config: EnvConfig) -> EnvConfig:
    """Return the env to train in. For speed, Dispatch defaults to the planner's model and a fixed pool of towns."""
    defaults = dispatch_model.TRAINING_ARGUMENTS if config.name == "Dispatch" else {}
    return EnvConfig(config.name, defaults | config.arguments)


def make_envs(config: EnvConfig, algorithm: str) -> Any:
    """Return the monitored `VecEnv` that the algorithm trains in."""
    count = OTHER_ENV_COUNTS.get(algorithm, PPO_ENV_COUNTS[config.name])
    if config.name in ("Hover", "Navigate"):
        return VecMonitor(sb3_vec_env(config.id, count, threads=1, **config.arguments))
    envs: list[Any] = [training_config(config).make(flat=True) for _ in range(count)]
    if config.name == "Dispatch":
        for env in envs[1:]:
            env.unwrapped.share_towns(envs[0].unwrapped)
    return VecMonitor(DummyVecEnv([lambda env=env: env for env in envs]))


def model_class(config: EnvConfig, algorithm: str) -> Any:
    """Return the Stable-Baselines3 class for an algorithm. Behaviour cloning borrows the networks of PPO."""
    masked = algorithm == "maskable-ppo" or (algorithm == "bc" and config.name == "Dispatch")
    return SAC if algorithm == "sac" else MaskablePPO if masked else PPO


def make_model(config: EnvConfig, algorithm: str, envs: Any, seed: int) -> Any:
    """Return an untrained model with the baseline's hyperparameters."""
    common = {"env": envs, "seed": seed, "device": "cpu"}
    if algorithm == "sac":
        return SAC("MlpPolicy", policy_kwargs={"net_arch": [HIDDEN_SIZE] * 2}, **SAC_SETTINGS, **common)
    settings = PPO_DEFAULTS | PPO_SETTINGS[config.name] | common
    if algorithm == "bc":
        settings["batch_size"] = settings["n_steps"]  # PPO warns of a batch larger than its one env's rollout
    if model_class(config, algorithm) is MaskablePPO:
        return MaskablePPO(RowPolicy, **settings)
    return PPO("MlpPolicy", policy_kwargs={"net_arch": [HIDDEN_SIZE] * 2, "log_std_init": LOG_STD_INIT}, **settings)


def to_network(model: Any, metadata: dict[str, Any]) -> Network:
    """Return a copy of the model's deterministic actor that runs without PyTorch."""
    policy = model.policy
    if isinstance(model, SAC):
        return Network(_layers(*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()), metadata)
    if isinstance(policy, RowPolicy):
        return Network(_layers(*policy.mlp_extractor.encoder, *policy.mlp_extractor.scorer), metadata, pool_after=1)
    return Network(_layers(*policy.mlp_extractor.policy_net, policy.action_net), metadata)


def _layers(*modules: nn.Module) -> list[Layer]:
    """Return the weights and biases of each linear module, with the name of the activation that follows it."""
    activations = [{nn.Tanh: "tanh", nn.ReLU: "relu"}.get(type(module), "none") for module in (*modules[1:], None)]
    return [
        (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy(), activation)
        for module, activation in zip(modules, activations)
        if isinstance(module, nn.Linear)
    ]

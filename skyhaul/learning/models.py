"""The baselines as Stable-Baselines3 models: their networks, their envs, and their export to NumPy."""

import copy
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from torch import nn

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.settings import CHANGEABLE
from skyhaul.learning import dispatch_model
from skyhaul.learning.dispatch_model import RowPolicy  # checkpoints of version 1 name the class by this module
from skyhaul.learning.hyperparameters import HYPERPARAMETERS
from skyhaul.learning.network import Layer, Network
from skyhaul.learning.recipes import EnvConfig
from skyhaul.learning.vec_env import BatchVecEnv

CRITIC_LAYERS = [64, 64]
OTHER_ENV_COUNTS = {"bc": 1, "sac": 4}
PPO_DEFAULTS = {"learning_rate": LinearSchedule(1e-3, 5e-5, 1.0), "n_epochs": 4, "stats_window_size": 500}
SAC_SETTINGS = {"learning_rate": 1e-3, "buffer_size": 300_000, "policy_kwargs": {"net_arch": [64, 64]}}
MIN_DEVIATION = 0.02  # of an entry of the observation, so that standardising does not magnify a rare one without limit


class Standardiser(FlattenExtractor):
    """Shifts and scales each entry of the observation. Until it is `fit`, it changes nothing."""

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space)
        self.register_buffer("means", torch.zeros(self.features_dim))
        self.register_buffer("gains", torch.ones(self.features_dim))

    def fit(self, observations: Array, ignored: list[bool]) -> None:
        """Give the entries a mean of 0 and a deviation of 1. Silence those that are `ignored`, or never vary."""
        is_read = (np.ptp(observations, axis=0) > 0) & ~np.array(ignored)
        self.means[:] = torch.as_tensor(observations.mean(axis=0, dtype=np.float64))
        self.gains[:] = torch.as_tensor(is_read / observations.std(axis=0, dtype=np.float64).clip(MIN_DEVIATION))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.means) * self.gains


def training_config(config: EnvConfig) -> EnvConfig:
    """Return the env to train in, which is the user's with the defaults of training."""
    if config.name == "Dispatch":
        return EnvConfig(config.name, dispatch_model.TRAINING_ARGUMENTS | config.arguments)
    has_own_realism = any(key in config.arguments for key in CHANGEABLE)
    return EnvConfig(
        config.name, ({} if has_own_realism else HYPERPARAMETERS[config.name].arguments) | config.arguments
    )


def make_envs(config: EnvConfig, algorithm: str) -> Any:
    """Return the monitored `VecEnv` that the algorithm trains in."""
    count = OTHER_ENV_COUNTS.get(algorithm, HYPERPARAMETERS[config.name].env_count)
    if config.has_batch:
        return BatchVecEnv(training_config(config).make_batch(count))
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
        return SAC("MlpPolicy", **copy.deepcopy(SAC_SETTINGS), **common)
    chosen = HYPERPARAMETERS[config.name]
    settings = PPO_DEFAULTS | chosen.ppo | common
    if config.name == "Delivery":
        settings["gamma"] = envs.batch.discount  # with which its reward is shaped
    if algorithm == "bc":
        settings["batch_size"] = settings["n_steps"]  # PPO warns of a batch larger than its one env's rollout
    if model_class(config, algorithm) is MaskablePPO:
        return MaskablePPO(RowPolicy, **settings)
    network = {"net_arch": {"pi": list(chosen.layers), "vf": CRITIC_LAYERS}, "log_std_init": chosen.log_std}
    if config.has_batch and (algorithm == "bc" or chosen.cloned_share):
        network |= {"features_extractor_class": Standardiser, "activation_fn": nn.ReLU}
    return PPO("MlpPolicy", policy_kwargs=network, **settings)


def to_network(model: Any, metadata: dict[str, Any]) -> Network:
    """Return a copy of the model's deterministic actor that runs without PyTorch."""
    policy = model.policy
    if isinstance(model, SAC):
        return Network(_layers(*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()), metadata)
    if isinstance(policy, RowPolicy):
        return Network(_layers(*policy.mlp_extractor.encoder, *policy.mlp_extractor.scorer), metadata, pool_after=1)
    layers = _layers(*policy.mlp_extractor.policy_net, policy.action_net)
    if isinstance(standardiser := policy.features_extractor, Standardiser):  # it becomes a part of the first layer
        weights, biases, activation = layers[0]
        weights = weights * standardiser.gains.numpy()
        layers[0] = weights, biases - weights @ standardiser.means.numpy(), activation
    return Network(layers, metadata)


def _layers(*modules: nn.Module) -> list[Layer]:
    """Return the weights and biases of each linear module, with the name of the activation that follows it."""
    activations = [{nn.Tanh: "tanh", nn.ReLU: "relu"}.get(type(module), "none") for module in (*modules[1:], None)]
    return [
        (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy(), activation)
        for module, activation in zip(modules, activations)
        if isinstance(module, nn.Linear)
    ]

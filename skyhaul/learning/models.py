"""The baselines as Stable-Baselines3 models, with their settings, and their export to NumPy."""

from typing import Any

import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from torch import nn

from skyhaul.envs.dispatch.features import NAMES
from skyhaul.learning.adapter import sb3_vec_env
from skyhaul.learning.network import Layer, Network
from skyhaul.learning.recipes import Recipe

WIDTH = 64
TRAINING_TOWNS = 64
STEPS = {"Hover": 4_000_000, "Navigate": 4_000_000, "Dispatch": 200_000, "Mission": 200_000}  # of PPO, by default
ENV_COUNTS = {"Hover": 256, "Navigate": 256, "Dispatch": 64, "Mission": 4}
PPO_SETTINGS: dict[str, dict[str, Any]] = {
    "Hover": {"n_steps": 32, "batch_size": 1024, "gamma": 0.98},
    "Navigate": {"n_steps": 32, "batch_size": 1024, "gamma": 0.99},
    "Dispatch": {"n_steps": 32, "batch_size": 256, "gamma": 1.0, "ent_coef": 0.003},
    "Mission": {"n_steps": 512, "batch_size": 256, "gamma": 0.999},
}
LEARNING_RATE = LinearSchedule(1e-3, 5e-5, 1.0)
FIRST_LOG_STD = -1.5


class RowScorer(nn.Module):
    """Scores each action's row with the same layers, and values the pooled rows. See `Network`."""

    def __init__(self, rows: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = rows, WIDTH
        self.encoder = nn.Sequential(nn.Linear(len(NAMES), WIDTH), nn.ReLU())
        self.scorer = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))
        self.value_encoder = nn.Sequential(nn.Linear(len(NAMES), WIDTH), nn.ReLU())
        self.valuer = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU())

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        encoded, mean = _pooled(self.encoder, observations)
        return self.scorer(torch.cat([encoded, mean[:, None].expand_as(encoded)], dim=2)).squeeze(2)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        encoded, mean = _pooled(self.value_encoder, observations)
        return self.valuer(torch.cat([mean, encoded.amax(dim=1)], dim=1))


def _pooled(encoder: nn.Module, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    rows = observations.unflatten(1, (-1, len(NAMES)))
    encoded, possible = encoder(rows), rows[..., :1]
    return encoded, (encoded * possible).sum(dim=1) / possible.sum(dim=1).clamp(min=1.0)


class RowPolicy(MaskableActorCriticPolicy):
    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = RowScorer(self.action_space.n)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the scores are the logits
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)


def training_recipe(recipe: Recipe) -> Recipe:
    """Dispatch trains on the planner's model in a pool of towns, unless it is told otherwise."""
    quick = {"physics": "model", "towns": TRAINING_TOWNS} if recipe.name == "Dispatch" else {}
    return Recipe(recipe.name, quick | recipe.arguments)


def make_envs(recipe: Recipe, algorithm: str) -> Any:
    count = ENV_COUNTS[recipe.name] if algorithm in ("ppo", "maskable-ppo") else 1 if algorithm == "bc" else 4
    if recipe.name in ("Hover", "Navigate"):
        return VecMonitor(sb3_vec_env(recipe.id, count, threads=1, **recipe.arguments))
    envs = [training_recipe(recipe).make(flat=True) for _ in range(count)]
    for env in envs[1:] if recipe.name == "Dispatch" else ():
        env.unwrapped.share_towns(envs[0].unwrapped)  # type: ignore[attr-defined]
    return VecMonitor(DummyVecEnv([lambda env=env: env for env in envs]))


def model_class(recipe: Recipe, algorithm: str) -> Any:
    masked = algorithm == "maskable-ppo" or (algorithm == "bc" and recipe.name == "Dispatch")
    return SAC if algorithm == "sac" else MaskablePPO if masked else PPO


def make_model(recipe: Recipe, algorithm: str, envs: Any, seed: int) -> Any:
    kind, common = model_class(recipe, algorithm), {"env": envs, "seed": seed, "device": "cpu"}
    if kind is SAC:
        return SAC(
            "MlpPolicy", learning_rate=1e-3, buffer_size=300_000, policy_kwargs={"net_arch": [WIDTH] * 2}, **common
        )
    settings = {
        "learning_rate": LEARNING_RATE,
        "n_epochs": 4,
        "stats_window_size": 500,
        **PPO_SETTINGS[recipe.name],
        **common,
    }
    if algorithm == "bc":
        settings["batch_size"] = settings["n_steps"]
    if kind is MaskablePPO:
        return MaskablePPO(RowPolicy, **settings)
    return PPO("MlpPolicy", policy_kwargs={"net_arch": [WIDTH] * 2, "log_std_init": FIRST_LOG_STD}, **settings)


def export(model: Any, about: dict[str, Any]) -> Network:
    policy = model.policy
    if isinstance(model, SAC):
        return Network(_layers(*policy.actor.latent_pi, policy.actor.mu, nn.Tanh()), about)
    if isinstance(policy, RowPolicy):
        return Network(_layers(*policy.mlp_extractor.encoder, *policy.mlp_extractor.scorer), about, pool_after=1)
    return Network(_layers(*policy.mlp_extractor.policy_net, policy.action_net), about)


def _layers(*modules: nn.Module) -> list[Layer]:
    names = [{nn.Tanh: "tanh", nn.ReLU: "relu"}.get(type(module), "none") for module in (*modules[1:], None)]
    return [
        (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy(), name)
        for module, name in zip(modules, names)
        if isinstance(module, nn.Linear)
    ]

"""The Dispatch baselines' network, their hyperparameters, and the towns that they train in."""

from pathlib import Path
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from skyhaul.envs.dispatch.features import FEATURE_NAMES
from skyhaul.learning.network import Network

HIDDEN_SIZE = 64
TRAINING_ARGUMENTS = {"physics": "model", "towns": 64}  # for speed: the planner's model, and a fixed pool of towns
# A `RowScorer` fits any number of actions, so it trains on every sort of mission at once.
MIXED_TOWNS = {"towns": 256, "parcels": (4, 20), "vehicles": (1, 4), "windows": 0.7, "tactics": 0.2, "lookahead": True}
ENV_COUNT = 64
PPO_SETTINGS = {"n_steps": 32, "batch_size": 256, "gamma": 1.0, "gae_lambda": 0.8, "ent_coef": 0.003}
PPO_STEPS = 200_000
CLONING_STEPS = 20_000
# The planner is a worse teacher. It takes risks that only its own search can see through, and its clone is then late.
TEACHER = "skyhaul.envs.dispatch.policies:follow_lookahead"


def town_arguments(given: dict[str, Any], algorithm: str, folder: Path) -> dict[str, Any]:
    """Return the env's arguments that a run adds to the `given` ones: `MIXED_TOWNS`, or none.

    It adds none for a scenario, for the plain network of `ppo`, or to resume a run in `folder` that had none.
    """
    if "scenario" in given or algorithm == "ppo":
        return {}
    weights = folder / "policy.npz"
    had_none = "lookahead" not in given and weights.exists() and Network.load(weights).input_size == len(FEATURE_NAMES)
    return {} if had_none else MIXED_TOWNS


class RowScorer(nn.Module):
    """The actor and critic for Dispatch, whose observation is a table with a row of features for each action.

    The actor encodes every row with the same layer, and scores it together with the mean over the allowed rows. The
    critic sees only that mean and the maximum over all rows. `Network` is the same actor in NumPy.
    """

    def __init__(self, rows: int, width: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = rows, HIDDEN_SIZE
        # A checkpoint stores the weights under these four attributes' names.
        self.encoder = nn.Sequential(nn.Linear(width, HIDDEN_SIZE), nn.ReLU())
        self.scorer = nn.Sequential(nn.Linear(2 * HIDDEN_SIZE, HIDDEN_SIZE), nn.ReLU(), nn.Linear(HIDDEN_SIZE, 1))
        self.value_encoder = nn.Sequential(nn.Linear(width, HIDDEN_SIZE), nn.ReLU())
        self.valuer = nn.Sequential(nn.Linear(2 * HIDDEN_SIZE, HIDDEN_SIZE), nn.ReLU())

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        encoded, mean = _encode_rows(self.encoder, observations)
        return self.scorer(torch.cat([encoded, mean[:, None].expand_as(encoded)], dim=2)).squeeze(2)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        encoded, mean = _encode_rows(self.value_encoder, observations)
        return self.valuer(torch.cat([mean, encoded.amax(dim=1)], dim=1))


def _encode_rows(encoder: nn.Sequential, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the encoded rows, (batch, rows, hidden), and their mean over the allowed actions, (batch, hidden)."""
    rows = observations.unflatten(1, (-1, encoder[0].in_features))
    encoded = encoder(rows)
    mask = rows[..., :1]  # the first feature is 1 for an allowed action
    return encoded, (encoded * mask).sum(dim=1) / mask.sum(dim=1).clamp(min=1.0)


class RowPolicy(MaskableActorCriticPolicy):
    """The MaskablePPO policy that uses a `RowScorer`."""

    def _build_mlp_extractor(self) -> None:
        rows = int(self.action_space.n)
        self.mlp_extractor = RowScorer(rows, self.features_dim // rows)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the scores are the logits
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

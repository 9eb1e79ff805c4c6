"""The policies for Dispatch-v0 that need no search and no training."""

from typing import Any

import numpy as np

from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.lookahead import EXTRA_COLUMNS, lookahead_rows

GREEDY_MIN_SPARE = 0.05  # the spare energy that `greedy` counts as enough, in the units of the observation


def greedy(obs: Any, info: dict[str, Any]) -> int:
    """Choose the quickest work that leaves a charger in reach, or else the charger that takes least energy to reach.

    At a charger, keep charging until the battery is full or holds enough to finish the mission.
    """
    shape = (len(info["action_mask"]), -1) if "action_mask" in info else (-1, len(features.FEATURE_NAMES))
    rows = observation_vector(obs).reshape(shape)
    possible = rows[:, features.POSSIBLE] > 0
    charges = rows[:, features.IS_CHARGE] > 0
    work = possible & ~charges
    plugged = charges & (rows[:, features.ENERGY_USED] == 0)
    if plugged.any() and not (rows[work, features.SPARE_AT_END] > GREEDY_MIN_SPARE).any():
        return int(plugged.argmax())
    safe = work & (rows[:, features.SPARE_AT_CHARGER] > GREEDY_MIN_SPARE)
    if safe.any() or not charges.any():
        return int(np.where(safe if safe.any() else possible, rows[:, features.DURATION], np.inf).argmin())
    return int(np.where(charges, rows[:, features.ENERGY_USED], np.inf).argmin())


def follow_lookahead(obs: Any, info: dict[str, Any]) -> int:
    """Choose the action after which the hand-written rules of the lookahead do best. Nothing in it is learned."""
    rows = observation_vector(obs).reshape(len(info["action_mask"]), -1)[:, len(features.FEATURE_NAMES) :]
    if not rows.size:
        rows = lookahead_rows([info["board"], *info["others"]])
    return int(np.where(info["action_mask"], np.abs(rows[:, EXTRA_COLUMNS]).sum(axis=1), np.inf).argmin())

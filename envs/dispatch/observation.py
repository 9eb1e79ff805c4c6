"""Dispatch-v0's observation as a table with a row for each action, with or without the columns of the lookahead."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import FEATURE_NAMES
from skyhaul.envs.dispatch.lookahead import LOOKAHEAD_NAMES, lookahead_rows
from skyhaul.envs.dispatch.state import DispatchState


def column_names(lookahead: bool) -> tuple[str, ...]:
    """Return the names of the features in each row."""
    return (*FEATURE_NAMES, *LOOKAHEAD_NAMES) if lookahead else FEATURE_NAMES


def observe(states: Sequence[DispatchState], lookahead: bool = False) -> tuple[Array, dict[str, Any]]:
    """Return the observation of the first of these vehicles, and the entries of `info` that a policy chooses from."""
    state, *others = states
    model, vehicle = state.model, state.model.vehicle
    status = np.array(state.status, dtype=np.int64)
    arrays = model.costs, vehicle.idle, state.job_table, status, np.array(state.options), model.safe_nodes
    spare = state.energy - vehicle.reserve
    scalars = state.time, vehicle.deadline, spare, state.payload, vehicle.capacity, vehicle.battery, model.time_scale
    rows = features.action_features(*arrays, np.array(vehicle.ends), state.node, *map(float, scalars))
    if lookahead:
        rows = np.hstack([rows, lookahead_rows(states)])
    return rows.ravel(), {"action_mask": rows[:, features.POSSIBLE] > 0, "board": state, "others": others}

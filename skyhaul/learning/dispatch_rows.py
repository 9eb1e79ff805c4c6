"""Serving a Dispatch network the columns that it was trained on, whether or not the env observes the lookahead."""

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch.lookahead import lookahead_rows
from skyhaul.envs.dispatch.observation import column_names, observe
from skyhaul.learning.env_view import EnvView, Info, info_of

ROW_WIDTHS = (len(column_names(lookahead=False)), len(column_names(lookahead=True)))


def row_width(view: EnvView) -> int:
    """Return the number of features that the env observes for each action."""
    return len(view.inner.observation_names) // int(view.inner.action_space.n)


def with_row_width(width: int, view: EnvView, vectors: Array, info: Info) -> Array:
    """Return one observation's vector, or several, with so many features for each action."""
    batch = vectors.shape[:-1]
    if width <= row_width(view):
        return vectors.reshape(*batch, -1, row_width(view))[..., :width].reshape(*batch, -1)
    if not batch:
        return _with_lookahead(view, 0, vectors, info if isinstance(info, dict) else {})
    # The list of infos of Stable-Baselines3 is of no use here, as it describes episodes that may since have ended.
    infos = [info_of(info, index) if isinstance(info, dict) else {} for index in range(len(vectors))]
    return np.array([_with_lookahead(view, index, *pair) for index, pair in enumerate(zip(vectors, infos))])


def _with_lookahead(view: EnvView, index: int, vector: Array, info: Info) -> Array:
    """Return an observation with its lookahead. The states come from its info, or else from the env of this index."""
    if isinstance(info, dict) and "board" in info:
        states = [info["board"], *info["others"]]
    else:
        states = view.members[index].unwrapped.fleet_states() if index < len(view.members) else []
        if not states or not np.array_equal(observe(states)[0], vector):
            fix = "pass the info that came with the observation, or make the env with lookahead=True"
            raise ValueError(f"these weights read the lookahead, which the observation does not hold; {fix}")
    lookahead = lookahead_rows(states)
    return np.hstack([vector.reshape(len(lookahead), -1), lookahead]).ravel()

"""Trained weights as a policy: finding their file, checking that they fit an env, and acting with them."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from skyhaul.dynamics.kernel import Array
from skyhaul.envs import FlatActions
from skyhaul.envs.core.base import observation_vector
from skyhaul.learning.dispatch_rows import ROW_WIDTHS, row_width, with_row_width
from skyhaul.learning.env_view import EnvView, Info, allowed_actions
from skyhaul.learning.network import Network
from skyhaul.scenarios.errors import InputError

_WEIGHTS_FOLDER = Path(__file__).parent / "weights"


def describe_env(view: EnvView) -> dict[str, Any]:
    """Return the facts about an environment that are stored with the weights trained in it."""
    inner = view.inner
    settings = {key: getattr(inner.settings, key) for key in ("action_mode", "control_hz", "range_sensors")}
    return {"env": view.name, "vehicle": inner.models[0], **settings, "observation_names": [*inner.observation_names]}


def shipped_weights(name: str, view: EnvView) -> Path:
    """Return the file of a trained baseline. Dispatch weights see only the planner's costs, so they fit any vehicle."""
    files = {path.stem.split("-")[2]: path for path in _WEIGHTS_FOLDER.glob(f"{name}-{view.name.lower()}-*.npz")}
    if path := files.get("m100" if view.name == "Dispatch" else view.inner.models[0]):
        return path
    vehicles = f"only for {', '.join(sorted(files))}" if files else "for no vehicle"
    raise InputError(name, "", f"has weights in {view.name}-v0 {vehicles}; make your own with `skyhaul train`")


def load_weights(path: Path) -> Network:
    """Read a weights file, or that in the folder of a training run."""
    return Network.load(path / "policy.npz" if path.is_dir() else path)


class NetworkPolicy:
    """Acts deterministically with a trained network, on one observation or on a batch of them.

    Making one raises an `InputError` that begins with `name`, unless the network fits the env.

    Attributes:
        network: the weights.
        observation_names: those of the env.
        row_width: the features that the env observes for each action, if the network scores those rows; else 0.
        columns: the indices of the observation's entries that the network reads, or None if it reads them all.
    """

    def __init__(self, network: Network, view: EnvView, name: str) -> None:
        actual = describe_env(view)
        for key in ("env", "action_mode"):
            if (trained := network.metadata.get(key)) != actual[key]:
                problem = f"was trained for {trained}, but this is {actual[key]}; make the env to match"
                raise InputError(name, key, problem)
        self.network = network
        self.observation_names = actual["observation_names"]
        self.row_width = row_width(view) if network.pool_after and network.input_size in ROW_WIDTHS else 0
        self.columns = None if self.row_width else _input_columns(network, actual, name)
        self._view = view
        self._name = name
        self._is_discrete = isinstance(view.action_space, spaces.Discrete)
        self._unflatten = FlatActions(view.inner).action if isinstance(view.action_space, spaces.Dict) else None

    def warn_of_differences(self) -> None:
        """Log a warning if the env has another control rate or vehicle than the network was trained with."""
        if self._is_discrete:  # the planner does the flying
            return
        trained, actual = self.network.metadata, describe_env(self._view)
        warn = logging.getLogger("skyhaul").warning
        if (hertz := trained.get("control_hz", actual["control_hz"])) != actual["control_hz"]:
            message = "%s was trained at %s Hz and may fly badly at %s Hz; set control_hz=%s, or train it again"
            warn(message, self._name, hertz, actual["control_hz"], hertz)
        vehicles = [Path(each).stem for each in (trained.get("vehicle", actual["vehicle"]), actual["vehicle"])]
        if vehicles[0] != vehicles[1]:
            warn("%s was trained on the vehicle %s and may fly badly on %s", self._name, *vehicles)
        is_own_mission = self._view.name == "Delivery" and "difficulty" not in self._view.inner.changeable_settings
        if is_own_mission and self._name in ("ppo", "bc"):
            warn("%s knows only the drawn towns, and often fails elsewhere; train your own with --scenario", self._name)

    def __call__(self, obs: Any, info: Info = None) -> Any:
        vectors = np.asarray(observation_vector(obs))
        size = len(self.observation_names)
        width = self.row_width
        if vectors.ndim not in (1, 2) or (vectors.shape[-1] % width if width else vectors.shape[-1] != size):
            shapes = f"({size},) or (N, {size}), not {vectors.shape}"
            raise ValueError(f"{self._name} takes observations of the shape {shapes}")
        inputs = vectors if self.columns is None else vectors[..., self.columns]
        if width:
            inputs = with_row_width(self.network.input_size, self._view, vectors, info)
        outputs = self.network(inputs)
        if self._is_discrete:
            choices = np.where(allowed_actions(self._view, vectors, info), outputs, -np.inf).argmax(axis=-1)
            return choices if choices.ndim else int(choices)
        actions = outputs.clip(-1.0, 1.0).astype(np.float32)
        if not self._unflatten:
            return actions
        if actions.ndim == 1:
            return self._unflatten(actions)
        return self._view.stack_actions([self._unflatten(row) for row in actions])


def _input_columns(network: Network, actual: dict[str, Any], name: str) -> Array | None:
    """Return `NetworkPolicy.columns`. A network that was trained without past actions is not shown them."""
    names = actual["observation_names"]
    present = np.flatnonzero([not each.startswith("past_action") for each in names])
    fits = len(names) == network.input_size
    if not fits and len(present) != network.input_size:
        fix = "match its sensors, past_actions and tasks"
        raise InputError(name, "", f"takes {network.input_size} numbers, but this env observes {len(names)}; {fix}")
    if (rays := network.metadata.get("range_sensors", actual["range_sensors"])) != actual["range_sensors"]:
        problem = f"was trained with {rays}, but this env has {actual['range_sensors']}; make the env to match"
        raise InputError(name, "range_sensors", problem)
    trained = network.metadata.get("observation_names") if actual["env"] == "Task" else None
    for was, now in zip(trained or (), names if fits else [names[index] for index in present]):
        if was != now:
            raise InputError(
                name, "", f"was trained to read {was!r} where this task has {now!r}; train it on this task"
            )
    return None if fits else present

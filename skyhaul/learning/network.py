"""A trained network in NumPy alone, and its file: an `.npz` of plain arrays, which runs no code when it is read."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.files import atomic_write
from skyhaul.scenarios import InputError

VERSION = 1
ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0), "none": lambda x: x}
Layer = tuple[Array, Array, str]  # weights (outputs, inputs), biases (outputs,), and a key of ACTIVATIONS


@dataclass(frozen=True)
class Network:
    """A multilayer perceptron. `metadata` says in which environment and how it was trained.

    If `pool_after` is not 0, the input is a table with a row for each action, whose first column is 1 if the action is
    allowed. Every row goes through the layers alone, but after `pool_after` of them the mean over the allowed rows is
    appended to it. Such a network fits any number of rows.
    """

    layers: list[Layer]
    metadata: dict[str, Any]
    pool_after: int = 0

    @property
    def input_size(self) -> int:
        """The length of an observation or, with pooling, of one of its rows."""
        return self.layers[0][0].shape[1]

    def __call__(self, observation: Array) -> Array:
        """Return the action for a flat observation or, with pooling, the score of each action.

        Observations that are the rows of an array give a row each.
        """
        batch = observation.shape[:-1]
        values = inputs = observation.reshape(*batch, -1, self.input_size) if self.pool_after else observation
        for index, (weights, biases, activation) in enumerate(self.layers):
            if self.pool_after and index == self.pool_after:
                mask = inputs[..., :1]
                mean = (values * mask).sum(axis=-2, keepdims=True) / mask.sum(axis=-2, keepdims=True).clip(min=1.0)
                values = np.concatenate([values, np.broadcast_to(mean, values.shape)], axis=-1)
            values = ACTIVATIONS[activation](values @ weights.T + biases)
        return values.reshape(*batch, -1)

    def save(self, path: Path) -> None:
        """Write a JSON `header`, and the arrays `weights0`, `biases0`, `weights1` and so on."""
        activations = [activation for _, _, activation in self.layers]
        header = {"version": VERSION, "about": self.metadata, "pool_after": self.pool_after, "activations": activations}
        arrays: dict[str, Any] = {"header": json.dumps(header)}
        for index, (weights, biases, _) in enumerate(self.layers):
            arrays |= {f"weights{index}": weights, f"biases{index}": biases}
        with atomic_write(path) as unfinished:
            np.savez_compressed(unfinished, **arrays)

    @staticmethod
    def load(path: Path) -> "Network":
        """Read a file that `save` wrote. Raise `InputError` for any other."""
        try:
            with np.load(path, allow_pickle=False) as file:
                header = json.loads(str(file["header"]))
                if header["version"] != VERSION:
                    problem = f"this Skyhaul reads version {VERSION}, not {header['version']}; upgrade it"
                    raise InputError(path, "version", problem)
                activations = header["activations"]
                layers = [(file[f"weights{i}"], file[f"biases{i}"], name) for i, name in enumerate(activations)]
            network = Network(layers, header["about"], header["pool_after"])
            network(np.zeros(network.input_size, np.float32))  # fails if the layers do not fit together
        except InputError:
            raise
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            problem = "is not a file of Skyhaul weights; give the policy.npz that `skyhaul train` wrote"
            raise InputError(path, "", problem) from None
        return network

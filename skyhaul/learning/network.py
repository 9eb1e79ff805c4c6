"""A trained network in NumPy alone, and its file: an `.npz` of plain arrays, which runs no code when it is read."""

import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.files import replacing
from skyhaul.scenarios import InputError

VERSION = 1
ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "none": lambda x: x,
}
Layer = tuple[Array, Array, str]  # weights, biases, activation


@dataclass(frozen=True)
class Network:
    """`about` says what it was trained for.

    With `pool_after`, the input is a table with a row for each action. Every row goes through the layers alone, but
    after that many of them it is joined with the mean over the possible rows. It then fits any number of rows.
    """

    layers: list[Layer]
    about: dict[str, Any]
    pool_after: int = 0

    def __call__(self, observation: Array) -> Array:
        values = inputs = observation.reshape(-1, self.layers[0][0].shape[1]) if self.pool_after else observation
        for index, (weights, biases, activation) in enumerate(self.layers):
            if self.pool_after and index == self.pool_after:
                possible = inputs[:, :1]
                mean = (values * possible).sum(axis=0) / max(possible.sum(), 1.0)
                values = np.hstack([values, np.broadcast_to(mean, values.shape)])
            values = ACTIVATIONS[activation](values @ weights.T + biases)
        return values.ravel()

    def save(self, path: Path) -> None:
        header = {
            "version": VERSION,
            "about": self.about,
            "pool_after": self.pool_after,
            "activations": [a for *_, a in self.layers],
        }
        arrays = {
            f"{name}{i}": layer[k]
            for i, layer in enumerate(self.layers)
            for k, name in enumerate(("weights", "biases"))
        }
        with replacing(path) as unfinished:
            np.savez_compressed(unfinished, header=json.dumps(header), **arrays)  # type: ignore[arg-type]

    @staticmethod
    def load(path: Path) -> "Network":
        try:
            with np.load(path, allow_pickle=False) as file:
                header = json.loads(str(file["header"]))
                if header["version"] != VERSION:
                    raise InputError(
                        path, "version", f"this Skyhaul reads version {VERSION}, not {header['version']}; upgrade it"
                    )
                layers = [
                    (file[f"weights{i}"], file[f"biases{i}"], name) for i, name in enumerate(header["activations"])
                ]
            network = Network(layers, header["about"], header["pool_after"])
            network(np.zeros(layers[0][0].shape[1], np.float32))
        except InputError:
            raise
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            raise InputError(
                path, "", "is not a file of Skyhaul weights; give the policy.npz that `skyhaul train` wrote"
            ) from None
        return network

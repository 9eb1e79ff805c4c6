"""Episodes as a Minari dataset."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

import skyhaul
from skyhaul.files import staging_dir
from skyhaul.learning.episodes import Job
from skyhaul.learning.policies import load_policy
from skyhaul.learning.recipes import Recipe
from skyhaul.learning.workers import WorkerPool
from skyhaul.planners import NoPlanError
from skyhaul.scenarios import InputError

VERSION = 1  # of the layout of observations and actions, beside Minari's own


def collect(recipe: Recipe, policy: str, seeds: Sequence[int], crew: WorkerPool, root: Path, name: str) -> int:
    """Write the dataset `name` under `root`, and return its number of steps."""
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", name):
        raise InputError("", "--name", f"{name!r} is not a Minari id; write it like skyhaul/hover/planner-v0")
    if (root / name).exists():
        raise InputError(root / name, "--out", "exists already; choose another --name or folder")
    with recipe.make() as env, staging_dir(root) as stage:
        load_policy(policy, env)
        episodes = crew.run([Job(recipe, policy, seed, record=True) for seed in seeds])
        if unflown := next((each for each in episodes if not each.actions), None):
            raise NoPlanError(f"seed {unflown.seed}: {unflown.reason}")
        buffers = [
            EpisodeBuffer(
                index,
                e.seed,
                None,
                _stacked(e.observations),
                _stacked(e.actions),
                e.rewards,
                e.terminations,
                e.truncations,
            )
            for index, e in enumerate(episodes)
        ]
        with _minari_root(stage), warnings.catch_warnings(action="ignore"):
            description = f"{policy} in {recipe.id}, recorded by Skyhaul {skyhaul.__version__}"
            dataset = minari.create_dataset_from_buffers(
                name, buffers, env, algorithm_name=policy, description=description, jpeg_encoding=False
            )
            dataset.storage.update_metadata({"skyhaul_format_version": VERSION})
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (stage / name).replace(root / name)
    return sum(len(each.actions) for each in episodes)


@contextlib.contextmanager
def _minari_root(folder: Path) -> Iterator[None]:
    """Minari takes its folder from the environment alone, and fails on a relative one."""
    before = os.environ.get("MINARI_DATASETS_PATH")
    os.environ["MINARI_DATASETS_PATH"] = str(folder.absolute())
    try:
        yield
    finally:
        del os.environ["MINARI_DATASETS_PATH"]
        os.environ.update({} if before is None else {"MINARI_DATASETS_PATH": before})


def _stacked(values: list[Any]) -> Any:
    return (
        {key: np.array([each[key] for each in values]) for key in values[0]}
        if isinstance(values[0], dict)
        else np.array(values)
    )

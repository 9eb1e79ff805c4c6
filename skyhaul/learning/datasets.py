"""Recording of a policy's episodes as a Minari dataset, for offline learning."""

import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import minari
import numpy as np
from gymnasium.envs.registration import EnvSpec
from minari.data_collector import EpisodeBuffer

import skyhaul
from skyhaul.files import staging_dir
from skyhaul.learning import portable
from skyhaul.learning.episodes import Episode, Job, run_job
from skyhaul.learning.policies import load_policy
from skyhaul.learning.recipes import EnvConfig
from skyhaul.planners import NoPlanError
from skyhaul.scenarios import InputError
from skyhaul.workers import WorkerPool

VERSION = 1  # of the layout of observations and actions; Minari has a version of its own


def collect(config: EnvConfig, policy: str, seeds: range, pool: WorkerPool, root: Path, name: str) -> int:
    """Record one episode for each seed as the dataset `name` under `root`, and return its number of steps."""
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", name):
        raise InputError("", "--name", f"{name!r} is not a Minari id; write it like skyhaul/hover/planner-v0")
    if (root / name).exists():
        raise InputError(root / name, "--out", "exists already; choose another --name or folder")
    with config.make() as env, staging_dir(root) as staging:
        load_policy(policy, env)  # so that a wrong name is refused before any work
        config = config.self_contained()
        episodes = pool.run(run_job, [Job(config, policy, seed, record=True) for seed in seeds])
        buffers = [_episode_buffer(index, episode) for index, episode in enumerate(episodes)]
        # Minari takes its folder from the environment alone, and fails on a relative one.
        minari_root = patch.dict(os.environ, MINARI_DATASETS_PATH=str(staging.absolute()))
        with minari_root, warnings.catch_warnings(action="ignore"):
            description = f"{policy} in {config.id}, recorded by Skyhaul {skyhaul.__version__}"
            dataset = minari.create_dataset_from_buffers(
                name,
                buffers,
                _portable_spec(env.spec, config),
                algorithm_name=policy,
                description=description,
                action_space=env.action_space,
                observation_space=env.observation_space,
                jpeg_encoding=False,
            )
            dataset.storage.update_metadata({"skyhaul_format_version": VERSION})
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(root / name)
    return sum(len(each.actions) for each in episodes)


def _portable_spec(spec: Any, config: EnvConfig) -> EnvSpec:
    """Return what Minari recovers the env from: its `spec`, with the values of a config that is `self_contained`."""
    arguments = {key: config.arguments.get(key, value) for key, value in spec.kwargs.items()}
    if "airframes" not in config.arguments:
        return replace(spec, kwargs=arguments)
    arguments |= {"env_id": config.id, "airframes": config.arguments["airframes"]}
    return replace(spec, entry_point=portable.ENTRY_POINT, vector_entry_point=None, kwargs=arguments)


def _episode_buffer(index: int, episode: Episode) -> EpisodeBuffer:
    """Return the episode as Minari takes it. Raise `NoPlanError` if it has no steps, for want of a first plan."""
    if not episode.actions:
        raise NoPlanError(f"seed {episode.seed}: {episode.reason}")
    observations, actions = _stack(episode.observations), _stack(episode.actions)
    return EpisodeBuffer(
        index, episode.seed, None, observations, actions, episode.rewards, episode.terminations, episode.truncations
    )


def _stack(values: list[Any]) -> Any:
    """Stack the values of all steps into one array or, if they are dicts, into a dict of arrays."""
    if isinstance(values[0], dict):
        return {key: np.array([each[key] for each in values]) for key in values[0]}
    return np.array(values)

"""Evaluation of several policies on the same seeds, as `skyhaul evaluate` does it."""

import json
import logging
from pathlib import Path
from typing import Any

from skyhaul.files import move_into_place, staging_dir, write_json
from skyhaul.learning import statistics
from skyhaul.learning.episodes import Episode, Job, run_job
from skyhaul.learning.policies import load_policy, policy_source
from skyhaul.learning.recipes import EnvConfig
from skyhaul.scenarios import InputError
from skyhaul.workers import WorkerPool

VERSION = 1
FILES = ("evaluation.png", "evaluation.mp4", "evaluation.json")
ONE_FLIGHT = (
    "Every seed gave %s the same flight, so its intervals mean nothing. To vary the episodes, add turbulence,"
    " realistic sensors, or --set randomize."
)


def evaluate(
    config: EnvConfig,
    policies: list[str],
    seeds: range,
    pool: WorkerPool,
    folder: Path | None = None,
    video: bool = True,
) -> dict[str, Any]:
    """Fly each policy once for each seed, and return the contents of `evaluation.json`.

    Every other policy is compared, seed by seed, with the planner if it is among them, and otherwise with the first.
    Given a `folder`, also write that file there, with a plot and, if `video`, a video of the first seed.
    """
    with config.make() as env:
        for name in policies:
            load_policy(name, env)  # so that a wrong name is refused before any work
    if folder:
        _check_destination(folder)
    portable = config.self_contained()
    episodes = pool.run(run_job, [Job(portable, name, seed) for name in policies for seed in seeds])
    flown = {name: episodes[i * len(seeds) : (i + 1) * len(seeds)] for i, name in enumerate(policies)}
    summaries = {name: {"sees": policy_source(name).sees, **_summary(each)} for name, each in flown.items()}
    for name in (name for name, each in flown.items() if _are_one_flight(each)):
        logging.getLogger("skyhaul").warning(ONE_FLIGHT, name)
    reference = "planner" if "planner" in policies else policies[0]
    comparisons = {name: _comparison(each, flown[reference]) for name, each in flown.items() if name != reference}
    setup = {"env": config.id, "arguments": config.arguments, "seed": seeds[0], "episodes": len(seeds)}
    document = {"version": VERSION, **setup, "policies": summaries, "reference": reference, "comparisons": comparisons}
    if folder:
        from skyhaul.learning import pictures

        with staging_dir(folder) as staging:
            write_json(staging / "evaluation.json", document, indent=1)
            pictures.plot_metrics(staging / "evaluation.png", document)
            if video:
                pictures.write_video(staging / "evaluation.mp4", [Job(portable, name, seeds[0]) for name in policies])
            move_into_place(staging, folder, FILES)
    return document


def _check_destination(folder: Path) -> None:
    """Raise `InputError` for a folder that cannot be written, or whose evaluation files are not Skyhaul's."""
    with staging_dir(folder):
        if any((folder / file).exists() for file in FILES):
            try:
                json.loads((folder / "evaluation.json").read_text(encoding="utf-8"))["policies"]
            except (OSError, ValueError, LookupError, TypeError):
                problem = "holds evaluation files that are not Skyhaul's; choose another folder"
                raise InputError(folder, "--out", problem) from None


def _are_one_flight(episodes: list[Episode]) -> bool:
    """Return whether several episodes all came out exactly alike, as they do where the seed changes nothing."""
    return len(episodes) > 1 and len({(each.total_reward, each.seconds, each.energy_wh) for each in episodes}) == 1


def _summary(episodes: list[Episode]) -> dict[str, Any]:
    """Return one policy's metrics. Time and energy are over its successes, because failing early is quick and cheap."""
    successes = [each for each in episodes if each.success]
    return {
        "success": statistics.rate([each.success for each in episodes]),
        "return": statistics.mean([each.total_reward for each in episodes]),
        "seconds": statistics.mean([each.seconds for each in successes]),
        "energy_wh": statistics.mean([each.energy_wh for each in successes]),
        "crashes": statistics.rate([each.crashed for each in episodes]),
        "top_speed": statistics.mean([each.top_speed for each in episodes if each.top_speed is not None]),
        "identical_episodes": _are_one_flight(episodes),
        "episodes": [_episode_document(each) for each in episodes],
    }


def _comparison(episodes: list[Episode], references: list[Episode]) -> dict[str, Any]:
    """Return a policy's metrics against the reference's. Time and energy are over the seeds on which both succeed."""
    pairs = list(zip(episodes, references, strict=True))
    successes = [pair for pair in pairs if all(each.success for each in pair)]

    def columns(chosen: list[tuple[Episode, Episode]], metric: str) -> tuple[list[Any], list[Any]]:
        return [getattr(own, metric) for own, _ in chosen], [getattr(reference, metric) for _, reference in chosen]

    return {
        "pairs": len(pairs),
        "successful_pairs": len(successes),
        "success": statistics.rate_difference(*columns(pairs, "success")),
        "return": statistics.mean_difference(*columns(pairs, "total_reward")),
        "seconds": statistics.mean_difference(*columns(successes, "seconds")),
        "energy_wh": statistics.mean_difference(*columns(successes, "energy_wh")),
        "crashes": statistics.rate_difference(*columns(pairs, "crashed")),
        "seconds_ratio": statistics.mean_ratio(*columns(successes, "seconds")),
        "energy_ratio": statistics.mean_ratio(*columns(successes, "energy_wh")),
    }


def _episode_document(episode: Episode) -> dict[str, Any]:
    outcome = {"seed": episode.seed, "reason": episode.reason, "success": episode.success}
    totals = {"return": episode.total_reward, "seconds": episode.seconds, "energy_wh": episode.energy_wh}
    return outcome | totals | {"crashed": episode.crashed, "top_speed": episode.top_speed}

"""The commands for learned policies: `train`, `evaluate`, `collect` and `export-policy`."""

import contextlib
import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from skyhaul.cli.missions import SensorsOption

Env = Annotated[str, Option(help="Such as skyhaul/Hover-v0.")]
Vehicle = Annotated[str | None, Option(help="The env's vehicle.")]
Scenario = Annotated[str | None, Option(help="The env's scenario.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any other argument of the env.")]
Episodes = Annotated[int, Option(min=1, help="How many, for each policy.")]
FirstSeed = Annotated[int, Option(min=0, help="The seed of the first episode; the others count on from it.")]
Workers = Annotated[int | None, Option(min=1, help="Local processes.", show_default="one a core")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run the episodes on this Ray cluster.")]
EVAL_SEED = 1_000_000  # the first seed of an evaluation, far from the small seeds with which training starts


def train(
    env: Env,
    out: Annotated[Path, Option(help="The folder to write.")],
    algo: Literal["ppo", "sac", "maskable-ppo", "bc"] = "ppo",
    steps: Annotated[int | None, Option(min=1, help="Steps in all.", show_default="by env")] = None,
    seed: Annotated[int, Option(min=0, max=2**31)] = 0,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in the folder.")] = False,
    vehicle: Vehicle = None,
    scenario: Scenario = None,
    sensors: SensorsOption = None,
    settings: Settings = None,
) -> None:
    """Train a baseline. `bc` clones the planner."""
    from skyhaul.learning.recipes import EnvConfig
    from skyhaul.scenarios.extras import require_extra

    config = EnvConfig.parse(env, settings or [], vehicle=vehicle, scenario=scenario, sensors=sensors)
    require_extra("learn")
    from skyhaul.cli.display import Display
    from skyhaul.learning import training

    with Display() as display:
        training.train(config, algo, out, steps, seed, resume, display.training_progress)
    display.echo(f"Wrote {out / 'policy.npz'}")


def evaluate(
    env: Env,
    policy: Annotated[list[str], Option(help="A name, a weights file or module:function. Give several to compare.")],
    episodes: Episodes = 100,
    seed: FirstSeed = EVAL_SEED,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    out: Annotated[Path | None, Option(help="A folder for the figures, a plot and a video.")] = None,
    video: Annotated[bool, Option(help="With --out, film the first seed side by side.")] = True,
    workers: Workers = None,
    ray: Ray = None,
    vehicle: Vehicle = None,
    scenario: Scenario = None,
    sensors: SensorsOption = None,
    settings: Settings = None,
) -> None:
    """Fly policies on the same seeds in PyBullet, and compare each with the planner, or else with the first."""
    from skyhaul.learning.recipes import EnvConfig

    config = EnvConfig.parse(env, settings or [], vehicle=vehicle, scenario=scenario, sensors=sensors)
    from skyhaul.cli.display import Display
    from skyhaul.learning import evaluation
    from skyhaul.workers import WorkerPool

    names = list(dict.fromkeys(policy))
    with Display() as display:
        pool = WorkerPool(workers, ray, display.episode_progress)
        document = evaluation.evaluate(config, names, range(seed, seed + episodes), pool, out, video)
    if as_json:
        print(json.dumps(document, indent=1))
    else:
        display.show_evaluation(document)


def collect(
    env: Env,
    out: Annotated[Path, Option(help="The root of the datasets: what MINARI_DATASETS_PATH is set to, to load it.")],
    episodes: Episodes = 100,
    seed: FirstSeed = 0,
    policy: Annotated[str, Option(help="The policy to record.")] = "planner",
    name: Annotated[str | None, Option(help="The dataset's id.", show_default="skyhaul/ENV/planner-v0")] = None,
    workers: Workers = None,
    ray: Ray = None,
    vehicle: Vehicle = None,
    scenario: Scenario = None,
    sensors: SensorsOption = None,
    settings: Settings = None,
) -> None:
    """Record the planner as a Minari dataset."""
    from skyhaul.learning.recipes import EnvConfig
    from skyhaul.scenarios.extras import require_extra

    config = EnvConfig.parse(env, settings or [], vehicle=vehicle, scenario=scenario, sensors=sensors)
    require_extra("learn")
    from skyhaul.cli.display import Display
    from skyhaul.learning import datasets
    from skyhaul.workers import WorkerPool

    name = name or f"skyhaul/{config.name.lower()}/{'planner' if policy == 'planner' else 'policy'}-v0"
    with Display() as display:
        pool = WorkerPool(workers, ray, display.episode_progress)
        steps = datasets.collect(config, policy, range(seed, seed + episodes), pool, out, name)
    display.echo(f"Wrote {episodes} episodes, {steps} steps, as {name}. To load it, set MINARI_DATASETS_PATH={out}")


def export_policy(
    policy: Annotated[
        str, Argument(help="A policy.npz, a training folder, or with --env the name of shipped weights.")
    ],
    out: Annotated[Path, Option(help="The .onnx file to write.")],
    env: Annotated[str | None, Option(help="Such as skyhaul/Hover-v0.", show_default="as in training")] = None,
    vehicle: Vehicle = None,
    scenario: Scenario = None,
    settings: Settings = None,
) -> None:
    """Write trained weights as an ONNX model, checked by onnxruntime."""
    from skyhaul.learning.recipes import EnvConfig
    from skyhaul.scenarios import InputError

    if not env and (vehicle or scenario or settings):
        raise InputError("", "--env", "is needed with --vehicle, --scenario or --set; give it, or leave those out")
    config = EnvConfig.parse(env, settings or [], vehicle=vehicle, scenario=scenario) if env else None
    from skyhaul.cli.display import Display
    from skyhaul.learning import exporting

    with Display() as display, config.make() if config else contextlib.nullcontext() as made:
        difference = exporting.export_policy(policy, out, made)
    display.echo(f"Wrote {out}. In onnxruntime it differs from the policy by at most {difference:.1g}.")

"""The commands that take a scenario: `run`, `plan`, `compare`, `validate` and `schema`."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

import skyhaul

MISSION_FAILED = 1  # exit code

ScenarioArgument = Annotated[str, Argument(help="A YAML or JSON file, or a built-in name such as 'delivery'.")]
OutOption = Annotated[Path | None, Option(help="The folder to write.", show_default="runs/NAME")]
ActivitiesOption = Annotated[str | None, Option(help="search (the default), pddl, or module:Class.")]
_PATHS_HELP = "roadmap (the default), regions, visibility, rrt, rrt-star, rrt-dubins, dstar, or module:Class."
PathsOption = Annotated[str | None, Option(help=_PATHS_HELP)]
_SMOOTHER_HELP = "bezier (the default), bezier2014, misocp, trajopt, bernstein, spiral, or module:Class."
SmootherOption = Annotated[str | None, Option(help=_SMOOTHER_HELP)]
_TRACKER_HELP = "mpc (the default), pure-pursuit, stanley, dwa, milp, or module:Class."
TrackerOption = Annotated[str | None, Option(help=_TRACKER_HELP)]
AvoidanceOption = Annotated[str | None, Option(help="vo (the default), ivo, cone, time-scaled, bezier, or none.")]
SensorsOption = Annotated[
    Literal["perfect", "realistic"] | None, Option(help="The sensors of every vehicle.", show_default="the scenario's")
]
DeconflictOption = Annotated[bool, Option(help="Keep aircraft apart in the plan, and not only in flight.")]


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    seed: Annotated[int, Option(min=0, help="Seeds the turbulence and the sensors' errors.")] = 0,
    video: Annotated[bool, Option(help="Write rollout.mp4.")] = True,
    replan: Annotated[bool, Option(help="Let the monitor replan.")] = True,
    gui: Annotated[bool, Option("--gui", help="Watch in PyBullet's window.")] = False,
    policy: Annotated[
        str | None, Option(help="A Dispatch policy to choose the activities, in place of the search.")
    ] = None,
    activities: ActivitiesOption = None,
    paths: PathsOption = None,
    smoother: SmootherOption = None,
    tracker: TrackerOption = None,
    avoidance: AvoidanceOption = None,
    deconflict: DeconflictOption = True,
    sensors: SensorsOption = None,
) -> None:
    """Plan a mission, fly it, and write the run folder."""
    loaded = load_with_notices(scenario).with_sensors(sensors)
    from skyhaul.cli.display import Display
    from skyhaul.dynamics.fleet import build_fleet
    from skyhaul.dynamics.physics.client import has_display
    from skyhaul.learning.policies import with_dispatch_policy
    from skyhaul.planners.methods import Methods
    from skyhaul.runs import flight, folder

    methods = Methods.of(
        deconflict, activities=activities, paths=paths, smoother=smoother, tracker=tracker, avoidance=avoidance
    )
    methods.check(build_fleet(loaded))
    methods = with_dispatch_policy(policy, loaded, methods)
    if gui and not has_display():
        problem = "there is no display to open a window on; leave it out and watch the video"
        raise skyhaul.InputError("", "--gui", problem)
    out = out or default_folder(scenario)
    folder.check_destination(out)
    with Display() as display, _prefix_no_plan_error(scenario):
        flight.warm_up(loaded, methods)
        log = flight.fly(loaded, seed, replan=replan, gui=gui, methods=methods, on_progress=display.flight_progress)
        folder.write_run(out, log, video=video, on_progress=display.video_progress)
    display.show_outcome(log, out)
    raise Exit(0 if log.success else MISSION_FAILED)


def plan(
    scenario: ScenarioArgument,
    out: OutOption = None,
    activities: ActivitiesOption = None,
    paths: PathsOption = None,
    smoother: SmootherOption = None,
    tracker: TrackerOption = None,
    avoidance: AvoidanceOption = None,
    deconflict: DeconflictOption = True,
    sensors: SensorsOption = None,
) -> None:
    """Plan a mission without flying it: scenario.json, plan.json, map.png and gantt.png."""
    loaded = load_with_notices(scenario).with_sensors(sensors)
    from skyhaul.cli.display import Display
    from skyhaul.dynamics.fleet import with_defaults
    from skyhaul.planners.methods import Methods
    from skyhaul.runs import flight, folder

    out = out or default_folder(scenario)
    folder.check_destination(out)
    with Display() as display, _prefix_no_plan_error(scenario):
        methods = Methods.of(
            deconflict, activities=activities, paths=paths, smoother=smoother, tracker=tracker, avoidance=avoidance
        )
        executive = flight.first_plan(loaded, methods)
        display.show_plan(executive.plans[0])
        display.show_decisions(executive)
        folder.write_plan(out, with_defaults(loaded), executive)
    display.show_smoother_statistics(executive)
    display.echo(f"Wrote {out}")


def compare(
    scenario: ScenarioArgument,
    out: OutOption = None,
    method: Annotated[
        list[str] | None, Option(help="A name such as rrt, or STAGE=NAME. Give several.", show_default="all")
    ] = None,
    sensors: SensorsOption = None,
) -> None:
    """Run the methods on the same legs: compare.csv and compare.png."""
    loaded = load_with_notices(scenario).with_sensors(sensors)
    from skyhaul.cli.display import Display
    from skyhaul.runs import comparison

    trials = comparison.make_trials(method)
    out = out or default_folder(scenario)
    comparison.check_destination(out)
    with Display() as display, _prefix_no_plan_error(scenario):
        comparison.run_trials(loaded, trials, display.episode_progress)
        comparison.write_comparison(out, loaded, trials)
    display.show_comparison(trials)
    display.echo(f"Wrote {out}")


def validate(scenario: ScenarioArgument) -> None:
    """Check a scenario, and print a summary of what was read."""
    loaded = load_with_notices(scenario)
    from skyhaul.cli.summary import summarise

    print("\n".join(summarise(loaded)))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    print(json.dumps(skyhaul.scenarios.scenario_schema(), indent=1))


def load_with_notices(name: str) -> "skyhaul.Scenario":
    """Load a scenario and print its notices. Commands do this before their slow imports, to refuse bad input fast."""
    scenario = skyhaul.load_scenario(name)
    for notice in scenario.notices:
        print(f"Note: {notice}")
    return scenario


def default_folder(scenario: str) -> Path:
    """Return the folder that a command writes if it is given no `--out`."""
    return Path("runs") / Path(scenario).stem


@contextlib.contextmanager
def _prefix_no_plan_error(scenario: str) -> Iterator[None]:
    """Put the scenario's name in front of the message of any `NoPlanError` from the block."""
    try:
        yield
    except skyhaul.NoPlanError as error:
        raise skyhaul.NoPlanError(f"{scenario}: no feasible plan: {error}", error.tasks) from None

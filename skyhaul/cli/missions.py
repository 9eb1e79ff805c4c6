"""`run`, `plan`, `validate` and `schema`."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from skyhaul.scenarios import Scenario

MISSION_FAILED = 1

ScenarioArgument = Annotated[str, typer.Argument(help="A YAML or JSON file, or a built-in name such as 'delivery'.")]
OutOption = Annotated[Path | None, typer.Option(help="The folder to write.", show_default="runs/NAME")]
ActivitiesOption = Annotated[str | None, typer.Option(help="search (the default), pddl, or module:Class.")]
PathsOption = Annotated[
    str | None,
    typer.Option(help="roadmap (the default), regions, visibility, rrt, rrt-star, rrt-dubins, dstar, or module:Class."),
]
SmootherOption = Annotated[
    str | None,
    typer.Option(help="bezier (the default), bezier2014, misocp, trajopt, bernstein, spiral, or module:Class."),
]
TrackerOption = Annotated[
    str | None, typer.Option(help="mpc (the default), pure-pursuit, stanley, dwa, milp, or module:Class.")
]

AvoidanceOption = Annotated[str | None, typer.Option(help="vo (the default), ivo, cone, time-scaled, bezier, or none.")]
DeconflictOption = Annotated[bool, typer.Option(help="Keep aircraft apart in the plan, and not only in flight.")]


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the turbulence.")] = 0,
    video: Annotated[bool, typer.Option(help="Write rollout.mp4.")] = True,
    replan: Annotated[bool, typer.Option(help="Let the monitor replan.")] = True,
    gui: Annotated[bool, typer.Option("--gui", help="Watch in PyBullet's window.")] = False,
    policy: Annotated[
        str | None, typer.Option(help="A Dispatch policy to choose the activities, in place of the search.")
    ] = None,
    activities: ActivitiesOption = None,
    paths: PathsOption = None,
    smoother: SmootherOption = None,
    tracker: TrackerOption = None,
    avoidance: AvoidanceOption = None,
    deconflict: DeconflictOption = True,
) -> None:
    """Plan a mission, fly it, and write the run folder."""

    loaded, out = _load(scenario), _folder(scenario, out)
    from skyhaul.cli.display import Display
    from skyhaul.dynamics.fleet import equip
    from skyhaul.learning.policies import methods_with
    from skyhaul.planners.methods import Methods
    from skyhaul.runs import flight, folder

    methods = Methods.of(
        deconflict, activities=activities, paths=paths, smoother=smoother, tracker=tracker, avoidance=avoidance
    )
    methods.check(equip(loaded))
    methods = methods_with(policy, loaded, methods)
    if gui:
        _need_display()
    folder.check_destination(out)
    with Display() as display, _naming(scenario):
        flight.warm_up(loaded, methods)
        flown = flight.fly(loaded, seed, replan=replan, gui=gui, methods=methods, watch=display.watch_flight)
        folder.write_run(out, flown, video=video, watch=display.watch_video)
    display.show_outcome(flown, out)
    raise typer.Exit(0 if flown.success else MISSION_FAILED)


def plan(
    scenario: ScenarioArgument,
    out: OutOption = None,
    activities: ActivitiesOption = None,
    paths: PathsOption = None,
    smoother: SmootherOption = None,
    tracker: TrackerOption = None,
    avoidance: AvoidanceOption = None,
    deconflict: DeconflictOption = True,
) -> None:
    """Plan a mission without flying it: scenario.json, plan.json, map.png and gantt.png."""

    loaded, out = _load(scenario), _folder(scenario, out)
    from skyhaul.cli.display import Display
    from skyhaul.dynamics.fleet import with_defaults
    from skyhaul.planners.methods import Methods
    from skyhaul.runs import flight, folder

    folder.check_destination(out)
    with Display() as display, _naming(scenario):
        methods = Methods.of(
            deconflict, activities=activities, paths=paths, smoother=smoother, tracker=tracker, avoidance=avoidance
        )
        executive = flight.first_plan(loaded, methods)
        display.show_plan(executive.plans[0])
        folder.write_plan(out, with_defaults(loaded), executive)
    display.show_remarks(executive)
    display.say(f"Wrote {out}")


def compare(
    scenario: ScenarioArgument,
    out: OutOption = None,
    method: Annotated[
        list[str] | None, typer.Option(help="A name such as rrt, or STAGE=NAME. Give several.", show_default="all")
    ] = None,
) -> None:
    """Run the methods on the same legs: compare.csv and compare.png."""

    loaded, out = _load(scenario), _folder(scenario, out)
    from skyhaul.cli.display import Display
    from skyhaul.runs import comparison

    entrants = comparison.entrants(method)
    comparison.check_destination(out)
    with Display() as display, _naming(scenario):
        rows = comparison.compare(loaded, entrants, display.watch_episodes)
        comparison.write_comparison(out, loaded, rows)
    display.show_comparison(rows)
    display.say(f"Wrote {out}")


def validate(scenario: ScenarioArgument) -> None:
    """Check a scenario, and print a summary of what was read."""

    loaded = _load(scenario)
    from skyhaul.cli.summary import summarise

    print("\n".join(summarise(loaded)))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from skyhaul.scenarios import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))


def _load(name: str) -> "Scenario":
    from skyhaul.scenarios import load_scenario

    scenario = load_scenario(name)
    for notice in scenario.notices:
        print(f"Note: {notice}")
    return scenario


def _need_display() -> None:
    from skyhaul import InputError
    from skyhaul.envs.rendering.views import has_display

    if not has_display():
        raise InputError("", "--gui", "there is no display to open a window on; leave it out and watch the video")


def _folder(scenario: str, out: Path | None) -> Path:
    return out or Path("runs") / Path(scenario).stem


@contextlib.contextmanager
def _naming(scenario: str) -> Iterator[None]:
    """Put the file's name in front of a planner's refusal."""
    from skyhaul.planners import NoPlanError

    try:
        yield
    except NoPlanError as error:
        raise NoPlanError(f"{scenario}: no feasible plan: {error}", error.tasks) from None

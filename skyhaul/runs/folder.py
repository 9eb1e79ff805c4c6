"""The run folder, written whole or not at all."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from skyhaul.files import check_owner, exclusive, staging_dir, write_json
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs.documents import plan_document, report_document, write_trajectory
from skyhaul.runs.flight import FlightLog
from skyhaul.scenarios import Scenario

RUN_FILES = (
    "scenario.json",
    "plan.json",
    "trajectory.csv",
    "map.png",
    "gantt.png",
    "rollout.mp4",
    "report.html",
    "report.json",
)


def check_destination(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be written or whose files are someone else's."""
    with exclusive(folder):
        check_owner(folder, RUN_FILES, "plan.json", b'"methods": {"activities"')


def write_plan(folder: Path, scenario: Scenario, executive: Executive) -> None:
    with _staged(folder) as stage:
        _write_briefing(stage, scenario, executive)
        _draw(stage, scenario.briefing(), executive.plans[0])


def write_run(
    folder: Path,
    flight: FlightLog,
    *,
    picture: bool = True,
    video: bool = True,
    watch: Callable[[int, int], None] | None = None,
) -> None:
    """`watch` is told how many of the video's frames are drawn, and of how many."""
    with _staged(folder) as stage:
        _write_briefing(stage, flight.scenario, flight.executive)
        write_trajectory(stage / "trajectory.csv", flight)
        write_json(stage / "report.json", report_document(flight), indent=1)
        if picture:
            _draw(stage, flight.scenario, flight.executive.plans[0], flight)
            from skyhaul.runs.replay import write_replay

            write_replay(stage / "report.html", flight)
        if video:
            from skyhaul.runs.video import write_video

            write_video(stage / "rollout.mp4", flight, watch)


def _write_briefing(stage: Path, scenario: Scenario, executive: Executive) -> None:
    write_json(stage / "scenario.json", scenario.to_document())
    write_json(stage / "plan.json", plan_document(executive))


def _draw(stage: Path, scenario: Scenario, plan: Plan, flight: FlightLog | None = None) -> None:
    from skyhaul.runs.gantt import draw_gantt
    from skyhaul.runs.picture import draw_map

    draw_map(stage / "map.png", scenario, plan, flight)
    draw_gantt(stage / "gantt.png", scenario.name, plan)


@contextlib.contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """Files replace an earlier run's only when all are complete."""
    check_destination(folder)
    with staging_dir(folder) as stage:
        yield stage
        with exclusive(folder):
            (folder / "report.json").unlink(missing_ok=True)  # it comes back last, and marks the run complete
            for file in RUN_FILES:
                if (stage / file).exists():
                    (stage / file).replace(folder / file)
                else:
                    (folder / file).unlink(missing_ok=True)

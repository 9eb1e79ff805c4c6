"""Writing of the run folder, whole or not at all. Matplotlib and the video encoder load only if they are needed."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from skyhaul.files import check_overwrite, lock_folder, move_into_place, staging_dir, write_json
from skyhaul.planners.execution.executive import Executive
from skyhaul.planners.plans.plan import Plan
from skyhaul.runs.documents import plan_document, report_document, write_trajectory
from skyhaul.runs.flight import FlightLog
from skyhaul.runs.plan_history import history_document
from skyhaul.scenarios import Scenario

PLAN_FILES = ("scenario.json", "plan.json")
RUN_FILES = (
    *PLAN_FILES,
    "plan_history.json",
    "trajectory.csv",
    "map.png",
    "gantt.png",
    "rollout.mp4",
    "report.html",
    "report.json",
)


def check_destination(folder: Path) -> None:
    """Raise `InputError` for a folder that cannot be written, or whose run files are not Skyhaul's."""
    with lock_folder(folder):
        check_overwrite(folder, RUN_FILES, "plan.json", b'"methods": {"activities"')


def write_plan(folder: Path, scenario: Scenario, executive: Executive) -> None:
    """Write the scenario, the first plan and its two pictures, in place of any earlier run."""
    with staged_run(folder, scenario, plan_document(executive)) as staging:
        _draw_pictures(staging, scenario.briefing(), executive.plans[0])


def write_run(
    folder: Path,
    flight: FlightLog,
    *,
    picture: bool = True,
    video: bool = True,
    on_progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write a flight's files in place of any earlier run. `on_progress` gets the video's frames drawn and in all."""
    with staged_run(folder, flight.scenario, plan_document(flight.executive)) as staging:
        write_trajectory(staging / "trajectory.csv", flight)
        write_json(staging / "report.json", report_document(flight), indent=1)
        write_json(staging / "plan_history.json", history_document(flight.executive.plans))
        if picture:
            from skyhaul.runs.replay import write_replay

            _draw_pictures(staging, flight.scenario, flight.executive.plans[0], flight)
            write_replay(staging / "report.html", flight)
        if video:
            write_video(staging, on_progress)


def write_video(staging: Path, on_progress: Callable[[int, int], None] | None) -> None:
    """Draw `rollout.mp4` from the other files of a run."""
    from skyhaul.runs.video import VideoOptions, render_run

    render_run(staging, staging / "rollout.mp4", VideoOptions(), on_progress)


def _draw_pictures(staging: Path, scenario: Scenario, plan: Plan, flight: FlightLog | None = None) -> None:
    from skyhaul.runs.gantt import draw_gantt
    from skyhaul.runs.picture import draw_map

    draw_map(staging / "map.png", scenario, plan, flight)
    draw_gantt(staging / "gantt.png", scenario.name, plan)


@contextlib.contextmanager
def staged_run(folder: Path, scenario: Scenario, plan: dict[str, Any]) -> Iterator[Path]:
    """Yield a staging folder that holds the `PLAN_FILES`. Once the block is over, its files replace the run's."""
    check_destination(folder)
    with staging_dir(folder) as staging:
        (staging / "scenario.json").write_text(scenario.to_json() + "\n", encoding="utf-8")
        write_json(staging / "plan.json", plan)
        yield staging
        with lock_folder(folder):
            (folder / "report.json").unlink(missing_ok=True)  # it comes back last, and marks the run complete
            move_into_place(staging, folder, RUN_FILES)

"""The command `check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from skyhaul.cli.exchange import MISSION_FILE_HELP, AutopilotName, LenderOption, ModelOption, as_autopilot, lent_by
from skyhaul.cli.missions import MISSION_FAILED, OutOption, default_folder

MAX_LISTED = 40  # conflicts


def check(
    file: Annotated[Path, Argument(help=MISSION_FILE_HELP)],
    out: OutOption = None,
    model: ModelOption = None,
    scenario: LenderOption = None,
    autopilot: Annotated[
        AutopilotName | None, Option(help="Whose rules to fly by.", show_default="a plan's own; else ardupilot")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the turbulence.")] = 0,
    video: Annotated[bool, Option(help="Write rollout.mp4.")] = True,
) -> None:
    """Fly a ground station's mission as its autopilot would, and say whether the battery lasts."""
    from skyhaul.scenarios.mission_files.reading import read_mission_file

    contents = read_mission_file(file)
    lent = lent_by(scenario, contents, file)
    from skyhaul.checking.briefing import brief
    from skyhaul.checking.folder import write_check
    from skyhaul.checking.verdict import judge
    from skyhaul.cli.display import Display, watt_hours
    from skyhaul.runs.folder import check_destination

    briefing = brief(contents, file, model, as_autopilot(autopilot), *lent)
    out = out or default_folder(str(file))
    check_destination(out)
    _, firmware, performance, _ = briefing.mission.setup
    print(f"Airframe: {performance.name}, because {briefing.choice}. Autopilot: {firmware.name}.", flush=True)
    with Display() as display:
        verdict = judge(briefing, seed, display.manoeuvre_progress)
        report = write_check(out, verdict, seed, video, display.video_progress)
    for notice in verdict.notices:
        display.echo(f"Note: {notice}")
    for conflict in verdict.conflicts[:MAX_LISTED]:
        display.echo(f"Conflict: {conflict.describe()}")
    if len(verdict.conflicts) > MAX_LISTED:
        display.echo(f"{len(verdict.conflicts) - MAX_LISTED} more conflicts are in report.json.")
    (totals,) = report["vehicles"].values()
    display.echo(
        f"It flew {totals['distance']:.0f} m in {report['sim_seconds']:.0f} s on {watt_hours(totals['energy_wh'])} Wh; "
        f"its lowest charge was {max(totals['min_soc'], 0):.0%}"
    )
    for failure in verdict.failures:
        display.echo(f"Failed: {failure}")
    if report["success"]:
        display.echo(
            f"Success: it is flown whole, and stays above its reserve of {verdict.flight.aircraft.reserve:.0%}"
        )
    display.echo(f"Wrote {out}")
    raise Exit(0 if report["success"] else MISSION_FAILED)

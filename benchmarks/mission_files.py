"""Ground stations' files: the verdicts on public ones, the time for long ones, and exports against the known rules.

Usage: mission_files.py [public | growth | exports ...]
"""

import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

from harness import data_folder, load_tool, show

import skyhaul
from skyhaul.checking.briefing import brief
from skyhaul.checking.folder import write_check
from skyhaul.checking.verdict import judge
from skyhaul.exchange.exporting import export_run
from skyhaul.exchange.routes import UnsafeRouteError, read_run
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.items import Autopilot, Item, MissionFile
from skyhaul.scenarios.mission_files.reading import read_mission_file
from skyhaul.scenarios.world.world import Origin

EXPORT_KINDS, EXPORT_SEEDS = ("calm", "wind", "obstacle", "wing", "wing-wind", "wing-obstacle"), 10


def public() -> None:
    for path in sorted(data_folder().glob("**/missions/*")):
        if path.suffix == ".md":
            continue
        try:
            verdict = judge(brief(read_mission_file(path), path))
            show(path.name, f"{verdict.briefing.model}, {verdict.end.time:.0f} s: {verdict.failures or 'success'}")
        except skyhaul.InputError as error:
            show(path.name, f"refused: {str(error).partition(': ')[2]}")


def survey(count: int, step: float) -> MissionFile:
    """Return a multirotor's rows of 100 waypoints each, which are `step` metres apart."""
    frame = LocalFrame(47.0, 8.0)
    points = [(step * (k % 100 if k // 100 % 2 == 0 else 99 - k % 100), step * (k // 100)) for k in range(count)]
    items = [Item(MavCommand.NAV_TAKEOFF, 3, altitude=30.0)]
    items += [Item(MavCommand.NAV_WAYPOINT, 3, (0.0,) * 4, lat, lon, 30.0) for lon, lat in frame.to_earth(points)]
    items.append(Item(MavCommand.NAV_RETURN_TO_LAUNCH))
    home = Item(MavCommand.NAV_WAYPOINT, 0, lat=47.0, lon=8.0)
    return MissionFile(home, [item._replace(number=number) for number, item in enumerate(items, 1)])


def growth() -> None:
    """Time whole checks, with their folders but no video, on a battery that lasts for the longest."""
    with tempfile.TemporaryDirectory() as folder:
        airframe = Path(folder, "tireless.yaml")
        m100 = (files("skyhaul.dynamics") / "airframes/m100.yaml").read_text(encoding="utf-8")
        airframe.write_text(m100.replace("battery_wh: 99.9", "battery_wh: 3000"), encoding="utf-8")
        for count in (100, 500, 5000):  # the first only loads the kernels
            start = time.perf_counter()
            verdict = judge(brief(survey(count, 10.0), Path("survey"), str(airframe)))
            write_check(Path(folder, "out"), verdict, 0, video=False)
            seconds, flown = time.perf_counter() - start, verdict.end.time
            figures = f"{flown:.0f} s flown in {seconds:.1f} s, {flown / seconds:.0f} times real time"
            show(f"{count} waypoints", f"{figures}: {verdict.failures or 'success'}", "60 s")


def exports() -> None:
    """Export flights of generated missions, replans and all, and hold each file to the outside checker."""
    generator, checker = load_tool("make_missions"), load_tool("check_export")
    for kind in EXPORT_KINDS:
        refused, faults, written = 0, [], 0
        for seed in range(EXPORT_SEEDS):
            with tempfile.TemporaryDirectory() as folder:
                skyhaul.fly(generator.make(kind, seed)).save(Path(folder, "run"), pictures=False)
                run = read_run(Path(folder, "run"), Origin(lat=47.0, lon=8.0), as_flown=True)
                for autopilot in (Autopilot.PX4, Autopilot.ARDUPILOT):
                    try:
                        paths, _ = export_run(run, "plan", Path(folder, f"{autopilot}.plan"), None, autopilot)
                    except (UnsafeRouteError, skyhaul.InputError):
                        refused, paths = refused + 1, []
                    written += len(paths)
                    faults += [fault for path in paths for fault in checker.check(path)]
        show(
            f"exports of {kind}",
            f"{refused} of {2 * EXPORT_SEEDS} refused; {written} files break {faults or 'no rule'}",
        )


def main(parts: list[str] | None = None) -> None:
    for part in (public, growth, exports):
        if not parts or part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])

"""The commands that talk to other programs: `import`, `export`, `upload` and `serve`."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option, echo

import skyhaul
from skyhaul.cli.missions import MISSION_FAILED, ScenarioArgument, SensorsOption

if TYPE_CHECKING:
    from skyhaul.scenarios.world.world import Origin

ExportFormat = Literal["plan", "waypoints", "geojson", "kml", "pddl"]
OriginOption = Annotated[str | None, Option(metavar="LAT,LON", help="Where (0, 0) is, in place of world.origin.")]
VehicleOption = Annotated[str | None, Option(help="Which vehicle, if there are several.")]

# The defaults of `serve` are those of PX4's simulator: where it listens, where it sends, and where on Earth it is.
DEFAULT_LISTEN = "127.0.0.1:14580"
DEFAULT_STATIONS = ["127.0.0.1:14550", "127.0.0.1:14540"]
DEFAULT_ORIGIN = "47.397742,8.545594"


def import_(
    file: Annotated[Path, Argument(help="A QGroundControl .plan, or a 'QGC WPL 110' file.")],
    out: Annotated[Path, Option(help="The scenario to write, as JSON.")],
    model: Annotated[str | None, Option(help="The airframe.", show_default="aerosonde for a wing, else m100")] = None,
) -> None:
    """Turn a ground station's mission into a scenario."""
    from skyhaul.exchange.importing import import_mission

    scenario, notices = import_mission(file, out, model)
    for notice in notices:
        print(f"Note: {notice}")
    counts = f"{len(scenario.tasks)} tasks and {len(scenario.world.obstacles)} no-fly zones"
    print(f"Wrote {out}: {counts}, for {scenario.vehicles[0].model}")


def export(
    source: Annotated[str, Argument(help="A run folder; for pddl, a scenario.")],
    format_: Annotated[ExportFormat, Option("--format", help="What to write.")],
    out: Annotated[Path, Option(help="The file to write; for pddl, the folder.")],
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
) -> None:
    """Write a route for a ground station or a map, or an activity problem as PDDL."""
    if format_ == "pddl":
        from skyhaul.exchange.pddl import write_pddl

        is_run_folder = (Path(source) / "plan.json").is_file()
        write_pddl(out, skyhaul.load_scenario(Path(source) / "scenario.json" if is_run_folder else source))
        print(f"Wrote {out / 'domain.pddl'} and {out / 'problem.pddl'}")
        return
    from skyhaul.exchange.exporting import export_run
    from skyhaul.exchange.routes import read_run

    export_run(read_run(Path(source), _parse_origin(origin) if origin else None, as_flown=True), format_, out, vehicle)
    print(f"Wrote {out}")


def upload(
    folder: Annotated[Path, Argument(metavar="RUN_DIR", help="From 'skyhaul run' or 'skyhaul plan'.")],
    to: Annotated[
        str, Option(metavar="URL", help="udp:HOST:PORT or tcp:HOST:PORT to call, udpin:HOST:PORT to listen.")
    ],
    follow: Annotated[bool, Option("--follow", help="Watch the battery, and upload a new plan when needed.")] = False,
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
) -> None:
    """Send the plan and its fence to an autopilot, and read them back. It never arms."""
    with _mavlink_session(to):
        from skyhaul.autopilot.link import Link
        from skyhaul.autopilot.uploading import Uploader
        from skyhaul.exchange.routes import read_run

        run = read_run(folder, _parse_origin(origin) if origin else None, as_flown=False)
        aircraft = run.aircraft(vehicle)
        with Link.to(to) as link:
            uploader = Uploader(run, aircraft, link, _log)
            uploader.upload()
            if follow and not uploader.follow():
                raise Exit(MISSION_FAILED)


def serve(
    scenario: ScenarioArgument,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Its own UDP address.", show_default=DEFAULT_LISTEN)
    ] = None,
    to: Annotated[
        list[str] | None,
        Option(metavar="HOST:PORT", help="A station to call.", show_default="14550 and 14540 on loopback"),
    ] = None,
    speed: Annotated[float, Option(min=0.01, max=1000, help="Times real time.")] = 1.0,
    seconds: Annotated[float | None, Option(min=0, help="Stop after this much real time.")] = None,
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
    sensors: SensorsOption = None,
) -> None:
    """Make a scenario's vehicle a MAVLink vehicle, until Ctrl-C."""
    with _mavlink_session(listen or DEFAULT_LISTEN):
        from skyhaul.autopilot.link import VEHICLE, Link, parse_url
        from skyhaul.autopilot.serving import Server, isolate_vehicle

        loaded, aircraft = isolate_vehicle(skyhaul.load_scenario(scenario).with_sensors(sensors), vehicle)
        where = _parse_origin(origin) if origin else loaded.world.origin or _parse_origin(DEFAULT_ORIGIN)
        stations = [parse_url(url, "--to")[1] for url in to or ([] if listen else DEFAULT_STATIONS)]
        _, address = parse_url(listen or DEFAULT_LISTEN, "--listen")
        with Link(VEHICLE, address, stations) as link, contextlib.suppress(KeyboardInterrupt):
            server = Server(loaded, aircraft, where, link, _log)
            deadline = time.monotonic() + (math.inf if seconds is None else seconds)
            _log(f"{aircraft.name} listens on udp:{link.address[0]}:{link.address[1]}, near {where.lat}, {where.lon}")
            if crash := server.run(speed, lambda: time.monotonic() < deadline):
                _log(f"Crash: {crash}")
                raise Exit(MISSION_FAILED)


def _log(text: str) -> None:
    print(text, flush=True)


def _parse_origin(text: str) -> "Origin":
    """Parse `LAT,LON` or `LAT,LON,ALTITUDE`, in degrees and metres above sea level."""
    from skyhaul.scenarios.sections import parse
    from skyhaul.scenarios.world.world import Origin

    return parse(Origin, dict(zip(("lat", "lon", "altitude"), text.split(",", 2))), "--origin")


@contextlib.contextmanager
def _mavlink_session(url: str) -> Iterator[None]:
    """Require the `mavlink` extra, and turn a `LinkError` from the block into a message and an exit code."""
    from skyhaul.scenarios.extras import require_extra

    require_extra("mavlink")
    from skyhaul.autopilot.link import LinkError

    try:
        yield
    except LinkError as error:
        echo(f"error: {url}: {error}", err=True)
        raise Exit(MISSION_FAILED) from None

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
    from skyhaul.scenarios.mission_files.items import Autopilot, MissionFile
    from skyhaul.scenarios.world.places import Place
    from skyhaul.scenarios.world.world import Origin, World

MISSION_FILE_HELP = "A QGroundControl .plan, a 'QGC WPL 110' file, a Litchi CSV, or a route in KML or GPX."
AutopilotName = Literal["px4", "ardupilot"]
ModelOption = Annotated[str | None, Option(help="The airframe.", show_default="aerosonde for a wing, else m100")]
LenderOption = Annotated[str | None, Option(help="A scenario that lends its terrain, obstacles, roofs and weather.")]
ExportFormat = Literal["plan", "waypoints", "geojson", "kml", "pddl"]
OriginOption = Annotated[str | None, Option(metavar="LAT,LON", help="Where (0, 0) is, in place of world.origin.")]
VehicleOption = Annotated[str | None, Option(help="Which vehicle, if there are several.")]

# The defaults of `serve` are those of PX4's simulator: where it listens, where it sends, and where on Earth it is.
DEFAULT_LISTEN = "127.0.0.1:14580"
DEFAULT_STATIONS = ["127.0.0.1:14550", "127.0.0.1:14540"]
DEFAULT_ORIGIN = "47.397742,8.545594"


def import_(
    file: Annotated[Path, Argument(help=MISSION_FILE_HELP)],
    out: Annotated[Path, Option(help="The scenario to write, as JSON.")],
    model: ModelOption = None,
    autopilot: Annotated[
        AutopilotName | None, Option(help="Whose meanings to read it by.", show_default="a plan's own; else ardupilot")
    ] = None,
    scenario: LenderOption = None,
) -> None:
    """Turn a ground station's mission into a scenario."""
    from skyhaul.exchange.importing import import_mission
    from skyhaul.scenarios.mission_files.reading import read_mission_file

    lent = lent_by(scenario, read_mission_file(file), file) if scenario else ()
    imported, notices = import_mission(file, out, model, as_autopilot(autopilot), *lent)
    for notice in notices:
        print(f"Note: {notice}")
    zones = sum(not each.height for each in imported.world.obstacles)
    print(f"Wrote {out}: {len(imported.tasks)} tasks and {zones} no-fly zones, for {imported.vehicles[0].model}")


def export(
    source: Annotated[str, Argument(help="A run folder; for pddl, a scenario.")],
    format_: Annotated[ExportFormat, Option("--format", help="What to write.")],
    out: Annotated[Path, Option(help="The file to write; for pddl, the folder.")],
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
    autopilot: Annotated[
        AutopilotName | None, Option(help="Whose rules a mission must keep.", show_default="px4 for a plan")
    ] = None,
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

    run = read_run(Path(source), _parse_origin(origin) if origin else None, as_flown=True)
    with _refusing_unsafe_routes(source):
        paths, notices = export_run(run, format_, out, vehicle, as_autopilot(autopilot))
    for notice in notices:
        print(f"Note: {notice}")
    print(f"Wrote {', '.join(map(str, paths))}")


def upload(
    folder: Annotated[Path, Argument(metavar="RUN_DIR", help="From 'skyhaul run' or 'skyhaul plan'.")],
    to: Annotated[
        str,
        Option(
            metavar="URL", help="udp:HOST:PORT, tcp:HOST:PORT or serial:PORT:BAUD to call; udpin:HOST:PORT to listen."
        ),
    ],
    follow: Annotated[bool, Option("--follow", help="Watch the flight, and upload a new plan when needed.")] = False,
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
    flight: Annotated[int, Option(min=1, help="Which flight, for an autopilot that disarms after each landing.")] = 1,
) -> None:
    """Send the plan and its fence to an autopilot, and read them back. It never arms."""
    if follow and flight > 1:
        raise skyhaul.InputError(
            "", "--flight", "cannot go with --follow, which sends each flight in turn; leave one out"
        )
    with _mavlink_session(to), _refusing_unsafe_routes(folder):
        from skyhaul.autopilot.following import Follower, plan_to_follow
        from skyhaul.autopilot.link import Link
        from skyhaul.autopilot.uploading import Uploader
        from skyhaul.exchange.routes import read_run

        run = read_run(folder, _parse_origin(origin) if origin else None, as_flown=not follow)
        name = run.aircraft(vehicle).name
        if follow:
            run, executive = plan_to_follow(run, run.aircraft(name))
        with Link.to(to) as link:
            uploader = Uploader(run, run.aircraft(name), link, _log)
            uploader.upload(flight)
            if follow and not Follower(run, executive, uploader, _log).follow():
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
    autopilot: Annotated[AutopilotName, Option(help="Whose modes, rules and refusals it has.")] = "px4",
) -> None:
    """Make a scenario's vehicle a MAVLink vehicle, until Ctrl-C."""
    with _mavlink_session(listen or DEFAULT_LISTEN):
        from skyhaul.autopilot.link import VEHICLE, Link, parse_url
        from skyhaul.autopilot.serving import Server, isolate_vehicle
        from skyhaul.autopilot.transports import Socket
        from skyhaul.scenarios.mission_files.items import Autopilot

        loaded, aircraft = isolate_vehicle(skyhaul.load_scenario(scenario).with_sensors(sensors), vehicle)
        where = _parse_origin(origin) if origin else loaded.world.origin or _parse_origin(DEFAULT_ORIGIN)
        stations = [parse_url(url, "--to")[1] for url in to or ([] if listen else DEFAULT_STATIONS)]
        _, address = parse_url(listen or DEFAULT_LISTEN, "--listen")
        socket = Socket(address, stations)
        with Link(VEHICLE, socket) as link, contextlib.suppress(KeyboardInterrupt):
            server = Server(loaded, aircraft, where, link, _log, Autopilot(autopilot))
            deadline = time.monotonic() + (math.inf if seconds is None else seconds)
            _log(
                f"{aircraft.name} listens on udp:{socket.address[0]}:{socket.address[1]}, near {where.lat}, {where.lon}"
            )
            if crash := server.run(speed, lambda: time.monotonic() < deadline):
                _log(f"Crash: {crash}")
                raise Exit(MISSION_FAILED)


def lent_by(name: str | None, file: "MissionFile", path: Path) -> "tuple[World | None, tuple[Place, ...]]":
    """Return the world and the places that a scenario lends to the mission at `path`, and print its notices."""
    if not name:
        return None, ()
    from skyhaul.checking.lending import load_lender

    scenario = load_lender(name, file, path)
    for notice in scenario.notices:
        print(f"Note: {notice}")
    return scenario.world, tuple(scenario.places.values())


def as_autopilot(name: AutopilotName | None) -> "Autopilot | None":
    from skyhaul.scenarios.mission_files.items import Autopilot

    return Autopilot(name) if name else None


def _log(text: str) -> None:
    print(text, flush=True)


def _parse_origin(text: str) -> "Origin":
    """Parse `LAT,LON` or `LAT,LON,ALTITUDE`, in degrees and metres above sea level."""
    from skyhaul.scenarios.sections import parse
    from skyhaul.scenarios.world.world import Origin

    return parse(Origin, dict(zip(("lat", "lon", "altitude"), text.split(",", 2))), "--origin")


@contextlib.contextmanager
def _refusing_unsafe_routes(source: object) -> Iterator[None]:
    """Turn an `UnsafeRouteError` from the block into a message and an exit code."""
    from skyhaul.exchange.routes import UnsafeRouteError

    try:
        yield
    except UnsafeRouteError as error:
        echo(f"error: {source}: {error}", err=True)
        raise Exit(MISSION_FAILED) from None


@contextlib.contextmanager
def _mavlink_session(url: str) -> Iterator[None]:
    """Require the `mavlink` extra, and turn a `LinkError` from the block into a message and an exit code."""
    from skyhaul.scenarios.extras import require_extra

    require_extra("mavlink", "pymavlink")
    from skyhaul.autopilot.transports import LinkError

    try:
        yield
    except LinkError as error:
        echo(f"error: {url}: {error}", err=True)
        raise Exit(MISSION_FAILED) from None

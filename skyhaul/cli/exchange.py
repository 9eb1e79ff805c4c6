"""`import`, `export`, `upload` and `serve`."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from skyhaul.cli.missions import MISSION_FAILED, ScenarioArgument

if TYPE_CHECKING:
    from skyhaul.scenarios.world.world import Origin

OriginOption = Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where (0, 0) is, in place of world.origin.")]
VehicleOption = Annotated[str | None, typer.Option(help="Which vehicle, if there are several.")]
LISTEN, STATIONS = "127.0.0.1:14580", ["127.0.0.1:14550", "127.0.0.1:14540"]  # where PX4's simulator listens and sends
NOWHERE = "47.397742,8.545594"  # and where it stands


def import_(
    file: Annotated[Path, typer.Argument(help="A QGroundControl .plan, or a 'QGC WPL 110' file.")],
    out: Annotated[Path, typer.Option(help="The scenario to write, as JSON.")],
    model: Annotated[
        str | None, typer.Option(help="The airframe.", show_default="aerosonde for a wing, else m100")
    ] = None,
) -> None:
    """Turn a ground station's mission into a scenario."""
    from skyhaul.exchange.importing import import_mission

    scenario, notices = import_mission(file, out, model)
    for notice in notices:
        print(f"Note: {notice}")
    counts = f"{len(scenario.tasks)} tasks and {len(scenario.world.obstacles)} no-fly zones"
    print(f"Wrote {out}: {counts}, for {scenario.vehicles[0].model}")


def export(
    source: Annotated[str, typer.Argument(help="A run folder; for pddl, a scenario.")],
    format_: Annotated[
        Literal["plan", "waypoints", "geojson", "kml", "pddl"], typer.Option("--format", help="What to write.")
    ],
    out: Annotated[Path, typer.Option(help="The file to write; for pddl, the folder.")],
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
) -> None:
    """Write a route for a ground station or a map, or an activity problem as PDDL."""
    if format_ == "pddl":
        from skyhaul.exchange.pddl import write_pddl
        from skyhaul.scenarios import load_scenario

        write_pddl(
            out, load_scenario(Path(source) / "scenario.json" if (Path(source) / "plan.json").is_file() else source)
        )
        print(f"Wrote {out / 'domain.pddl'} and {out / 'problem.pddl'}")
        return
    from skyhaul.exchange.exporting import export_run
    from skyhaul.exchange.routes import read_run

    export_run(read_run(Path(source), _origin(origin), as_flown=True), format_, out, vehicle)
    print(f"Wrote {out}")


def upload(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="From 'skyhaul run' or 'skyhaul plan'.")],
    to: Annotated[
        str, typer.Option(metavar="URL", help="udp:HOST:PORT or tcp:HOST:PORT to call, udpin:HOST:PORT to listen.")
    ],
    follow: Annotated[
        bool, typer.Option("--follow", help="Watch the battery, and upload a new plan when needed.")
    ] = False,
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
) -> None:
    """Send the plan and its fence to an autopilot, and read them back. It never arms."""
    with _mavlink(to):
        from skyhaul.autopilot.link import Link
        from skyhaul.autopilot.uploading import Uploader
        from skyhaul.exchange.routes import read_run

        run = read_run(folder, _origin(origin), as_flown=False)
        aircraft = run.aircraft(vehicle)
        with Link.to(to) as link:
            uploader = Uploader(run, aircraft, link, _say)
            uploader.upload()
            whole = not follow or uploader.follow()
    raise typer.Exit(0 if whole else MISSION_FAILED)


def serve(
    scenario: ScenarioArgument,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Its own UDP address.", show_default=LISTEN)
    ] = None,
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="A station to call.", show_default="14550 and 14540 on loopback"),
    ] = None,
    speed: Annotated[float, typer.Option(min=0.01, max=1000, help="Times real time.")] = 1.0,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this much real time.")] = None,
    vehicle: VehicleOption = None,
    origin: OriginOption = None,
) -> None:
    """Make a scenario's vehicle a MAVLink vehicle, until Ctrl-C."""
    with _mavlink(listen or LISTEN):
        from skyhaul.autopilot.link import VEHICLE, Link, parse_url
        from skyhaul.autopilot.serving import Server, alone
        from skyhaul.scenarios import load_scenario

        loaded, aircraft = alone(load_scenario(scenario), vehicle)
        where = _origin(origin) or loaded.world.origin or _origin(NOWHERE)
        assert where
        stations = [parse_url(each, "--to")[1] for each in to or ([] if listen else STATIONS)]
        with (
            Link(VEHICLE, parse_url(listen or LISTEN, "--listen")[1], stations) as link,
            contextlib.suppress(KeyboardInterrupt),
        ):
            server, until = (
                Server(loaded, aircraft, where, link, _say),
                time.monotonic() + (math.inf if seconds is None else seconds),
            )
            _say("{} listens on udp:{}:{}".format(aircraft.name, *link.address) + f", near {where.lat}, {where.lon}")
            if crash := server.run(speed, lambda: time.monotonic() < until):
                _say(f"Crash: {crash}")
                raise typer.Exit(MISSION_FAILED)


def _say(text: str) -> None:
    print(text, flush=True)


def _origin(text: str | None) -> "Origin | None":
    from skyhaul.scenarios.sections import parse
    from skyhaul.scenarios.world.world import Origin

    return parse(Origin, dict(zip(("lat", "lon", "altitude"), text.split(",", 2))), "--origin") if text else None


@contextlib.contextmanager
def _mavlink(url: str) -> Iterator[None]:
    from skyhaul.scenarios.extras import require

    require("mavlink")
    from skyhaul.autopilot.link import LinkError

    try:
        yield
    except LinkError as error:
        typer.echo(f"error: {url}: {error}", err=True)
        raise typer.Exit(MISSION_FAILED) from None

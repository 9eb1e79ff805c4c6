"""The missions of an export or an upload, each of which has been flown back as `skyhaul check` would fly it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from skyhaul.checking.briefing import brief
from skyhaul.checking.conflicts import find_conflicts
from skyhaul.checking.flying import fly_file
from skyhaul.checking.heights import height_notices
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.altitudes import altitude_notices
from skyhaul.exchange.missions import Flight, MissionComposer
from skyhaul.exchange.routes import TOLERANCE_FRACTION, Run, UnsafeRouteError
from skyhaul.scenarios import InputError
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.items import Autopilot, MissionFile
from skyhaul.scenarios.mission_files.plan_files import plan_text
from skyhaul.scenarios.mission_files.reading import parse_mission
from skyhaul.scenarios.mission_files.rules import needs_landing

# Of the clearance. If a route is not clear with the first, more waypoints follow it more closely.
TOLERANCE_FRACTIONS = (TOLERANCE_FRACTION, TOLERANCE_FRACTION / 4)
IDLE_SECONDS = 10.0  # armed on the ground, after which both autopilots disarm: COM_DISARM_PRFLT, DISARM_DELAY


class Missions(NamedTuple):
    """An aircraft's route as the missions of one autopilot: the `flights`, and the `files` that hold them.

    `notices` says what the pilot must see to.
    """

    composer: MissionComposer
    flights: list[Flight]
    files: list[MissionFile]
    notices: list[str]


def safe_missions(
    run: Run, aircraft: Aircraft, autopilot: Autopilot, text_of: Callable[[MissionFile], str] = plan_text
) -> Missions:
    """Return the missions of a route, once the text of each has been read back and flown clear of every barrier.

    The battery is not judged, because a mission cannot hold a recharge.

    Raises:
        InputError: the aircraft does not fly, or the fence has too many points.
        UnsafeRouteError: no set of waypoints that was tried is clear.
    """
    start = aircraft.pose.position
    faults: list[str] = []
    for fraction in TOLERANCE_FRACTIONS:
        run = run.thinned(fraction)
        composer = MissionComposer(run, aircraft, autopilot)
        flights = composer.flights(run.hops[aircraft.name], start, landed=not aircraft.pose.airborne)
        if not any(each.item.has_position for each in flights[0].items):
            raise InputError(run.scenario.source, "--vehicle", f"{aircraft.name} does not fly, so it has no mission")
        zones = composer.fence() if text_of is plan_text else []
        files = [composer.mission(flight, zones) for flight in flights]
        trials = [_fly_back(text_of(file), run, aircraft, autopilot) for file in files]
        faults = [fault for own, _ in trials for fault in own]
        if not faults:
            notices = [*_notices(run, aircraft, files[0], composer.firmware), *altitude_notices(run, composer, flights)]
            return Missions(composer, flights, files, notices + [each for _, own in trials for each in own])
    fix = "plan it again with more clearance"
    raise UnsafeRouteError(f"{composer.firmware.name} would not fly the route safely: {faults[0]}; {fix}")


def _notices(run: Run, aircraft: Aircraft, first: MissionFile, firmware: Firmware) -> Iterator[str]:
    if firmware.is_ardupilot and first.fence:
        yield "ArduPilot heeds the fence only if FENCE_ENABLE is 1 and FENCE_TYPE has its polygons"
    if needs_landing(first.items, firmware):
        yield "the wing ends in a loiter, for which PX4's MIS_TKO_LAND_REQ must be 0; a runway gives it a landing"
    if first.items[0].command == MavCommand.NAV_DELAY and first.items[0].params[0] >= IDLE_SECONDS:
        yield f"it first waits {first.items[0].params[0]:.0f} s, and an autopilot may disarm if it idles on the ground"
    track = run.ground_track(aircraft)
    unbriefed = (each for each in run.scenario.surprises if isinstance(each, NewObstacle))
    for zone in (each for each in (*run.scenario.world.obstacles, *unbriefed) if each.during or each.begins):
        if not zone.height and zone.shape.intersects(track):
            yield f"the route crosses {zone.describe()}; an autopilot does not keep the plan's times, so see to that"


def _fly_back(text: str, run: Run, aircraft: Aircraft, autopilot: Autopilot) -> tuple[list[str], list[str]]:
    """Fly the text of a mission in the run's world.

    Returns:
        What it meets or the autopilot would refuse, and notices about its heights.
    """
    scenario = run.scenario
    standing = (*(each for each in scenario.world.obstacles if not each.during), *run.found_obstacles)
    origin = run.origin.model_copy(update={"altitude": run.datum})
    elevation = None if scenario.world.elevation is None else run.datum
    world = scenario.world.model_copy(update={"origin": origin, "elevation": elevation, "obstacles": standing})
    model = next(each.model for each in scenario.vehicles if each.name == aircraft.name)
    path = Path("the export")
    briefing = brief(parse_mission(text, path), path, model, autopilot, world, scenario.places.values())
    mission, flight = briefing.mission, fly_file(briefing, route_only=True)
    faults = [*mission.program.faults, *(each.describe() for each in find_conflicts(mission, flight))]
    if flight.crash and (world.terrain or run.pads.buildings):
        faults.append(f"it hits {flight.crash} at {mission.setup.site.describe(flight.track['position'][-1])}")
    return faults, [f"as {mission.setup.firmware.name} flies it, {each}" for each in height_notices(mission, flight)]

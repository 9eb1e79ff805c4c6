"""The missions of an export or an upload, each of which has been flown back as `skyhaul check` would fly it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from skyhaul.checking.briefing import brief
from skyhaul.checking.conflicts import find_conflicts
from skyhaul.checking.flying import fly_file
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.missions import Flight, MissionComposer
from skyhaul.exchange.routes import TOLERANCE_FRACTION, Run, UnsafeRouteError
from skyhaul.scenarios import InputError
from skyhaul.scenarios.mission_files.items import Autopilot, MissionFile
from skyhaul.scenarios.mission_files.plan_files import plan_text
from skyhaul.scenarios.mission_files.reading import parse_mission

# Of the clearance. If a route is not clear with the first, more waypoints follow it more closely.
TOLERANCE_FRACTIONS = (TOLERANCE_FRACTION, TOLERANCE_FRACTION / 4)


class Missions(NamedTuple):
    """An aircraft's route as the missions of one autopilot: the `flights`, and the `files` that hold them."""

    composer: MissionComposer
    flights: list[Flight]
    files: list[MissionFile]


def safe_missions(
    run: Run, aircraft: Aircraft, autopilot: Autopilot, text_of: Callable[[MissionFile], str] = plan_text
) -> Missions:
    """Return the missions of a route, once the text of each has been read back and flown clear of fences and obstacles.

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
        origin = (*start[:2], float(run.scenario.world.height(start)))
        flights = composer.flights(run.hops[aircraft.name], origin, landed=not aircraft.pose.airborne)
        if not any(each.item.has_position for each in flights[0].items):
            raise InputError(run.scenario.source, "--vehicle", f"{aircraft.name} does not fly, so it has no mission")
        zones = composer.fence() if text_of is plan_text else []
        files = [composer.mission(flight, zones) for flight in flights]
        faults = [fault for file in files for fault in _faults(text_of(file), run, aircraft, autopilot)]
        if not faults:
            return Missions(composer, flights, files)
    fix = "plan it again with more clearance"
    raise UnsafeRouteError(f"{composer.firmware.name} would not fly the route safely: {faults[0]}; {fix}")


def _faults(text: str, run: Run, aircraft: Aircraft, autopilot: Autopilot) -> list[str]:
    """Fly the text of a mission in the run's wind, and return what it meets, and what the autopilot would refuse."""
    scenario = run.scenario
    standing = (*(each for each in scenario.world.obstacles if not each.during), *run.found_obstacles)
    world = scenario.world.model_copy(update={"origin": run.origin, "obstacles": standing})
    model = next(each.model for each in scenario.vehicles if each.name == aircraft.name)
    path = Path("the export")
    briefing = brief(parse_mission(text, path), path, model, autopilot, world)
    conflicts = find_conflicts(briefing.mission, fly_file(briefing, route_only=True))
    return [*briefing.mission.program.faults, *(each.describe() for each in conflicts)]
